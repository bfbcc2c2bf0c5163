from pathlib import Path

import click

from faultlab._core.errors import InputError
from faultlab._core.lock import exclusive
from injector.cli.common.output import PATH
from injector.cli.common.runs import listen_option, out_option, show_run
from injector.journal.reader import holds_run


@click.command()
@click.argument("playbook", type=PATH)
@out_option
@listen_option
@click.option("--collect-only", is_flag=True, help="Run the probes and collectors, and break nothing.")
@click.option("--stay", is_flag=True, help="Keep serving the page and metrics after the campaign ends.")
def serve(playbook: Path, folder: Path, listen: str | None, collect_only: bool, stay: bool) -> None:
    """Run PLAYBOOK as a daemon. If DIR already holds its run, recover that run and continue it.

    A paused run stays paused. A finished or aborted run does not start again. SIGTERM removes every fault
    and exits; the next `serve` continues the run.
    """
    from injector.daemon.driver import Job
    from injector.daemon.systemd import Supervisor
    from injector.playbook import Playbook
    from injector.studies.campaign.study import Campaign, Collect

    supervisor = Supervisor()
    if stay and listen is None:
        raise InputError("--stay needs --listen")
    loaded = Playbook.read(playbook)
    study = Collect() if collect_only or not loaded.system else Campaign()
    if holds_run(folder):
        # A second daemon is likely to want the first one's port too; this is the cause to name.
        with exclusive(folder):
            pass
    show_run(
        Job(study, loaded, folder, holds_run(folder), supervisor=supervisor, stay=stay), listen, events=True
    )
