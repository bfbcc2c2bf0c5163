import os
import tempfile
from datetime import datetime
from pathlib import Path

import click

from faultlab._core.errors import InputError
from injector.cli.common.output import PATH, duration, json_option, note
from injector.cli.common.reports import check_option, exit_unless_validated, save_option
from injector.cli.common.runs import show_run


@click.command()
@click.option(
    "--out", "folder", type=PATH, metavar="DIR", help="The folder for the run.  [default: under runs/]"
)
@click.option(
    "--for",
    "seconds",
    type=duration,
    metavar="DURATION",
    default="40s",
    show_default=True,
    help="The time limit.",
)
@json_option
@save_option
@check_option
def demo(folder: Path | None, seconds: float, as_json: bool, check: bool) -> None:
    """Kill and restart a front end and two replicas on loopback, and test their model. Needs no root."""
    from faultlab._core.document import Document
    from injector.daemon.driver import Job
    from injector.lab.demo import services
    from injector.playbook import Playbook
    from injector.studies.campaign.study import Campaign

    if seconds < 1:
        raise InputError("--for must be at least 1s")
    if not folder:
        home = Path("runs") if os.access(".", os.W_OK) else Path(tempfile.mkdtemp(prefix="faultlab-"))
        folder = home / f"demo-{datetime.now():%Y%m%d-%H%M%S}"
    note("The demo kills and restarts three real servers on loopback. It covers years of model time.")
    with services(seconds) as text:
        playbook = Playbook(Document(text, folder / "demo.yaml"))
        verdict = show_run(Job(Campaign(), playbook, folder), as_json=as_json)
    if check:
        exit_unless_validated(verdict)
