import csv
import io
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analysis.page.style import printable
from faultlab._core.errors import InputError
from faultlab._core.outputs import check_page, text_cell
from injector.cli.common.modelfile import file_argument, naming, set_option, simulation_options
from injector.cli.common.output import PATH, note, print_table, warn
from injector.cli.common.progress import StatusLine
from injector.cli.common.reports import deliver, form_options, write_files

if TYPE_CHECKING:
    from analysis.studies.sweep.grid import Sweep


@click.command()
@file_argument
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=VALUES",
    help="A list, as in crews=1,2,4, or a range: web.count=2..6, '*.ttf=x0.5..x2:7', mttr=1h..30d:9:log. "
    "Several --vary options make a grid.",
)
@click.option(
    "--measure",
    metavar="NAME",
    help="The measure to plot and rank by.  [default: unavailability, or the first]",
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
    """Vary parameters, show the results as a table and a plot, and rank the parameters by their effect.

    Without --vary, it ranks every parameter. A point that has no exact solution is simulated.
    """
    from analysis.models.files.reader import open_model
    from analysis.studies.sweep import grid as sweeping
    from analysis.studies.sweep.page import sweep_page
    from analysis.studies.sweep.variants import Variants

    if as_csv + as_json + as_markdown > 1:
        raise InputError("choose one of --csv, --json and --markdown")
    if html:
        check_page(html)
    with naming(file), StatusLine() as status:
        variants = Variants(open_model(file), overrides, seed, precision, max_time, status)
        result = sweeping.sweep(variants, vary, measure)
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
    write_files(page, html)
    if html:
        (note if as_csv else click.echo)(f"\nReport: {html.absolute()}")


def _print_tables(result: "Sweep") -> None:
    from analysis.studies.sweep.page import lead, point_table, sensitivity_table

    click.echo(printable(lead(result)))
    for table in (point_table(result), sensitivity_table(result)):
        if table.rows:
            click.echo()
            print_table([printable(cell) for cell in row] for row in (table.header, *table.rows))
            if table.caption:
                click.echo(printable(table.caption))


def _document(result: "Sweep") -> dict[str, Any]:
    return {
        "points": [point.as_json() for point in result.points],
        "measure": result.measure,
        "sensitivities": [
            {"parameter": s.parameter.label, "sensitivity": s.scaled, "interval": s.interval}
            for s in result.sensitivities
        ],
        "warnings": list(result.warnings),
    }


def _csv(result: "Sweep") -> str:
    """The points; or the ranking, where nothing was varied."""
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
        rows += [[s.parameter.label, s.scaled, *(s.interval or ())] for s in result.sensitivities]
    csv.writer(out := io.StringIO(), lineterminator="\n").writerows(
        [text_cell(c) if isinstance(c, str) else float(c) if math.isfinite(c) else "" for c in row]
        for row in rows
    )
    return out.getvalue()
