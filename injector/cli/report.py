"""`faultlab report`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, cast

import click

from collectors.readers import results
from collectors.readers.options import Options
from faultlab._core.errors import InputError
from injector.cli.output import PATH, duration, warn
from injector.cli.reports import check_option, deliver, exit_unless_validated, form_options
from injector.cli.sources import read_source, source_options

if TYPE_CHECKING:
    from analysis.record import Prediction
    from injector.reporting import Assessment
    from injector.saved import Log


@click.command()
@click.argument("source", metavar="[DIR|FILE|URL]", required=False)
@click.option("--model", metavar="FILE|NUMBER", help="A model, a playbook, or an availability such as 0.999.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 10, min_open=True),
    default=0.25,
    show_default=True,
    help="How narrow the interval on unavailability must be to validate.",
)
@click.option("--html", type=PATH, help="Where to write the page.  [default: report.html in a run's folder]")
@form_options
@check_option
@click.option("--system", metavar="EXPRESSION", help="When a log's system is up.  [default: all components]")
@click.option("--factor", type=click.FloatRange(1e-9, 1e12), help="The time factor at which a log was made.")
@click.option("--up", type=duration, metavar="DURATION", help="In place of a file: the total up time.")
@click.option("--down", type=duration, metavar="DURATION", help="The total down time.")
@click.option("--outages", type=click.IntRange(0, 10**15), metavar="N", help="The number of outages.")
@source_options()
def report(
    source: str | None,
    model: str | None,
    tolerance: float,
    html: Path | None,
    as_json: bool,
    as_markdown: bool,
    check: bool,
    system: str | None,
    factor: float | None,
    up: float | None,
    down: float | None,
    outages: int | None,
    reading: Options,
) -> None:
    """Say whether the model holds, from a run's folder, a saved log, a Prometheus, or totals."""
    from injector.prediction import given_prediction
    from injector.reporting import REPORT, assess_run

    totals = [figure is not None for figure in (up, down, outages)]
    if any(totals) if source else not all(totals):
        raise InputError("give either a run's folder, a file or a URL, or all of --up, --down and --outages")
    if factor != factor:
        raise InputError("--factor must be a number")
    prediction = given_prediction(model) if model else None
    if source and _is_run(folder := Path(source)):
        if system or factor or reading != Options():
            raise InputError(f"{source}: a run's journal says all that the options for saved files would")
        if (folder / "study.json").is_file():
            raise InputError(f"{source}: holds a response-time study; `faultlab load {source}` reports on it")
        assessment = assess_run(folder, prediction, tolerance)
        if not html and folder.is_dir() and os.access(folder, os.W_OK):
            html = folder / REPORT
    else:
        log: Log = results.Totals(name="Totals", up_s=up or 0, down_s=down or 0, outages=outages or 0)
        if source:
            if html and os.path.exists(source) and html.exists() and html.samefile(source):
                raise InputError(f"{source}: --html would write over it")
            log = cast("Log", read_source(source, reading, results.Outages, results.Ping, results.Totals))
        assessment = _assess_log(log, system, factor or 1.0, model, prediction, tolerance)
    deliver(assessment.page, assessment.document, html, as_json, as_markdown)
    if check:
        exit_unless_validated(assessment.document.get("verdict"))


def _is_run(path: Path) -> bool:
    """A folder, or the journal within one."""
    if not os.path.isfile(path):
        return os.path.isdir(path)
    with path.open("rb") as stream:
        return stream.read(16) == b"SQLite format 3\0"


def _assess_log(
    log: "Log",
    system: str | None,
    factor: float,
    model: str | None,
    prediction: "Prediction | None",
    tolerance: float,
) -> "Assessment":
    from analysis.models.loader import load_model
    from analysis.report.campaign import campaign_page
    from analysis.system import System
    from analysis.validation import validate
    from injector.reporting import Assessment
    from injector.saved import record_of, with_series_warning

    told = len(log.warnings)
    if (
        not system
        and model
        and os.path.isfile(model)
        and isinstance(modelled := load_model(Path(model)), System)
    ):
        log = with_series_warning(log, modelled.up)
    record = record_of(log, system, factor)
    for warning in record.warnings[told:]:
        warn(f"{log.name}: {warning}")
    validation = validate(record, prediction, tolerance=tolerance)
    return Assessment(campaign_page(validation), validation.as_json())
