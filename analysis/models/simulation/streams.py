"""Independent runs of one net. Each has its own random numbers, so it matters not which core takes it."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property
from random import Random

import numpy as np

from analysis.models.net.chain import Floats, Indices
from analysis.models.simulation.graph import new_walk
from analysis.models.simulation.importance import Plan
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.incremental import Walk, walk
from analysis.models.simulation.kernel.walks import FIELDS, advance
from analysis.models.simulation.tabled import STREAMS, TabledNet, own
from analysis.system.distributions import Distribution

_NONE = np.zeros(0)
_NO_ROWS = np.zeros((0, 0))


class GaveUp(Exception):
    """The streams must start again, with more room for clocks or without biased walks."""

    def __init__(self, status: int) -> None:
        self.status = status


class Replication:
    """One stream, with all that it writes to."""

    def __init__(
        self,
        tabled: TabledNet,
        plan: Plan,
        number: int,
        seed: str,
        start: int,
        patience: int,
        more_cells: int = 0,
        splits: bool = False,
    ) -> None:
        """`more_cells` follow the clocks. With `splits` biased walks have room even without a plan."""
        cells = tabled.clock_cells + more_cells
        self.tabled, self.rng = tabled, Random(f"{seed}/{number}")
        self.interpreter = tabled.interpreter()
        self.stream = s = o.Stream(
            random=own(1, np.uint64),
            at=own(3, np.int64),
            clocks=own(cells),
            sums=own(o.SUMS + len(tabled.program.statistics) + tabled.means),
            dwell=own(tabled.slot(STREAMS) + 1),
            flow=np.zeros(0),
        )
        s.random[0] = int(self.rng.random() * 2**32) << 32 | int(self.rng.random() * 2**32)
        s.at[[o.STATE, o.SLOT]] = start, tabled.slot(number)
        plain = plan.home < 0 and not splits
        self.by_graph = plain and tabled.gain > 1
        depth = (
            1 if plain else min(2000, 8 + 200_000 // (1 + tabled.clock_cells)) + len(tabled.net.transitions)
        )
        waiting, saved = (own(depth * width).reshape(depth, width) for width in (FIELDS, cells))
        self.guide = o.Guide(
            plan.home, patience, plan.importance, plan.stays, plan.gains, plan.stretched, waiting, saved
        )

    @property
    def events(self) -> int:
        return int(self.stream.at[o.EVENTS])

    @property
    def state(self) -> int:
        return int(self.stream.at[o.STATE])

    @property
    def marking(self) -> Indices:
        inside = self.state < self.tabled.states
        marking: Indices = self.tabled.table.markings[self.state] if inside else self.interpreter.marking
        return marking

    @property
    def undecided(self) -> bool:
        """Whether it stands before a choice between immediate transitions."""
        if self.by_graph:
            return bool(self.walk.progress[0]["undecided"])
        return not self.tabled.table.paces[self.state, o.STAY]

    @property
    def halted(self) -> bool:
        if self.by_graph:
            return bool(self.walk.progress[0]["halted"])
        return bool(self.tabled.table.paces[self.state, o.TOTAL] == 1 / o.HALTED)

    @cached_property
    def walk(self) -> Walk:
        line = self.tabled.net.line
        return new_walk(self.tabled.graph, len(line.slots) if line else 0)

    def age(self, lives: dict[Distribution, tuple[list[float], list[float]]]) -> None:
        """Start the clocks as a passer-by would find them, which shortens the warm-up."""
        table, clocks = self.tabled.table, self.stream.clocks
        for delay, timer, need in zip(self.tabled.delays, table.timers, table.needs[self.state], strict=True):
            if delay in lives and timer[o.MEMORY] != o.RESUME and self.tabled.tangible[self.state]:
                clocks[timer[o.OFFSET]] = count = min(need[o.KEPT], timer[o.ROOM])
                lengths = self.rng.choices(lives[delay][0], cum_weights=lives[delay][1], k=count)
                for i, length in enumerate(lengths):
                    place = timer[o.OFFSET] + 2 * i + 1
                    clocks[place : place + 2] = length * self.rng.random(), length

    def until(self, events: int) -> int:
        # Unequal lengths show where a net without chance was cut off as spread between the streams.
        return self.events + 1 + int(events * (0.9 + 0.2 * self.rng.random()))

    def check(self, status: int) -> None:
        """Raise whatever a loop gave up for."""
        if status == o.BAD_NET:
            self.tabled.refuse(self.interpreter.marking)
        if status:
            raise GaveUp(status)

    def advance(self, events: int) -> Floats:
        """Take about so many more steps by the table. Gives the weighted count of passages, by edge."""
        tabled = self.tabled
        stream = self.stream._replace(flow=own(tabled.used_edges))
        self.check(
            advance(self.interpreter, tabled.table, stream, self.guide, self.until(events), tabled.states)
        )
        flow: Floats = stream.flow
        return flow

    def walk_graph(
        self,
        until: int,
        stretches: Floats = _NONE,
        times: Floats = _NONE,
        final: bool = False,
        moments: Floats = _NO_ROWS,
    ) -> None:
        """Go on to a count of events without the table. The arguments are those of `incremental.walk`."""
        s, marking = self.stream, self.interpreter.marking
        self.walk.progress["stretch"] = 0
        status = walk(self.tabled.graph, self.walk, s, until, stretches, times, final, moments)
        s.at[o.STATE], marking[:] = s.at[o.SLOT], self.walk.values["value"][: len(marking)]
        self.check(status)

    def summed(self, events: int) -> Floats:
        """What it sums up in about so many more steps."""
        self.stream.sums[:] = 0
        if self.by_graph:
            self.walk_graph(self.until(events))
        else:
            self.advance(events)
        return np.array(self.stream.sums)


class Streams:
    def __init__(
        self,
        tabled: TabledNet,
        plan: Plan,
        seed: str,
        start: int,
        patience: int,
        pool: Executor,
        make: Callable[[TabledNet, Plan, int, str, int, int], Replication] = Replication,
    ) -> None:
        self.runs = [make(tabled, plan, number, seed, start, patience) for number in range(STREAMS)]
        self.biased, self._pool = plan.home >= 0, pool
        self.piece = tabled.plain_piece if self.runs[0].by_graph else tabled.piece
        if self.runs[0].by_graph:
            _ = tabled.graph  # Built once, before the threads ask for it.
        rng, lives = Random(seed), {}
        for delay, law in zip(tabled.delays, tabled.table.timers[:, o.LAW], strict=True):
            if law >= o.LOGNORMAL and delay not in lives:
                lengths = [delay.sample(rng) for _ in range(max(64, 4096 // len(tabled.delays)))]
                lives[delay] = lengths, np.cumsum(lengths).tolist()
        for run in self.runs if lives else ():
            run.age(lives)

    @property
    def events(self) -> int:
        return sum(run.events for run in self.runs)

    def advance(self, events: int) -> Floats:
        """What each stream sums up in about so many more steps."""
        # Handing a short piece to another thread takes longer than the piece.
        return np.array(
            list((self._pool.map if events > 200 else map)(lambda run: run.summed(events), self.runs))
        )
