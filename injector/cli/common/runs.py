"""What the commands that start a run share: their options, and showing the run and its report."""

import asyncio
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultlab._core.errors import InputError, RunError
from injector.cli.common.output import PATH
from injector.cli.common.progress import Progress
from injector.cli.common.reports import deliver

if TYPE_CHECKING:
    from injector.daemon.driver import Job

out_option = click.option(
    "--out", "folder", type=PATH, required=True, metavar="DIR", help="The folder for the journal and report."
)
optional_out_option = click.option(
    "--out",
    "folder",
    type=PATH,
    metavar="DIR",
    help="The folder for the journal and report.  [default: a new folder]",
)
resume_option = click.option("--resume", is_flag=True, help="Recover the run in --out, and continue it.")
listen_option = click.option(
    "--listen", metavar="[HOST:]PORT", help="Serve the live page and /metrics. HOST is 127.0.0.1 by default."
)


def folder_for(kind: str, folder: Path | None, resume: bool) -> Path:
    if resume and not folder:
        raise InputError("--resume needs the run's folder as --out")
    return folder or Path(f"{kind}-{datetime.now():%Y%m%d-%H%M%S}")


def show_run(
    job: "Job",
    listen: str | None = None,
    as_json: bool = False,
    as_markdown: bool = False,
    html: Path | None = None,
    events: bool = False,
) -> str | None:
    """Drive a run, show its progress, and deliver its report. Returns the verdict."""
    from injector.daemon.site import listening
    from injector.journal.reader import read_journal
    from injector.studies.base import REPORT

    def report() -> str | None:
        with read_journal(job.folder) as journal:
            assessment = job.study.assess(journal)
        deliver(assessment.page, assessment.document, html or job.folder / REPORT, as_json, as_markdown)
        if assessment.failure and not finished.signalled:
            raise RunError(assessment.failure)
        return assessment.document.get("verdict")

    with listening(listen) as job.site:
        # A daemon writes lines in a terminal too, where it may well be in the background.
        with Progress(
            job.playbook.name, job.playbook.settings.stop.after, events, not job.supervisor
        ) as shown:
            finished = asyncio.run(job.carry_out(shown))
        try:
            return asyncio.run(job.linger(report)) if job.stays(finished) else report()
        except InputError as error:
            raise RunError(f"the run is in {job.folder}, but: {error}") from None
        finally:
            # A fault that may be in place matters more than a report that could not be written.
            finished.raise_if_failed()
