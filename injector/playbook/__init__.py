"""A playbook, read and checked: everything that a campaign needs to know."""

import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from analysis.models.net.timeline import check_max_down
from analysis.system.system import System
from collectors.probes.base import Probe
from faultlab._core.document import Document, map_texts
from faultlab._core.errors import InputError, Place, unknown
from faultlab._core.log import trace
from faultlab._core.settings import Settings
from injector.faults.base import Fault
from injector.faults.common_cause import CommonCause
from injector.playbook.inventory import inventory_hosts
from injector.playbook.secrets import Secrets
from injector.playbook.settings import PlaybookSettings
from injector.transports.settings import Host

Section = TypeVar("Section", bound=Settings)
_INDEX = "{index}"


def _host_of(section: Settings) -> str:
    return getattr(section, "host", None) or "local"


class Playbook:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.folder = document.path.absolute().parent
        if kind := document.written.keys() & {"ctmc", "spn", "queue"}:
            raise document.error("this is a model, not a playbook; `faultlab solve` takes it", (min(kind),))
        self._values: dict[str, Any] = document.expanded(document.written)
        self.secrets = Secrets(document.written, document.environment)
        self.settings = settings = document.parse(PlaybookSettings, self._numbered(self._values, 1))
        self.name = self.secrets.hide(settings.name or document.path.stem)
        self.hosts: Mapping[str, Host] = {"local": Host(), **settings.hosts}
        self.system: System | None = None
        self.entries: dict[str, str] = {}
        """For each component, the key under `components` that made it."""
        self.faults: dict[str, Fault] = {}
        """By component; the load levels of `capacity` are held like faults, and are here too."""
        self.ready: dict[str, Probe] = {}
        with document.locating():
            if settings.components or settings.system:
                self.system = settings.build()
                with document.locating(("limits", "max_down")):
                    check_max_down(self.system, settings.limits.max_down)
                self._read_members()
            if settings.capacity:
                self.faults |= settings.capacity.faults()
            if settings.inventory:
                self._add_inventory(settings.inventory)
            self._check_hosts()
        if trace:
            trace.hide_with(self.secrets.for_trace())

    @classmethod
    def read(cls, path: Path) -> "Playbook":
        return cls(Document.read(path))

    def without(self, keys: Collection[str]) -> "Playbook":
        kept = {key: value for key, value in self.document.written.items() if key not in keys}
        if kept == self.document.written:
            return self
        return Playbook(Document(json.dumps(kept, ensure_ascii=False), self.document.path))

    def _numbered(self, data: Any, index: int, at: Place = ()) -> Any:
        def number(text: str, place: Place) -> str:
            if _INDEX not in text or place[0] != "components" or len(place) < 4:
                return text
            if "count" not in self._values["components"][place[1]]:
                raise self.document.error(f"{_INDEX} has a meaning only in a component with a count", place)
            return text.replace(_INDEX, str(index))

        return map_texts(data, number, at)

    def _member(self, first: Section, index: int, at: Place) -> Section:
        data = self._numbered(self._values["components"][at[1]][at[2]], index, at)
        return first if index == 1 else self.document.parse(type(first), data, at)

    def _read_members(self) -> None:
        needed = {need for component in self.settings.components.values() for need in component.needs}
        taken: dict[tuple[str, str], str] = {}
        for entry, component in self.settings.components.items():
            for index, name in enumerate(self.settings.members(entry), 1):
                self.entries[name] = entry
                if component.ready:
                    self.ready[name] = self._member(component.ready, index, ("components", entry, "ready"))
                if not component.fault:
                    if name in needed:
                        self.faults[name] = CommonCause.named(f"{self.document.path.absolute()} {name}")
                    continue
                self.faults[name] = fault = self._member(component.fault, index, self.fault_place(name))
                if (other := taken.setdefault((fault.host, fault.resource()), name)) != name:
                    hint = f"; tell the members apart with {_INDEX}" if self.entries[other] == entry else ""
                    raise InputError(
                        f"{name} would break the same thing as {other}{hint}", at=self.fault_place(name)
                    )

    def has_fault(self, component: str) -> bool:
        return component in self.faults and not isinstance(self.faults[component], CommonCause)

    def fault_place(self, component: str) -> Place:
        return (
            ("components", self.entries[component], "fault") if component in self.entries else ("capacity",)
        )

    def _host_users(self) -> Iterator[tuple[Place, Settings]]:
        yield from ((self.fault_place(name), fault) for name, fault in self.faults.items())
        yield from (
            (("components", self.entries[name], "ready"), probe) for name, probe in self.ready.items()
        )
        yield from ((("probes", name), probe) for name, probe in self.settings.probes.items())
        yield from ((("collectors", name), section) for name, section in self.settings.collectors.items())

    def _add_inventory(self, name: str) -> None:
        wanted = {_host_of(section) for _, section in self._host_users()} - self.hosts.keys()
        with self.document.locating(("inventory",)):
            found = inventory_hosts(self.folder / name, wanted, self.folder)
        self.hosts = {**found, **self.hosts}
        self.secrets.add(
            s for host in found.values() for s in (host.password, host.sudo_password, host.passphrase)
        )

    def _check_hosts(self) -> None:
        for at, section in self._host_users():
            if (name := _host_of(section)) not in self.hosts:
                raise InputError(unknown("host", name, self.hosts), at=(*at, "host"))
        for name, host in self.hosts.items():
            # Without this, a forgotten `ssh` would aim the faults at the controller.
            if not (host.ssh or host.netns or name == "local"):
                raise InputError("'ssh' is missing; only the host named local needs none", at=("hosts", name))
            path = [name]
            while (jump := self.hosts[path[-1]].jump) and jump in self.hosts:
                if jump in path or not self.hosts[jump].ssh:
                    raise InputError(f"cannot be reached through {jump}", at=("hosts", name, "jump"))
                path.append(jump)

    def description(self) -> dict[str, Any]:
        """The keys that `SystemSettings` takes, with the environment filled in."""
        components = {
            entry: {key: value for key, value in keys.items() if key not in ("fault", "ready")}
            for entry, keys in self._values.get("components", {}).items()
        }
        return {"components": components} | {
            k: self._values[k] for k in ("blocks", "system", "repair") if k in self._values
        }

    def campaign_system(self) -> System:
        """The system, provided that the playbook has all that a campaign needs."""
        if not self.system:
            raise self.document.error("there are no components")
        for name, entry in self.entries.items():
            if name not in self.faults:
                raise self.document.error("'fault' is missing; a run needs one", ("components", entry))
        if self.settings.time.clock == "adaptive" and not self.settings.probes:
            if self.settings.schedule == "targeted":
                raise self.document.error("the targeted schedule needs probes", ("schedule",))
            raise self.document.error("the adaptive clock needs probes", ("time", "clock"))
        return self.system
