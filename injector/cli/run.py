from pathlib import Path

import click

from injector.cli.common.output import PATH, json_option
from injector.cli.common.reports import check_option, exit_unless_validated, save_option
from injector.cli.common.runs import listen_option, out_option, resume_option, show_run


@click.command()
@click.argument("playbook", type=PATH)
@out_option
@resume_option
@listen_option
@json_option
@save_option
@check_option
def run(playbook: Path, folder: Path, resume: bool, listen: str | None, as_json: bool, check: bool) -> None:
    """Run the campaign in PLAYBOOK, and give a verdict on its model.

    Ctrl-C removes every fault and writes a report of the results so far.
    """
    from injector.daemon.driver import Job
    from injector.playbook import Playbook
    from injector.studies.campaign.study import Campaign

    verdict = show_run(Job(Campaign(), Playbook.read(playbook), folder, resume), listen, as_json, events=True)
    if check:
        exit_unless_validated(verdict)
