"""`faultlab failover`."""

from functools import partial
from pathlib import Path

import click

from injector.cli.experiments import check_outputs, experiment, out_option, resume_option
from injector.cli.output import PATH
from injector.cli.reports import deliver, form_options
from injector.cli.run import listen_option


@click.command()
@click.argument("path", type=PATH, metavar="PLAYBOOK")
@out_option
@click.option("--trials", type=click.IntRange(1), help="For each link.  [default: the playbook's, or 10]")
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
    """Cut each link of PLAYBOOK again and again, and time the gap in its traffic.

    Ctrl-C repairs the link and writes the report so far.
    """
    from injector.failover.trials import conduct, links_of
    from injector.playbook import Playbook

    check_outputs(None, as_json, as_markdown)
    links_of(playbook := Playbook.load(path))
    run = experiment("failover", playbook, partial(conduct, trials=trials), folder, resume, listen)
    try:
        from injector.reporting import REPORT, assess_run

        assessment = assess_run(run.folder)
        deliver(assessment.page, assessment.document, run.folder / REPORT, as_json, as_markdown)
    finally:
        run.raise_if_failed()
