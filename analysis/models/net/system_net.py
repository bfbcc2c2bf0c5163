"""A system as a Petri net: the one place that gives `needs`, `crews` and `active_when` their meaning.

- A component falls with anything that it needs. Its repair starts afresh, and joins the line for a crew, only
  when all that it needs is up; if a need falls meanwhile, it gives up its crew or its place.
- Crews serve first come, first served. Components that become ready together join in the playbook's order.
- A repaired component is as new. With `active_when` it ages only while that holds, and keeps its age in
  between. An idle spare counts as up.
- During its `startup` a component is down and has no crew. If a need falls meanwhile, its repair is lost.

`reaction_net` adds failovers and failbacks. Without them no two immediate transitions share a priority, so
chance enters only through the times.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter
from itertools import groupby
from typing import Literal

from analysis.models.net.expression import ONE, Expression, Mean, Number, Tokens, apply, every
from analysis.models.net.net import INFINITE, Arc, Immediate, Line, Net, Timing, Transition, timed
from analysis.models.net.reaction_net import Reactions, ways
from analysis.system.distributions import Exponential
from analysis.system.structure import AtLeast, Not, Structure, Up, holds
from analysis.system.system import Component, System
from faultlab._core.errors import InputError

MAX_WRITTEN_OUT = 1_000_000
Role = Literal["fail", "fall", "repair"]
Members = tuple[Component, ...]
"""Like components that share places, a token for each."""


@dataclass(frozen=True)
class SystemNet:
    net: Net
    """Its measures are `availability` and `unavailability`."""
    up: Expression
    """True in the markings in which the service is up."""
    roles: Mapping[int, tuple[Role, Component]]
    """The transitions that take a component down or bring it up. A lump is named by its first member."""
    up_place: Mapping[str, int]
    """By component: the place that holds its token while it is up."""
    holds: Expression
    """True where the `system` expression is, even if a failover or failback runs."""
    running: tuple[int, ...] = ()
    """The places that hold a token for each failover and failback that runs."""

    def without_repairs(self) -> Net:
        mends = {i for i, (role, _) in self.roles.items() if role == "repair"}
        return replace(
            self.net, transitions=tuple(t for i, t in enumerate(self.net.transitions) if i not in mends)
        )


def system_net(system: System, lump: bool = False) -> SystemNet:
    """With `lump`, neighbours that nothing tells apart are counted, which leaves far fewer states."""
    if max(s.size for s in (system.up, *(c.active_when for c in system.components)) if s) > MAX_WRITTEN_OUT:
        raise InputError(
            f"with its blocks written out, an expression has more than {MAX_WRITTEN_OUT:,} names; "
            "so large a system can only be solved, and only if its components are independent"
        )
    return _Builder(system, lumps(system) if lump else [(c,) for c in system.components]).build()


def lumps(system: System) -> list[Members]:
    """Runs of neighbouring components that nothing tells apart."""
    # Components are interchangeable if they are terms of the same at_least nodes and appear nowhere else.
    seen_in: dict[str, list[object]] = defaultdict(list)
    visited: set[int] = set()

    def visit(structure: Structure, parent: object) -> None:
        if isinstance(structure, Up):
            seen_in[structure.name].append(parent)
        elif isinstance(structure, Not):
            visit(structure.term, object())
        elif id(structure) not in visited:
            visited.add(id(structure))
            for term in structure.terms:
                visit(term, id(structure))

    conditions = {id(c.active_when): c.active_when for c in system.components if c.active_when}
    for structure in (system.up, *conditions.values()):
        visit(structure, object())
    needed = {need for c in system.components for need in c.needs}

    waits = system.crews is not None and system.crews < len(system.components)

    def likeness(c: Component) -> object:
        # Counted tokens cannot tell whose clock is whose, so at most one of a lump's may have a memory.
        one_clock = isinstance(c.ttf, Exponential) and (isinstance(c.ttr, Exponential) or system.crews == 1)
        others = [c.startup, *(time for side in ways(c) for _, time, _ in side)]
        one_clock &= all(time is None or isinstance(time, Exponential) for time in others)
        # Nor can they tell whose failover a return ends, unless all that are down are as likely to return.
        if c.name in needed or not one_clock or (c.failover and (waits or c.startup)):
            return c.name
        return c.ttf, c.ttr, c.needs, c.active_when, c.failover, c.failback, c.startup, seen_in[c.name]

    return [tuple(members) for _, members in groupby(system.components, likeness)]


# Immediate transitions go in this order: the line is tidied, everything falls, the fallen give up their crews
# and places, free crews call the head of the line, and only then do newcomers arrive.
_TIDY, _FALL, _GIVE_UP, _CALL, _ARRIVE = range(5)


class _Builder:
    def __init__(self, system: System, lumps: list[Members]) -> None:
        self._system, self._lumps = system, lumps
        self._places: dict[str, int] = {}
        self._initial: list[int] = []
        self._transitions: list[Transition] = []
        self._stages: dict[int, int] = {}
        self._roles: dict[int, tuple[Role, Component]] = {}
        self._lump_of = {c.name: members for members in lumps for c in members}
        self._conditions: dict[int, Expression] = {}
        self._waiting: Line | None = None
        for members in lumps:
            self._place(f"{members[0].name}:up", len(members))

    def build(self) -> SystemNet:
        crews = self._system.crews
        if crews is None or crews >= len(self._system.components) or len(self._lumps) == 1:
            for members in self._lumps:
                self._repair(members[0], "down", guard=self._ready(members[0]), servers=crews or INFINITE)
        else:
            self._shared_crews(crews)
        for members in self._lumps:
            self._failure(members[0])
        for c in self._needs_first():
            falls = self._immediate(f"{c.name}:fall", _FALL, *self._move(c, "up", "down"), self._stranded(c))
            self._roles[falls] = ("fall", c)
            if c.startup:
                self._immediate(
                    f"{c.name}:abort", _FALL, *self._move(c, "starting", "down"), self._stranded(c)
                )
        for priority, index in enumerate(sorted(self._stages, key=self._stages.__getitem__)[::-1], 1):
            self._transitions[index] = replace(self._transitions[index], timing=Immediate(ONE, priority))
        up = held = self._holds(self._system.up)
        running: list[int] = []
        if self._system.reacts:
            reactions = Reactions(self._lumps, self._place, held, holds(self._system.up, ()))
            self._transitions += reactions.transitions
            up, running = apply(">", Tokens(reactions.serving), 0), reactions.running
        measures = {"availability": Mean(up), "unavailability": Mean(apply("not", up))}
        net = Net(
            tuple(self._places), tuple(self._initial), tuple(self._transitions), measures, self._waiting
        )
        up_place = {name: self._up(name).place for name in self._lump_of}
        return SystemNet(net, up, self._roles, up_place, held, tuple(running))

    def _needs_first(self) -> Iterator[Component]:
        first = {members[0].name: members[0] for members in self._lumps}
        order = TopologicalSorter({name: c.needs for name, c in first.items()}).static_order()
        return (first[name] for name in order if first[name].needs)

    def _place(self, name: str, tokens: int = 0) -> int:
        if name not in self._places:
            self._places[name] = len(self._initial)
            self._initial.append(tokens)
        return self._places[name]

    def _move(self, c: Component, source: str, target: str) -> tuple[tuple[Arc, ...], tuple[Arc, ...]]:
        marks = ["failed"] if source == "up" else ["returned"] if target == "up" else []
        first, *rest = (Arc(self._place(f"{c.name}:{p}")) for p in (source, target, *marks * c.reacts))
        return (first,), tuple(rest)

    def _up(self, name: str) -> Tokens:
        return Tokens(self._place(f"{self._lump_of[name][0].name}:up"))

    def _ready(self, c: Component) -> Expression:
        return every(map(self._up, c.needs))

    def _stranded(self, c: Component) -> Expression:
        return apply("not", self._ready(c))

    def _holds(self, structure: Structure) -> Expression:
        if isinstance(structure, Not):
            return apply("not", self._holds(structure.term))
        if isinstance(structure, Up):
            structure = AtLeast(1, (structure,))
        # A lump's place counts all of its members, so it stands once, for the first.
        terms = [
            self._up(term.name) if isinstance(term, Up) else self._holds(term)
            for term in structure.terms
            if not isinstance(term, Up) or self._lump_of[term.name][0].name == term.name
        ]
        return apply(">=", apply("+", *terms or [Number(0)]), structure.k)

    def _timed(self, role: Role, c: Component, transition: Transition) -> None:
        self._roles[len(self._transitions)] = (role, c)
        self._transitions.append(transition)

    def _immediate(
        self,
        name: str,
        stage: int,
        inputs: tuple[Arc, ...],
        outputs: tuple[Arc, ...],
        guard: Expression = ONE,
    ) -> int:
        self._stages[len(self._transitions)] = stage
        self._transitions.append(Transition(name, Immediate(), inputs, outputs, guard=guard))
        return len(self._transitions) - 1

    def _failure(self, c: Component) -> None:
        if id(c.active_when) not in self._conditions:
            self._conditions[id(c.active_when)] = self._holds(c.active_when) if c.active_when else ONE
        guard, servers = self._conditions[id(c.active_when)], len(self._lump_of[c.name])
        inputs, outputs = self._move(c, "up", "down")
        fail = Transition(f"{c.name}:fail", timed(c.ttf), inputs, outputs, (), guard, servers, "pause")
        self._timed("fail", c, fail)

    def _repair(
        self, c: Component, source: str, *freed: Arc, guard: Expression = ONE, servers: int = INFINITE
    ) -> None:
        inputs, outputs = self._move(c, source, "starting" if c.startup else "up")
        timing: Timing = timed(c.ttr)
        servers = min(servers, len(self._lump_of[c.name]))
        self._timed(
            "repair", c, Transition(f"{c.name}:repair", timing, inputs, outputs + freed, (), guard, servers)
        )
        if c.startup:
            inputs, outputs = self._move(c, "starting", "up")
            servers = len(self._lump_of[c.name])
            self._transitions.append(
                Transition(f"{c.name}:startup", timed(c.startup), inputs, outputs, servers=servers)
            )

    def _shared_crews(self, crews: int) -> None:
        """Each slot of the line holds as many tokens as the number of the lump that waits there."""
        crew = Arc(self._place("crews", crews))
        slots = [self._place(f"slot:{i}") for i in range(1, len(self._system.components) - crews + 1)]
        joining, leaving, gap = map(self._place, ("joining", "leaving", "gap"))
        for number, (c, *_) in enumerate(self._lumps, 1):
            self._repair(c, "repairing", crew, servers=crews)
            inputs, outputs = self._move(c, "down", "repairing")
            self._immediate(f"{c.name}:start", _ARRIVE, (*inputs, crew), outputs, self._ready(c))
            inputs, outputs = self._move(c, "down", "waiting")
            outputs += (Arc(joining, Number(number)),)
            self._immediate(f"{c.name}:join", _ARRIVE, inputs, outputs, self._ready(c))
            inputs, outputs = self._move(c, "waiting", "repairing")
            is_head = apply("==", Tokens(slots[0]), number)
            self._immediate(f"{c.name}:call", _CALL, (*inputs, crew), (*outputs, Arc(gap)), is_head)
            if c.needs:
                inputs, outputs = self._move(c, "repairing", "down")
                self._immediate(f"{c.name}:abandon", _GIVE_UP, inputs, (*outputs, crew), self._stranded(c))
                inputs, outputs = self._move(c, "waiting", "down")
                outputs += (Arc(leaving, Number(number)),)
                self._immediate(f"{c.name}:leave", _GIVE_UP, inputs, outputs, self._stranded(c))
        self._line(slots, joining, leaving, gap)

    def _line(self, slots: list[int], joining: int, leaving: int, gap: int) -> None:
        length = self._place("line")
        self._waiting = Line(tuple(slots), length, joining, leaving, gap)
        appends, finds, closes = Line.NAMES

        def whole(place: int) -> Arc:
            return Arc(place, Tokens(place))

        def where(test: str, place: int, value: Expression | int, then: Expression | int) -> Expression:
            return apply("if", apply(test, Tokens(place), value), then, 0)

        append = [Arc(slot, where("==", length, i, Tokens(joining))) for i, slot in enumerate(slots)]
        self._immediate(appends, _TIDY, (whole(joining),), (*append, Arc(length)), Tokens(joining))
        last = apply("max", *(where("==", slot, Tokens(leaving), i) for i, slot in enumerate(slots, 1)))
        self._immediate(finds, _TIDY, (whole(leaving),), (Arc(gap, last),), Tokens(leaving))
        taken = [Arc(slot, where("<=", gap, i, Tokens(slot))) for i, slot in enumerate(slots, 1)]
        moved = [Arc(slot, where("<=", gap, i, Tokens(slots[i]))) for i, slot in enumerate(slots[:-1], 1)]
        self._immediate(closes, _TIDY, (Arc(length), whole(gap), *taken), tuple(moved), Tokens(gap))
