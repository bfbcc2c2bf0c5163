"""What takes a system down: its minimal cut sets, and the components that matter most."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from graphlib import TopologicalSorter
from heapq import nsmallest
from typing import Any

from analysis.models.exact.availability import availability, by_bounds
from analysis.models.exact.bdd import DOWN, UP, Budget, Diagram, deep
from analysis.models.exact.blocks import Block, Tangle, Vote, split
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.system_net import lumps
from analysis.system.distributions import Exponential
from analysis.system.structure import AtLeast, Not, Structure, Up, gate, is_monotone
from analysis.system.system import System

MAX_TERMS = 200_000
MAX_STEPS = 2_000_000
MAX_RESOLVED = 50_000
"""States, over all the solutions that a ranking may take."""


def with_needs(system: System) -> Structure:
    """The system expression over components' own failures: each stands with all that it needs."""
    if not any(c.needs for c in system.components):
        return system.up
    closure: dict[str, dict[str, None]] = {}
    needs, size = {c.name: c.needs for c in system.components}, 0
    for name in TopologicalSorter(needs).static_order():
        closure[name] = {n: None for need in needs[name] for n in closure[need]} | {name: None}
        if (size := size + len(closure[name])) > MAX_TERMS:
            raise NoExactAnswer("the chains of needs are too long")

    def joined(required: dict[str, None], rest: list[Structure]) -> Structure:
        terms = (*map(Up, required), *rest)
        return terms[0] if len(terms) == 1 else gate(len(terms), terms)

    @cache
    def factored(structure: Structure) -> tuple[dict[str, None], list[Structure]]:
        """The components that must all be up, and what else must hold. A shared host comes out in front."""
        if isinstance(structure, Up):
            return closure[structure.name], []
        if isinstance(structure, Not):
            return {}, [Not(joined(*factored(structure.term)))]
        parts = [factored(term) for term in structure.terms]
        if structure.k == len(parts):
            return {n: None for required, _ in parts for n in required}, list(
                {t: None for _, rest in parts for t in rest}
            )
        common = {n: None for n in parts[0][0] if all(n in required for required, _ in parts)}
        left = [({n: None for n in required if n not in common}, rest) for required, rest in parts]
        terms = tuple(joined(*part) for part in left if any(part))
        k = structure.k - (len(parts) - len(terms))
        return common, [gate(k, terms)] if k > 0 else []

    return joined(*factored(system.up))


Cut = tuple[int, float, Any]
"""Its size, minus the logarithm of its probability, and its names as nested pairs."""
_EMPTY: Cut = (0, 0.0, ())


def cut_sets(system: System, limit: int) -> list[list[str]]:
    """Up to `limit` minimal sets of own failures that take the system down: smallest, then likeliest."""
    costs = {c.name: math.log1p(c.ttf.mean / c.mean_down) for c in system.components}

    def best(cuts: list[Cut]) -> list[Cut]:
        return nsmallest(limit, cuts, key=lambda cut: cut[:2])

    def unions(some: list[Cut], others: list[Cut]) -> list[Cut]:
        return [
            (a[0] + b[0], a[1] + b[1], (a[2], b[2]))
            for i, a in enumerate(some, 1)
            for b in others[: limit // i]
        ]

    def of(block: Block) -> list[Cut]:
        if isinstance(block, Up):
            return [(1, costs[block.name], block.name)]
        if isinstance(block, Vote):
            wanted = len(block.blocks) - block.k + 1
            # Past the cheapest `wanted + limit` blocks none can be in the result, and the very cheapest must.
            options = sorted(map(of, block.blocks), key=lambda cuts: cuts[0][:2])[: wanted + limit]
            chosen = {0: [_EMPTY]}
            for seen, cuts in enumerate(options, 1):
                least = seen if seen <= wanted - limit else max(0, wanted - (len(options) - seen))
                chosen = {
                    j: best(chosen.get(j, []) + unions(chosen.get(j - 1, []), cuts))
                    for j in range(least, min(seen, wanted) + 1)
                }
            return chosen[wanted]
        (families, root), inputs = _minimal(block.diagram), list(map(of, block.blocks))
        found, budget = {DOWN: [], UP: [_EMPTY]}, Budget(5 * MAX_STEPS)

        def listed(family: int) -> list[Cut]:
            if family not in found:
                level, holding, lacking = families[family]
                cuts = unions(inputs[level], listed(holding)) + listed(lacking)
                budget.spend(len(cuts))
                found[family] = best(cuts)
            return found[family]

        with deep(len(inputs)):
            return listed(root)

    structure, order = with_needs(system), {name: i for i, name in enumerate(costs)}
    cuts = of(split(structure, {}) if is_monotone(structure) else Tangle(structure, modular=False))
    return [sorted(_names(cut[2]), key=order.__getitem__) for cut in cuts]


def _names(nested: Any) -> Iterator[str]:
    stack = [nested]
    while stack:
        if isinstance(item := stack.pop(), str):
            yield item
        else:
            stack += item


def _minimal(diagram: Diagram) -> tuple[list[tuple[int, int, int]], int]:
    """Rauzy's algorithm. Gives a table of families of sets, and the family of the minimal cut sets in it.

    A family is a level, the sets that hold its component, and those that lack it; DOWN is no set at all, and
    UP the empty set alone.
    """
    families = [(len(diagram.names), end, end) for end in (DOWN, UP)]
    numbers: dict[tuple[int, int, int], int] = {}
    known: dict[tuple[int, int], int] = {}
    budget = Budget(MAX_STEPS)

    def family(level: int, holding: int, lacking: int) -> int:
        if holding == DOWN:
            return lacking
        if (key := (level, holding, lacking)) not in numbers:
            numbers[key] = len(families)
            families.append(key)
        return numbers[key]

    def without_supersets(sets: int, of: int) -> int:
        if sets == DOWN or of == DOWN:
            return sets
        if of in (UP, sets):
            return DOWN
        if (sets, of) not in known:
            budget.spend()
            (level, holding, lacking), (other, of_holding, of_lacking) = families[sets], families[of]
            if other < level:
                known[sets, of] = without_supersets(sets, of_lacking)
            else:
                rest = of_lacking if other == level else of
                holding = without_supersets(holding, of_holding) if other == level else holding
                known[sets, of] = family(
                    level, without_supersets(holding, rest), without_supersets(lacking, rest)
                )
        return known[sets, of]

    cuts = [UP, DOWN]
    with deep(len(diagram.names)):
        for level, if_down, if_up in diagram.nodes[2:]:
            cuts.append(family(level, without_supersets(cuts[if_down], cuts[if_up]), cuts[if_up]))
    return families, cuts[diagram.root]


@dataclass(frozen=True)
class Importance:
    component: str
    downtime_share: float
    """The share of the unavailability that would go if this component never failed."""
    birnbaum: float | None
    """The probability that the system's state hangs on it; None unless it is independent of the others."""


def importance(system: System) -> list[Importance]:
    """Every component, the one that matters most first."""
    too_costly = NoExactAnswer("the model would have to be solved too many times")
    try:
        cycle = availability(system, MAX_RESOLVED)
    except NoExactAnswer:
        raise too_costly from None
    if not cycle.down:
        return []
    if math.isnan(cycle.outages_per_s):
        raise too_costly
    runs = lumps(system)
    direct = is_monotone(system.up) and not system.reacts
    again = [
        members
        for members in runs
        if not (direct and (members[0].name in cycle.decisive or not cycle.states))
    ]
    # The chains of a series are remembered, so only the one that changed is solved again.
    if len(again) * (cycle.states / cycle.chains + len(runs)) > MAX_RESOLVED:
        raise too_costly
    shares = {
        c.name: cycle.decisive.get(c.name, 0) * c.mean_down / (c.ttf.mean + c.mean_down) / cycle.down
        for c in system.components
    }
    for first, *others in again:
        # With `active_when` it would no longer count as independent, which a bounded solution needs.
        never = (
            replace(first, ttf=Exponential(1e60))
            if cycle.error
            else replace(first, active_when=AtLeast(2, (Up(first.name),)))
        )
        perfect = replace(system, components=tuple(never if c is first else c for c in system.components))
        without = by_bounds(perfect) if cycle.error else availability(perfect, MAX_RESOLVED * 4)
        if without is None:
            raise too_costly
        share = round(1 - without.down / cycle.down, 10)
        shares |= {c.name: share + 0.0 for c in (first, *others)}
    ranking = [Importance(name, share, cycle.decisive.get(name)) for name, share in shares.items()]
    return sorted(ranking, key=lambda entry: -float(f"{entry.downtime_share:.10g}"))
