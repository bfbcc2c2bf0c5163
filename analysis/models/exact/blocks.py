"""A system expression as a tree of blocks that fail independently of each other."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from analysis.models.exact.bdd import DOWN, UP, Diagram
from analysis.models.exact.modules import without_modules
from analysis.system.structure import AtLeast, Not, Structure, Up, gate, mentions


@dataclass(frozen=True, eq=False)
class Vote:
    """Up while at least `k` of its independent blocks are."""

    k: int
    blocks: tuple["Block", ...]


@dataclass(frozen=True, eq=False)
class Tangle:
    """A piece that cannot be split further: it repeats a component, or its components affect each other."""

    structure: Structure
    modular: bool = True
    """Whether its modules are solved apart."""

    @property
    def diagram(self) -> Diagram:
        return _untangled(self.structure, self.modular)[0]

    @property
    def blocks(self) -> tuple["Block", ...]:
        """What each level of the diagram asks about, if all components are independent."""
        return _untangled(self.structure, self.modular)[1]


@lru_cache(64)
def _untangled(structure: Structure, modular: bool) -> tuple[Diagram, tuple["Block", ...]]:
    reduced, modules = without_modules(structure) if modular else (structure, {})
    diagram = Diagram(reduced)
    return diagram, tuple(split(modules.get(name, Up(name)), {}) for name in diagram.names)


Block = Up | Vote | Tangle


def clusters(keys: Sequence[Iterable[Hashable]]) -> list[list[int]]:
    """Positions, grouped wherever they share a key, directly or through others."""
    leader = list(range(len(keys)))

    def find(i: int) -> int:
        while leader[i] != i:
            leader[i] = leader[leader[i]]
            i = leader[i]
        return i

    first: dict[Hashable, int] = {}
    for i, own in enumerate(keys):
        for key in own:
            leader[find(i)] = find(first.setdefault(key, i))
    groups: dict[int, list[int]] = {}
    for i in range(len(keys)):
        groups.setdefault(find(i), []).append(i)
    return list(groups.values())


def split(structure: Structure, part_of: Mapping[str, Hashable]) -> Block:
    """`part_of` names the part of each component that is not independent of all others."""
    if isinstance(structure, Up):
        return Tangle(structure) if structure.name in part_of else structure
    if isinstance(structure, Not):
        return Tangle(structure)
    k, terms = structure.k, structure.terms
    if structure.size == len(structure.names) and part_of.keys().isdisjoint(structure.names):
        return _without_repeats(structure)
    groups = clusters([{part_of.get(name, name) for name in mentions(term)} for term in terms])
    if len(groups) == len(terms):
        return Vote(k, tuple(split(term, part_of) for term in terms))
    if len(groups) == 1 or 1 < k < len(terms):
        return Tangle(structure)
    joined = (gate(1 if k == 1 else len(group), tuple(terms[i] for i in group)) for group in groups)
    return Vote(1 if k == 1 else len(groups), tuple(split(term, part_of) for term in joined))


def _without_repeats(structure: Structure) -> Block:
    if isinstance(structure, AtLeast):
        return Vote(structure.k, tuple(map(_without_repeats, structure.terms)))
    return structure if isinstance(structure, Up) else Tangle(structure)


def chances(block: Block, leaf: Callable[[Up | Tangle], tuple[Any, Any] | None]) -> tuple[Any, Any]:
    """Of being up and of being down. `leaf` gives those of each component, and may give a tangle's."""
    if isinstance(block, Vote):
        inputs = (chances(inner, leaf) for inner in block.blocks)
        if block.k == 1:
            return _any(inputs)
        if block.k == len(block.blocks):
            return _any(pair[::-1] for pair in inputs)[::-1]
        ups, downs = zip(*inputs, strict=True)
        return vote(block.k, ups, downs)
    if known := leaf(block):
        return known
    assert isinstance(block, Tangle)
    ups, downs = zip(*(chances(inner, leaf) for inner in block.blocks), strict=True)
    return block.diagram.chance(UP, ups, downs), block.diagram.chance(DOWN, ups, downs)


def _any(trials: Iterable[tuple[Any, Any]]) -> tuple[Any, Any]:
    """The probabilities of at least one hit, and of none. The trials need not be in memory together."""
    rest = iter(trials)
    some, none = next(rest)
    for hit, miss in rest:
        some, none = some + none * hit, none * miss
    total = some + none
    return some / total, none / total


def _with(counts: Any, hit: Any, miss: Any) -> Any:
    """The law of a count after one more trial. The last entry stands for that many or more."""
    result = counts * miss
    result[1:] += counts[:-1] * hit
    result[-1] = counts[-1] + counts[-2] * hit
    return result


def _no_trials(k: int, like: Any) -> Any:
    counts = np.zeros((k + 1, *np.shape(like)))
    counts[0] = 1
    return counts


def vote(k: int, up: Sequence[Any], down: Sequence[Any]) -> tuple[Any, Any]:
    """The probabilities that at least k are up, and that fewer are; of numbers or of arrays."""
    if 2 * k > len(up) + 1:
        return vote(len(up) - k + 1, down, up)[::-1]
    if k == 1:
        return _any(zip(up, down, strict=True))
    if k > 20 and np.ndim(up[0]) and all(hit is up[0] for hit in up):
        from scipy.special import betainc

        return betainc(k, len(up) - k + 1, up[0]), betainc(len(up) - k + 1, k, down[0])
    counts = _no_trials(k, up[0])
    for hit, miss in zip(up, down, strict=True):
        counts = _with(counts, hit, miss)
    enough, fewer = counts[-1], counts[:-1].sum(axis=0)
    return enough / (enough + fewer), fewer / (enough + fewer)


def decisive(k: int, up: Sequence[float], down: Sequence[float]) -> list[float]:
    """For each block of a vote, the probability that exactly k - 1 of the others are up."""
    if 2 * k > len(up) + 1:
        return decisive(len(up) - k + 1, down, up)
    if k == 1:
        before, after = (list(accumulate(side[:-1], mul, initial=1.0)) for side in (down, down[::-1]))
        return list(map(mul, before, after[::-1]))

    def within(outside: Any, trials: list[tuple[float, float]]) -> list[float]:
        def adding(others: list[tuple[float, float]]) -> Any:
            counts = outside
            for trial in others:
                counts = _with(counts, *trial)
            return counts

        if len(set(trials)) == 1:
            return [float(adding(trials[1:])[k - 1])] * len(trials)
        left, right = trials[: len(trials) // 2], trials[len(trials) // 2 :]
        return within(adding(right), left) + within(adding(left), right)

    return within(_no_trials(k, 0.0), list(zip(up, down, strict=True)))
