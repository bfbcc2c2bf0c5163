"""`faultlab solve` beside Storm's defaults: whole processes on one core, from the file to the answer."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from pathlib import Path
from statistics import median

from injector.cli.common.output import print_table

MODELS = Path(__file__).parents[1] / "playbooks" / "models"
FAULTLAB = [sys.executable, "-m", "faultlab"]
STORM = """
import json, sys, stormpy
program = stormpy.parse_prism_program(sys.argv[1], prism_compatibility=True)
properties = stormpy.parse_properties(sys.argv[2], program)
model = stormpy.build_model(program, properties)
result = stormpy.model_checking(model, properties[0], only_initial_states=True)
print(json.dumps({"measures": {"value": result.get_value(model.initial_states[0])}}))
"""
# The benchmark set gives no value for Kanban 4: that one is from scipy's BiCGSTAB on the same chain.
KANBAN_4, CLUSTER_128 = 0.2758897531, 0.9979378911
ROUNDS = 5


@dataclass(frozen=True)
class Cost:
    value: float
    wall_s: float
    cpu_s: float
    mebibytes: float


def middle(costs: Iterable[Cost]) -> Cost:
    return Cost(*map(median, zip(*map(astuple, costs), strict=True)))


def measure(command: list[str]) -> Cost:
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[:4]} failed:\n{output}")
    (value,) = json.loads(output[output.index("{") :])["measures"].values()
    return Cost(value, time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def storm(arguments: list[str]) -> Cost:
    text = subprocess.check_output([*FAULTLAB, "convert", "--to", "prism", *arguments], text=True)
    with tempfile.NamedTemporaryFile("w", suffix=".prism") as file:
        file.write(text)
        file.flush()
        return measure([sys.executable, "-c", STORM, file.name, text.splitlines()[1].split(": ", 1)[1]])


def main() -> None:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        compare()
    finally:
        os.sched_setaffinity(0, cores)


def compare() -> None:
    solve, kanban = [*FAULTLAB, "solve", "--json"], [str(MODELS / "kanban.yaml"), "--set", "t=4"]
    # The first large model on a machine compiles the kernels, once for all models.
    measure([*solve, *kanban])
    rounds = [(measure([*solve, *kanban]), storm(kanban)) for _ in range(ROUNDS)]
    ours, theirs = map(middle, zip(*rounds, strict=True))
    each = " ".join(f"{peer.wall_s / own.wall_s:.1f}" for own, peer in rounds)
    ratios = (
        f"{theirs.wall_s / ours.wall_s:.1f}x as fast (in each round: {each}), "
        f"{ours.mebibytes / theirs.mebibytes:.0%} of the memory"
    )
    cluster = measure([*solve, str(MODELS / "cluster.yaml"), "--set", "N=128"])
    rows = [("model", "solver", "wall s", "CPU s", "MiB", "error", "against Storm")]
    for name, solver, cost, exact, remark in (
        ("kanban t=4", "faultlab", ours, KANBAN_4, ratios),
        ("kanban t=4", "Storm", theirs, KANBAN_4, ""),
        ("cluster N=128", "faultlab", cluster, CLUSTER_128, ""),
    ):
        figures = f"{cost.wall_s:.1f}", f"{cost.cpu_s:.1f}", f"{cost.mebibytes:.0f}"
        rows.append((name, solver, *figures, f"{abs(cost.value - exact):.0e}", remark))
    print_table(rows)
    print(f"The Kanban rows are medians of {ROUNDS} rounds, in which the two solvers take turns.")
    print("The exact values are known to ten decimals, so errors below 5e-11 are their rounding.")
