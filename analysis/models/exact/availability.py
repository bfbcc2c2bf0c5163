"""A system's long-run availability: block by block, with a chain only where components affect each other."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from analysis.models.exact.bdd import DOWN, UP
from analysis.models.exact.blocks import Block, Tangle, Vote, clusters, decisive, split, vote
from analysis.models.exact.bounded import bounded
from analysis.models.net.errors import MAX_STATES, NoExactAnswer
from analysis.models.net.expression import Mean, apply
from analysis.models.net.net import Net
from analysis.models.net.phases import with_phases
from analysis.models.net.system_net import lumps, system_net
from analysis.system.structure import AtLeast, Structure, Up, mentions
from analysis.system.system import System

if TYPE_CHECKING:
    from analysis.models.net.chain import Chain

_WORTH_A_CHAIN = 5_000
"""States. Where bounds answer at once, a larger chain is not worth the wait."""


@dataclass(frozen=True)
class Cycle:
    """How a block alternates between up and down, in the long run."""

    up: float
    down: float
    outages_per_s: float
    states: int = 0
    """In the chains that were solved for it."""
    decisive: Mapping[str, float] = field(default_factory=dict)
    """By independent component: the probability that the block's state hangs on it (Birnbaum)."""
    error: float = 0.0
    """The most by which `down` may be off, as a share of it."""
    chains: int = 1

    def measures(self) -> dict[str, float]:
        def mean(share: float) -> float:
            return share / self.outages_per_s if self.outages_per_s else math.inf if share else math.nan

        return {
            "availability": self.up,
            "unavailability": self.down,
            "mean_up_s": mean(self.up),
            "mean_down_s": mean(self.down),
        }


class Parts:
    """A system, divided into the sets of components that affect each other."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.components = {c.name: c for c in system.components}
        shared = system.crews is not None and system.crews < len(system.components)
        conditions = {id(c.active_when): c.active_when for c in system.components if c.active_when}
        watched = {key: set(mentions(condition)) for key, condition in conditions.items()}
        links = [
            {c.name, *c.needs, *watched.get(id(c.active_when), ()), *([""] if shared else [])}
            for c in system.components
        ]
        self.part_of = {
            system.components[i].name: number
            for number, part in enumerate(clusters(links))
            for i in part
            if len(part) > 1 or system.components[i].active_when
        }
        self._shared = shared

    @cached_property
    def root(self) -> Block:
        return split(self.system.up, self.part_of)

    def subsystem(self, tangle: Tangle) -> System | None:
        """What a chain must hold to tell this block's state; None if its components are independent."""
        return (
            None
            if self.part_of.keys().isdisjoint(mentions(tangle.structure))
            else self.within(tangle.structure)
        )

    def whole(self) -> System:
        """Without the components that have no bearing on the service."""
        return self.within(self.system.up, [c.name for c in self.system.components if c.reacts])

    def series(self) -> list[System]:
        """Independent systems that must all hold. One may be there only for its failovers."""
        terms = list(_required(self.system.up))
        reacting = [c.name for c in self.system.components if c.reacts]
        names = [*map(mentions, terms), *([name] for name in reacting)]
        blocks = []
        for group in clusters([{self.part_of.get(name, name) for name in own} for own in names]):
            required = tuple(terms[i] for i in group if i < len(terms))
            also = [reacting[i - len(terms)] for i in group if i >= len(terms)]
            blocks.append(self.within(AtLeast(len(required), required), also))
        return blocks

    def within(self, structure: Structure, also: Iterable[str] = ()) -> System:
        """The system of this expression: its components and those in `also`, and all that affect them."""
        if self._shared:
            return System(self.system.components, structure, self.system.crews)
        names = {*mentions(structure), *also}
        frontier = names
        while frontier := {n for name in frontier for n in self._influences(name)} - names:
            names |= frontier
        return System(tuple(c for c in self.system.components if c.name in names), structure)

    def _influences(self, name: str) -> tuple[str, ...]:
        component = self.components[name]
        condition: Structure | None = component.active_when
        return component.needs + (tuple(mentions(condition)) if condition else ())


@lru_cache(4096)
def _required(structure: Structure) -> tuple[Structure, ...]:
    if isinstance(structure, AtLeast) and structure.k == len(structure.terms):
        return tuple(dict.fromkeys(inner for term in structure.terms for inner in _required(term)))
    return (structure,)


def availability(system: System, max_states: int = MAX_STATES) -> Cycle:
    if system.reacts:
        return _with_reactions(Parts(system), max_states)
    dependent = system.crews or any(c.needs or c.active_when for c in system.components)
    return _by_blocks(system, max_states) if dependent else _independent(system)


@lru_cache(1)
def _independent(system: System) -> Cycle:
    """Needs no states. The result is kept, because the ranking asks for it again."""
    return _by_blocks(system, 0)


def _by_blocks(system: System, max_states: int) -> Cycle:
    parts = Parts(system)

    def cycle(block: Block) -> Cycle:
        if isinstance(block, Up):
            component = parts.components[block.name]
            length = component.ttf.mean + component.mean_down
            return Cycle(
                component.ttf.mean / length, component.mean_down / length, 1 / length, 0, {block.name: 1}
            )
        if isinstance(block, Tangle) and (subsystem := parts.subsystem(block)):
            return _by_chain(subsystem, max_states)
        inner = list(map(cycle, block.blocks))
        ups, downs = [c.up for c in inner], [c.down for c in inner]
        if isinstance(block, Vote):
            (up, down), shares = vote(block.k, ups, downs), decisive(block.k, ups, downs)
        else:
            up, down = block.diagram.chance(UP, ups, downs), block.diagram.chance(DOWN, ups, downs)
            shares = block.diagram.decisive(ups, downs)
        weighted = list(zip(shares, inner, strict=True))
        return Cycle(
            float(up),
            float(down),
            math.fsum(share * c.outages_per_s for share, c in weighted),
            sum(c.states for c in inner),
            {name: share * own for share, c in weighted for name, own in c.decisive.items()},
        )

    return cycle(parts.root)


def by_bounds(system: System) -> Cycle | None:
    """For independent components with failovers; None where the error would be too large."""
    found = None if Parts(system).part_of else bounded(system)
    return found and Cycle(*found[:3], error=found[3])


def _with_reactions(parts: Parts, max_states: int) -> Cycle:
    """An outage of any block ends the failovers of all, so the blocks cannot simply be multiplied."""
    from analysis.models.exact.series import in_series

    near, blocks = by_bounds(parts.system), parts.series()
    limit = min(max_states, _WORTH_A_CHAIN) if near else max_states
    if len(blocks) > 1:
        with suppress(NoExactAnswer):
            return Cycle(*in_series(blocks, min(limit, _WORTH_A_CHAIN)), chains=len(blocks))
    try:
        return _by_chain(parts.whole(), limit)
    except NoExactAnswer:
        if near:
            return near
        raise


def refuse_vast(system: System, max_states: int) -> None:
    """Spare the search where a count of the plainly reachable states is already over the limit."""
    needed = {need for c in system.components for need in c.needs}
    sizes = [len(m) for m in lumps(system) if not m[0].active_when and m[0].name not in needed]
    least = sum(math.log(size + 1) for size in sizes)
    if system.crews:
        # Every order of those that wait is a state of its own.
        waiting = [lump for lump, size in enumerate(sizes) for _ in range(size)][system.crews :]
        alike = sum(math.lgamma(waiting.count(lump) + 1) for lump in set(waiting))
        least = max(least, math.lgamma(len(waiting) + 1) - alike)
    if least > math.log(max_states + 0.5):
        raise NoExactAnswer(f"the model has more than the limit of {max_states:,} states (--max-states)")


def system_chain(system: System, max_states: int, repairs: bool = True) -> tuple[Net, "Chain"]:
    """The chain's two statistics are the system being up, and being down."""
    # Imported here, so that a plain block diagram does not wait for scipy.
    from analysis.models.net.chain import build_chain

    refuse_vast(system, max_states)
    model = system_net(system, lump=True)
    net = with_phases(model.net if repairs else model.without_repairs())
    return net, build_chain(net, [Mean(model.up), Mean(apply("not", model.up))], max_states)


def _by_chain(system: System, max_states: int) -> Cycle:
    from analysis.models.exact.longrun import long_run

    net, chain = system_chain(system, max_states)
    occupancy = long_run(net, chain)
    up, down = map(occupancy.statistic, chain.statistics)
    return Cycle(up, down, occupancy.entries(chain.values[:, 1]), len(chain))
