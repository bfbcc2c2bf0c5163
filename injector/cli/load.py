"""`faultlab load`."""

import asyncio
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from collectors.readers.options import Options
from faultlab._core.errors import InputError, RunError
from injector.cli.output import PATH, note
from injector.cli.reports import check_option, deliver, exit_unless_validated, form_options
from injector.cli.sources import read_source, source_options

if TYPE_CHECKING:
    from analysis.response.study import Study

_REPORT = "report.html"


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r"[1-9][0-9]{0,8}(, ?[1-9][0-9]{0,8})*", text):
        raise InputError("expected numbers of users, such as 100,300,600")
    return [int(part) for part in text.split(",")]


@click.command()
@click.argument("sources", nargs=-1, required=True, type=PATH, metavar="PLAYBOOK|DIR|FILE...")
@click.option(
    "--out", "folder", type=PATH, metavar="DIR", help="Where a playbook's measurements and report go."
)
@click.option("--project", type=_counts, metavar="U,...", help="The numbers of users to project to.")
@click.option("--users", type=_counts, metavar="U,...", help="The level of each JMeter file, in their order.")
@click.option(
    "--tolerance",
    type=click.FloatRange(0, 10, min_open=True),
    default=0.15,
    show_default=True,
    help="How small the model's mean error must be to validate.",
)
@click.option(
    "--html", type=PATH, help="Where to write the page.  [default: report.html in a study's folder]"
)
@form_options
@check_option
@source_options("interval", "timeout", "start", "end", "query", "step", "timezone")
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
    """Measure response time against users, fit its model, and say whether that holds.

    With --out it measures what PLAYBOOK describes; Ctrl-C removes the uploads and reports what there is.
    Otherwise it analyses a study's folder, JMeter results, or a table of users against times.
    """
    _check_usage(sources, folder, users, html)
    if as_json and as_markdown:
        raise InputError("choose one of --json and --markdown")
    if not tolerance > 0:
        raise InputError("--tolerance must be a number above zero")
    problem = _measure(sources[0], folder) if folder else None
    if not folder and sources[0].is_dir():
        folder = sources[0]
    try:
        from analysis.report.response import response_page
        from analysis.response.study import visits
        from analysis.response.validation import validate
        from injector.load.saved import folder_study

        study = folder_study(folder) if folder else _read(sources, reading, users or [])
        study.project = project or study.project
        result = validate(study, dict.fromkeys(study.steps, 1.0) if folder else visits(study), tolerance)
        if not html and folder and os.access(folder, os.W_OK):
            html = folder / _REPORT
        deliver(response_page(result), result.as_json(), html, as_json, as_markdown)
    finally:
        # Why the study stopped matters more than a report that could not be written.
        if problem:
            raise RunError(problem)
    if check:
        exit_unless_validated(result.verdict)


def _is_playbook(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def _check_usage(
    sources: Sequence[Path], folder: Path | None, users: list[int] | None, html: Path | None
) -> None:
    alone = folder or any(source.is_dir() or _is_playbook(source) for source in sources)
    if alone and (sources[1:] or users):
        raise InputError("a playbook or a study's folder goes alone, without other files or --users")
    if folder and (sources[0].is_dir() or sources[0].suffix.lower() in (".csv", ".jtl", ".xml", ".tsv")):
        raise InputError("--out is for measuring a playbook; --html says where the page of saved data goes")
    if not folder and _is_playbook(sources[0]):
        raise InputError(f"{sources[0]}: to measure a playbook, give --out DIR")
    if users and len(users) != len(sources):
        raise InputError(f"--users needs one level for each file: it has {len(users)} for {len(sources)}")
    if len(real := {source.resolve() for source in sources}) < len(sources):
        raise InputError("a file is named twice")
    if html and (html.resolve() in real or html.suffix.lower() in (".csv", ".json", ".jtl")):
        raise InputError(f"{html}: --html would write over data")


def _measure(path: Path, folder: Path) -> str | None:
    from injector.load.measure import Measurement
    from injector.playbook import Playbook

    return asyncio.run(Measurement(Playbook.load(path), folder, note).carry_out())


def _read(paths: Sequence[Path], reading: Options, users: Sequence[int]) -> "Study":
    from collectors.readers.results import JMeter, Numbers, Result
    from injector.load.saved import jmeter_study
    from injector.load.table import table_study

    wanted: tuple[type[Result], ...] = (JMeter,) if paths[1:] or users else (JMeter, Numbers)
    files = [read_source(path, reading, *wanted) for path in paths]
    if isinstance(files[0], Numbers):
        return table_study(files[0])
    return jmeter_study([file for file in files if isinstance(file, JMeter)], users)
