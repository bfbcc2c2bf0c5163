from pathlib import Path

import click

from injector.cli.common.output import PATH
from injector.cli.common.reports import check_outputs, form_options
from injector.cli.common.runs import folder_for, listen_option, optional_out_option, resume_option, show_run


@click.command()
@click.argument("path", type=PATH, metavar="PLAYBOOK")
@optional_out_option
@click.option(
    "--trials",
    type=click.IntRange(1),
    metavar="N",
    help="Cuts for each link.  [default: the playbook's, or 10]",
)
@resume_option
@listen_option
@form_options
def failover(
    path: Path,
    folder: Path | None,
    trials: int | None,
    resume: bool,
    listen: str | None,
    as_json: bool,
    as_markdown: bool,
) -> None:
    """Cut each link of PLAYBOOK many times, and measure how long traffic stops.

    Ctrl-C repairs the link and writes a report of the finished trials.
    """
    from injector.daemon.driver import Job
    from injector.playbook import Playbook
    from injector.studies.failover.study import Failover

    check_outputs(None, as_json, as_markdown)
    job = Job(Failover(trials), Playbook.read(path), folder_for(Failover.kind, folder, resume), resume)
    show_run(job, listen, as_json, as_markdown)
