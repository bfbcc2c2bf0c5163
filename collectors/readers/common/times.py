"""Cells that hold an instant: a date and time in any common spelling, or a count of seconds or days."""

import re
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from collectors.readers.common import words
from collectors.readers.common.quantities import Cells, Unreadable, rough
from collectors.readers.common.source import Source
from faultlab._core.errors import InputError
from faultlab._core.units import parse_duration

DAY = 86400.0
SERIALS = (30_000, 60_000)
"""Excel's day numbers from 1982 to 2064."""
EPOCH_SERIAL = 25_569
DATED = 1e8
"""A count of seconds above this is taken to run from 1970."""
LATEST = 2.5e11

_MONTH_NAMES = (
    "january janeiro, february fevereiro, march marco, april abril, may maio, june junho, july julho, "
    "august agosto, september setembro sept, october outubro, november novembro, december dezembro"
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES.split(","), 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKDAYS += " segunda terca quarta quinta sexta sabado domingo"
_FILLERS = {s for day in _WEEKDAYS.split() for s in (day, day[:3])} | {"feira", "de", "as", "at", "t", "of"}
# Abbreviations with one meaning. CST, IST and BST each have several.
_HOURS_EAST = {"z": 0, "utc": 0, "gmt": 0, "brt": -3, "brst": -2, "wet": 0, "west": 1, "cet": 1, "cest": 2}
_HOURS_EAST |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = re.compile(
    r"(?<![0-9])([0-9]{1,2})[:h]([0-5][0-9])(?:(?::|min|m)([0-5][0-9]|60)([.,][0-9]+)?s?|min)?(?![0-9])"
    r"(?:\s*([ap])\.? ?m\b\.?)?(?:\s*(z|utc|gmt|[a-z]{1,3}t)(?![a-z]))?"
    r"(?:\s*([-+])([0-9]{1,2}):?([0-9]{2})?\b)?"
)


class _Date(NamedTuple):
    year: int
    first: int
    second: int
    settled: bool
    """Whether `first` is known to be the month."""
    short: bool = False
    """Whether the year had two digits."""


@lru_cache(maxsize=4096)
def _date(text: str) -> _Date | None:
    parts = re.findall(r"[0-9]+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th|o)\b", "", words.fold(text)))
    parts = [part for part in parts if part not in _FILLERS]
    if len(parts) == 1 and re.fullmatch(r"(19|20)[0-9]{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    elif not any(p in _MONTHS for p in parts) and not re.search(r"\d([-/.]) ?\d\d?\1 ?\d", text):
        return None
    months, numbers = (
        [_MONTHS[p] for p in parts if p in _MONTHS],
        [p for p in parts if p.isascii() and p.isdigit()],
    )
    if len(parts) != 3 or len(months) + len(numbers) != 3 or len(months) > 1:
        return None
    year_first = len(numbers[0]) == 4
    year = numbers.pop(0 if year_first else -1)
    if len(year) not in (2, 4) or any(len(number) > 2 for number in numbers):
        return None
    first, second = *months, *map(int, numbers)
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    return _Date(century + int(year), first, second, year_first or bool(months), len(year) == 2)


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """What is left for the date, and the time of day."""
    clock = _CLOCK.search(text := text[:100].lower())
    return (f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text).strip(" ,[]"), clock


def kind(text: str) -> str | None:
    """`stamp` for a date with a time of day, `date` or `clock` for either alone."""
    rest, clock = _split(text)
    if not rest:
        return "clock" if clock else None
    return None if text.isdigit() or not _date(rest) else "stamp" if clock else "date"


def lacks_year(text: str) -> bool:
    """Whether this is, or begins, a date such as syslog's `Mar 13` or a spreadsheet's `13/mar`."""
    return bool(_date(f"{text}/2000") or _date(f"{text} 13 2000"))


def zone_of(name: str | None) -> tzinfo:
    if not name:
        return UTC
    if match := re.fullmatch(r"(?:utc|gmt)?([-+])([01]?[0-9]):?([0-5][0-9])?", name.lower()):
        return timezone(timedelta(seconds=_offset(*match.groups())))
    try:
        return ZoneInfo("UTC" if name.lower() == "utc" else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown time zone '{name}'; write one as America/Sao_Paulo or as -03:00") from None


def _offset(sign: str, hours: str, minutes: str | None) -> int:
    return (int(hours) * 3600 + int(minutes or 0) * 60) * (-1 if sign == "-" else 1)


class Times:
    """Reads the instants of a file. Its other dates are searched only when one could be read two ways."""

    def __init__(self, source: Source, cells: Cells, usual_day_first: bool | None = None) -> None:
        """`usual_day_first` is the habit of a format, which counts where no date shows the order."""
        self._source, self._cells, self._usual = source, cells, usual_day_first
        self._zone = zone_of(source.options.timezone)
        self.day_first = source.options.day_first
        self.reason = "as the option says"
        self.dated = True
        self._last = 0.0
        self._midnights: dict[str, float] = {}

    def __call__(self, text: str) -> float:
        rest, clock = _split(text)
        seconds = self._time_of_day(clock, text) if clock else 0.0
        if not rest and clock:
            # Without dates, a step back of over half a day is midnight.
            self.dated = False
            self._last = seconds + DAY * max(0, -((seconds - self._last + DAY / 2) // DAY))
            return self._last
        if (midnight := self._midnights.get(rest)) is None:
            midnight = self._midnights[rest] = self._midnight(rest, text)
        if clock and clock[7]:
            return midnight + seconds - _offset(clock[7], clock[8], clock[9])
        if clock and clock[6] in _HOURS_EAST:
            return midnight + seconds - _HOURS_EAST[clock[6]] * 3600
        if clock and clock[6] and not self._source.options.timezone:
            raise InputError(
                f"'{text}' is in a zone whose name has several meanings or none; give --timezone"
            )
        return self.local(midnight + seconds)

    def local(self, as_written: float) -> float:
        if self._zone is UTC:
            return as_written
        moment = datetime.fromtimestamp(as_written, UTC).replace(tzinfo=self._zone)
        early, late = moment.timestamp(), moment.replace(fold=1).timestamp()
        # An hour that comes twice: once the log has stepped back, it is the second time.
        self._last = late if early < self._last <= late else early
        return self._last

    @staticmethod
    def _time_of_day(clock: re.Match[str], text: str) -> float:
        hour = int(clock[1])
        if hour > (12 if clock[5] else 24):
            raise Unreadable(f"'{text}' is not a time of day")
        if clock[5]:
            hour = hour % 12 + 12 * (clock[5] == "p")
        fraction = float("." + clock[4][1:]) if clock[4] else 0.0
        return hour * 3600 + int(clock[2]) * 60 + int(clock[3] or 0) + fraction

    def _midnight(self, rest: str, text: str) -> float:
        if not (date := _date(rest)):
            raise Unreadable(f"{text[:60]!r} is not a date and time, with its year")
        month, day, order = date.first, date.second, ""
        if not date.settled and month != day:
            if self.day_first is None:
                self.day_first = self._settle(text)
            month, day = (day, month) if self.day_first else (month, day)
            this, other = ("day", "month") if self.day_first else ("month", "day")
            if day <= 12 < month:
                order = (
                    f" when read {this} first, {self.reason}; if all are the other way, give --{other}-first"
                )
        with suppress(ValueError):
            if 1900 <= date.year < 9000:
                return datetime(date.year, month, day, tzinfo=UTC).timestamp()
        raise Unreadable(f"'{text}' is not a date{order}")

    def _settle(self, text: str) -> bool:
        seen: dict[_Date, tuple[int, str]] = {}
        for line, cell in self._cells():
            if (date := _date(_split(cell)[0])) and not date.settled:
                seen.setdefault(date, (line, cell))
                if max(date.first, date.second) > 12 and (not date.short or len(seen) > 3):
                    break
        firsts, years = {date.first for date in seen}, {date.year for date in seen}
        if len(firsts) == 1 and len(years) > 1 and min(firsts) > 12 and all(date.short for date in seen):
            raise InputError(f"'{text}' seems to begin with its year; save the dates with four-digit years")
        for date, (line, cell) in seen.items():
            if max(date.first, date.second) > 12:
                self.reason = f"as '{cell}' on line {line} must be"
                return date.first > 12
        if self._usual is None and not (len(seen) == 1 and self._one_day()):
            raise InputError(
                f"'{text}' may have the day or the month first; give --day-first or --month-first"
            )
        this, other = ("month", "day") if self._usual is False else ("day", "month")
        self._source.note(f"Dates such as '{text}' were read {this} first; --{other}-first changes that.")
        return this == "day"

    def _one_day(self) -> bool:
        """Then no length depends on the order."""
        options = self._source.options
        dates = {_date(_split(cell)[0]) for _, cell in self._cells()} - {None}
        return len(dates) == 1 and not options.start and not options.end

    def counted(self, value: float, unit: str | None, serial: bool = False) -> float:
        """An instant that is written as a number. Its size tells the unit of a count since the epoch."""
        if serial:
            self._source.note("The times look like Excel's day numbers, and were read as dates.")
            seconds = round((value - EPOCH_SERIAL) * DAY, 3)
        elif unit in words.SECONDS:
            seconds = value * words.SECONDS[unit]
        elif value >= DATED:
            seconds = next((value / 10**n for n in (0, 3, 6, 9) if value / 10**n < 1e11), value)
        elif (given := self._source.options.unit) in words.SECONDS:
            seconds = value * words.SECONDS[given]
        else:
            raise InputError(
                f"the time {value:g} has no unit; give --unit with one of {', '.join(words.SECONDS)}"
            )
        if not 0 <= seconds < LATEST:
            raise Unreadable(f"{value:g} is out of range for a time")
        self.dated &= seconds >= DATED
        return self.local(seconds) if serial else seconds


def given_time(source: Source, flag: str, text: str, like: Times | None = None) -> float:
    """Of --start or --end. A duration counts back from now, or on from zero in a log without dates."""
    times = Times(source, lambda: [(0, "")], None)
    times.day_first = like.day_first if like else times.day_first
    try:
        if text.lower() == "now":
            return time.time()
        if (number := rough(text)) is not None:
            return times.counted(number, "s" if number == 0 else None)
        if not kind(text):
            length = parse_duration(text.lower().removeprefix("now").removeprefix("-"))
            return length if like and not like.dated else max(0.0, time.time() - length)
        instant = times(text)
        if not times.dated and (not like or like.dated):
            raise Unreadable(f"'{text}' has no date")
        return instant
    except (Unreadable, InputError) as error:
        raise InputError(f"{flag}: {error}. A time is written as 2024-03-01T08:00, now, or 7d") from None
