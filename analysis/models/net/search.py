"""The search of a net's markings: its memory, its limits, and the faults that it can find in a net."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.models.net import explore as k
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.expression import evaluator, places_in
from analysis.models.net.kernels import kernel, worth_compiling
from analysis.models.net.memory import free_bytes
from analysis.models.net.net import Immediate, Net, Rate, Transition
from analysis.models.net.program import Program
from faultlab._core.errors import InputError
from faultlab._core.units import HOUR

MAX_RUN = 100_000
"""Immediate firings in a row."""


class Search:
    """After `run`, the arrays hold `found` states, numbered in the order in which they were met."""

    def __init__(self, net: Net, program: Program, columns: int, max_states: int) -> None:
        self.net, self.program = net, program
        self._columns, self._max_states = columns, max_states
        self._compiled = False
        self._marking, self._after = np.zeros((2, len(net.places)), np.int64)
        rows, shares = np.zeros((2, len(net.transitions)), np.int64), np.zeros((2, len(net.transitions)))
        stack, weights = np.zeros(len(program.code)), np.zeros(len(program.code), np.int64)
        self._scratch = (self._marking, self._after, stack, weights, rows[0], shares[0], rows[1], shares[1])
        self._start(max(3, max(net.initial).bit_length()))

    @property
    def found(self) -> int:
        return int(self._at[k.FOUND])

    def _start(self, bits: int) -> None:
        self._bits, self._width = bits, -(-len(self.net.places) // (63 // bits))
        self._at = np.zeros(k.COUNTERS, np.int64)
        self._at[[k.FOUND, k.BITS, k.WORDS, k.COLUMNS]] = 1, bits, self._width, self._columns
        self._words = np.zeros(self._width, np.int64)
        word, position = np.divmod(np.arange(len(self.net.places)), 63 // bits)
        self._offsets = 64 * word + bits * position
        np.add.at(self._words, word, np.array(self.net.initial) << bits * position)
        self.kinds, self._parents, self.starts, self.targets = np.zeros((4, 1), np.int32)
        self.values, self.rates = np.zeros(0), np.zeros(0)
        self._grow()

    def markings(self, states: Any) -> NDArray[np.int64]:
        """A row of tokens for each of these states."""
        word, shift = np.divmod(self._offsets, 64)
        packed = self._words.reshape(-1, self._width)[states]
        tokens: NDArray[np.int64] = (packed[..., word] >> shift) & ((1 << self._bits) - 1)
        return tokens

    def describe(self, state: int) -> str:
        return self.net.describe(self.markings(state).tolist())

    def run(self) -> None:
        began = time.thread_time()
        while (done := int(self._at[k.DONE])) < self.found:
            # The compiled kernel also returns now and then, so that Ctrl-C is heard.
            until = done + (1 + 2_000_000 // len(self.net.places) if self._compiled else 1 + done // 4)
            stores = (self._table, self._words, self.kinds, self._parents, self.values)
            status = kernel(k, "explore", self._compiled)(
                *(self.program.code, self.program.numbers, self._at, until, self._offsets, *stores),
                *(self.starts, self.targets, self.rates, *self._scratch),
            )
            if status > k.TOO_NARROW:
                raise self._fault(status)
            if self.found > self._max_states:
                raise self._too_many(f"more than the limit of {self._max_states:,} states (--max-states)")
            if status == k.NO_ROOM:
                self._refuse_unbounded()
                self._grow()
            elif status == k.TOO_NARROW:
                self._widen()
            elif not self._compiled:
                spent, done = time.thread_time() - began, int(self._at[k.DONE])
                if spent > 0.03:
                    self._refuse_unbounded()
                    # The further discovery runs ahead of expansion, the more is still to come.
                    self._compiled = worth_compiling(k, spent * (self.found / done) ** 3)
        del self._table, self._parents

    def _widen(self) -> None:
        self._refuse_unbounded()
        if self._bits == 31:
            place = self.net.places[int(self._after.argmax())]
            raise InputError(f"the net seems unbounded: '{place}' would hold more than {2**31 - 1:,} tokens")
        self._start(min(31, max(2 * self._bits, int(self._after.max()).bit_length())))

    def _grow(self) -> None:
        spare, edges = len(self.net.transitions) + 1, int(self._at[k.EDGES])
        state_bytes = 8 * (self._width + self._columns) + 200  # With the vectors that solving will need.
        if self.found > 20_000 and 2 * (self.found * state_bytes + edges * 12) > free_bytes():
            raise self._too_many(f"more than the {self.found:,} states that fit in the free memory")
        if edges + spare > len(self.targets):
            if edges > 2**30:
                raise self._too_many(f"more than the limit of {2**30:,} transitions between states")
            self.targets = _longer(self.targets, min(2 * edges + spare + 4096, 2**31 - 1))
            self.rates = _longer(self.rates, len(self.targets))
        if self.found + spare > len(self.kinds):
            size = min(1 << max(10, (self.found + spare).bit_length()), self._max_states + spare + 1)
            self._words = _longer(self._words, size * self._width)
            self.values = _longer(self.values, size * self._columns)
            self.kinds, self._parents = _longer(self.kinds, size), _longer(self._parents, size)
            self.starts = _longer(self.starts, size)
            self._table = np.full(2 << (size - 1).bit_length(), -1, np.int32)
            kernel(k, "rehash", self._compiled)(self._words, self._at, self._table)

    def _path(self, length: int) -> list[int]:
        """The newest state and its ancestors."""
        path = [self.found - 1]
        while path[-1] and len(path) < length:
            path.append(int(self._parents[path[-1]]))
        return path

    def _refuse_unbounded(self) -> None:
        """A run of firings that only adds tokens, to places that cannot stop it, can be repeated for ever."""
        path = self._path(MAX_RUN // k.RUN + 1)
        if len(path) > MAX_RUN // k.RUN and (self.kinds[path[1:]] == k.LONG_RUN).all():
            raise InputError(
                f"immediate transitions loop: more than {MAX_RUN:,} fire in a row, "
                f"reaching {self.describe(path[0])}"
            )
        markings = self.markings(path[:100])
        watched = sorted({place for t in self.net.transitions for place in _watched(t)})
        for newer in range(min(10, len(markings))):
            gains = markings[newer] - markings[newer + 1 :]
            for gain in gains[(gains >= 0).all(axis=1) & ~gains[:, watched].any(axis=1)]:
                place = self.net.places[int(gain.argmax())]
                raise InputError(
                    f"the net is unbounded: tokens pile up in '{place}' without end; "
                    "limit it with an inhibitor arc, a guard, or a place of free slots"
                )

    def _too_many(self, cause: str) -> InputError:
        self._refuse_unbounded()
        newest = self.markings(slice(max(0, self.found - 100), self.found)).max(axis=0)
        if newest.max() > 2 * sum(self.net.initial) + 20 and ":" not in (
            place := self.net.places[newest.argmax()]
        ):
            cause += f", and may be unbounded: '{place}' has reached {newest.max():,} tokens"
        return NoExactAnswer(f"the model has {cause}")

    def _fault(self, status: int) -> InputError:
        transition = self.net.transitions[self.program.transition(int(self._at[k.CULPRIT]))]
        marking, timing = self._after.tolist(), transition.timing
        where = f"in the marking {self.net.describe(marking)}"
        if status == k.TWO_CLOCKS:
            row = int(self.kinds[self._at[k.DONE]])
            other = self.net.transitions[self.program.transition(row)].name if row > 0 else transition.name
            both = f"'{other}' and '{transition.name}'" if row > 0 else f"two servers of '{other}'"
            return NoExactAnswer(f"{both} have non-exponential times and run at once")
        if status == k.BAD_ARC:
            return InputError(
                f"an arc of '{transition.name}' weighs no whole number of tokens, 0 or more, {where}"
            )
        assert isinstance(timing, Rate | Immediate)
        if isinstance(timing, Rate):
            what, value = "rate", evaluator(timing.per_second)(marking) * HOUR
        else:
            what, value = "weight", evaluator(timing.weight)(marking)
        problem = f"negative ({value:g})" if value < 0 else "not finite"
        return InputError(f"the {what} of '{transition.name}' is {problem} {where}")


def _watched(transition: Transition) -> set[int]:
    """The places where one more token might keep some transition from firing as it did."""
    timing = transition.timing
    arcs = transition.inputs + transition.outputs + transition.inhibitors
    places = places_in(transition.guard).union(*(places_in(arc.weight) for arc in arcs))
    places |= {arc.place for arc in transition.inhibitors}
    if isinstance(timing, Immediate):
        return places | places_in(timing.weight) | {arc.place for arc in transition.inputs}
    return places | places_in(timing.per_second) if isinstance(timing, Rate) else places


def _longer(array: NDArray[Any], size: int) -> NDArray[Any]:
    longer = np.zeros(size, array.dtype)
    longer[: len(array)] = array
    return longer
