"""Runs a simulation in growing rounds, until its measures are as precise as was asked."""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.models.chain import Floats
from analysis.models.loader import Model
from analysis.models.simulation.atlas import MAX_STATES, STREAMS, Atlas
from analysis.models.simulation.estimates import Estimate, Estimator
from analysis.models.simulation.importance import NO_PLAN, Plan, find_home, plan_scouts
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.questions import Question, question
from analysis.models.simulation.soundness import Watch, first_state
from analysis.models.simulation.streams import GaveUp, Run, Streams
from faultlab._core.errors import InputError

_GROWTH = 0.4
"""Each round adds this share of all that went before."""
_WARM_UP = 1 / 8
"""The share of each stream that is left out. It grows with the run, so the start's bias dies away."""
_PIECE_NS = 1e7
"""About the longest that a stream works before the time limit and Ctrl-C are heeded."""


@dataclass(frozen=True)
class Simulation:
    measures: dict[str, Estimate]
    converged: bool
    """Whether every measure was seen, has settled, and is as precise as was asked."""
    method: str
    """A phrase for a report: "simulated, with importance sampling"."""
    seed: int
    events: int
    seconds: float
    warnings: list[str] = field(default_factory=list)
    interrupted: bool = False


def simulate_model(
    model: Model,
    seed: int = 0,
    precision: float = 0.01,
    max_seconds: float = 60.0,
    progress: Callable[[Simulation], None] | None = None,
    cores: int | None = None,
) -> Simulation:
    """The long-run measures that `solve_model` gives, each with a 95% interval.

    It stops at the relative half-width `precision`, after `max_seconds`, or at Ctrl-C. In the first case the
    result depends on the model, the seed and the precision alone.
    """
    return Simulator(question(model), seed, precision).run(max_seconds, progress, cores)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Simulator:
    def __init__(self, asked: Question, seed: int, precision: float, table_states: int = MAX_STATES) -> None:
        if not 0 < precision < 1:
            raise InputError(f"the precision is a ratio above 0 and below 1, such as 0.01, not {precision:g}")
        self._asked, self._seed, self._precision = asked, seed, precision
        self._atlas = atlas = Atlas(asked.net, asked.statistics, table_states)
        self._start = first_state(atlas)
        self._estimator = Estimator(asked, atlas)
        self._step_ns = 20 + 4 * min(atlas.clock_cells, 2000) + (0 if atlas.complete else 2 * atlas.work)
        self._piece = max(50, int(_PIECE_NS / self._step_ns))
        self._patience = 100 * self._piece
        self._least = STREAMS * max(min(10_000, 2 * self._piece), 4 * len(asked.net.transitions))
        self._reachable = self._find_reachable()

    def run(
        self,
        max_seconds: float,
        progress: Callable[[Simulation], None] | None = None,
        cores: int | None = None,
    ) -> Simulation:
        self._began: float | None = None
        room, scouts = 1, True
        pool = ThreadPoolExecutor(min(cores or usable_cores(), STREAMS))
        try:
            while True:
                try:
                    return self._rounds(self._plan() if scouts else NO_PLAN, pool, max_seconds, progress)
                except GaveUp as stop:
                    if stop.status == o.ASTRAY:
                        scouts = False
                    elif (room := room * 8) > 10_000:
                        raise InputError("the net seems unbounded: ever more clocks run at once") from None
                    # Streams that are still at work read the layout that is about to change.
                    pool.shutdown(cancel_futures=True)
                    pool = ThreadPoolExecutor(min(cores or usable_cores(), STREAMS))
                    self._atlas.make_room(room)
        finally:
            pool.shutdown(cancel_futures=True)

    def _find_reachable(self) -> set[str]:
        """The measures that would be seen in the end; for the others there is no use in waiting."""
        atlas, names = self._atlas, set(self._asked.measures) - self._asked.may_go_unseen
        if not atlas.complete:
            return names
        return {name for name in names if self._estimator.can_be_seen(name, np.concatenate(atlas.traps))}

    def _plan(self) -> Plan:
        """A trial walk finds the home from which scouts would set out."""
        atlas = self._atlas
        trial = Run(atlas, NO_PLAN, STREAMS, f"{self._seed}/trial", self._start, 0)
        flow = trial.advance(min(20_000, 10 * self._piece))
        self._began = self._began or time.monotonic()  # Compiling does not count against the limit.
        if (home := find_home(atlas, flow, trial.events)) is None:
            return NO_PLAN
        return plan_scouts(atlas, home, self._estimator.shares, atlas.rates)

    def _rounds(
        self, plan: Plan, pool: Executor, max_seconds: float, progress: Callable[[Simulation], None] | None
    ) -> Simulation:
        began = self._began = self._began or time.monotonic()
        streams = Streams(self._atlas, plan, str(self._seed), self._start, self._patience, pool)
        watch, rounds, done = Watch(self._atlas), list[tuple[int, Floats]](), 0

        def result() -> Simulation:
            return self._result(rounds, plan, watch, streams.events, time.monotonic() - began)

        try:
            while True:
                goal = done + max(int(done * _GROWTH), self._least // STREAMS // 8)
                while done < goal:
                    piece = min(goal - done, self._piece // (3 if plan.home >= 0 else 1))
                    sums = streams.advance(piece)
                    rounds.append((done, sums))
                    done += piece
                    if late := time.monotonic() - began > max_seconds:
                        break
                    if progress and done < goal:
                        progress(result())
                watch.look(streams, sums)
                _merge_old(rounds)
                if late or streams.events >= self._least or progress:
                    reached = result()
                    if late or self._enough(reached, watch):
                        return reached
                    if progress:
                        progress(reached)
        except KeyboardInterrupt:
            if not rounds:
                raise
            return replace(result(), interrupted=True)

    def _enough(self, reached: Simulation, watch: Watch) -> bool:
        return self._settled and all(
            estimate.precision <= self._precision or not (estimate.seen or name in self._reachable)
            for name, estimate in reached.measures.items()
        )

    def _result(
        self, rounds: list[tuple[int, Floats]], plan: Plan, watch: Watch, events: int, seconds: float
    ) -> Simulation:
        kept = [(start, sums) for start, sums in rounds if start >= _WARM_UP * rounds[-1][0]]
        middle = (kept[0][0] + kept[-1][0]) / 2
        zero = np.zeros_like(kept[0][1])
        early = sum((sums for start, sums in kept if start < middle), zero)
        late = sum((sums for start, sums in kept if start >= middle), zero)
        measures = self._estimator.estimates(early + late, plan.home >= 0)
        warnings = []
        if watch.growing:
            warnings.append(f"tokens still pile up in '{watch.growing}', so the intervals may be far off")
        elif watch.passing and self._atlas.every_edge_happens:
            warnings.append("the net has markings that it would never leave, and was not simulated that far")
        elif events < self._least or self._estimator.drifts(early, late):
            warnings.append("the model had not settled, so the intervals may be off")
        self._settled = not warnings
        if unseen := [name for name, estimate in measures.items() if not estimate.seen]:
            never = (
                "cannot happen"
                if self._atlas.complete and self._reachable.isdisjoint(unseen)
                else "never happened"
            )
            warnings.append(f"only a bound is known for {_listed(unseen)}: what it counts {never}")
        wide = {name: e.precision for name, e in measures.items() if e.seen and e.precision > self._precision}
        if wide:
            worst = max(wide.values())
            reached = (
                f"±{100 * worst:.2g}%"
                if worst < 1
                else "over ±100%"
                if math.isfinite(worst)
                else "no precision"
            )
            warnings.append(
                f"{_listed(list(wide))} reached {reached}, not the ±{100 * self._precision:g}% asked for"
            )
        method = "simulated" + ", with importance sampling" * (plan.home >= 0)
        return Simulation(measures, not warnings, method, self._seed, events, seconds, warnings)


def _merge_old(rounds: list[tuple[int, Floats]]) -> None:
    """Join pieces that are short beside the whole, so that a long run keeps few."""
    merged = rounds[:1]
    for start, sums in rounds[1:-1]:
        if start - merged[-1][0] < rounds[-1][0] / 32:
            merged[-1] = merged[-1][0], merged[-1][1] + sums
        else:
            merged.append((start, sums))
    rounds[:] = merged + rounds[1:][-1:]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
