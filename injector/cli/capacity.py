"""`faultlab capacity`."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from collectors.readers.options import Options
from faultlab._core.errors import InputError, RunError
from injector.cli.experiments import (
    check_outputs,
    experiment,
    html_option,
    out_option,
    period,
    point_to_more,
    resume_option,
)
from injector.cli.reports import deliver, form_options
from injector.cli.run import listen_option
from injector.cli.sources import read_source, source_options

if TYPE_CHECKING:
    from analysis.capacity import Question
    from injector.reporting import Assessment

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
@click.option("--rate", type=_rate, metavar="N[/TIME]", help="Packets that a session receives, as 10/s.")
@click.option("--bfd", metavar="FILE", help="Saved BFD output, to take those two from.")
@click.option("--ceiling", multiple=True, metavar="CPU", help="Find the most sessions.  [default: 80%, 100%]")
@click.option("--at", multiple=True, type=_COUNT, metavar="N", help="Project the CPU to so many sessions.")
@click.option("--queue-size", type=_COUNT, default=1000, show_default=True, metavar="K", help="In packets.")
@click.option("--against", metavar="TABLE", help="Other measurements, to test the model on.")
@click.option("--collector", multiple=True, metavar="NAME", help="For a run: the router's own collectors.")
@click.option("--processor", metavar="NAME", help="For a run: one processor, and not the mean of all.")
@out_option
@resume_option
@listen_option
@html_option
@form_options
@source_options("interval", "timeout")
def capacity(source: str, after: str | None, reading: Options, **given: Any) -> None:
    """Fit a router's CPU against its BFD sessions, and project how many it can carry.

    SOURCE is a playbook, whose sweep is then run; a run's folder; or a table of load against CPU. With AFTER,
    the two are the CPU before and after sessions were added: a figure such as 20%, or a file, for each.
    """
    from injector.failover.sources import is_run

    html, forms = given["html"], (given["as_json"], given["as_markdown"])
    check_outputs(html, *forms)
    kind = "a pair" if after is not None else "a run" if is_run(source) else "a table"
    if kind == "a table" and source.lower().endswith((".yaml", ".yml", ".json")):
        kind = "a playbook"
    for flag, kinds in _ONLY_FOR.items():
        if given["folder" if flag == "--out" else flag[2:]] and kind not in kinds:
            raise InputError(f"{flag} is for {' or '.join(kinds)}, and this is {kind}")
    assess = _Assessor(reading, given)
    if kind == "a playbook":
        _sweep(Path(source), assess, given)
        return
    assessment = assess.run(Path(source)) if kind == "a run" else assess.files(source, after)
    if cause := _unfit(assessment):
        raise InputError(f"{source if kind == 'a run' else assessment.page.title}: {cause}")
    if not html and os.path.isdir(source) and _is_sweep(Path(source)) and os.access(source, os.W_OK):
        html = Path(source) / "report.html"
    deliver(assessment.page, assessment.document, html, *forms)
    point_to_more(html, *forms)


def _is_sweep(folder: Path) -> bool:
    from injector.journal.reader import read_journal

    with read_journal(folder) as journal:
        return bool(journal.meta["kind"] == "capacity")


def _unfit(assessment: "Assessment") -> str:
    from analysis.capacity import FALLS, TOO_FEW

    return {None: TOO_FEW, "falls": FALLS}.get(assessment.document["trend"], "")


class _Assessor:
    """Reads all that the options name at once, so that a mistake in them cannot waste a sweep."""

    def __init__(self, reading: Options, given: dict[str, Any]) -> None:
        from collectors.readers.results import Bfd
        from injector.capacity.sources import Traffic, with_saved_bfd

        self._reading, self._given = reading, given
        self._traffic = Traffic(given["sessions"], given["rate"])
        if given["bfd"]:
            saved = read_source(given["bfd"], Options(encoding=reading.encoding), Bfd)
            self._traffic = with_saved_bfd(self._traffic, saved)
        self._question = self._asked()

    def _asked(self) -> "Question":
        from analysis.capacity import Question
        from injector.capacity.sources import parse_share, read_table

        given = self._given
        question = Question(at=sorted(set(given["at"])), queue_size=given["queue_size"])
        if given["ceiling"]:
            question = replace(question, ceilings=sorted(set(map(parse_share, given["ceiling"]))))
        if given["against"]:
            reading = replace(self._reading, query=None)
            levels = read_table(given["against"], self._traffic, reading, read_source).levels
            if len(levels) < 2:
                raise InputError(f"{given['against']}: too few samples: a paired t test needs two loads")
            question = replace(question, against=levels)
        return question

    def run(self, folder: Path) -> "Assessment":
        from injector.journal.reader import read_journal
        from injector.reporting import assess_levels

        with read_journal(folder) as journal:
            choice = self._given["collector"], self._given["processor"]
            return assess_levels(journal, self._question, *choice, self._traffic.rate)

    def files(self, source: str, after: str | None) -> "Assessment":
        from injector.capacity.sources import read_pair, read_table
        from injector.reporting import assess_capacity

        how = self._traffic, self._reading, read_source
        measurement = read_table(source, *how) if after is None else read_pair(source, after, *how)
        return assess_capacity(measurement, self._question)


def _sweep(path: Path, assess: _Assessor, given: dict[str, Any]) -> None:
    from injector.capacity.sweep import conduct, sweep_of
    from injector.playbook import Playbook
    from injector.reporting import REPORT

    sweep_of(playbook := Playbook.load(path))
    run = experiment("capacity", playbook, conduct, given["folder"], given["resume"], given["listen"])
    try:
        assessment = assess.run(run.folder)
        html = given["html"] or run.folder / REPORT
        deliver(assessment.page, assessment.document, html, given["as_json"], given["as_markdown"])
    except InputError as error:
        raise RunError(f"the sweep is in {run.folder}, but: {error}") from None
    finally:
        run.raise_if_failed()
    if (cause := _unfit(assessment)) and not run.signalled:
        raise RunError(cause)
