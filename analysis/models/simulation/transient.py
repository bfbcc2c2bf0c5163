"""A model's measures at given times after its start, by simulation, for any distributions."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.models.files.reader import Model
from analysis.models.net.chain import Floats
from analysis.models.net.expression import Mean, Throughput, apply, statistics_in
from analysis.models.net.queue import Queue
from analysis.models.net.system_net import system_net
from analysis.models.simulation.estimates import Estimate, Estimator
from analysis.models.simulation.importance import NO_PLAN, Plan
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.moments import follow
from analysis.models.simulation.questions import Question, question
from analysis.models.simulation.simulator import Simulation, simulate_model, usable_cores
from analysis.models.simulation.streams import GaveUp, Replication, Streams
from analysis.models.simulation.tabled import STREAMS, TabledNet, own
from analysis.system.system import System
from faultlab._core.errors import InputError
from faultlab._core.units import format_duration

_PATIENCE = 4
"""Rounds after which what was never seen gets its bound."""


class _Follower(Replication):
    def __init__(
        self, times: Floats, final: bool, tabled: TabledNet, plan: Plan, number: int, seed: str, start: int,
        patience: int,
    ) -> None:  # fmt: skip
        super().__init__(tabled, plan, number, seed, start, patience)
        self._times, self._final, self._at = times, final, own(2)

    def age(self, lives: object) -> None:
        """Everything is new at the start."""

    def summed(self, events: int) -> Floats:
        sums = own(len(self._times) * len(self.stream.sums)).reshape(len(self._times), -1)
        table, until = self.tabled.table, self.until(events)
        if self.by_graph:
            self.walk_graph(until, times=self._times, final=self._final, moments=sums)
        else:
            self.check(
                follow(self.interpreter, table, self.stream, self._times, self._final, sums, self._at, until)
            )
        return np.array(sums)


def simulate_in_time(
    model: Model,
    times: Sequence[float],
    seed: int = 0,
    precision: float = 0.01,
    max_seconds: float = 60.0,
    progress: Callable[[str], None] | None = None,
) -> Simulation:
    """As `simulate_model`, with the measures at these times too. They get half of `max_seconds`."""
    began, tell = time.monotonic(), progress or (lambda _: None)
    if isinstance(model, Queue):
        raise InputError("--at does not work for a queue; write the queue as a Petri net (spn)")
    asked = question(model)
    counts = [
        n for n, m in asked.measures.items() if any(isinstance(s, Throughput) for s in statistics_in([m]))
    ]
    asked = replace(asked, measures={n: m for n, m in asked.measures.items() if n not in counts})
    if isinstance(model, System):
        questions, warnings = [(asked, False), (_unrepaired(model), True)], []
    elif asked.measures:
        questions, warnings = (
            [(asked, False)],
            [f"'{n}' is a throughput, which --at cannot simulate" for n in counts],
        )
    else:
        raise InputError("every measure is a throughput, which --at cannot simulate")
    moments = sorted(set(times))
    found: list[dict[str, Estimate]] = [{} for _ in moments]
    events = 0
    for own_question, final in questions:
        estimates, used = _followed(
            own_question, moments, final, seed, precision, max_seconds / 2 / len(questions), tell
        )
        found, events = [a | b for a, b in zip(found, estimates, strict=True)], events + used
    short = [
        (t, n, e)
        for t, row in zip(moments, found, strict=True)
        for n, e in row.items()
        if e.precision > precision
    ]
    for moment in dict.fromkeys(t for t, _, _ in short):
        after = f"after {format_duration(moment)}"
        if unseen := [n for t, n, e in short if t == moment and not e.seen]:
            warnings.append(
                f"{after}, only a bound is known for {', '.join(unseen)}: all runs gave the same value"
            )
        if wide := [n for t, n, e in short if t == moment and e.seen]:
            warnings.append(f"{after}, {', '.join(wide)} did not reach the ±{100 * precision:g}% asked for")
    try:
        whole = simulate_model(
            model, seed, precision, max_seconds / 2, lambda so_far: tell(so_far.progress())
        )
    except InputError as error:
        # A net that grows without end, or may end in several ways, still has a state at each time.
        whole = Simulation({}, True, "simulated", seed, 0, 0.0, [f"no long-run measures: {error}"])
    return replace(
        whole,
        transient=[found[moments.index(t)] for t in times],
        converged=whole.converged and not short,
        events=whole.events + events,
        seconds=time.monotonic() - began,
        warnings=whole.warnings + warnings,
    )


def _unrepaired(system: System) -> Question:
    model = system_net(replace(system, crews=None), lump=True)
    up, down = Mean(model.up), Mean(apply("not", model.up))
    measures = {"reliability": up, "unreliability": down}
    return Question(model.without_repairs(), measures, {up: down}, likeliest_first=system.has_claims)


def _followed(
    asked: Question,
    times: list[float],
    final: bool,
    seed: int,
    precision: float,
    max_seconds: float,
    tell: Callable[[str], None],
) -> tuple[list[dict[str, Estimate]], int]:
    tabled = TabledNet(asked.net, asked.statistics, likeliest_first=asked.likeliest_first)
    estimator, make = Estimator(asked, tabled), partial(_Follower, np.array(times, float), final)
    deadline = math.inf
    for room in (1, 8, 64, 512, 4096):
        tabled.make_room(room)
        try:
            with ThreadPoolExecutor(min(usable_cores(), STREAMS)) as pool:
                streams = Streams(tabled, NO_PLAN, f"{seed}/at/{final}", 0, 0, pool, make)
                # Each new start by the graph draws a time for every transition.
                piece = min(streams.piece, 10 * tabled.piece)
                sums, rounds = streams.advance(1), 0
                deadline = min(deadline, time.monotonic() + max_seconds)  # After compiling.
                while True:
                    sums, rounds = sums + streams.advance(piece // max(1, 8 >> rounds)), rounds + 1
                    late, walks = time.monotonic() > deadline, sums[:, -1, o.TIME]
                    tell(f"{walks.sum():,.0f} runs to {format_duration(times[-1])}")
                    if walks.min() < (1 if late else 20):
                        if late:
                            raise InputError("no run reached the last --at in time; increase --max-time")
                        continue
                    # The estimator takes what it has not seen to last one longest stay: here, one walk.
                    rows = [
                        estimator.estimates(row * tabled.longest_stay, False) for row in sums.swapaxes(0, 1)
                    ]
                    awaited = [e for row in rows for e in row.values() if e.seen or rounds < _PATIENCE]
                    if late or all(e.precision <= precision for e in awaited):
                        return rows, streams.events
        except GaveUp:
            continue
    raise InputError("the net seems unbounded: the number of running timers keeps growing")
