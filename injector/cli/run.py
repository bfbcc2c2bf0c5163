"""`faultlab run` and `faultlab recover`."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING

import click

from injector.cli.output import PATH, json_option, print_json, warn
from injector.cli.progress import Progress
from injector.cli.reports import check_option, deliver, exit_unless_validated

if TYPE_CHECKING:
    from injector.daemon.job import Job
    from injector.playbook import Playbook

out_option = click.option(
    "--out", "folder", type=PATH, required=True, metavar="DIR", help="Where the journal and report go."
)
listen_option = click.option(
    "--listen", metavar="[HOST:]PORT", help="Serve the live page and /metrics; on loopback without a HOST."
)


@click.command()
@click.argument("playbook", type=PATH)
@out_option
@click.option("--resume", is_flag=True, help="Recover the run in DIR, and go on with its timeline.")
@listen_option
@json_option
@check_option
def run(playbook: Path, folder: Path, resume: bool, listen: str | None, as_json: bool, check: bool) -> None:
    """Run the campaign in PLAYBOOK, and say whether its model holds.

    Ctrl-C lifts every fault and writes the report so far.
    """
    from injector.playbook import Playbook

    verdict = run_campaign(Playbook.load(playbook), folder, resume=resume, as_json=as_json, listen=listen)
    if check:
        exit_unless_validated(verdict)


def run_campaign(
    playbook: "Playbook",
    folder: Path,
    *,
    resume: bool,
    as_json: bool,
    events: bool = True,
    listen: str | None = None,
) -> str | None:
    """Returns the verdict."""
    from injector.daemon.job import Job
    from injector.daemon.site import listening

    with listening(listen) as site:
        return carry_out(Job(playbook, folder, resume, site), as_json=as_json, events=events)


def carry_out(job: "Job", *, as_json: bool = False, events: bool = True) -> str | None:
    """See a run through and deliver its report. Returns the verdict."""
    from injector.reporting import REPORT, assess_run

    def report() -> str | None:
        assessment = assess_run(job.folder)
        deliver(assessment.page, assessment.document, job.folder / REPORT, as_json)
        return assessment.document.get("verdict")

    # A daemon writes lines in a terminal too, where it may well be in the background.
    with Progress(
        job.playbook.name, job.playbook.settings.stop.after, events, panel=not job.supervisor
    ) as progress:
        finished = asyncio.run(job.carry_out(progress))
    try:
        return asyncio.run(job.linger(report, warn)) if job.stays(finished) else report()
    finally:
        # A fault that may be in place matters more than a report that could not be written.
        finished.raise_if_failed()


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@json_option
def recover(folder: Path, as_json: bool) -> None:
    """Lift whatever the run in DIR may have left, and verify. Safe to repeat."""
    from injector import recovery

    with Progress("recover") as progress:
        count = asyncio.run(recovery.recover(folder, [progress]))
    if as_json:
        print_json({"recovered": count})
    else:
        click.echo(f"No fault of this run is in place; {count or 'none'} had been left open in the journal.")
