"""The output of ping. One file may hold several runs, and each is checked against its own summary."""

import math
import re
from array import array

from collectors.readers.common.results import Outages, Ping
from collectors.readers.common.source import Source
from collectors.readers.common.states import SERVICE, merged
from collectors.readers.ping_lines import KNOWN, RESULTS, Line, Log, classify
from collectors.readers.ping_loop import is_loop, loop_runs
from collectors.readers.ping_runs import WRAP, PingRun, Timeline


def recognise(source: Source) -> bool:
    kinds = [kind for number, text in source.head if (kind := classify(number, text).kind) != "stamp"]
    results = sum(kind not in ("", "other", "unsent") for kind in kinds)
    # A table may quote ping in a remark.
    quoted = any(re.search(r"[;,\t]\"?(up|down|falha|reparo|false)\b", text, re.I) for _, text in source.head)
    return "header" in kinds or "summary" in kinds or (2 * results > len(kinds) and not quoted)


class _Parser:
    def __init__(self, log: Log) -> None:
        self._log, self._runs = log, [PingRun()]
        self._foreign: Line | None = None
        """The first line of the present run that is not ping's."""

    def runs(self) -> list[PingRun]:
        targets = set()
        for line in self._log.checked():
            if line.kind == "header":
                targets.add((line.fields.get("target") or "").lower().rstrip(":"))
                run = self._fresh()
                # Those whose header has a colon after a bracket, or an arrow, count from 0.
                run.first, run.headed = 0 if re.search(r"\): \d+ data|-->", line.text) else 1, True
            elif line.kind == "summary":
                self._current().summary = line.count("sent"), line.count("received")
                self._check(self._runs[-1], line)
            elif line.kind in (*RESULTS, "pending"):
                self._result(self._current(), line)
            elif line.kind in ("", "stamp") and (self._runs[0].seen or self._runs[0].headed):
                self._log.leave_out(line)
                self._foreign = self._foreign or (None if line.kind else line)
        self._log.note_targets(targets)
        return self._runs

    def _fresh(self) -> PingRun:
        if self._runs[-1].seen or self._runs[-1].summary:
            self._runs.append(PingRun())
        self._foreign = None
        return self._runs[-1]

    def _current(self) -> PingRun:
        return self._fresh() if self._runs[-1].summary else self._runs[-1]

    def _result(self, run: PingRun, line: Line) -> None:
        at = self._log.stamp(line)
        if (written := line.sequence) is None:
            run.windows = run.windows or line.kind == "reply" or not run.numbers
            run.first = 1 if run.first is None else run.first
            run.last = number = run.first + run.seen
        else:
            if line.kind == "reply" and not line.duplicate and run.restarts_at(written):
                run = self._fresh()
            number, run.windows = run.number(written % WRAP, at), False
        if line.kind == "reply":
            run.answer(number, at, line.trip)
        elif line.kind == "timeout":
            run.timeouts.append(number)
        if at is not None and line.kind != "reply":
            # "No answer yet" is printed as the next request leaves.
            run.sends.setdefault(number + (line.kind == "pending"), at)

    def _check(self, run: PingRun, summary: Line) -> None:
        """A log may have been filtered. Too many lines, or strange ones for the missing, are errors."""
        if not (run.headed and run.seen and run.summary):
            return
        sent, received = run.summary
        cause = (
            f"ping counts {sent:,} sent and {received:,} received, "
            f"but its lines show {run.seen:,} and {len(run.numbers):,}"
        )
        if len(run.numbers) > received or run.seen > sent + 1:
            raise self._log.source.error(
                f"{cause}; several pings may have written to one file", summary.number
            )
        if self._foreign and (not _complete(run) or (run.windows and run.seen < sent)):
            cause += f", and {self._foreign.text[:60]!r} cannot be read; faultlab reads {KNOWN}"
            raise self._log.source.error(cause, self._foreign.number)


def read(source: Source) -> Ping:
    log = Log(source)
    found = loop_runs(log) if is_loop(log) else _Parser(log).runs()
    counts = [_counts(source, run) for run in found]
    sent, received = sum(sent for sent, _ in counts), sum(received for _, received in counts)
    if not sent:
        raise source.error("it shows no request")
    # With -q, or in a log cut down to some lines, a missing reply is no lost one.
    runs = [run for run in found if (run.seen or (run.summary and run.headed)) and _complete(run)]
    stamped = all(run.stamped for run in runs)
    timeline = Timeline(source, stamped)
    for run in runs:
        timeline.add(run)
    if checked := sum(bool(run.summary and run.headed and run.seen) for run in runs):
        source.explain(f"{checked:,} of {len(runs):,} runs checked against ping's own summary")
    if runs:
        source.explain("times are from its timestamps" if stamped else "it has no timestamps")
    outages = Outages(
        watched=merged(timeline.watched),
        down={SERVICE: sorted(timeline.down)},
        unfinished=frozenset((SERVICE, start) for start in timeline.unfinished),
        observed=True,
        every=timeline.every,
        dated=stamped and log.times.dated,
    )
    return Ping(
        sent=sent,
        received=received,
        duplicates=sum(run.duplicates for run in found),
        round_trips=array("d", (trip for run in found for trip in run.trips if not math.isnan(trip))),
        outages=outages if runs else None,
        silences=timeline.gaps,
        untimed=timeline.untimed
        if runs
        else "it has ping's summary without every reply, so its outages are unknown",
    )


def _complete(run: PingRun) -> bool:
    """Whether the lines show every reply between the first and the last of them."""
    if not run.summary or not run.headed:
        return bool(run.seen)
    if run.windows:  # Every request has a line, and nothing else tells its place.
        return run.summary[0] <= run.seen + 1
    return run.summary[1] <= len(run.numbers)


def _counts(source: Source, run: PingRun) -> tuple[int, int]:
    """Sent and received. Ping's own summary knows of requests that left no line."""
    if not run.summary or (run.seen and not run.headed):
        return run.seen, len(run.numbers)
    sent, received = run.summary
    if run.windows:
        if received > len(run.numbers) and sent <= run.seen + 1:
            source.note("Windows counts an error such as 'unreachable' as received; here it counts as lost.")
        if not _complete(run):
            source.note(f"A run has {sent:,} requests and shows {run.seen:,}, so its outages are unknown.")
        return max(sent, run.seen), len(run.numbers) if sent <= run.seen + 1 else received
    if received > len(run.numbers) and run.seen:
        source.note(
            f"A run has {received:,} replies and shows {len(run.numbers):,}, so its outages are unknown."
        )
    return max(sent, run.seen), max(received, len(run.numbers))
