import os
from pathlib import Path

import click

from faultlab._core.errors import InputError
from injector.cli.common import reports
from injector.cli.common.logs import Given, log_options
from injector.cli.common.modelfile import set_option
from injector.cli.common.output import PATH


@click.command()
@click.option("--model", metavar="FILE|NUMBER", help="A model, a playbook, or an availability such as 0.999.")
@set_option
@reports.tolerance_option(
    0.25, "To validate, the confidence interval of the unavailability must be within this fraction."
)
@click.option(
    "--html", type=PATH, help="Write the report to this file.  [default: report.html in a run's folder]"
)
@reports.form_options
@reports.check_option
@log_options
def report(
    given: Given,
    model: str | None,
    overrides: tuple[str, ...],
    tolerance: float,
    html: Path | None,
    as_json: bool,
    as_markdown: bool,
    check: bool,
) -> None:
    """Compare the measured availability with the model, and give a verdict.

    The source is the folder of a run, a saved log, a Prometheus URL, or --up, --down and --outages.
    """
    from injector.playbook.prediction import given_prediction
    from injector.studies import assess_run
    from injector.studies.base import REPORT
    from injector.studies.campaign.from_files import assess_log

    reports.check_outputs(html, as_json, as_markdown)
    if overrides and not model:
        raise InputError("--set changes the file that --model names; give both")
    prediction = given_prediction(model, overrides=overrides) if model else None
    if folder := given.run():
        if (folder / "study.json").is_file():
            raise InputError(f"{folder}: holds a response-time study; `faultlab load {folder}` reports on it")
        assessment = assess_run(folder, prediction, tolerance)
        if not html and folder.is_dir() and os.access(folder, os.W_OK):
            html = folder / REPORT
    else:
        assessment = assess_log(given.log(), given.system, given.factor or 1.0, prediction, tolerance)
    reports.deliver(assessment.page, assessment.document, html, as_json, as_markdown)
    if check:
        reports.exit_unless_validated(assessment.document.get("verdict"))
