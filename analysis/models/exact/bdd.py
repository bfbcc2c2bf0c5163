"""Binary decision diagrams, for expressions in which a component appears more than once."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from analysis.models.exact import choose as k
from analysis.models.exact.choose import DOWN, UP
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.kernels import kernel, worth_compiling
from analysis.system.structure import Not, Structure, Up, is_monotone, mentions

__all__ = ["DOWN", "UP", "Budget", "Diagram", "deep"]

ROOMS = (2**14, 2**17, 2**20, 2**23)
"""In nodes. Every order of the components is tried in one room before any is in the next."""
_MAX_LISTED = 500_000
"""The most nodes that are walked one by one, or for many times at once."""
_MAX_CELLS = 10_000_000


@contextmanager
def deep(levels: int) -> Iterator[None]:
    """Room to recurse once or twice for each component."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + 3 * levels)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def _too_tangled() -> NoExactAnswer:
    return NoExactAnswer("the system expression is too complex, because it repeats too many components")


class Budget:
    def __init__(self, steps: int) -> None:
        self._left = steps

    def spend(self, steps: int = 1) -> None:
        self._left -= steps
        if self._left < 0:
            raise _too_tangled()


def _orders(structure: Structure) -> list[tuple[str, ...]]:
    """Depth first keeps together what belongs together. The best first branch depends on the system."""

    def depth_first(rank: Callable[[Structure], float]) -> tuple[str, ...]:
        seen: dict[Structure, None] = {}
        waiting = [structure]
        while waiting:
            if (node := waiting.pop()) not in seen:
                seen[node] = None
                waiting += sorted(node.terms, key=rank)[::-1]
        return tuple(node.name for node in seen if isinstance(node, Up))

    ranks = (lambda _: 0, lambda term: -len(mentions(term)), lambda term: term.size)
    return list(dict.fromkeys(map(depth_first, ranks)))


class _Builder:
    """Raises `NoExactAnswer` when its room is full."""

    def __init__(self, names: Sequence[str], room: int) -> None:
        self._levels = {name: level for level, name in enumerate(names)}
        self.nodes, self._table, self._known = (np.zeros(n * room, np.int32) for n in (3, 2, 2))
        self.nodes[:6] = len(names), DOWN, DOWN, len(names), UP, UP
        self._stack, self._at = np.zeros(k.FRAME * (len(names) + 1), np.int64), np.array([2, 8 * room])
        compiled = room > ROOMS[0] and worth_compiling(k, 4e-5 * room)
        self._number, self._choose = (kernel(k, name, compiled) for name in ("number", "choose"))
        self._built: dict[Structure, int] = {}

    def _checked(self, node: int) -> int:
        if node == k.FULL:
            raise _too_tangled()
        return node

    def _if(self, *nodes: int) -> int:
        return self._checked(
            self._choose(self.nodes, self._table, self._known, self._stack, self._at, *nodes)
        )

    def build(self, structure: Structure) -> int:
        if structure not in self._built:
            self._built[structure] = self._new(structure)
        return self._built[structure]

    def _new(self, structure: Structure) -> int:
        if isinstance(structure, Up):
            level = self._levels[structure.name]
            return self._checked(self._number(self.nodes, self._table, self._at, level, DOWN, UP))
        if isinstance(structure, Not):
            return self._if(self.build(structure.term), DOWN, UP)
        wanted, n = structure.k, len(structure.terms)
        reached = [UP] + [DOWN] * wanted  # By j: at least j of the terms so far hold.
        tests = sorted(map(self.build, structure.terms), key=lambda node: -self.nodes[3 * node])
        for seen, test in enumerate(tests, 1):
            for j in range(min(wanted, seen), max(0, wanted - (n - seen) - 1), -1):
                reached[j] = self._if(test, reached[j - 1], reached[j])
        return reached[wanted]


class Diagram:
    """A node asks about one component, and leads to one node if it is down and another if it is up.

    Nodes are numbered from the last component's to the first's, so children come before their parents.
    """

    def __init__(self, structure: Structure) -> None:
        self._monotone, orders = is_monotone(structure), _orders(structure)
        for room, self.names in ((room, names) for room in ROOMS for names in orders):
            with suppress(NoExactAnswer):
                builder = _Builder(self.names, room)
                self._keep(builder.build(structure), builder.nodes.reshape(-1, 3))
                return
        raise _too_tangled()

    def _keep(self, root: int, nodes: Any) -> None:
        """Only what lies below the root."""
        nodes = nodes[: max(root, UP) + 1]
        by_level = np.argsort(nodes[:, 0], kind="stable")
        live = np.arange(len(nodes)) == root
        kept = []
        for own in np.split(by_level, np.searchsorted(nodes[by_level, 0], np.arange(len(self.names)) + 1))[
            :-1
        ]:
            kept.append(own[live[own]])
            live[nodes[kept[-1], 1:]] = True
        order = np.concatenate([[DOWN, UP], *kept[::-1]])
        renumbered = np.zeros(len(nodes), np.int64)
        renumbered[order] = np.arange(len(order))
        self._table = np.column_stack([nodes[order, 0], renumbered[nodes[order, 1:]]])
        self.root = int(renumbered[root])
        ends = 2 + np.cumsum([len(own) for own in kept[::-1]])[::-1]
        self._levels = [slice(end - len(own), end) for own, end in zip(kept, ends.tolist(), strict=True)]

    def __len__(self) -> int:
        return len(self._table)

    @cached_property
    def nodes(self) -> list[list[int]]:
        """The level of each, and its two children."""
        if len(self) > _MAX_LISTED:
            raise _too_tangled()
        listed: list[list[int]] = self._table.tolist()
        return listed

    def _chances(self, outcome: int, up: Any, down: Any) -> Any:
        chances = np.zeros((len(self), *up.shape[1:]), np.result_type(up, down, float))
        chances[outcome] = 1
        for level, own in reversed(list(enumerate(self._levels))):
            _, if_down, if_up = self._table[own].T
            chances[own] = down[level] * chances[if_down] + up[level] * chances[if_up]
        return chances

    def chance(self, outcome: int, up: Sequence[Any], down: Sequence[Any]) -> Any:
        """The probability of UP or DOWN, given each component's; numbers or arrays."""
        ups, downs = np.array(up), np.array(down)
        if ups.ndim == 1:
            return self._chances(outcome, ups, downs)[self.root]
        if len(self) * ups.shape[1] > 100 * _MAX_LISTED:
            raise _too_tangled()
        parts = 1 + len(self) * ups.shape[1] // _MAX_CELLS
        pieces = zip(np.array_split(ups, parts, 1), np.array_split(downs, parts, 1), strict=True)
        return np.concatenate([self._chances(outcome, *piece)[self.root].copy() for piece in pieces])

    def decisive(self, up: Sequence[float], down: Sequence[float]) -> list[float]:
        """For each component, the probability that the others leave the outcome to it. NaN if too costly."""
        try:
            differ = self._differences(up, down)
        except NoExactAnswer:
            return [np.nan] * len(self.names)
        result, reach = [], 1.0 * (np.arange(len(self)) == self.root)
        for level, own in enumerate(self._levels):
            np.add.at(reach, self._table[own, 1], reach[own] * down[level])
            np.add.at(reach, self._table[own, 2], reach[own] * up[level])
            result.append(float(reach[own] @ differ[own]))
        return result

    def _differences(self, up: Sequence[float], down: Sequence[float]) -> Any:
        """By node: the probability that its two children lead to different outcomes."""
        if self._monotone and len(self) > ROOMS[0]:
            # Far quicker, but a component that matters 1e10 times less than others keeps few digits.
            chances = self._chances(DOWN, np.array(up), np.array(down))
            return np.maximum(chances[self._table[:, 1]] - chances[self._table[:, 2]], 0)
        known, nodes, budget = {(DOWN, UP): 1.0}, self.nodes, Budget(2_000_000)

        def differ(a: int, b: int) -> float:
            if a == b:
                return 0.0
            key = (a, b) if a < b else (b, a)
            if key not in known:
                budget.spend()
                level = min(nodes[a][0], nodes[b][0])
                one = nodes[a] if nodes[a][0] == level else (level, a, a)
                other = nodes[b] if nodes[b][0] == level else (level, b, b)
                known[key] = down[level] * differ(one[1], other[1]) + up[level] * differ(one[2], other[2])
            return known[key]

        with deep(len(self.names)):
            return np.array([differ(if_down, if_up) for _, if_down, if_up in nodes])
