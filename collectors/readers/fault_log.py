"""A `fail_repair_log.csv`.

    Reparo;21/03/2023 10:00:00;                 a start, with every host up
    Falha;21/03/2023 10:00:41;host1;41.52       the seconds for which it had been up
    Reparo;21/03/2023 10:00:41;host1;0.31       the seconds for which it had been down

The stamps are whole seconds in local time, and the lengths are exact. So an event is placed by adding up
lengths, and the stamps only keep that sum from drifting.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from collectors.readers.common import words
from collectors.readers.common.quantities import Quantities, Unreadable, rough
from collectors.readers.common.results import Outages, Span
from collectors.readers.common.source import Source
from collectors.readers.common.states import clipped, merged, window
from collectors.readers.common.times import SERIALS, Times
from collectors.readers.tables.layout import is_value
from collectors.readers.tables.table import Table, is_sum, table_of
from faultlab._core.errors import InputError

_ROW = re.compile(r"""[\s;,|"']*(falha|reparo)["'\s;,|]+[^;|\t]*\d""", re.IGNORECASE)
_EVENTS = {"falha": False, "reparo": True}
SLACK = 2.0
"""Seconds by which the script's own work may part a stamp from a length."""
CLOCK_CHANGE = 3600.0


class _Event(NamedTuple):
    line: int
    stamp: float
    up: bool
    host: str
    """Empty for a start."""
    length: float


def _rows(table: Table) -> Iterator[tuple[int, list[str]]]:
    for line, cells in table.all_rows():
        while not cells[0] and len(cells) > 1:
            del cells[0]
        if len(cells) > 2 and ":" not in cells[1] and re.match(r"\d\d?:\d\d", cells[2]):
            cells[1:3] = [f"{cells[1]} {cells[2]}"]
        yield line, cells


def recognise(source: Source) -> bool:
    if not any(_ROW.match(text[:200]) for _, text in source.head):
        return False
    rows = [cells for _, cells in islice(_rows(table_of(source)), 100) if words.fold(cells[0]) in _EVENTS]
    # Without lengths it is an ordinary table of events.
    lengths = sum(len(cells) > 3 and cells[3][:1] in "-.0123456789" for cells in rows)
    starts = [cells for cells in rows if len(cells) == 2]
    only_starts = len(starts) == len(rows) and all(words.fold(cells[0]) == "reparo" for cells in rows)
    return (
        bool(rows)
        and (2 * lengths > len(rows) - len(starts) or only_starts)
        and is_value(rows[0][1:2][0] if rows[0][1:] else "")
    )


def _times(source: Source) -> Times:
    times = Times(source, list)
    if times.day_first is None:
        times.day_first, times.reason = True, "as this log is written"
    return times


def _lengths(table: Table) -> Callable[[str], float]:
    """The script writes a decimal point. A spreadsheet may have made commas of all, or of some."""
    decimal = table.source.options.decimal
    point, comma = (Quantities(list, list, ";", decimal or mark, "s") for mark in ("point", "comma"))
    top = [cells[3] for _, cells in islice(_rows(table), 100) if len(cells) > 3]
    commas = any(re.fullmatch(r"[\d.]+,(\d{1,2}|\d{4,})|0,\d+", text) for text in top)

    def length_of(text: str) -> float:
        grouped = re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", text)
        if grouped and text.count(".") > 1 and not commas:
            cause = f"a spreadsheet has taken the decimal point of '{text}' for thousands"
            raise Unreadable(f"{cause}; use the original file")
        value, unit = (comma if text.rfind(",") > text.rfind(".") or (grouped and commas) else point)(text)
        if unit not in (None, "s") or not 0 <= value < 1e11:
            raise Unreadable(f"'{text}' is not a number of seconds")
        return value

    return length_of


def _events(table: Table) -> Iterator[_Event]:
    source, times = table.source, _times(table.source)

    length_of = _lengths(table)
    begun = False
    rows = _rows(table)
    following = next(rows, None)
    while following:
        (line, cells), following = following, next(rows, None)
        up = _EVENTS.get(words.fold(cells[0]))
        text = table.delimiter.join(cells)
        if up is None and (
            is_sum(cells) or not any(map(is_value, cells[1:2])) or not (begun or len(cells) > 3)
        ):
            if begun:
                source.leave_out(line, "not an event", text)
            continue
        begun = True
        try:
            if up is None or not (
                len(cells) == 4 or (up and len(cells) == 2) or (len(cells) > 4 and not is_value(cells[4]))
            ):
                raise Unreadable(
                    f"expected Falha or Reparo, a time, a host and its seconds, not {text[:80]!r}"
                )
            size = rough(cells[1]) if ":" not in cells[1] else None
            stamp = (
                times(cells[1]) if size is None else times.counted(size, None, SERIALS[0] < size < SERIALS[1])
            )
            if not times.dated:
                raise Unreadable(f"'{cells[1]}' has no date")
            yield _Event(
                line, stamp, up, *((cells[2] or "host", length_of(cells[3])) if cells[2:] else ("", 0.0))
            )
        except (Unreadable, InputError) as error:
            if following or len(cells) > 3:
                raise source.error(str(error), line) from None
            source.leave_out(line, "the file ends in the middle of a row", text)


class _Log:
    def __init__(self, source: Source, resolution: float) -> None:
        self._source, self._resolution = source, resolution
        self.watched: list[Span] = []
        self.down: dict[str, list[Span]] = defaultdict(list)
        self.unfinished: set[tuple[str, float]] = set()
        self.disagreeing: list[int] = []
        self._start = self._end = self._shift = 0.0
        self._up_since: dict[str, float] = {}
        self._failed: dict[str, tuple[float, int]] = {}

    def begin(self, at: float) -> None:
        self.finish()
        # A restart within one tick of the stamps, or in an hour that came twice, seems to overlap the last.
        overlaps = self._start <= at < self._end
        if overlaps and self._end - at > CLOCK_CHANGE + self._resolution:
            raise Unreadable(
                "this start is inside the period of the previous start; were two logs joined, or was one "
                "copied twice?"
            )
        self._shift = self._end - at if overlaps and self._end - at > self._resolution + SLACK else 0.0
        self._start = self._end = self._end if overlaps else at
        self._up_since = {}

    def finish(self) -> None:
        for host, (since, line) in self._failed.items():
            cause = "is never repaired, so the length of that outage is unknown"
            self._source.note(
                f"The failure of {host} on line {line} {cause}; it counts until the last event before the "
                "next start."
            )
            if since < self._end:
                self.down[host].append((since, self._end))
                self.unfinished.add((host, since))
        self._failed = {}
        if self._start < self._end:
            self.watched.append((self._start, self._end))

    def _miss(self, event: _Event, reckoned: float) -> float:
        """How far the stamp lies from the sum of lengths, beyond what whole stamps explain."""
        miss = event.stamp + self._shift - reckoned
        if abs(abs(miss) - CLOCK_CHANGE) <= self._resolution + SLACK:
            self._source.note(
                f"The clock changes by an hour before line {event.line}; the lengths were trusted."
            )
            self._shift -= CLOCK_CHANGE if miss > 0 else -CLOCK_CHANGE
            miss = event.stamp + self._shift - reckoned
        miss -= max(-self._resolution, min(self._resolution, miss))
        if abs(miss) > SLACK:
            self.disagreeing.append(event.line)
        return miss

    def fail(self, event: _Event) -> None:
        if event.host in self._failed:
            raise Unreadable(
                f"{event.host} fails again, with no repair or start since line {self._failed[event.host][1]}"
            )
        since = self._up_since.get(event.host, self._start)
        at = since + event.length
        miss = self._miss(event, at)
        if abs(miss) > SLACK:
            at = event.stamp + self._shift if event.stamp + self._shift > since else at
        elif at + miss > since:
            at += miss
        self._failed[event.host] = at, event.line
        self.down[event.host] += []
        self._end = max(self._end, at)

    def repair(self, event: _Event) -> None:
        if event.host in self._failed:
            since, _ = self._failed.pop(event.host)
        else:
            since = max(event.stamp + self._shift - event.length, self._up_since.get(event.host, self._start))
            self._source.note(
                f"The repair on line {event.line} has no failure before it; its length says when that was."
            )
        end = self._up_since[event.host] = since + event.length
        if self._miss(event, end) < -CLOCK_CHANGE:
            cause = (
                "cannot have ended by the time of this line; check its length, and the order of day and month"
            )
            raise Unreadable(f"an outage of {event.length:,.0f} s {cause}")
        self.down[event.host].append((since, end))
        self._end = max(self._end, end)


def read(source: Source) -> Outages:
    table = table_of(source)
    source.explain("each row is an event, its time, its host and the seconds since that host's last event")
    minutes = all(event.stamp % 60 == 0 for event in _events(table))
    log = _Log(source, 60.0 if minutes else 1.0)
    spelling = words.Spellings()
    for count, event in enumerate(_events(table)):
        try:
            if not event.host or not count:
                log.begin(event.stamp - event.length)
            if event.host:
                named = event._replace(host=spelling[event.host])
                (log.repair if event.up else log.fail)(named)
        except Unreadable as error:
            raise source.error(str(error), event.line) from None
    log.finish()
    if not log.watched:
        raise source.error("no failure follows a start, so it covers no time")
    if log.watched[-1][1] > 2.5e11:
        raise source.error("its lengths add up to thousands of years")
    if lines := log.disagreeing:
        source.note(
            f"On {len(lines):,} of the lines, first on line {lines[0]}, the last column disagrees with the "
            "timestamps. Each outage begins at its timestamp, and has the length in the last column."
        )
    down = {host: sorted(spans) for host, spans in log.down.items()}
    whole = Outages(watched=merged(log.watched), down=down, unfinished=frozenset(log.unfinished))
    if not (source.options.start or source.options.end):
        return whole
    part = clipped(whole, window(source, _times(source), whole.watched[0][0], whole.watched[-1][1]))
    if not part.watched:
        raise source.error("it covers no time between --start and --end")
    return part
