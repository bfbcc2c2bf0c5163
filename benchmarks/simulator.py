"""The simulator's events a second on the firewall pair and on many unlike components, beside SimPy's."""

import math
import random
import time
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import numpy as np
import simpy
from numba import njit

from analysis.models.exact.solver import solve_model
from analysis.models.files.reader import Model, read_model
from analysis.models.simulation.importance import NO_PLAN
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.questions import question
from analysis.models.simulation.simulator import simulate_model, usable_cores
from analysis.models.simulation.streams import Replication
from analysis.models.simulation.tabled import STREAMS, TabledNet
from analysis.system.system import SystemSettings
from faultlab._core.document import Document

Repair = Callable[[random.Random], float]
REPAIRS: dict[str, tuple[str, Repair]] = {
    "exponential": ("1h", lambda rng: rng.expovariate(1)),
    "constant": ("{constant: 1h}", lambda _: 1),
}
SECONDS = 1.0
SIZES = (100, 1_000, 10_000)


def pair(ttf: str, ttr: str) -> Model:
    """As a net: two units, and one crew."""
    text = f"""
    spn:
      places: {{up: 2, down: 0}}
      transitions:
        fail: {{in: up, out: down, delay: {ttf}, servers: infinite}}
        fix: {{in: down, out: up, delay: {ttr}}}
    measures: {{both_down: "P{{down = 2}}"}}
    """
    return read_model(Document(text, Path("pair.yaml")))


def with_simpy(units: list[tuple[float, Repair]], crews: int, failed: int, hours: float) -> tuple[int, float]:
    """The failures and repairs, and the share of the time in which `failed` or more units were down."""
    rng, world = random.Random(1), simpy.Environment()
    crew = simpy.Resource(world, crews)
    events, down, since, downtime = 0, 0, 0.0, 0.0

    def change(by: int) -> None:
        nonlocal events, down, since, downtime
        downtime += (world.now - since) * (down >= failed)
        events, down, since = events + 1, down + by, world.now

    def unit(mttf: float, repair: Repair) -> Generator[Any, Any, None]:
        while True:
            yield world.timeout(rng.expovariate(1 / mttf))
            change(1)
            with crew.request() as turn:
                yield turn
                yield world.timeout(repair(rng))
            change(-1)

    for mttf, repair in units:
        world.process(unit(mttf, repair))
    world.run(hours)
    return events, downtime / hours


def by_hand(events: int) -> tuple[int, float]:
    random.seed(1)
    down, hours, both_down = 0, 0.0, 0.0
    for _ in range(events):
        failing = 0.5 * (2 - down)
        total = failing + (down > 0)
        stay = -math.log(1 - random.random()) / total
        hours += stay
        both_down += stay * (down == 2)
        down += 1 if random.random() * total < failing else -1
    return events, both_down / hours


def with_faultlab(model: Model, cores: int) -> tuple[int, float]:
    result = simulate_model(model, 1, 1e-9, SECONDS, cores=cores)
    return result.events, result.measures["both_down"].estimate


def _rate(run: Callable[..., tuple[int, float]], *arguments: Any, cores: int = 1) -> tuple[float, float]:
    """One core is timed by its own use, which other work on the machine disturbs less."""
    clock = time.process_time if cores == 1 else time.perf_counter
    began = clock()
    events, both_down = run(*arguments)
    return events / (clock() - began), both_down


def with_streams(runs: list[Replication], events: int) -> tuple[int, float]:
    before = sum(run.events for run in runs)
    sums = np.sum([run.summed(events) for run in runs], axis=0)
    return sum(run.events for run in runs) - before, float(sums[o.SUMS] / sums[o.TIME])


def _exponential(mean: float) -> Repair:
    return lambda rng: rng.expovariate(1 / mean)


def unlike_components() -> None:
    """In series, with two crews that are busy half of the time. On one core, and without setting up."""
    print("\nUnlike components, two crews. 'Whole net' evaluates all of the net at each step.")
    print("components  events/s  times SimPy  times whole net  cost of a step  work a step   down  by SimPy")
    rates = []
    for count in SIZES:
        hours = [(count * (9 + 2 * i / count), 8 + i % 5) for i in range(count)]
        components = {f"c{i}": {"ttf": f"{ttf}h", "ttr": f"{ttr}h"} for i, (ttf, ttr) in enumerate(hours)}
        asked = question(
            SystemSettings.model_validate({"components": components, "repair": {"crews": 2}}).build()
        )
        tabled = TabledNet(asked.net, asked.statistics)
        *runs, whole = (Replication(tabled, NO_PLAN, number, "1", 0, 0) for number in range(STREAMS + 1))
        whole.by_graph = False
        with_streams([*runs, whole], 10)
        before = sum(run.walk.progress[0]["work"] for run in runs), sum(run.events for run in runs)
        rate, down = _rate(with_streams, runs, tabled.plain_piece)
        after = sum(run.walk.progress[0]["work"] for run in runs), sum(run.events for run in runs)
        slow, _ = _rate(with_streams, [whole], 2_000_000 // count)
        peer, peer_down = _rate(with_simpy, [(ttf, _exponential(ttr)) for ttf, ttr in hours], 2, 1, 750_000)
        rates.append(rate)
        print(
            f"{count:10,} {rate:9,.0f} {rate / peer:12.1f} {rate / slow:16.0f} {rates[0] / rate:15.2f} "
            f"{(after[0] - before[0]) / (after[1] - before[1]):12.1f} {down:6.3f} {peer_down:9.3f}",
            flush=True,
        )


def main() -> None:
    compiled, cores = njit(by_hand), usable_cores()
    compiled(1)
    simulate_model(pair("2h", "1h"))
    print("MTTF 2 h, MTTR 1 h                  cores  million events/s  times SimPy  both down")
    for name, (ttr, repair) in REPAIRS.items():
        model = pair("2h", ttr)
        rows = [("SimPy", 1, *_rate(with_simpy, [(2, repair)] * 2, 1, 2, 100_000))]
        rows += [("faultlab", n, *_rate(with_faultlab, model, n, cores=n)) for n in sorted({1, cores})]
        if name == "exponential":
            rows.append(("numba, by hand", 1, *_rate(compiled, 20_000_000)))
        for who, used, rate, both_down in rows:
            print(
                f"{name:12} {who:22} {used:5} {rate / 1e6:17.2f} {rate / rows[0][2]:12.0f} {both_down:10.4f}"
            )
    print("\nMTTF 10.2 y, MTTR 5 h, to ±1%       exact  simulated  CPU time")
    for ttr in ("5h", "{constant: 5h}", "{lognormal: {mean: 5h, sd: 15h}}"):
        model, began = pair("10.2y", ttr), time.process_time()
        estimate = simulate_model(model).measures["both_down"].estimate
        spent = time.process_time() - began
        print(f"{ttr:32} {solve_model(model).measures['both_down']:.3e} {estimate:10.3e} {spent:7.2f} s")
    unlike_components()
