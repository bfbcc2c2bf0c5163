"""The output of ping: Linux, BusyBox, macOS and Windows. One file may hold several runs."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from collectors.readers import times
from collectors.readers.quantities import Unreadable
from collectors.readers.results import Outages, Ping, Span
from collectors.readers.source import Source
from collectors.readers.states import SERVICE, merged
from faultlab._core.errors import InputError

WRAP = 1 << 16
LATE = 1000
"""A sequence number up to so far behind is a late reply; one further behind has wrapped."""
USUAL_INTERVAL = 1.0
SLACK = 2.0
"""Seconds by which a stamp may be off, having been cut to a whole second or added by a shell."""

_SEQUENCE = r"(?:icmp_[sr]eq|seq)[= ](?P<seq>\d{1,9})"
_TRIP = r"(?:time|tempo|tiempo|temps|zeit) ?[=<] ?(?P<trip>\d{1,9}(?:[.,]\d{1,9})?) ?ms"
_WINDOWS = r"(?:reply from|resposta de|respuesta desde|antwort von|r.ponse de) "
# The first that matches says what a line is. What stands before the match may be a timestamp.
_PATTERNS = {
    "reply": rf"\b\d+ bytes (?:from|de) \S.*?[:,] {_SEQUENCE}(?=.* (?:ttl|hlim|time)=)(?:.*?{_TRIP})?",
    "windows reply": rf"{_WINDOWS}.*?{_TRIP}",
    "pending": rf"(?:no answer yet for|request timeout for|(?:ainda )?sem resposta \D*?) ?{_SEQUENCE}",
    "aside": r"\bfrom \S.*redirect|vr hl tos|\b4  5  00 ",
    "error": rf"(?:\b\d+ bytes )?\b(?:from|de) \S.*?{_SEQUENCE}",
    "windows timeout": r"request timed out|esgotado o tempo limite|tiempo de espera agotado|zeit.berschreitung"
    r"|d.lai d.attente de la demande",
    "windows error": rf"{_WINDOWS}|(?:ping: )?(?:general failure|falha geral|transmit failed|falha na transmiss)"
    r"|destination \w+ unreachable\.|\w+ de destino inacess",
    "header": r"\b(?:PING6? |pinging |disparando |haciendo ping a )(?P<target>[^\s(]+).*\d\)? (?:data )?bytes"
    r"|\bPING6\(.*-->",
    "summary": r"\b(?P<sent>\d{1,9}) (?:packets transmitted|pacotes transmitidos), (?P<received>\d{1,9}) ",
    "windows summary": r"(?:sent|enviados) = (?P<sent>\d{1,9}), rec\w+ = (?P<received>\d{1,9})",
    "other": r"bytes from .*: [a-z]|statistics|estat.+sticas|min/|round trip|aproximar|m.+nim\w+ = |pipe \d"
    r"|^\W*(?:\^C|control-c|pattern:|warning|ping: )|% (?:loss|de perda)|^\W*perda\)",
}
_LINES = [(kind, re.compile(pattern, re.IGNORECASE)) for kind, pattern in _PATTERNS.items()]


def _classify(text: str) -> tuple[str, re.Match[str] | None]:
    for kind, pattern in _LINES:
        if match := pattern.search(text):
            return "other" if kind == "aside" else kind, match
    return "", None


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    return ((line, text[:400].strip()) for line, text in enumerate(source.lines(), 1))


def recognise(source: Source) -> bool:
    kinds = [_classify(text[:400])[0] for _, text in source.head]
    results = sum(kind not in ("", "other") for kind in kinds)
    # A table may quote ping in a remark.
    quoted = any(re.search(r"[;,\t]\"?(up|down|falha|reparo|false)\b", text, re.I) for _, text in source.head)
    return "header" in kinds or "summary" in kinds or (2 * results > len(kinds) and not quoted)


@dataclass
class _Run:
    """One invocation of ping. Requests are numbered without the wrap."""

    first: int | None = None
    last: int | None = None
    last_at: float | None = None
    headed: bool = False
    replies: dict[int, tuple[float | None, float]] = field(default_factory=dict)
    """By request: when the reply came, and its round trip."""
    sends: dict[int, float] = field(default_factory=dict)
    """When requests that got no reply left, where a stamp tells."""
    timeouts: set[int] = field(default_factory=set)
    anchor: tuple[int, float] | None = None
    """The first request with a stamp, and that stamp."""
    duplicates: int = 0
    summary: tuple[int, int] | None = None
    windows: bool = False

    def number(self, written: int, at: float | None) -> int:
        number = written if self.last is None else self.last + (written - self.last + LATE) % WRAP - LATE
        if at is not None:
            number = self._by_the_clock(number, at)
        if self.last is None or number > self.last:
            self.last, self.last_at = number, at
        self.first = min(number, number if self.first is None else self.first)
        return number

    def _by_the_clock(self, number: int, at: float) -> int:
        """An outage may outlast the whole range of numbers."""
        since, since_at = self.anchor = self.anchor or (number, at)
        if (
            self.last is None
            or self.last_at is None
            or self.last < since + 3
            or self.last_at < since_at + 0.01
        ):
            return number
        elapsed = min(1e9, (at - self.last_at) * (self.last - since) / (self.last_at - since_at))
        wrapped = number + WRAP * max(0, round((self.last + elapsed - number) / WRAP))
        # The very next number after a long silence is more likely a laptop that slept.
        margin = 10 if number == self.last + 1 else elapsed / 5
        return wrapped if abs(self.last + elapsed - wrapped) <= margin else number

    def restarts_at(self, written: int) -> bool:
        """Whether a line belongs to a new run whose header was not saved."""
        if written > 1 or self.last is None or self.last % WRAP > WRAP - LATE:
            return False
        return (
            (written in self.replies and self.last > written + 3)
            if self.last < LATE
            else self.last < WRAP / 2
        )

    @property
    def seen(self) -> int:
        return 0 if self.last is None or self.first is None else self.last - self.first + 1


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source, self.runs = source, [_Run()]
        self.round_trips = array("d")
        self.targets: set[str] = set()
        self.times = times.Times(source, self._prefixes)

    def _prefixes(self) -> Iterator[tuple[int, str]]:
        for line, text in _lines(self.source):
            if match := _classify(text)[1]:
                yield line, text[: match.start()].strip(" \t[]:-|>")

    def _stamp(self, prefix: str) -> float | None:
        if not (prefix := prefix.strip(" \t[]:-|>")):
            return None
        if re.fullmatch(r"\d{9,10}([.,]\d+)?", prefix, re.ASCII):
            return float(prefix.replace(",", "."))
        if times.kind(prefix):
            return self.times(prefix)
        self.source.note("Text before ping's own, on some lines, is not a date and time and was not used.")
        return None

    def _fresh(self) -> _Run:
        if self.runs[-1].seen or self.runs[-1].summary:
            self.runs.append(_Run())
        return self.runs[-1]

    def take(self, kind: str, match: re.Match[str], text: str) -> None:
        run = self._fresh() if kind == "header" or self.runs[-1].summary else self.runs[-1]
        if kind == "header":
            # iputils counts from 1; the others, whose header has a colon or an arrow, from 0.
            self.targets.add((match["target"] or "").lower())
            run.first, run.headed = 0 if re.search(r"\): \d+ data|-->", text) else 1, True
        elif kind.endswith("summary"):
            run.summary = int(match["sent"]), int(match["received"])
        else:
            self._result(run, kind, match, text)

    def _result(self, run: _Run, kind: str, match: re.Match[str], text: str) -> None:
        at = self._stamp(text[: match.start()])
        if kind.startswith("windows"):
            run.windows, run.first = True, 1
            run.last = number = (run.last or 0) + 1
        else:
            if kind == "reply" and "DUP" not in text.upper() and run.restarts_at(int(match["seq"])):
                run = self._fresh()
            number = run.number(int(match["seq"]) % WRAP, at)
        if kind.endswith("reply"):
            trip = float(match["trip"].replace(",", ".")) / 1000 if match["trip"] else None
            if number in run.replies:
                run.duplicates += 1
            else:
                run.replies[number] = at, trip or 0.0
                self.round_trips.extend([] if trip is None else [trip])
        elif kind == "windows timeout":
            run.timeouts.add(number)
        if at is not None and not kind.endswith("reply"):
            # "No answer yet" is printed as the next request leaves.
            run.sends.setdefault(number + (kind == "pending"), at)


class _Timeline:
    """When each run was watching and when its requests were lost."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.watched: list[Span] = []
        self.down: list[Span] = []
        self.unfinished: list[float] = []
        self.gaps: list[float] = []
        self.every = 0.0
        self.untimed: str | None = None

    def add(self, run: _Run, stamped: bool) -> None:
        assert run.first is not None and run.last is not None
        left = {number: at - trip for number, (at, trip) in sorted(run.replies.items()) if at is not None}
        left = (left if len(left) > 1 else dict(sorted((run.sends | left).items()))) if stamped else {}
        every = self._every(left, whole=all((at or 0) % 1 == 0 for at, _ in run.replies.values()))
        self.every = max(self.every, every)
        # The request that was under way when ping stopped may yet have been answered.
        last = max(run.last, run.first + run.summary[0] - 2) if run.summary and run.headed else run.last
        answered = sorted(run.replies)
        timeout = self._timeout(run, stamped) or every

        def lasts(start: int, end: int) -> float:
            slow = sum(number in run.timeouts for number in range(start, end)) if run.timeouts else 0
            return (end - start - slow) * every + slow * timeout

        anchor = next(iter(left), None)
        now = (
            left[anchor] - lasts(run.first, anchor)
            if anchor is not None
            else self.watched[-1][1]
            if self.watched
            else 0.0
        )
        begun, shift = now, 0.0
        if run.windows and stamped and last in run.sends:
            left[last + 1] = run.sends[last]
        for before, after in pairwise([run.first - 1, *answered, last + 1]):
            lost_from = now + every * (before >= run.first)
            due = lost_from + lasts(before + 1, after)
            following = left[after] + shift if after in left else due
            if after == before + 1 and following - due > max(SLACK, 2 * every):
                self._source.note(
                    "Ping paused, or the clock jumped, between two replies; that time is unknown."
                )
                self.watched.append((begun, due))
                begun = following
            elif following < now - SLACK:
                self._source.note("The clock steps back; across the step, time was counted in requests.")
                shift, following = shift + due - following, due
            following = max(following, now)
            if after > before + 1:
                span = min(lost_from, (now + following) / 2), following
                self._lost(run, before, after, span, following - now)
            now = following
        if not 0 <= begun <= now < times.LATEST:
            raise self._source.error("its times are out of range")
        self.watched.append((begun, now))

    def _lost(self, run: _Run, before: int, after: int, span: Span, between_sends: float) -> None:
        self.down.append(span)
        if before not in run.replies or after not in run.replies:
            self.unfinished.append(span[0])
            return
        (start, start_trip), (end, end_trip) = run.replies[before], run.replies[after]
        stamped = start is not None and end is not None
        self.gaps.append(max(0.0, between_sends + (end_trip - start_trip) * stamped))

    def _every(self, left: dict[int, float], whole: bool) -> float:
        # Stamps in whole seconds tell the pace of a faster ping only over many requests, and loss may slow it.
        for stride in (50, 10, 1) if whole else (1,):
            paces = [(left[n + stride] - at) / stride for n, at in left.items() if n + stride in left]
            if len(paces) >= stride and median(paces) > 0:
                return median(paces)
        paces = [(t - s) / (n - m) for (m, s), (n, t) in pairwise(left.items())]
        if paces and median(paces) > 0:
            return median(paces)
        if not self._source.options.interval:
            self.untimed = (
                "it has no timestamps to tell the time between requests; give --interval, such as 1s"
            )
        return self._source.options.interval or USUAL_INTERVAL

    def _timeout(self, run: _Run, stamped: bool) -> float | None:
        if run.timeouts and not stamped and not self._source.options.timeout:
            cause = (
                "Windows waits for each lost reply, for about 5 s unless -w was given; give --ping-timeout"
            )
            self.untimed = f"{self.untimed}. Also, {cause}" if self.untimed else cause
        return self._source.options.timeout


def read(source: Source) -> Ping:
    parser = _Parser(source)
    for line, text in _lines(source):
        kind, match = _classify(text)
        try:
            if match and kind != "other":
                parser.take(kind, match, text)
            elif text.strip(";,\t") and not match and (parser.runs[0].seen or parser.runs[0].headed):
                source.leave_out(line, "not ping's output", text)
        except (Unreadable, InputError) as error:
            raise source.error(str(error), line) from None
    sent, received = map(sum, zip(*(_counts(source, run) for run in parser.runs), strict=True))
    if len(parser.targets) > 1:
        source.note(f"Its runs have {len(parser.targets)} different targets, and all count as one service.")
    if not sent:
        raise source.error("it shows no request")
    # With -q, or in a log cut down to some lines, a missing reply is no lost one.
    runs = [run for run in parser.runs if (run.seen or (run.summary and run.headed)) and _complete(run)]
    for run in runs:
        run.last = (run.first or 0) if run.last is None else run.last
    stamped = all(run.sends or any(at is not None for at, _ in run.replies.values()) for run in runs)
    timeline = _Timeline(source)
    for run in runs:
        timeline.add(run, stamped)
    outages = Outages(
        watched=merged(timeline.watched),
        down={SERVICE: sorted(timeline.down)},
        unfinished=frozenset((SERVICE, start) for start in timeline.unfinished),
        observed=True,
        every=timeline.every,
        dated=stamped and parser.times.dated,
    )
    return Ping(
        sent=sent,
        received=received,
        duplicates=sum(run.duplicates for run in parser.runs),
        round_trips=parser.round_trips,
        outages=outages if runs else None,
        silences=timeline.gaps,
        untimed=timeline.untimed
        if runs
        else "it has ping's summary without every reply, so its outages are unknown",
    )


def _complete(run: _Run) -> bool:
    """Whether the lines show every reply between the first and the last of them."""
    if not run.summary or run.windows or not run.headed:
        return bool(run.seen)
    return run.summary[1] <= len(run.replies)


def _counts(source: Source, run: _Run) -> tuple[int, int]:
    """Sent and received. Ping's own summary knows of requests that left no line."""
    if not run.summary or (run.seen and not run.headed):
        return run.seen, len(run.replies)
    sent, received = run.summary
    if run.windows:
        if received > len(run.replies) and sent <= run.seen + 1:
            source.note("Windows counts an error such as 'unreachable' as received; here it counts as lost.")
        return max(sent, run.seen), len(run.replies) if sent <= run.seen + 1 else received
    if received > len(run.replies) and run.seen:
        source.note(
            f"A run's summary has {received:,} replies and its lines {len(run.replies):,}; its outages are unknown."
        )
    return max(sent, run.seen), max(received, len(run.replies))
