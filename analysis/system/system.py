"""The one description that is solved, simulated and run: components, and when the system is up."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from pydantic import Field, PlainValidator

from analysis.system.distributions import Distribution, parse_distribution
from analysis.system.reactions import INSTANT, Delay, FailoverTerm
from analysis.system.reactions import Failover as Failover
from analysis.system.structure import KEYWORDS, NAME, Structure, all_of, parse_blocks, parse_structure
from faultlab._core.errors import InputError, Place, unknown
from faultlab._core.settings import Names, Settings, defined

MAX_COMPONENTS = 10_000


@dataclass(frozen=True)
class Component:
    name: str
    ttf: Distribution
    ttr: Distribution
    needs: tuple[str, ...] = ()
    """It falls when any of these is down, and waits for them all before its own repair starts afresh."""
    active_when: Structure | None = None
    """It ages only while this holds, and keeps its age in between."""
    group: str | None = None
    """The playbook entry whose `count` made it."""
    failover: Failover | None = None
    """The outage when it fails and the system still holds."""
    failback: Distribution | None = None
    """The outage when it returns while the system holds."""
    startup: Distribution | None = None
    """After its repair it counts as down for this much longer."""

    @property
    def mean_down(self) -> float:
        """From a failure to the return, if it never has to wait."""
        return self.ttr.mean + (self.startup.mean if self.startup else 0)

    @property
    def reacts(self) -> bool:
        """Whether its failure or return may stop the service while the system holds."""
        return bool(self.failback or (self.failover and self.failover != Failover(INSTANT)))


@dataclass(frozen=True)
class System:
    components: tuple[Component, ...]
    up: Structure
    crews: int | None = None
    """Repairs at once, first come first served. None is a crew for every component."""

    @property
    def reacts(self) -> bool:
        return any(c.reacts for c in self.components)

    @property
    def has_claims(self) -> bool:
        """Whether any component has a `failover`, a `failback` or a `startup`."""
        return any(c.reacts or c.startup for c in self.components)

    def without_reactions(self) -> "System":
        """The system as a run acts it out: with no `failover`, `failback` or `startup`."""
        plain = (replace(c, failover=None, failback=None, startup=None) for c in self.components)
        return replace(self, components=tuple(plain))


Time = Annotated[Distribution, PlainValidator(lambda data: parse_distribution(data)), defined("distribution")]


class ComponentSettings(Settings):
    ttf: Time
    """Time to failure: a duration (the mean of an exponential) or a distribution."""
    ttr: Time
    """Time to repair: a duration (the mean of an exponential) or a distribution."""
    needs: Names = ()
    """Components that this one falls with."""
    active_when: str | None = None
    """An expression; the component ages only while it holds."""
    count: Annotated[int, Field(ge=1, le=MAX_COMPONENTS)] | None = None
    """Makes this many like components, numbered from 1."""
    failover: FailoverTerm = None
    """The outage when it fails and the system still holds: a time, or {time: 3s, success: 99%}."""
    failback: Delay = None
    """The outage when it returns while the system holds."""
    startup: Delay = None
    """After its repair it counts as down for this much longer. Its crew is free meanwhile."""


class RepairSettings(Settings):
    crews: Annotated[int, Field(ge=1)] | None = None
    """Repairs at once, first come first served. Default: a crew for every component."""


class SystemSettings(Settings):
    """The keys of a playbook that describe the system, apart from how it is run."""

    components: Mapping[str, ComponentSettings] = {}
    blocks: Mapping[str, str] = {}
    """Named expressions, for use in `system`, in `active_when` and in each other."""
    system: str | None = None
    """When the system is up: and, or, not, brackets, at_least(k, ...). Default: all components."""
    repair: RepairSettings = RepairSettings()

    def members(self, entry: str) -> list[str]:
        """The names of the components that one entry under `components` makes."""
        count = self.components[entry].count
        return [entry] if count is None else [f"{entry}{i}" for i in range(1, count + 1)]

    def build(self) -> System:
        if not self.components:
            raise InputError("there are no components", at=("components",))
        entry_of = self._entries()
        groups = {entry: self.members(entry) for entry, spec in self.components.items() if spec.count}

        blocks = self._blocks(entry_of, groups)

        def expression(text: str, at: Place) -> Structure:
            try:
                return parse_structure(text, entry_of, groups, blocks)
            except InputError as error:
                raise InputError(str(error), at=at) from None

        components = []
        for entry, spec in self.components.items():
            at = ("components", entry)
            for need in spec.needs:
                if need in groups:
                    cause = f"'{need}' has a count; name its members, such as {groups[need][0]}"
                    raise InputError(cause, at=(*at, "needs"))
                if need not in entry_of:
                    raise InputError(unknown("component", need, entry_of), at=(*at, "needs"))
            active = None if spec.active_when is None else expression(spec.active_when, (*at, "active_when"))
            needs, group = tuple(dict.fromkeys(spec.needs)), entry if spec.count else None
            components += [
                Component(
                    n, spec.ttf, spec.ttr, needs, active, group, spec.failover, spec.failback, spec.startup
                )
                for n in self.members(entry)
            ]
        try:
            TopologicalSorter({c.name: c.needs for c in components if c.needs}).prepare()
        except CycleError as error:
            cycle = error.args[1][::-1]
            place = ("components", entry_of[cycle[0]], "needs")
            raise InputError(f"a cycle in needs: {' needs '.join(cycle)}", at=place) from None
        up = all_of(entry_of) if self.system is None else expression(self.system, ("system",))
        return System(tuple(components), up, self.repair.crews)

    def _blocks(self, entry_of: Mapping[str, str], groups: Mapping[str, list[str]]) -> dict[str, Structure]:
        for name in self.blocks:
            _check_name(name, ("blocks", name))
            if name in entry_of or name in groups:
                raise InputError(f"'{name}' is the name of a component too", at=("blocks", name))
        if self.blocks and self.system is None:
            raise InputError("'system' is missing; it says which of the blocks must be up", at=("blocks",))
        try:
            return parse_blocks(self.blocks, entry_of, groups)
        except InputError as error:
            raise InputError(str(error), at=("blocks", *error.at)) from None

    def _entries(self) -> dict[str, str]:
        entry_of: dict[str, str] = {}
        for entry in self.components:
            at = ("components", entry)
            _check_name(entry, at)
            for name in self.members(entry):
                if name in entry_of or (name != entry and name in self.components):
                    raise InputError(f"the name '{name}' is used twice, once through a count", at=at)
                entry_of[name] = entry
            if len(entry_of) > MAX_COMPONENTS:
                raise InputError(f"more than the limit of {MAX_COMPONENTS:,} components", at=at)
        return entry_of


def _check_name(name: str, at: Place) -> None:
    if not re.fullmatch(NAME, name) or name.lower() in KEYWORDS or len(name) > 100:
        cause = "a name starts with a letter, goes on with up to 99 letters, digits, _, - or ., "
        raise InputError(cause + f"and is none of {', '.join(KEYWORDS)}", at=at)
