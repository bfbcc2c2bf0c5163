"""The timeline as faults, each with its repair: a lease has to know the end before the beginning."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from analysis.models.net.timeline import timeline
from analysis.system.system import System
from faultlab._core.errors import RunError

_LOOK_AHEAD = 200_000


@dataclass
class Planned:
    """Times are in model seconds."""

    number: int
    """Its place in the timeline, by which a resumed run knows what is done."""
    component: str
    down: float
    up: float = math.inf
    skipped: bool = False
    """`max_down` kept it from happening."""
    again: bool = False
    """The rest of a fault that an earlier watch cut short."""
    events_within: int = 0
    """How many other events fall between its failure and its repair."""
    dependents: list["Planned"] = field(default_factory=list)
    """Those that fall with it, the furthest last."""


def schedule(system: System, seed: int, max_down: int | None) -> Iterator[Planned]:
    """The failures in order. Those that fall with another come inside it."""
    waiting: deque[Planned] = deque()
    unrepaired: dict[str, tuple[Planned, int]] = {}
    number = 0
    for position, event in enumerate(timeline(system, seed, max_down)):
        if event.action == "up":
            planned, began = unrepaired.pop(event.component)
            planned.up, planned.events_within = event.time_s, position - began - 1
        else:
            planned = Planned(number, event.component, event.time_s)
            number += 1
            if event.action == "skipped":
                planned.up, planned.skipped = event.time_s, True
            else:
                unrepaired[event.component] = planned, position
            (waiting[-1].dependents if event.cause else waiting).append(planned)
        if len(waiting) > _LOOK_AHEAD:
            stuck = next(p for p in (waiting[0], *waiting[0].dependents) if p.up == math.inf)
            raise RunError(
                f"the repair of {stuck.component} never ends: a component that it needs always fails before "
                "the repair is done"
            )
        while waiting and all(p.up < math.inf for p in (waiting[0], *waiting[0].dependents)):
            yield waiting.popleft()
