"""A net made ready for the loops: its markings as far as they fit in a table, and what they tell of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from random import Random
from typing import NoReturn

import numpy as np
from scipy import sparse

from analysis.models.net import explore
from analysis.models.net.chain import Floats, Indices, build_chain, closed_classes
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.expression import ZERO, Mean, Number, Throughput
from analysis.models.net.net import Immediate, Net, Rate
from analysis.models.net.program import Program
from analysis.models.simulation.filling import fill
from analysis.models.simulation.graph import build_graph
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.incremental import Graph
from analysis.system import distributions as dist
from faultlab._core.errors import InputError

STREAMS = 32
MAX_STATES = 100_000
_MAX_EDGES, _MAX_BYTES, _MAX_WORK = 1_000_000, 100e6, 4e8
_PIECE_NS = 1e7
"""About the longest that a stream works before the time limit and Ctrl-C are heeded."""
_GRAPH_STEP_NS, _SAMPLED_STEPS = 300, 1000
_APART = 8
"""Rows between the slots of two streams, so that two cores never write to one cache line."""
_MEMORIES = {"restart": o.RESTART, "pause": o.PAUSE, "resume": o.RESUME}


class TabledNet:
    def __init__(
        self,
        net: Net,
        statistics: Sequence[Mean | Throughput],
        max_states: int = MAX_STATES,
        likeliest_first: bool = False,
    ) -> None:
        """The first mean among the statistics is also watched for how often it rises."""
        self.net, self.likeliest_first = net, likeliest_first
        means = [s for s in statistics if isinstance(s, Mean)] or [Mean(ZERO)]
        self.program = Program(net, [*means, *(s for s in statistics if isinstance(s, Throughput))])
        self.means = len(means)
        self.timed = sum(not isinstance(t.timing, Immediate) for t in net.transitions)
        code = self.program.code
        rows = explore.HEAD + explore.ROW * np.arange(len(net.transitions))
        self._unguarded = code.copy()
        self._unguarded[rows + explore.GUARD] = 0
        in_order = [(row, net.transitions[self.program.transition(row)]) for row in rows.tolist()]
        self._timed = [(row, t, t.timing) for row, t in in_order if isinstance(t.timing, dist.Distribution)]
        self.delays = [delay for _, _, delay in self._timed]
        self.work = 10 + len(net.places) + len(net.transitions) + len(self.program.numbers)
        """Roughly what one step outside the table costs, in nanoseconds."""
        self._tabulate(max_states, likeliest_first)
        self.make_room(1)
        step_ns = 20 + 4 * min(self.clock_cells, 2000) + (0 if self.complete else 2 * self.work)
        self.piece = max(50, int(_PIECE_NS / step_ns))
        """The events that a stream takes at one go, by the table."""
        self.gain = 1.0
        """Roughly how many times quicker a plain walk is by the `graph`. At 1 it goes by the table."""
        if step_ns > _GRAPH_STEP_NS and not self.complete and not self.traps:
            likely_ns = 20 + 4 * len(self.delays) + 2 * self.work * self._share_leaving()
            self.gain = max(1.0, likely_ns / _GRAPH_STEP_NS)
        self.plain_piece = int(_PIECE_NS / _GRAPH_STEP_NS) if self.gain > 1 else self.piece
        """The same as `piece`, for a stream that sends out no biased walks."""

    def _share_leaving(self) -> float:
        """Of the steps of a short walk that goes back to the first marking whenever it leaves the table."""
        rng, ladders, state, left = Random(0), {}, 0, 0
        for _ in range(_SAMPLED_STEPS):
            first, end = self.table.spans[state, [o.FIRST, o.END]]
            if state not in ladders:
                ladders[state] = np.cumsum(self.rates[first:end])
            target = self.targets[first + ladders[state].searchsorted(rng.random() * ladders[state][-1])]
            state, left = max(target, 0), left + (target < 0)
        return float(left / _SAMPLED_STEPS)

    @cached_property
    def graph(self) -> Graph:
        return build_graph(self.net, self.program, self.table)

    def _tabulate(self, max_states: int, likeliest_first: bool) -> None:
        net, columns = self.net, len(self.program.statistics) - self.means
        state_bytes = 8 * (len(net.places) + self.means + 5) + 12 * len(self.delays)
        self._room = max(1, min(max_states, int(_MAX_BYTES / state_bytes)))
        most_edges = int(min(_MAX_EDGES, _MAX_WORK / self.work, _MAX_BYTES / (8 * columns + 32))) + 1
        span = len(net.transitions) + _APART
        states, edges = self._room + (STREAMS + 1) * _APART, most_edges + (STREAMS + 2) * span
        laws: list[float] = [0.0] * (2 * len(self.delays))
        timers = np.zeros((len(self.delays), 5), np.int64)
        for i, (row, transition, delay) in enumerate(self._timed):
            law, laws[2 * i], laws[2 * i + 1] = _law(delay, laws)
            timers[i, [o.ROW, o.LAW, o.MEMORY]] = row, law, _MEMORIES[transition.memory]
        self.table = t = o.Table(
            lookup=np.full(4 << self._room.bit_length(), -1, np.int64),
            markings=np.zeros((self._room, len(net.places)), np.int64),
            spans=np.zeros((states, 3), np.int64),
            paces=np.zeros((states, 2)),
            values=np.zeros((states, self.means)),
            needs=np.zeros((states, len(timers), 3), np.int32),
            rows=np.zeros(edges, np.int64),
            ladder=np.zeros(edges),
            rates=np.zeros(edges),
            targets=np.full(edges, -1, np.int64),
            firings=np.zeros(edges * columns),
            timers=timers,
            laws=np.array(laws),
        )
        interpreter = self.interpreter()
        timer_rates = np.zeros(explore.HEAD + explore.ROW * len(net.transitions))
        timer_rates[timers[:, o.ROW]] = [1 / delay.mean for delay in self.delays]
        self.states = fill(interpreter, t, most_edges, timer_rates if likeliest_first else None)
        if self.states < 0:
            self.refuse(interpreter.marking)
        self.edges = int(t.spans[self.states - 1, o.END])
        self.targets: Indices = t.targets[: self.edges]
        self.sources = np.repeat(np.arange(self.states), np.diff(t.spans[: self.states, o.END], prepend=0))
        self.firings: Floats = t.firings.reshape(edges, columns)[: self.edges]
        self.complete = bool((self.targets >= 0).all())
        self.tangible = t.paces[: self.states, o.STAY] > 0
        values = t.values[: self.states][self.tangible]
        self.extremes = np.array([values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)])
        self.shares = (self.extremes[0] >= 0) & (self.extremes[1] <= 1)
        """By mean: whether it is a probability, so far as the table shows."""
        for stream in range(STREAMS + 1):
            t.spans[self.slot(stream), o.FIRST] = self.edges + _APART + stream * span
        self.used_edges = self.edges + _APART + (STREAMS + 1) * span

    def slot(self, stream: int) -> int:
        return self.states + _APART - 1 + stream * _APART

    def make_room(self, factor: int) -> None:
        """Lay out each timer's clocks. How many can run at once is known only if the table is complete."""
        timers = self.table.timers
        most = self.table.needs[: self.states, :, o.RUNNING].max(axis=0)
        guess = most if self.complete else np.maximum(np.minimum(most, 1000), 16) * factor
        timers[:, o.ROOM] = np.minimum(guess, [t.servers for _, t, _ in self._timed])
        sizes = 2 * timers[:, o.ROOM] + 1
        timers[:, o.OFFSET] = np.cumsum(sizes) - sizes
        self.clock_cells = int(sizes.sum())

    def interpreter(self) -> o.Interpreter:
        code, size = self.program.code, len(self.net.transitions) + 1
        marking = own(len(self.net.places), np.int64)
        marking[:] = self.net.initial
        scratch = own(len(code)), own(len(code), np.int64), own(size, np.int64), own(size)
        return o.Interpreter(code, self._unguarded, self.program.numbers, marking, *scratch)

    @cached_property
    def timer_of(self) -> Indices:
        """By edge: its timer, or -1."""
        by_row = np.full(explore.HEAD + explore.ROW * len(self.net.transitions), -1)
        by_row[self.table.timers[:, o.ROW]] = np.arange(len(self.delays))
        timers: Indices = by_row[self.table.rows[: self.edges]]
        return timers

    @cached_property
    def rates(self) -> Floats:
        """By edge, as if every time were exponential."""
        rates: Floats = self.table.rates[: self.edges].copy()
        clocked = self.timer_of >= 0
        timers = self.timer_of[clocked]
        running = self.table.needs[self.sources[clocked], timers, o.RUNNING]
        rates[clocked] = running / np.array([delay.mean for delay in self.delays])[timers]
        return rates

    @cached_property
    def longest_stay(self) -> float:
        """The mean time of the slowest transition that the table holds."""
        timed = self.tangible[self.sources] & (self.table.rows[: self.edges] > 0)
        return float((1 / self.rates[timed]).max(initial=1.0 if not timed.any() else 0.0))

    @cached_property
    def every_edge_happens(self) -> bool:
        """Times with an upper bound can keep a slower transition from ever firing."""
        return not any(
            isinstance(delay, dist.Constant | dist.Uniform | dist.Empirical) for delay in self.delays
        )

    @cached_property
    def traps(self) -> list[Indices]:
        """The sets of states that are never left."""
        targets = np.where(self.targets < 0, self.states, self.targets)
        graph = sparse.csr_array((np.ones(self.edges), (self.sources, targets)), (self.states + 1,) * 2)
        return [states for states in closed_classes(graph) if states[0] < self.states]

    def refuse(self, marking: Indices) -> NoReturn:
        """Have the solver's search name the fault that the loops met in this marking."""
        self.diagnose(marking)
        where = self.net.describe(marking.tolist())
        raise InputError(
            f"immediate transitions loop, or a rate or weight is invalid, near the marking {where}"
        )

    def diagnose(self, marking: Indices) -> None:
        transitions = tuple(
            replace(t, timing=Rate(Number(1))) if isinstance(t.timing, dist.Distribution) else t
            for t in self.net.transitions
        )
        try:
            build_chain(Net(self.net.places, tuple(marking.tolist()), transitions), [], 10_000)
        except NoExactAnswer:
            return


def own(size: int, dtype: type = np.float64) -> o.Array:
    """Zeros that share no cache line with anything that another core writes."""
    return np.zeros(size + 32, dtype)[16 : 16 + size]


def _law(delay: dist.Distribution, laws: list[float]) -> tuple[int, float, float]:
    if isinstance(delay, dist.Lognormal) and delay.sigma > 0:
        return o.LOGNORMAL, delay.mu, delay.sigma
    if isinstance(delay, dist.Weibull):
        return o.WEIBULL, delay.scale, delay.shape
    if isinstance(delay, dist.Erlang):
        return o.ERLANG, delay.mean / delay.stages, delay.stages
    if isinstance(delay, dist.Uniform) and not math.isclose(delay.low, delay.high):
        return o.UNIFORM, delay.low, delay.high
    if isinstance(delay, dist.Empirical):
        laws += delay.values
        return o.EMPIRICAL, len(laws) - len(delay.values), len(delay.values)
    return o.CONSTANT, delay.mean, 0.0
