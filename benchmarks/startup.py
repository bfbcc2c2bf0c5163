"""How long a user waits: `--help` beside importing click, and `solve` on hard models beside a tiny one."""

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random
from statistics import median

from injector.cli.common.output import print_table

FAULTLAB = str(Path(sys.executable).with_name("faultlab"))
TINY = "components: {a: {ttf: 1y, ttr: 4h}, b: {ttf: 1y, ttr: 4h}}\nsystem: a or b\n"
# Failures and repairs an hour. The first unit is still far from its steady state after a year.
UNITS = [(2e-4 * 1.5**i, 2e-4 * 9e6 ** (i / 10)) for i in range(11)]


def stiff_chain() -> tuple[str, dict[str, float]]:
    """Eleven independent units as one net of 2,048 states, and its measures after a year in closed form."""
    lines = ["spn:", "  places: {" + ", ".join(f"up{i}: 1, down{i}: 0" for i in range(len(UNITS))) + "}"]
    lines.append("  transitions:")
    for i, (fails, mends) in enumerate(UNITS):
        lines.append(f"    fail{i}: {{in: up{i}, out: down{i}, rate: {fails}}}")
        lines.append(f"    mend{i}: {{in: down{i}, out: up{i}, rate: {mends}}}")
    count = " + ".join(f"down{i}" for i in range(len(UNITS)))
    lines += ["measures:", f"  all_up: P{{{count} = 0}}", f"  all_down: P{{{count} = {len(UNITS)}}}"]
    down = [-math.expm1(-(fails + mends) * 8760) * fails / (fails + mends) for fails, mends in UNITS]
    return "\n".join(lines), {"all_up": math.prod(1 - p for p in down), "all_down": math.prod(down)}


def large_playbook(paired: bool) -> tuple[str, dict[str, float]]:
    """10,000 unlike components, in series or as 5,000 redundant pairs, and the exact availability."""
    rng = Random(1)
    times = [(rng.randrange(10_000, 900_000), rng.randrange(100, 2400) / 100) for _ in range(10_000)]
    lines = ["components:", *(f"  c{i}: {{ttf: {up}h, ttr: {down}h}}" for i, (up, down) in enumerate(times))]
    down = [ttr / (ttf + ttr) for ttf, ttr in times]
    if paired:
        lines.append("system: " + " and ".join(f"(c{i} or c{i + 1})" for i in range(0, len(times), 2)))
        down = [a * b for a, b in zip(down[::2], down[1::2], strict=True)]
    return "\n".join(lines), {"unavailability": -math.expm1(math.fsum(math.log1p(-p) for p in down))}


def medians(commands: list[list[str]], rounds: int) -> list[tuple[float, str]]:
    """The wall time and the output of each command. They take turns, after a round that fills the caches."""
    outputs = [subprocess.check_output(command, text=True) for command in commands]
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(rounds):
        for own, command in zip(times, commands, strict=True):
            start = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            own.append(time.perf_counter() - start)
    return list(zip(map(median, times), outputs, strict=True))


def main() -> None:
    (click, _), (usage, _) = medians([[sys.executable, "-c", "import click"], [FAULTLAB, "--help"]], 20)
    rows = [("", "median ms", "ratio", "relative error")]
    rows.append(('python -c "import click"', f"{click * 1e3:.0f}", "1", ""))
    rows.append(("faultlab --help", f"{usage * 1e3:.0f}", f"{usage / click:.2f}", ""))
    cases = {
        "solve, 2 components": (TINY, {"unavailability": (4 / 8764) ** 2}, []),
        "solve --at 1y, a stiff chain of 2,048 states": (*stiff_chain(), ["--at", "1y"]),
        "solve, 10,000 components in series": (*large_playbook(False), []),
        "solve, 10,000 components in pairs": (*large_playbook(True), []),
    }
    with tempfile.TemporaryDirectory() as folder:
        commands = []
        for i, (text, _, options) in enumerate(cases.values()):
            (path := Path(folder, f"{i}.yaml")).write_text(text)
            commands.append([FAULTLAB, "solve", "--json", str(path), *options])
        results = medians(commands, 3)
    for (name, (_, exact, _)), (seconds, output) in zip(cases.items(), results, strict=True):
        result = json.loads(output)
        measures = result.get("transient", [result])[0]["measures"]
        error = max(abs(measures[key] / value - 1) for key, value in exact.items())
        rows.append((name, f"{seconds * 1e3:.0f}", f"{seconds / results[0][0]:.2f}", f"{error:.0e}"))
    print_table(rows)
