from pathlib import Path
from typing import TYPE_CHECKING

import click

from analysis.page.style import printable
from injector.cli.common.modelfile import file_argument, naming, set_option, simulation_options
from injector.cli.common.output import json_option, print_json, warn
from injector.cli.common.progress import StatusLine

if TYPE_CHECKING:
    from analysis.studies.sweep.sizing import Sizing


@click.command()
@file_argument
@click.option(
    "--vary",
    required=True,
    metavar="NAME",
    help="What to find: web.count, cable.ttf, '*.ttr', crews, or a model's parameter.",
)
@click.option(
    "--target",
    required=True,
    metavar="TARGET",
    help="An availability, such as 99.98%; or a limit on any measure, such as 'mean_down_s<=30min'.",
)
@click.option("--whole", is_flag=True, help="Find a whole number.")
@set_option
@simulation_options("10s")
@json_option
def size(
    file: Path,
    vary: str,
    target: str,
    whole: bool,
    overrides: tuple[str, ...],
    seed: int,
    precision: float,
    max_time: float,
    as_json: bool,
) -> None:
    """Find the count, MTTF, MTTR or parameter value that meets a target.

    If no value meets the target, it prints the best result that is possible.
    """
    from analysis.models.files.reader import open_model
    from analysis.studies.sweep import sizing
    from analysis.studies.sweep.variants import Variants

    wanted = sizing.parse_target(target)
    with naming(file), StatusLine() as status:
        variants = Variants(open_model(file), overrides, seed, precision, max_time, status)
        result = sizing.size(variants, vary, wanted, whole)
    for warning in variants.warnings:
        warn(printable(warning))
    if not as_json:
        click.echo(printable(_sentence(result)))
        return
    parameter, point = result.parameter, result.point
    value = round(result.value) if result.value and parameter.kind == "whole" else result.value
    if value is not None and parameter.kind == "chance":
        value = 1 - value
    print_json(
        {
            "parameter": parameter.name,
            "met": result.met,
            {"time": "value_s", "rate": "value_per_s"}.get(parameter.kind, "value"): value,
            "ceiling": None if result.met else point.measures[wanted.measure],
            **point.as_json(),
            "warnings": variants.warnings,
        }
    )


def _sentence(result: "Sizing") -> str:
    from analysis.studies.sweep.page import is_time, measure_text
    from faultlab._core.numbers import duration

    name, target, point = result.parameter.name, result.target, result.point
    if target.measure == "availability":
        limit = f"{(100 * target.value).normalize():f}%"
    else:
        limit = duration(float(target.value)) if is_time(target.measure) else f"{float(target.value):.15g}"
    goal = f"{target.measure} at {'least' if target.at_least else 'most'} {limit}"
    reached = measure_text(point, target.measure) + " (simulated)" * bool(point.intervals)
    if not result.met:
        return f"No {name} gives {goal}: the {'ceiling' if target.at_least else 'floor'} is {reached}."
    if result.value is None:
        return f"Every {name} that was tried gives {goal}: the worst is {reached}, at {point.changes[name]}."
    side = "least" if result.or_more != (result.parameter.kind == "chance") else "most"
    return f"For {goal}, {name} must be at {side} {point.changes[name]}, which gives {reached}."
