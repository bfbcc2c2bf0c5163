"""A stochastic Petri net as plain data: the common form of every model that has states.

A transition is *enabled* when its guard holds, each input place has at least its arc's weight, and each
inhibiting place has less than its arc's weight. Weights are read in the marking before the firing, and may
be 0. The *degree* is how often the inputs could be taken at once (1 if nothing is taken), up to `servers`.

A marking with an enabled immediate transition is *vanishing*: among those of the highest priority one fires
at once, chosen by weight. Other markings are *tangible*; only they start, pause or discard clocks. A timed
transition runs one clock for each degree. When the degree falls, the youngest clocks stop; the clock that
fired is always drawn afresh. Clocks that expire together fire in the order of their transitions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from analysis.models.net.expression import ONE, Expression, Number
from analysis.system.distributions import Distribution, Exponential

INFINITE = 2**31 - 1
"""As `servers`: a server for every token."""

Memory = Literal["restart", "pause", "resume"]
"""What becomes of a stopped clock. `restart` discards it and `resume` keeps it. `pause` keeps it while only
the guard is false, and discards it when the arcs no longer allow it."""


@dataclass(frozen=True)
class Arc:
    place: int
    weight: Expression = ONE


@dataclass(frozen=True)
class Immediate:
    weight: Expression = ONE
    """Where it is 0, the transition counts as not enabled."""
    priority: int = 1


@dataclass(frozen=True)
class Rate:
    """An exponential time. The rate is that of each server."""

    per_second: Expression


Timing = Immediate | Rate | Distribution
"""A distribution here is in seconds, and never `Exponential`: `timed` makes that a `Rate`."""


def timed(delay: Distribution) -> Timing:
    return Rate(Number(1 / delay.mean)) if isinstance(delay, Exponential) else delay


@dataclass(frozen=True)
class Transition:
    name: str
    timing: Timing
    inputs: tuple[Arc, ...] = ()
    """At most one arc for a place, as in `outputs` and `inhibitors`."""
    outputs: tuple[Arc, ...] = ()
    inhibitors: tuple[Arc, ...] = ()
    guard: Expression = ONE
    servers: int = 1
    memory: Memory = "restart"


@dataclass(frozen=True)
class Line:
    """The places of a first-come, first-served line, empty at first. Each slot holds its member's number.

    Three immediate transitions keep it, and the rest of the net reads only the first slot. They have an arc
    for each slot, so a simulator may do their work in a quicker way.
    """

    slots: tuple[int, ...]
    length: int
    joining: int
    """A number put here is appended."""
    leaving: int
    """For a number put here, the last slot that holds it is found, and its position is put in `gap`."""
    gap: int
    """The slot at a position put here, from 1, is emptied, and the line closes up."""
    NAMES: ClassVar = ("line:append", "line:find", "line:close")


@dataclass(frozen=True)
class Net:
    places: tuple[str, ...]
    initial: tuple[int, ...]
    transitions: tuple[Transition, ...]
    measures: Mapping[str, Expression] = field(default_factory=dict)
    """Arithmetic on `Mean` and `Throughput`; a bare `Tokens` stands only inside a `Mean`."""
    line: Line | None = None

    def describe(self, marking: "tuple[int, ...] | list[int]") -> str:
        """A marking, for a message."""
        held = [f"{place}={tokens}" for place, tokens in zip(self.places, marking, strict=True) if tokens]
        return "{" + ", ".join(held[:12]) + (", ...}" if len(held) > 12 else "}")
