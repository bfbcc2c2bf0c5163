"""CPU load from sysstat: the text of `sar` and `mpstat`, and `sadf -d`, in any locale."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from collectors.readers.common import times, words
from collectors.readers.common.quantities import Unreadable
from collectors.readers.common.results import Cpu
from collectors.readers.common.source import Source
from collectors.readers.common.states import window
from faultlab._core.errors import InputError, unknown

_HEADING = re.compile(r"(?=.*(?<![\w-])CPU\b)(?=.*%(?:user|usr)\b).*%idle", re.IGNORECASE)
_SADF = ("hostname", "timestamp", "cpu")
_BANNER = re.compile(r"Linux \S+ \((.*)\)\s+(\d.*?\d)\D?\s+(?:_\w+_|$)")
_CLOCK = re.compile(r"(\d\d)\D{1,2}(\d\d)\D{1,2}(\d\d)")
_AFTERNOON = re.compile(r"p\.? ?m|下午|午後|오후", re.IGNORECASE)
_MORNING = re.compile(r"a\.? ?m|上午|午前|오전", re.IGNORECASE)
_SHARE = re.compile(r"\d{1,3}(?:[.,]\d+)?%?")
_SUMMER_TIME = 3600
"""A clock that steps back by more seconds than this has passed midnight."""
_ROUNDING = 2.0
"""By how many points shares may be off, since `--dec=0` rounds each."""


class _Row(NamedTuple):
    line: int
    host: str
    when: str
    """Empty for a row of averages."""
    days: int
    """Midnights since the date in `when`."""
    cpu: str
    shares: dict[str, float]


def recognise(source: Source) -> bool:
    top = [text[:400].strip() for _, text in source.head]
    if len(source.options.columns) > 1:
        return False
    for text in filter(_HEADING.match, top):
        if _is_sadf(text):
            # With columns that a user added, such as a count of sessions, --column makes it a plain table.
            return not (source.options.columns and re.search(r"%idle\W+\w", text))
        if _CLOCK.search(text):
            return True
    # Other reports may come first.
    return any(map(_BANNER.search, top[:5])) and any(_HEADING.match(text[:400]) for text in source.lines())


def _is_sadf(heading: str) -> bool:
    return set(_SADF) <= set(words.fold(heading).split())


def _shares(source: Source, line: int, names: list[str], cells: list[str]) -> dict[str, float]:
    shares = {n: float(cell.rstrip("%").replace(",", ".")) for n, cell in zip(names, cells, strict=True)}
    total = sum(shares.values())
    # Some versions count a guest's time as the user's too. A CPU that is offline shows only zeros.
    if total and not 100 - _ROUNDING <= total <= 100 + _ROUNDING + shares.get("%guest", 0):
        raise source.error(f"the shares of this row add up to {total:g}%, and not to 100%", line)
    return shares


def _time_of_day(text: str) -> int | None:
    if not (clock := _CLOCK.search(text)):
        return None
    hour, minute, second = map(int, clock.groups())
    if (afternoon := bool(_AFTERNOON.search(text))) or _MORNING.search(text):
        hour = hour % 12 + 12 * afternoon
    return hour * 3600 + minute * 60 + second


class _Parser:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._names: list[str] = []
        """Of the shares, while the lines are those of a CPU table."""
        self._separator = ""
        self._places: list[int] = []
        """Of sadf's host, time, CPU and shares. The rows of sar have only the time of day."""
        self._host = self._date = ""
        self._days = self._latest = 0

    def rows(self) -> Iterator[_Row]:
        broken = None
        for line, text in enumerate(self._source.lines(), 1):
            if not (text := text[:2000].rstrip(" \t\n,;|").lstrip(" ")) or re.search(
                r"LINUX.RESTART|\bCOM\b", text
            ):
                continue
            if broken:
                raise self._source.error(f"{broken[1][:60]!r} is not a row of CPU shares", broken[0])
            if banner := _BANNER.search(text[:400]):
                self._host, self._date = banner[1], "/".join(re.findall(r"\d+", banner[2]))
                self._days = self._latest = 0
            elif _HEADING.match(text[:400]):
                self._begin(line, text)
            elif not self._names:
                continue
            elif row := self._row(line, text):
                yield row
            elif self._begins_another(text):
                self._names = []
                self._source.explain("its other reports were left out")
            elif _CLOCK.search(text) or (self._separator and self._separator in text):
                broken = line, text
            else:
                self._source.leave_out(line, "not a row of sysstat's", text)
        if broken:
            self._source.leave_out(broken[0], "the last row is cut short", broken[1])

    def _begin(self, line: int, heading: str) -> None:
        if "[...]" in heading:
            raise self._source.error("each line holds several rows; run sadf -d without -h", line)
        self._names = re.findall(r"%\w+", heading.lower())
        self._separator, self._places = "", []
        if _is_sadf(heading):
            self._separator = max(";,\t|", key=heading.count) if re.search("[;,\t|]", heading) else ""
            cells = [cell.lower().strip("# ") for cell in self._cells(heading)]
            if not self._separator or not {*_SADF, *self._names} <= {*cells}:
                raise self._source.error("this is not the heading that sadf -d writes", line)
            self._places = [cells.index(name) for name in (*_SADF, *self._names)]
            if added := [cell for cell in cells if cell not in (*_SADF, *self._names, "interval", "")]:
                self._source.explain(f"{', '.join(map(repr, added))} was left out")
        self._latest = self._latest or _time_of_day(heading) or 0

    def _begins_another(self, text: str) -> bool:
        if self._places:
            return "hostname" in text.lower()
        labelled = _CLOCK.search(text) or re.match(r"\S+ ?:\s", text)
        rest = [cell for cell in text.split()[1:] if not (_MORNING.match(cell) or _AFTERNOON.match(cell))]
        return bool(labelled and rest and rest[0].lower() != "all" and not any(map(_SHARE.fullmatch, rest)))

    def _cells(self, text: str) -> list[str]:
        if not self._separator:
            return text.split()
        return [
            cell.strip()
            for cell in next(csv.reader([text], delimiter=self._separator, skipinitialspace=True))
        ]

    def _row(self, line: int, text: str) -> _Row | None:
        cells, width = self._cells(text), len(self._names)
        if self._places:
            cells = [cells[place] for place in self._places if place < len(cells)]
        if len(cells) < (len(self._places) or width + 2) or not all(map(_SHARE.fullmatch, cells[-width:])):
            return None
        *lead, cpu = cells[:-width]
        if not re.fullmatch(r"all|-?\d+", cpu := cpu.lower().replace("−", "-").removesuffix(".0")):
            return None
        cpu, shares = "all" if cpu == "-1" else cpu, _shares(self._source, line, self._names, cells[-width:])
        if self._places:
            if not lead[1]:
                raise self._source.error("the row has no timestamp", line)
            return _Row(line, lead[0], lead[1], 0, cpu, shares)
        if (clock := _time_of_day(" ".join(lead))) is None:
            return _Row(line, self._host, "", 0, cpu, shares)
        self._days += clock < self._latest - _SUMMER_TIME
        self._latest = clock
        when = f"{self._date} {clock // 3600}:{clock // 60 % 60:02}:{clock % 60:02}".strip()
        return _Row(line, self._host, when, self._days * bool(self._date), cpu, shares)


def _load(source: Source, row: _Row) -> float:
    names = list(row.shares)
    chosen = "%" + words.fold(next(iter(source.options.columns), "idle")).strip("% ")
    if chosen not in names:
        raise source.error(unknown("column", source.options.columns[0], names), row.line)
    source.explain("the load is 100% minus '%idle'" if chosen == "%idle" else f"the load is '{chosen}'")
    return max(0.0, round(100 - row.shares[chosen] if chosen == "%idle" else row.shares[chosen], 9)) / 100


def _instant(source: Source, clock: times.Times, row: _Row) -> float:
    try:
        if row.when.isascii() and row.when.isdigit():
            return clock.counted(float(row.when), None)
        return clock(row.when) + row.days * times.DAY
    except (Unreadable, InputError) as error:
        raise source.error(str(error), row.line) from None


def _check(source: Source, average: _Row, loads: list[tuple[float, float]]) -> None:
    """sar weighs each row by the time since the one before, which is not known for the first."""
    steps = [b - a for (a, _), (b, _) in pairwise(loads)]
    weights = [median(steps), *steps] if steps and min(steps) > 0 else None
    mean, printed = fmean((load for _, load in loads), weights), _load(source, average)
    if abs(mean - printed) * 100 > _ROUNDING:
        source.note(
            f"The average on line {average.line} is {printed:.1%}, and the rows above it give {mean:.1%}; "
            "some rows may be missing."
        )
    else:
        source.explain("the rows agree with its own average")


def read(source: Source) -> Cpu:
    # Only English puts the month first.
    english = any(re.search(r"Average:|\d [AP]M\b", text) for _, text in source.head)
    clock = times.Times(source, lambda: ((row.line, row.when) for row in _Parser(source).rows()), not english)
    loads: dict[float, dict[str, float]] = defaultdict(dict)
    unchecked: dict[str, list[tuple[float, float]]] = defaultdict(list)
    host = None
    for row in _Parser(source).rows():
        if row.host != (host := row.host if host is None else host):
            raise source.error(
                f"it has the hosts {host!r} and {row.host!r}; save each in its own file", row.line
            )
        if not any(row.shares.values()):
            source.leave_out(row.line, "the CPU was offline")
        elif row.when:
            at = _instant(source, clock, row)
            loads[at][row.cpu] = load = _load(source, row)
            unchecked[row.cpu].append((at, load))
        elif above := unchecked.pop(row.cpu, None):
            _check(source, row, above)
    if not (instants := sorted(loads)):
        raise source.error("it has the heading of a CPU report, and no row with a time")
    if source.options.start or source.options.end:
        start, end = window(source, clock, instants[0], instants[-1])
        if not (instants := [at for at in instants if start <= at <= end]):
            raise source.error("no row lies between --start and --end")
    whole = all("all" in loads[at] for at in instants)
    source.explain("from the rows for all CPUs" if whole else "the mean of the CPUs that it lists")
    utilization = [loads[at].get("all", fmean(loads[at].values())) for at in instants]
    return Cpu(times=instants, utilization=utilization, dated=clock.dated)
