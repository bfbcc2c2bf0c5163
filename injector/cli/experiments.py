"""What `failover` and a `capacity` sweep share: a run that follows steps of its own, not a timeline."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultlab._core.errors import InputError
from injector.cli.output import PATH, duration, note
from injector.cli.progress import Progress

if TYPE_CHECKING:
    from injector.playbook import Playbook
    from injector.run import Run

out_option = click.option(
    "--out", "folder", type=PATH, metavar="DIR", help="For the journal and report.  [default: a new folder]"
)
resume_option = click.option("--resume", is_flag=True, help="Recover the run in --out, and go on with it.")
html_option = click.option("--html", type=PATH, help="Write the report, with its plots, to this file.")


def period(text: str) -> float:
    """An option type: a duration that can be divided by."""
    if (seconds := duration(text)) < 1e-9:
        raise InputError("must be longer than zero")
    return seconds


def check_outputs(html: Path | None, as_json: bool, as_markdown: bool) -> None:
    """Refuse before any work is done what could only fail after it."""
    if as_json and as_markdown:
        raise InputError("choose one of --json and --markdown")
    if html and (html.is_dir() or not html.parent.is_dir()):
        raise InputError(f"{html}: {'is a directory' if html.is_dir() else 'its directory does not exist'}")
    if html and html.exists() and html.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{html}: exists and is not a page, so it is not overwritten")


def point_to_more(html: Path | None, as_json: bool, as_markdown: bool) -> None:
    if not (html or as_json or as_markdown):
        note("\nAdd --html FILE for the whole report with its plots, or --markdown for its tables.")


def experiment(
    kind: str,
    playbook: "Playbook",
    conduct: Callable[["Run"], Awaitable[None]],
    folder: Path | None,
    resume: bool,
    listen: str | None,
) -> "Run":
    """Returns the run, closed. The caller makes its report, and then asks it whether it failed."""
    from injector import run as runs
    from injector.daemon.attend import attend
    from injector.daemon.site import Site, listening
    from injector.journal.reader import read_journal

    if resume:
        if not folder:
            raise InputError("--resume needs the run's folder as --out")
        with read_journal(folder) as journal:
            if journal.meta["kind"] != kind:
                raise InputError(f"{folder}: holds a {journal.meta['kind']} run, not a {kind} run")
    place = folder or Path(f"{kind}-{datetime.now():%Y%m%d-%H%M%S}")

    async def carry_out(progress: Progress, site: Site | None) -> "Run":
        opening = (
            runs.resume(playbook, place, [progress])
            if resume
            else runs.begin(playbook, place, listeners=[progress], kind=kind)
        )
        async with opening as run, attend(run, site):
            if resume:
                run.journal.note(run.now(), "resume")
            await conduct(run)
        return run

    with listening(listen) as site, Progress(playbook.name, events=False) as progress:
        return asyncio.run(carry_out(progress, site))
