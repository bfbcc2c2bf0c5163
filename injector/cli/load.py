import os
import re
from collections.abc import Sequence
from pathlib import Path

import click

from collectors.readers.common.options import Options
from faultlab._core.errors import InputError
from injector.cli.common import reports
from injector.cli.common.output import PATH
from injector.cli.common.reading import HISTORY, source_options
from injector.cli.common.runs import show_run


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r"[1-9][0-9]{0,8}(, ?[1-9][0-9]{0,8})*", text):
        raise InputError("expected numbers of users, such as 100,300,600")
    return [int(part) for part in text.split(",")]


@click.command()
@click.argument("sources", nargs=-1, required=True, type=PATH, metavar="PLAYBOOK|DIR|FILE...")
@click.option(
    "--out", "folder", type=PATH, metavar="DIR", help="Measure PLAYBOOK, and put the results in DIR."
)
@click.option("--project", type=_counts, metavar="U,...", help="Estimate the response time for these users.")
@click.option(
    "--users", type=_counts, metavar="U,...", help="The number of users in each JMeter file, in order."
)
@reports.tolerance_option(0.15, "The largest mean relative error of a validated model.")
@click.option(
    "--html", type=PATH, help="Write the report to this file.  [default: report.html in a study's folder]"
)
@reports.form_options
@reports.check_option
@source_options(
    "interval",
    "timeout",
    "start",
    "end",
    "query",
    "step",
    "timezone",
    "time_role",
    "idle",
    *HISTORY,
    also=("step_role",),
)
def load(
    sources: tuple[Path, ...],
    folder: Path | None,
    project: list[int] | None,
    users: list[int] | None,
    tolerance: float,
    html: Path | None,
    as_json: bool,
    as_markdown: bool,
    check: bool,
    reading: Options,
) -> None:
    """Measure response time for several numbers of users, fit a model, and test that model.

    With PLAYBOOK and --out, it measures the site. Ctrl-C removes the uploaded files and reports the results
    so far. Without --out, it analyses the folder of a study, JMeter results, or a table of users and times.
    """
    from injector.daemon.driver import Job
    from injector.playbook import Playbook
    from injector.studies.base import REPORT
    from injector.studies.load.from_files import read_files
    from injector.studies.load.study import Load

    _check_usage(sources, folder, users, html)
    to_be_made = html and folder and not folder.exists() and html.parent.resolve() == folder.resolve()
    reports.check_outputs(None if to_be_made else html, as_json, as_markdown)
    if not tolerance > 0:
        raise InputError("--tolerance must be a number above zero")
    study = Load(project or (), tolerance)
    if folder:
        job = Job(study, Playbook.read(sources[0]), folder)
        verdict = show_run(job, None, as_json, as_markdown, html)
    else:
        if sources[0].is_dir():
            assessment = study.assess_folder(sources[0])
            html = html or (sources[0] / REPORT if os.access(sources[0], os.W_OK) else None)
        else:
            said: list[str] = []
            assessment = study.fit(read_files(sources, reading, users or [], said)).with_reading(*said)
        reports.deliver(assessment.page, assessment.document, html, as_json, as_markdown)
        verdict = assessment.document["verdict"]
    if check:
        reports.exit_unless_validated(verdict)


def _is_playbook(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def _check_usage(
    sources: Sequence[Path], folder: Path | None, users: list[int] | None, html: Path | None
) -> None:
    alone = folder or any(source.is_dir() or _is_playbook(source) for source in sources)
    if alone and (sources[1:] or users):
        raise InputError("a playbook or a study's folder goes alone; remove the other files and --users")
    if folder and (sources[0].is_dir() or sources[0].suffix.lower() in (".csv", ".jtl", ".xml", ".tsv")):
        raise InputError("--out is for measuring a playbook; to write a report of saved data, use --html")
    if not folder and _is_playbook(sources[0]):
        raise InputError(f"{sources[0]}: to measure a playbook, give --out DIR")
    if users and len(users) != len(sources):
        raise InputError(f"--users needs one level for each file: it has {len(users)} for {len(sources)}")
    if len({source.resolve() for source in sources}) < len(sources):
        raise InputError("a file is named twice")
    if html and html.suffix.lower() in (".csv", ".json", ".jtl"):  # It could pass for a stage's file.
        raise InputError(f"{html}: --html would write over data")
