"""The downtime in a window of time, by simulation: its distribution, and its chance to pass a limit."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from analysis.models.net.chain import Floats
from analysis.models.simulation.estimates import Estimate, ratio_estimate
from analysis.models.simulation.importance import NO_PLAN, Plan
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.compiling import is_cached
from analysis.models.simulation.kernel.walks import advance
from analysis.models.simulation.kernel.windows import replay, slide
from analysis.models.simulation.simulator import Simulator, usable_cores
from analysis.models.simulation.soundness import Watch
from analysis.models.simulation.streams import GaveUp, Replication, Streams
from analysis.models.simulation.tabled import STREAMS, TabledNet, own
from faultlab._core.errors import InputError

_LEVELS = 48
"""Of the excess, from none to the whole allowance."""
_DECADES = 14
"""Of the downtime's histogram, below the whole window."""
_MOST_OUTAGES = 2**18
_LESSONS = 12
_TIME, _DOWN, _EARNED = range(3)
"""The columns of what the streams give; after `_EARNED` come one for each level, and then those reached."""


@dataclass(frozen=True)
class Breaches:
    chance: Estimate
    unavailability: Estimate
    downtimes: Floats
    """Rising. Each is the mean of the windows in one bin."""
    windows: Floats
    """How many windows had each of those downtimes."""
    biased: bool
    events: int
    interrupted: bool = False
    BIN: ClassVar[float] = 10 ** (1 / o.BINS_A_DECADE)
    """The ratio between the ends of one of the downtimes' bins."""


class _Slider(Replication):
    def __init__(
        self, terms: Floats, room: int, tabled: TabledNet, plan: Plan, number: int, seed: str, start: int,
        patience: int,
    ) -> None:  # fmt: skip
        self.biased = bool(terms[o.LEVELS_A_SECOND] or plan.home >= 0)
        super().__init__(tabled, plan, number, seed, start, patience, o.MEMORY_CELLS, self.biased)
        self.window = o.Window(
            terms=terms,
            me=self.stream.clocks[-o.MEMORY_CELLS :],
            past=np.zeros((room, 3)),
            markings=np.zeros((1 if tabled.complete else 256, len(tabled.net.places)), np.int64),
            boosts=np.ones(_LEVELS + 1),
            stops=np.full(_LEVELS + 1, math.inf),
            times=own(2),
            earned=own(_LEVELS + 1),
            reached=own(_LEVELS + 1),
            bins=np.zeros((_DECADES * o.BINS_A_DECADE, 2)),
        )
        # Nothing counts until a whole window lies behind. A random phase keeps constant times out of step.
        self.window.me[o.LEFT] = terms[o.WINDOW] * (1 + self.rng.random())

    def summed(self, events: int) -> Floats:
        w = self.window
        w.times[:] = w.earned[:] = w.reached[:] = 0
        table, until = self.tabled.table, self.until(events)
        if self.by_graph:
            stretches = np.zeros(until - self.events + 1)
            self.walk_graph(until, stretches)
            self.check(replay(w, stretches))
        else:
            self.check(slide(self.interpreter, table, self.stream, self.guide, w, until, self.biased))
        return np.concatenate([w.times, w.earned, w.reached])


class BreachSimulator:
    """The simulator's first mean must be 1 while the service is down, and 0 otherwise."""

    def __init__(self, simulator: Simulator, window: float, allowed: float) -> None:
        self._simulator = simulator
        self.tabled, self._piece = self._simulator.tabled, self._simulator.tabled.piece
        # An outage of just the allowed length is no breach, however it is rounded.
        self._window, self._allowed = window, allowed * (1 + 1e-9)
        self._seed, self._precision = simulator.seed, simulator.precision
        self._room, self._bias = 4096, True
        self._deadline = math.inf
        self._best: Breaches | None = None

    def run(self, max_seconds: float, progress: Callable[[Breaches], None] | None = None) -> Breaches:
        """It stops at the precision, after `max_seconds`, or at Ctrl-C."""
        self._max_seconds, self._progress, clock_room = max_seconds, progress, 1
        while True:
            try:
                with ThreadPoolExecutor(min(usable_cores(), STREAMS)) as self._pool:
                    return self._run()
            except KeyboardInterrupt:
                if not self._best:
                    raise
                return replace(self._best, interrupted=True)
            except GaveUp as stop:
                if stop.status == o.ASTRAY:
                    self._bias = False
                    continue
                self._room, clock_room = self._room * 4, clock_room * 4
                if self._room > _MOST_OUTAGES:
                    raise InputError("one window has too many outages; choose a shorter window") from None
                self.tabled.make_room(min(clock_room, 64))

    def _late(self) -> bool:
        return time.monotonic() > self._deadline

    def _streams(self, plan: Plan, leak: float, levels: int, name: str) -> tuple[Streams, list[_Slider]]:
        """Streams that have been warmed up."""
        terms = np.array([self._window, self._allowed, leak, levels / self._allowed if levels else 0])
        make, start = partial(_Slider, terms, self._room), self._simulator.start
        streams = Streams(
            self.tabled, plan, f"{self._seed}/{name}", start, 100 * self._piece, self._pool, make
        )
        sliders = [run for run in streams.runs if isinstance(run, _Slider)]
        streams.advance(1)
        self._deadline = min(self._deadline, time.monotonic() + self._max_seconds)  # After compiling.
        streams.advance(self._simulator.least // 2)
        while not all(run.window.me[o.WARM] for run in sliders):
            if self._late():
                raise InputError("not even one window was simulated in time; increase --max-time")
            streams.advance(streams.piece)
        for run in sliders:
            run.window.bins[:] = 0
        return streams, sliders

    def _run(self) -> Breaches:
        plain, sliders = self._streams(NO_PLAN, 1.0, 0, "plain")
        watch, sums, bias = Watch(self.tabled), plain.advance(plain.piece), self._bias
        while True:
            watch.look(plain, sums)
            counts, totals = np.sum([run.window.bins for run in sliders], axis=0).T
            seen = counts > 0
            down = ratio_estimate(sums[:, _DOWN], sums[:, _TIME])
            best = Breaches(
                self._chance(sums), down, totals[seen] / counts[seen], counts[seen], False, plain.events
            )
            if self._done(best):
                return best
            # Biased walks go by the table, so they must also make up for its slower steps.
            far_off = best.chance.precision > 2 * self._precision * math.sqrt(self.tabled.gain)
            if bias and far_off and best.chance.estimate < 0.02:
                bias = False  # If it finds nothing to steer by, the plain streams go on.
                if rare := self._rare(best):
                    return rare
            sums += plain.advance(plain.piece)

    def _rare(self, plain: Breaches) -> Breaches | None:
        began, compiled = time.monotonic(), is_cached(advance)
        plan, share = self._simulator.plan(), self._allowed / self._window
        self._deadline += 0 if compiled else time.monotonic() - began
        if plan.home >= 0 and self.tabled.table.values[plan.home, 0]:
            plan = NO_PLAN
        if plan.home < 0 and not share:
            return None
        # The leak lies between the usual pace of downtime and the pace that breaches a window.
        leak = min(max(math.sqrt(plain.unavailability.estimate * share), share / 4), 0.9 * share) or 1.0
        streams, sliders = self._streams(plan, leak, _LEVELS if share else 0, "biased")
        events = max(10, self._piece // 8)
        for _ in range(_LESSONS):
            sums = streams.advance(events)
            boosts = _boosts(sums.sum(axis=0))
            for run in sliders:
                run.window.boosts[:], run.window.stops[:] = (
                    boosts,
                    _stops(boosts) * (self._allowed or 1) / _LEVELS,
                )
            if self._chance(sums).precision < 0.3 or self._late():
                break
        sums = streams.advance(events)
        while True:
            best = replace(plain, events=plain.events + streams.events)
            if (chance := self._chance(sums)).precision < plain.chance.precision:
                best = replace(best, chance=chance, biased=True)
            if self._done(best):
                return best
            sums += streams.advance(2 * events)

    def _done(self, best: Breaches) -> bool:
        self._best = best
        if self._progress:
            self._progress(best)
        return best.chance.precision <= self._precision or self._late()

    def _chance(self, sums: Floats) -> Estimate:
        found = ratio_estimate(sums[:, _EARNED : _EARNED + _LEVELS + 1].sum(axis=1), sums[:, _TIME])
        # The rule of three: what no window showed has a chance below three in their number.
        unseen = min(1.0, 3 * self._window / sums[:, _TIME].sum())
        if not found.seen:
            return replace(found, high=unseen)
        if found.estimate > 1 - unseen:
            return Estimate(
                min(found.estimate, 1.0), max(0, min(found.low, 1) - unseen), 1.0, unseen + found.precision
            )
        return replace(found, high=min(found.high, 1.0))


def _boosts(sums: Floats) -> Floats:
    """By level: a factor on the importance that brings about as many walks to each, while it is of use."""
    earned, reached = sums[_EARNED:].reshape(2, -1)
    if not reached[1]:
        return np.ones(_LEVELS + 1)
    useful = np.cumsum(earned[::-1])[::-1] / earned.sum() if earned.any() else 1.0
    # The rarer the first level, the more of the work belongs before it.
    walks = reached[0] * math.sqrt(min(1.0, reached[1] / reached[0])) / 2
    boosts = np.where(reached > 0, useful * walks / np.where(reached > 0, reached, 1), 1.0)
    boosts[0] = 1
    return np.maximum.accumulate(boosts)


def _stops(boosts: Floats) -> Floats:
    """By level: just beyond the next one at which a walk would split."""
    ahead = np.searchsorted(boosts, 2 * boosts)
    return np.where(ahead < _LEVELS, ahead + 1e-6, math.inf)
