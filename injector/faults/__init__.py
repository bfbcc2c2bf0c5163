"""The kinds of fault: those below, and any that other packages add through an entry point."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from inspect import isabstract
from pkgutil import resolve_name

from faultlab._core.errors import InputError
from injector.faults.base import Fault

ENTRY_POINTS = "faultlab.faults"
_BUILT_IN = {
    "command": "injector.faults.command:CommandFault",
    "process": "injector.faults.process:ProcessFault",
    "interface": "injector.faults.interface:InterfaceFault",
    "blackhole": "injector.faults.blackhole:BlackholeFault",
    "delay": "injector.faults.delay:DelayFault",
    "stress": "injector.faults.stress:StressFault",
    "service": "injector.faults.service:ServiceFault",
    "container": "injector.faults.container:ContainerFault",
    "vm": "injector.faults.vm:VmFault",
    "cloudstack": "injector.faults.cloudstack:CloudStackFault",
    "host": "injector.faults.host:HostFault",
    "router": "injector.faults.router:RouterFault",
}


@cache
def _offered() -> dict[str, set[str]]:
    """For each name that other packages offer, where they say its class is."""
    from importlib.metadata import entry_points

    offered: dict[str, set[str]] = {}
    for point in entry_points(group=ENTRY_POINTS):
        if point.name not in _BUILT_IN:
            offered.setdefault(point.name, set()).add(point.value)
    return offered


def _plugin(name: str) -> type[Fault]:
    places = sorted(_offered()[name])
    if len(places) > 1:
        raise InputError(f"several packages offer this kind: {', '.join(places)}", at=("kind",))
    try:
        kind = resolve_name(places[0])
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"the plugin {places[0]} cannot be loaded ({cause})", at=("kind",)) from None
    if not (isinstance(kind, type) and issubclass(kind, Fault)) or isabstract(kind):
        raise InputError(f"the plugin {places[0]} is not a complete subclass of faultlab.Fault", at=("kind",))
    return kind


class _Kinds(Mapping[str, type[Fault]]):
    """Imports a kind when it is asked for, and looks for plugins only if it is not built in."""

    def __contains__(self, name: object) -> bool:
        return name in _BUILT_IN or name in _offered()

    def __getitem__(self, name: str) -> type[Fault]:
        return resolve_name(_BUILT_IN[name]) if name in _BUILT_IN else _plugin(name)

    def __iter__(self) -> Iterator[str]:
        yield from _BUILT_IN
        for name in _offered():
            # A broken plugin is an error only for a playbook that names it.
            with suppress(InputError):
                _plugin(name)
                yield name

    def __len__(self) -> int:
        return sum(1 for _ in self)


def kinds() -> Mapping[str, type[Fault]]:
    return _Kinds()
