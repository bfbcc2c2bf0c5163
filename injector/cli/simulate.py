import math
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import click

from analysis.page.style import printable
from faultlab._core import numbers
from faultlab._core.errors import RunError
from faultlab._core.units import format_duration
from injector.cli.common.modelfile import file_argument, naming, set_option, simulation_options
from injector.cli.common.output import duration, json_option, note, print_json, print_table, warn
from injector.cli.common.progress import StatusLine

if TYPE_CHECKING:
    from analysis.models.simulation.estimates import Estimate


@click.command()
@file_argument
@set_option
@click.option(
    "--at", "times", multiple=True, type=duration, metavar="DURATION",
    help="Also give the measures, and a playbook's reliability, at this time after the start.",
)  # fmt: skip
@simulation_options("1min")
@json_option
def simulate(
    file: Path,
    overrides: tuple[str, ...],
    times: tuple[float, ...],
    seed: int,
    precision: float,
    max_time: float,
    as_json: bool,
) -> None:
    """Simulate a playbook, Markov chain, Petri net or queue to a given precision.

    For a probability near 1, the precision applies to 1 minus that probability: to the unavailability, not
    the availability. Ctrl-C prints the results so far.
    """
    from analysis.models.files.reader import read_model_file

    with naming(file), StatusLine() as status:
        model = read_model_file(file, overrides)
        from analysis.models.simulation.estimates import plain
        from analysis.models.simulation.kernel.compiling import is_cached
        from analysis.models.simulation.kernel.moments import follow
        from analysis.models.simulation.kernel.walks import advance
        from analysis.models.simulation.simulator import simulate_model
        from analysis.models.simulation.transient import simulate_in_time

        if not is_cached(follow if times else advance):
            note("Compiling the simulator. This takes some seconds, and happens only once.")
        if times:
            result = simulate_in_time(model, times, seed, precision, max_time, status)
        else:
            result = simulate_model(
                model, seed, precision, max_time, lambda so_far: status(so_far.progress())
            )
    moments = list(zip(times, result.transient, strict=True))
    if as_json:
        facts = {key: getattr(result, key) for key in ("converged", "method", "seed", "events", "warnings")}
        later = {"transient": [{"time_s": t, "measures": plain(m)} for t, m in moments]} if times else {}
        print_json({"measures": plain(result.measures), **later, **facts})
    else:
        click.echo(f"{file}: {result.method}; {result.events:,} events, seed {seed}")
        tables = [(f"after {format_duration(t)}", measures) for t, measures in moments]
        for title, measures in [("in the long run" * bool(times), result.measures), *tables]:
            if rows := [_row(name, estimate) for name, estimate in measures.items()]:
                click.echo()
                print_table([(title, "estimate", "95% interval", "precision", ""), *rows])
    for warning in result.warnings:
        warn(printable(warning))
    if result.interrupted:
        raise RunError(f"interrupted after {format_duration(result.seconds)}; these are the figures so far")
    if result.seconds > max_time and not result.converged:
        note(f"It stopped at the limit of {format_duration(max_time)}; --max-time allows more.")


def _row(name: str, e: "Estimate") -> tuple[str, ...]:
    """Each number with the digits that its interval supports, and one more."""
    width = e.high - e.low
    digits = (
        3 - math.floor(math.log10(width / abs(e.estimate)))
        if width > 0 and e.estimate
        else 3
        if width
        else 12
    )

    def shown(value: float) -> str:
        if not math.isfinite(value):
            return numbers.MISSING if math.isnan(value) else "infinite"
        text = f"{value:.{min(max(digits - (value > 0.9 and value < 1), 3), 16)}g}"
        return f"{Decimal(text):f}" if "e+" in text and abs(value) < 1e15 else text

    is_time = name.endswith("_s") and not name.endswith("_per_s") and math.isfinite(e.estimate)
    interval = f"{shown(e.low)} to {shown(e.high)}"
    return (
        printable(name),
        shown(e.estimate),
        interval,
        e.precision_text,
        numbers.duration(e.estimate) * is_time,
    )
