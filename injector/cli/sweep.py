"""`faultlab sweep` and `faultlab size`."""

import csv
import io
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analysis.report.style import printable
from faultlab._core.errors import InputError
from injector.cli.modelfile import file_argument, naming, set_option
from injector.cli.output import PATH, json_option, note, print_json, print_table, warn
from injector.cli.reports import deliver, form_options, write_whole
from injector.cli.simulate import StatusLine, simulation_options

if TYPE_CHECKING:
    from analysis.models.sizing import Sizing
    from analysis.models.study import Point
    from analysis.models.sweep import Sweep


@click.command()
@file_argument
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=VALUES",
    help="A list, as in crews=1,2,4, or a range: web.count=2..6, '*.ttf=x0.5..x2:7', mttr=1h..30d:9:log. "
    "Several make a grid.",
)
@click.option(
    "--measure", metavar="NAME", help="To plot and to rank by.  [default: unavailability, or the first]"
)
@set_option
@simulation_options("10s")
@click.option("--html", type=PATH, help="Also write a page with the plots.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the table as CSV.")
@form_options
def sweep(
    file: Path,
    vary: tuple[str, ...],
    measure: str | None,
    overrides: tuple[str, ...],
    seed: int,
    precision: float,
    max_time: float,
    html: Path | None,
    as_csv: bool,
    as_json: bool,
    as_markdown: bool,
) -> None:
    """Vary parameters into a table and a plot, and rank how much each matters.

    Without --vary, every parameter is ranked. A point that has no exact answer is simulated.
    """
    from analysis.models import sweep as sweeping
    from analysis.models.study import Study
    from analysis.report import page as forms
    from analysis.report.sweep import sweep_page
    from faultlab._core.document import Document

    if as_csv + as_json + as_markdown > 1:
        raise InputError("choose one of --csv, --json and --markdown")
    if html and (html.is_dir() or not html.parent.is_dir()):
        raise InputError(f"{html}: {'is a folder' if html.is_dir() else 'its folder does not exist'}")
    if html and html.exists() and file.exists() and html.samefile(file):
        raise InputError(f"{html}: the page would replace the model")
    with naming(file), StatusLine() as status:
        study = Study(Document.load(file), overrides, seed, precision, max_time, status)
        result = sweeping.sweep(study, vary, measure)
    page = sweep_page(f"Sweep of {file.name}", result)
    for warning in result.warnings:
        warn(printable(warning))
    if as_json or as_markdown:
        deliver(page, _document(result), html, as_json, as_markdown)
        return
    if as_csv:
        click.echo(_csv(result), nl=False)
    else:
        _print_tables(result)
    if html:
        write_whole(html, forms.html(page))
        (note if as_csv else click.echo)(f"\nReport: {html.absolute()}")


def _print_tables(result: "Sweep") -> None:
    from analysis.report.sweep import lead, point_table, sensitivity_table

    click.echo(printable(lead(result)))
    for table in (point_table(result), sensitivity_table(result)):
        if table.rows:
            click.echo()
            print_table([printable(cell) for cell in row] for row in (table.header, *table.rows))
            if table.caption:
                click.echo(printable(table.caption))


def _point(point: "Point") -> dict[str, Any]:
    return {
        "set": dict(point.changes),
        "measures": dict(point.measures),
        "intervals": dict(point.intervals) or None,
    }


def _document(result: "Sweep") -> dict[str, Any]:
    return {
        "points": [_point(point) for point in result.points],
        "measure": result.measure,
        "sensitivities": [
            {"parameter": s.parameter.name, "sensitivity": s.scaled, "interval": s.interval}
            for s in result.sensitivities
        ],
        "warnings": list(result.warnings),
    }


def _csv(result: "Sweep") -> str:
    """The points; or the ranking, where nothing was varied."""
    from injector.export import text_cell

    simulated = any(point.intervals for point in result.points)
    rows: list[list[str | float]]
    if result.axes:
        ends = ("", "_low", "_high") if simulated else ("",)
        measures = list(result.points[0].measures)
        rows = [[*(axis.name for axis in result.axes), *(name + end for name in measures for end in ends)]]
        for p in result.points:
            figures = [x for name in measures for x in (p.measures[name], *p.bounds(name))[: len(ends)]]
            rows.append([*p.changes.values(), *figures])
    else:
        rows = [["parameter", "sensitivity", *(("low", "high") if simulated else ())]]
        rows += [[s.parameter.name, s.scaled, *(s.interval or ())] for s in result.sensitivities]
    csv.writer(out := io.StringIO(), lineterminator="\n").writerows(
        [text_cell(c) if isinstance(c, str) else float(c) if math.isfinite(c) else "" for c in row]
        for row in rows
    )
    return out.getvalue()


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
    help="An availability, such as 99.98%; or a bound on any measure, such as 'mean_down_s<=30min'.",
)
@click.option("--whole", is_flag=True, help="The parameter counts something: find a whole number.")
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
    """Find the count, MTTF, MTTR or parameter that meets a target, or the ceiling if none can."""
    from analysis.models import sizing
    from analysis.models.study import Study
    from faultlab._core.document import Document

    wanted = sizing.parse_target(target)
    with naming(file), StatusLine() as status:
        study = Study(Document.load(file), overrides, seed, precision, max_time, status)
        result = sizing.size(study, vary, wanted, whole)
    for warning in study.warnings:
        warn(printable(warning))
    if not as_json:
        click.echo(printable(_sentence(result)))
        return
    parameter, point = result.parameter, result.point
    value = round(result.value) if result.value and parameter.kind == "whole" else result.value
    print_json(
        {
            "parameter": parameter.name,
            "met": result.met,
            {"time": "value_s", "rate": "value_per_s"}.get(parameter.kind, "value"): value,
            "ceiling": None if result.met else point.measures[wanted.measure],
            **_point(point),
            "warnings": study.warnings,
        }
    )


def _sentence(result: "Sizing") -> str:
    from analysis.report.numbers import duration
    from analysis.report.sweep import is_time, measure_text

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
    side = "least" if result.or_more else "most"
    return f"For {goal}, {name} must be at {side} {point.changes[name]}, which gives {reached}."
