"""`faultlab run` and `faultlab recover`."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING

import click

from injector.cli.output import PATH, json_option, print_json
from injector.cli.progress import Progress
from injector.cli.reports import check_option, deliver, exit_unless_validated

if TYPE_CHECKING:
    from injector.playbook import Playbook
    from injector.run import Run


@click.command()
@click.argument("playbook", type=PATH)
@click.option(
    "--out", "folder", type=PATH, required=True, metavar="DIR", help="Where the journal and report go."
)
@click.option("--resume", is_flag=True, help="Recover the run in DIR, and go on with its timeline.")
@json_option
@check_option
def run(playbook: Path, folder: Path, resume: bool, as_json: bool, check: bool) -> None:
    """Run the campaign in PLAYBOOK, and say whether its model holds.

    Ctrl-C lifts every fault and writes the report so far.
    """
    from injector.playbook import Playbook

    verdict = run_campaign(Playbook.load(playbook), folder, resume=resume, as_json=as_json)
    if check:
        exit_unless_validated(verdict)


def run_campaign(
    playbook: "Playbook", folder: Path, *, resume: bool, as_json: bool, events: bool = True
) -> str | None:
    """Returns the verdict."""
    from injector import run as runs
    from injector.advice import advise
    from injector.campaign import conduct
    from injector.prediction import playbook_prediction
    from injector.reporting import REPORT, assess_run

    playbook.campaign_system()
    prediction = None if resume else playbook_prediction(playbook)

    async def campaign(progress: Progress) -> "Run":
        opening = (
            runs.resume(playbook, folder, [progress])
            if resume
            else runs.begin(playbook, folder, prediction, [progress])
        )
        async with opening as run:
            for warning in () if resume else advise(playbook, prediction, run.latency).warnings:
                run.say("warning", warning)
            run.say("info", f"running {playbook.name} with seed {run.meta['seed']}")
            await conduct(run)
        return run

    with Progress(playbook.name, playbook.settings.stop.after, events) as progress:
        finished = asyncio.run(campaign(progress))
    try:
        assessment = assess_run(folder)
        deliver(assessment.page, assessment.document, folder / REPORT, as_json)
    finally:
        # A fault that may be in place matters more than a report that could not be written.
        finished.raise_if_failed()
    return assessment.document.get("verdict")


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
