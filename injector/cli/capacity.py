import math
import os
from pathlib import Path
from typing import Any

import click

from collectors.readers.common.options import Options
from faultlab._core.errors import InputError
from injector.cli.common.output import period
from injector.cli.common.reading import HISTORY, source_options
from injector.cli.common.reports import check_outputs, deliver, form_options, html_option, point_to_more
from injector.cli.common.runs import folder_for, listen_option, optional_out_option, resume_option, show_run

_COUNT = click.IntRange(1, 10**12)
_ONLY_FOR = {
    "--out": {"a playbook"},
    "--resume": {"a playbook"},
    "--listen": {"a playbook"},
    "--sessions": {"a pair"},
    "--collector": {"a run"},
    "--processor": {"a run"},
}


def _rate(text: str) -> float:
    """Such as 10, 10/s or 375691/36141s."""
    packets, _, time = text.partition("/")
    try:
        rate = float(packets)
    except ValueError:
        rate = math.nan
    rate /= period(f"1{time}" if time.isalpha() else time) if time else 1.0
    if not 1e-9 < rate < 1e12:
        raise InputError(f"'{text}' is not a rate above zero, such as 10/s or 375691/36141s")
    return rate


@click.command()
@click.argument("source")
@click.argument("after", required=False)
@click.option("--sessions", type=_COUNT, metavar="N", help="For a pair: how many BFD sessions were added.")
@click.option(
    "--rate", type=_rate, metavar="N[/TIME]", help="Packets that one session receives, such as 10/s."
)
@click.option("--bfd", metavar="FILE", help="Take --sessions and --rate from saved BFD output.")
@click.option(
    "--ceiling",
    multiple=True,
    metavar="CPU",
    help="Find the most sessions that fit in this CPU load.  [default: 80%, 100%]",
)
@click.option("--at", multiple=True, type=_COUNT, metavar="N", help="Estimate the CPU load at N sessions.")
@click.option(
    "--queue-size",
    type=_COUNT,
    default=1000,
    show_default=True,
    metavar="K",
    help="The size of the queue, in packets.",
)
@click.option("--against", metavar="TABLE", help="Test the model on these other measurements.")
@click.option("--collector", multiple=True, metavar="NAME", help="For a run: use only this collector.")
@click.option("--processor", metavar="NAME", help="For a run: use one processor, not the mean of all.")
@optional_out_option
@resume_option
@listen_option
@html_option
@form_options
@source_options("interval", "timeout", *HISTORY)
def capacity(source: str, after: str | None, reading: Options, **given: Any) -> None:
    """Fit a router's CPU load to its number of BFD sessions, and estimate how many sessions it can carry.

    SOURCE is a playbook to run, the folder of a run, or a table of sessions and CPU load.

    To use a pair of measurements, give SOURCE and AFTER: the CPU load before and after you added sessions.
    Each is a number such as 20%, or a file.
    """
    from injector.daemon.driver import Job
    from injector.journal.reader import is_run, read_journal
    from injector.playbook import Playbook
    from injector.studies.base import REPORT
    from injector.studies.capacity.from_files import read_pair, read_question, read_table, read_traffic
    from injector.studies.capacity.study import Sweep

    html, forms = given["html"], (given["as_json"], given["as_markdown"])
    check_outputs(html, *forms)
    kind = "a pair" if after is not None else "a run" if is_run(source) else "a table"
    if kind == "a table" and source.lower().endswith((".yaml", ".yml", ".json")):
        kind = "a playbook"
    for flag, kinds in _ONLY_FOR.items():
        if given["folder" if flag == "--out" else flag[2:]] and kind not in kinds:
            raise InputError(f"{flag} is for {' or '.join(kinds)}, and this is {kind}")
    # All that the options name is read at once, so that a mistake in them cannot waste a sweep.
    said: list[str] = []
    traffic = read_traffic(given["sessions"], given["rate"], given["bfd"], reading, said)
    question = read_question(
        given["at"], given["queue_size"], given["ceiling"], given["against"], traffic, reading, said
    )
    study = Sweep(question, given["collector"], given["processor"], traffic.rate)
    if kind == "a playbook":
        playbook, resume = Playbook.read(Path(source)), given["resume"]
        job = Job(study, playbook, folder_for(study.kind, given["folder"], resume), resume)
        show_run(job, given["listen"], *forms, html)
        return
    if kind == "a run":
        with read_journal(Path(source)) as journal:
            assessment = study.assess(journal)
            if not html and study.made(journal) and os.path.isdir(source) and os.access(source, os.W_OK):
                html = Path(source) / REPORT
    else:
        how = traffic, reading, said
        assessment = study.fit(read_table(source, *how) if after is None else read_pair(source, after, *how))
    if assessment.failure:
        raise InputError(f"{source if kind == 'a run' else assessment.page.title}: {assessment.failure}")
    assessment.with_reading(*said)
    deliver(assessment.page, assessment.document, html, *forms)
    point_to_more(html, *forms)
