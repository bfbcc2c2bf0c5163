"""`faultlab report`."""

import os
from pathlib import Path

import click

from injector.cli.output import PATH
from injector.cli.reports import check_option, deliver, exit_unless_validated, form_options


@click.command()
@click.argument("source", type=PATH)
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
def report(
    source: Path,
    model: str | None,
    tolerance: float,
    html: Path | None,
    as_json: bool,
    as_markdown: bool,
    check: bool,
) -> None:
    """Say whether the model holds, from the run in the folder SOURCE."""
    from injector.prediction import given_prediction
    from injector.reporting import REPORT, assess_run

    assessment = assess_run(source, given_prediction(model) if model else None, tolerance)
    if not html and source.is_dir() and os.access(source, os.W_OK):
        html = source / REPORT
    deliver(assessment.page, assessment.document, html, as_json, as_markdown)
    if check:
        exit_unless_validated(assessment.document.get("verdict"))
