"""Runs a simulation in growing rounds, until its measures are as precise as was asked."""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.models.files.reader import Model
from analysis.models.net.chain import Floats
from analysis.models.simulation.estimates import Estimate, Estimator
from analysis.models.simulation.importance import NO_PLAN, Plan, Trial, find_home, learned_rates, plan_bias
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.questions import Question, question
from analysis.models.simulation.soundness import Watch, first_state
from analysis.models.simulation.streams import GaveUp, Replication, Streams
from analysis.models.simulation.tabled import MAX_STATES, STREAMS, TabledNet
from faultlab._core.errors import InputError

_GROWTH = 0.4
"""Each round adds this share of all that went before."""
_WARM_UP = 1 / 8
"""The share of each stream that is left out. It grows with the run, so the start's bias dies away."""


@dataclass(frozen=True)
class Simulation:
    measures: dict[str, Estimate]
    converged: bool
    """Whether it had settled, and every measure that can happen is as precise as was asked."""
    method: str
    """A phrase for a report: "simulated, with importance sampling"."""
    seed: int
    events: int
    seconds: float
    warnings: list[str] = field(default_factory=list)
    interrupted: bool = False
    transient: list[dict[str, Estimate]] = field(default_factory=list)
    """The measures at each of the times that were asked for."""

    def progress(self) -> str:
        name, worst = max(self.measures.items(), key=lambda item: item[1].precision)
        state = f"at {worst.precision_text}" if worst.seen else "not seen yet"
        return f"{max(1, round(self.seconds))} s, {self.events:,} events: {name} {state}"


Progress = Callable[[Simulation], None]


def simulate_model(
    model: Model,
    seed: int = 0,
    precision: float = 0.01,
    max_seconds: float = 60.0,
    progress: Progress | None = None,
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
        self.seed, self.precision = seed, precision
        self.tabled = tabled = TabledNet(asked.net, asked.statistics, table_states, asked.likeliest_first)
        self.start = first_state(tabled)
        self._estimator = Estimator(asked, tabled)
        self.least = max(min(10_000, 2 * tabled.piece), 2 * tabled.timed)
        """The fewest events for each stream."""
        self._began = math.inf

    def run(
        self, max_seconds: float, progress: Progress | None = None, cores: int | None = None
    ) -> Simulation:
        room, bias = 1, True
        while True:
            try:
                plan = self.plan(bias)
                with ThreadPoolExecutor(min(cores or usable_cores(), STREAMS)) as pool:
                    streams = Streams(
                        self.tabled, plan, str(self.seed), self.start, 30 * self.tabled.piece, pool
                    )
                    return self._rounds(streams, max_seconds, progress)
            except GaveUp as stop:
                if stop.status == o.ASTRAY:
                    bias = False
                elif (room := room * 8) > 10_000:
                    raise InputError(
                        "the net seems unbounded: the number of running timers keeps growing"
                    ) from None
                self.tabled.make_room(room)

    def _trial(self, plan: Plan, name: str, events: int) -> tuple[Replication, Floats]:
        run = Replication(
            self.tabled, plan, STREAMS, f"{self.seed}/trial/{name}", self.start, 30 * self.tabled.piece
        )
        return run, run.advance(events)[: self.tabled.edges]

    def plan(self, bias: bool = True) -> Plan:
        """The guide for biased walks, or `NO_PLAN` if nothing is rare."""
        tabled, events = self.tabled, min(20_000, 10 * self.tabled.piece)
        run, flow = self._trial(NO_PLAN, "home", events)
        if tabled.gain > 1:
            Replication(tabled, NO_PLAN, STREAMS, "", self.start, 0).walk_graph(0)
        self._began = min(self._began, time.monotonic())  # Compiling does not count against the limit.
        trial = Trial(run.events, np.bincount(tabled.sources, flow).astype(float), run.stream.sums)
        if not bias or (home := find_home(tabled, trial)) is None:
            return NO_PLAN
        plan = plan_bias(tabled, trial, home, tabled.rates)
        return self._learn(trial, home) if plan.long_climb and tabled.delays else plan

    def _learn(self, trial: Trial, home: int) -> Plan:
        """The first lesson is from plain walks, and each plan lets the next see further."""
        plan, spreads = NO_PLAN, []
        for lesson in range(3):
            runs = [self._trial(plan, f"{lesson}/{i}", min(100_000, self.tabled.piece)) for i in range(8)]
            sums = np.array([run.stream.sums for run, _ in runs])
            with np.errstate(all="ignore"):
                rates = sums[:, o.SUMS :] / sums[:, [o.TIME]]
                spreads.append(rates.std(axis=0) / np.abs(rates.mean(axis=0)))
            flows = np.array([flow for _, flow in runs])
            plan = plan_bias(self.tabled, trial, home, learned_rates(self.tabled, flows))
        # Copies of a walk share its clocks. Where one long time does all the climbing, they add only cost.
        plain, guided = (
            np.nan_to_num(spreads[i], nan=np.inf)[np.isfinite(spreads).any(axis=0)] for i in (0, -1)
        )
        return NO_PLAN if plain.max(initial=0) < guided.max(initial=0) else plan

    def _rounds(self, streams: Streams, max_seconds: float, progress: Progress | None) -> Simulation:
        watch, pieces, done = Watch(self.tabled), _Pieces(), 0
        longest = streams.piece // 3 if streams.biased else streams.piece
        try:
            while True:
                goal = done + max(int(done * _GROWTH), self.least // 4)
                while done < goal:
                    events = min(goal - done, longest)
                    pieces.add(done, sums := streams.advance(events))
                    done += events
                    if late := time.monotonic() - self._began > max_seconds:
                        break
                    if progress:
                        progress(self._result(streams, pieces, watch))
                watch.look(streams, sums)
                if late or done >= self.least:
                    reached = self._result(streams, pieces, watch)
                    if late or reached.converged:
                        return reached
        except KeyboardInterrupt:
            if not done:
                raise
            return replace(self._result(streams, pieces, watch), interrupted=True)

    def _result(self, streams: Streams, pieces: "_Pieces", watch: Watch) -> Simulation:
        early, late = pieces.halves()
        measures = self._estimator.estimates(early + late, streams.biased)
        shortfalls = []
        if watch.growing:
            shortfalls.append(
                f"the tokens in '{watch.growing}' are still growing, so the intervals may be wrong"
            )
        elif watch.passing and self.tabled.every_edge_happens:
            shortfalls.append("the net has absorbing states, but the simulation has not reached them")
        elif streams.events < 0.9 * STREAMS * self.least or self._estimator.drifts(early, late):
            shortfalls.append("the model has not reached its steady state, so the intervals may be wrong")
        if wide := {
            name: e.precision for name, e in measures.items() if e.seen and e.precision > self.precision
        }:
            worst = max(wide.values())
            reached = f"±{100 * worst:.2g}%" if worst < 1 else "no better than ±100%"
            shortfalls.append(
                f"{_listed(list(wide))} reached {reached}, not the ±{100 * self.precision:g}% asked for"
            )
        unseen = [name for name, estimate in measures.items() if not estimate.seen]
        hopeless = [name for name in unseen if not self._estimator.can_be_seen(name, watch.passing)]
        if awaited := [name for name in unseen if name not in hopeless]:
            shortfalls.append(
                f"only a bound is known for {_listed(awaited)}: an event that it needs did not happen"
            )
        remark = f"only a bound is given for {_listed(hopeless)}: it needs a state that cannot be reached"
        remarks = [remark] * bool(hopeless)
        method = "simulated" + ", with importance sampling" * streams.biased
        seconds = time.monotonic() - self._began
        return Simulation(
            measures, not shortfalls, method, self.seed, streams.events, seconds, shortfalls + remarks
        )


class _Pieces:
    """The streams' sums over stretches of the run, each with the count of events at which it began."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, Floats]] = []

    def add(self, start: int, sums: Floats) -> None:
        kept = [piece for piece in self._pieces if piece[0] >= _WARM_UP * start]
        if kept and start - kept[-1][0] < start / 32:
            start, sums = kept[-1][0], kept.pop()[1] + sums
        self._pieces = [*kept, (start, sums)]

    def halves(self) -> tuple[Floats, Floats]:
        """The sums before and after the middle of what follows the warm-up."""
        middle = (self._pieces[0][0] + self._pieces[-1][0]) / 2
        zero = np.zeros_like(self._pieces[0][1])
        early = sum((sums for start, sums in self._pieces if start < middle), zero)
        return early, sum((sums for start, sums in self._pieces if start >= middle), zero)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
