"""The one reader of tables, under every format that is one.

A reader picks columns, asks for a `Field` for each, and goes through `Table.read`. There a row that is not
data, or that lacks a value, is left out with a warning; a value that is there and makes no sense is an error.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from collectors.readers.common import words
from collectors.readers.common.quantities import Cells, Quantities, Unreadable, rough
from collectors.readers.common.source import HEAD_LINES, Source
from collectors.readers.common.times import DATED, SERIALS, Times, lacks_year
from collectors.readers.tables import layout
from collectors.readers.tables.filter import Filter
from collectors.readers.tables.layout import Row, cell_kind, is_value
from faultlab._core.errors import InputError, unknown

Field = Callable[[list[str]], Any]
"""Takes a row's cells, padded to the table's width, and gives one value."""


class Missing(Unreadable):
    """The cell is empty, or says so."""


def table_of(source: Source) -> "Table":
    source.table = table = source.table or Table(source)
    return table


def is_sum(cells: list[str]) -> bool:
    """Whether a row is one such as `Total` or `Média`, which a spreadsheet has below its data."""
    label = words.fold(next((cell for cell in cells if cell), "")[:40].partition("(")[0]).split()
    summing = 0 < len(label) <= 3 and not words.SUMS.isdisjoint((label[0], label[0].removesuffix("s")))
    return summing and not any(c.isdigit() for c in "".join(label))


def filled(text: str) -> str:
    if not text[:1].isdigit() and not cell_kind(text):
        raise Missing(text)
    return text


def _first_row_is_header(source: Source, rows: list[Row]) -> bool:
    """Of a table in which no row of words stands above the values."""
    if source.options.header is not None or not layout.stands_apart(rows):
        return bool(source.options.header)
    line, cells = rows[0]
    figures = [*filter(is_value, cells)]
    if years := len({*figures}) == len(figures) > 1 and all(1990 <= float(cell) < 2100 for cell in figures):
        source.note(f"The years on line {line} were taken as headings; --no-header makes them data.")
    else:
        source.note(
            f"Line {line} was taken as data, although it differs from the other lines; --header makes it "
            "the headings."
        )
    return years


class Table:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.delimiter = layout.find_delimiter(source)
        self._margin = 0
        top = list(islice(self.all_rows(), HEAD_LINES))
        header, first = layout.find_header(top, self.delimiter == layout.SPACES)
        if not header and first < len(top) and _first_row_is_header(source, top[first:]):
            header, first = top[first][1], first + 1
        # A sheet's table need not begin in its first column.
        body = [header, *(cells for _, cells in top[first:])]
        self._margin = min((next(i for i, c in enumerate(row) if c) for row in body if any(row)), default=0)
        self.header, self.titles = header[self._margin :], top[:first]
        self._first_line = top[first][0] if first < len(top) else None
        sample = [cells[self._margin :] for _, cells in top[first:] if any(map(is_value, cells))]
        self.width = len(self.header) or max(map(len, sample), default=0)
        if self.header and sample and min(map(len, sample)) > self.width and self.delimiter != ",":
            self.width = max(map(len, sample))  # the last columns have no heading
        self.sample = [(cells + [""] * self.width)[: self.width] for cells in sample]
        """The first rows of data."""
        self.filtered = Filter(source, self.column)
        if source.options.where:
            kept = (cells[: self.width] for _, cells in self.rows() if any(map(is_value, cells)))
            everything, self.sample = self.sample, list(islice(kept, HEAD_LINES))
            self.filtered.account(self.name, everything, bool(self.sample))
        self.kinds = [self._kind(column) for column in range(self.width)]
        """What most cells of each column are, as `cell_kind` names it, or `ignored`."""
        self._ends_in_text = self.kinds[-1:] == ["text"]
        for name in source.options.ignored:
            self.kinds[self.column(name)] = "ignored"
        self._timed: list[Field] = []
        self.times = Times(source, lambda: self._cells(*self._timed))

    def _kind(self, column: int) -> str:
        counts = Counter(kind for cell in self.seen(column) if (kind := cell_kind(cell)))
        values = Counter({kind: n for kind, n in counts.items() if kind != "text"})
        return (values if values.total() >= counts["text"] else counts).most_common(1)[0][0] if counts else ""

    def seen(self, column: int) -> list[str]:
        return [cells[column] for cells in self.sample if cells[column]]

    def heading(self, column: int) -> str:
        return " ".join("".join(self.header[column : column + 1]).split())

    def name(self, column: int) -> str:
        return self.heading(column) or f"column {column + 1}"

    def listing(self) -> str:
        return ", ".join(self.name(column)[:40] for column in range(min(self.width, 20)))

    def headed(self, vocabulary: frozenset[str], *kinds: str) -> list[int]:
        """The columns of those kinds that have one of these words in their heading."""
        return [c for c in self.holding(*kinds) if words.says(self.heading(c), vocabulary)]

    def holding(self, *kinds: str) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def column(self, name: str) -> int:
        """The one that the user means by a heading or a position."""
        names = [self.name(column) for column in range(self.width)]
        if (column := words.position(name, names)) is None:
            twice = f"several columns are called '{name}'; give a position"
            raise self.source.error(
                twice if name in names else unknown("column", name, [n[:40] for n in names])
            )
        return column

    def chosen(self) -> list[int]:
        """The columns that --column names."""
        return [self.column(name) for name in self.source.options.columns]

    def sizes(self, column: int) -> list[float]:
        return [size for cell in self.seen(column) if (size := rough(cell)) is not None]

    def is_serial(self, column: int) -> bool:
        sizes = self.sizes(column)
        return bool(sizes) and not self.unit(column) and SERIALS[0] < min(sizes) <= max(sizes) < SERIALS[1]

    def has_dates(self, column: int) -> bool:
        """Whether a column holds instants, whatever its heading says."""
        if self.kinds[column] != "number":
            return self.kinds[column] in ("stamp", "date")
        return self.is_serial(column) or min(self.sizes(column), default=0) >= 5 * DATED

    def _unit_follows(self, column: int) -> bool:
        """In a cell of its own, as in `23;Percent`."""
        if self.kinds[column : column + 2] != ["number", "text"]:
            return False
        named = not self.heading(column + 1) or words.fold(self.heading(column + 1))[:3] == "uni"
        return named and all(words.fold(cell) in words.UNITS for cell in self.seen(column + 1))

    def unit(self, column: int) -> str | None:
        heading = self.heading(column)
        if self._unit_follows(column):
            return words.UNITS[words.fold(self.seen(column + 1)[0])]
        if "hh:mm" in heading.lower():
            return "h"
        return "min" if "mm:ss" in heading.lower() else words.unit_of(heading)

    def all_rows(self) -> Iterator[Row]:
        """Titles and header too, as they are."""
        return layout.split(self.source, self.source.lines(), self.delimiter)

    def rows(self) -> Iterator[Row]:
        margin, padding, where = self._margin, [""] * self.width, self.source.options.where
        for line, cells in self.all_rows():
            if self._first_line and line >= self._first_line:
                row = (cells if any(cells[:margin]) else cells[margin:]) + padding[len(cells) - margin :]
                if not where or self.filtered.keeps(row):
                    yield line, row

    def _cells(self, *texts: Field) -> Iterator[tuple[int, str]]:
        return (
            (line, text(cells)) for line, cells in self.rows() if len(cells) >= self.width for text in texts
        )

    def _column(self, columns: Iterable[int]) -> Cells:
        return lambda: ((n, "".join(cells[c : c + 1])) for n, cells in self.rows() for c in columns)

    def quantity(self, column: int) -> Callable[[list[str]], tuple[float, str | None]]:
        """A number, and the unit that its cell or its heading states."""
        options, stated, follows = self.source.options, self.unit(column), self._unit_follows(column)
        numbers = self._column(self.holding("number"))
        parse = Quantities(
            self._column([column]),
            numbers,
            self.delimiter,
            options.decimal,
            stated or options.unit,
        )

        def field(cells: list[str]) -> tuple[float, str | None]:
            value, unit = parse(filled(cells[column]))
            if follows and not unit and not (unit := words.UNITS.get(words.fold(cells[column + 1]))):
                raise Unreadable(f"{cells[column + 1][:60]!r} is not a unit")
            return value, unit or stated

        return field

    def seconds(self, column: int) -> Callable[[list[str]], float]:
        """A length of time."""
        quantity, given = self.quantity(column), self.source.options.unit

        def field(cells: list[str]) -> float:
            value, unit = quantity(cells)
            subject = f"'{cells[column]}' in '{self.name(column)}'"
            if (unit := unit or given) is None:
                raise InputError(f"{subject} has no unit; give --unit with one of {', '.join(words.SECONDS)}")
            if unit not in words.SECONDS or not 0 <= value * words.SECONDS[unit] < 1e11:
                raise Unreadable(f"{subject} is not a length of time")
            return value * words.SECONDS[unit]

        return field

    def _date_and_clock(self, column: int) -> tuple[int, int]:
        if self.kinds[column] == "clock" and (dates := self.holding("date")):
            return max((c for c in dates if c < column), default=dates[0]), column
        joined = self.kinds[column : column + 2] == ["date", "clock"]
        return column, column + (joined and not words.says(self.heading(column + 1), words.LENGTH))

    def parts(self, column: int) -> list[int]:
        """The columns that are read with it: a date with its time of day, or a number with its unit."""
        if self._unit_follows(column) or words.says(self.heading(column), words.LENGTH):
            return [column, column + 1][: 1 + self._unit_follows(column)]
        return list(dict.fromkeys(self._date_and_clock(column)))

    def instant(self, column: int) -> Callable[[list[str]], float]:
        """A date in one column and a time of day in another are read together."""
        date, clock = self._date_and_clock(column)
        if self.kinds[date] == "clock" and (day := next(filter(lacks_year, self.sample[0][:column]), None)):
            raise self.source.error(f"the date that begins with '{day}' has no year", self._first_line)

        def text(cells: list[str]) -> str:
            return cells[date] if date == clock else f"{cells[date]} {cells[clock]}"

        def written(cells: list[str]) -> float:
            filled(cells[date]), filled(cells[clock])
            return self.times(text(cells))

        def counted(cells: list[str]) -> float:
            if "e+" in cells[column].lower() and len(cells[column]) < 14:
                raise InputError(
                    f"a spreadsheet has rounded the time to '{cells[column]}'; use the original file"
                )
            return self.times.counted(*quantity(cells), serial)

        if self.kinds[column] == "number":
            quantity, serial = self.quantity(column), self.is_serial(column)
            return counted
        self._timed.append(text)
        return written

    def assume_order(self, day_first: bool) -> None:
        """For a format whose habit is known. It counts where neither a date nor the user says otherwise."""
        self.times = Times(self.source, lambda: self._cells(*self._timed), day_first)

    def read(self, *fields: Field, sums: bool = False) -> Iterator[tuple[int, list[Any]]]:
        """Lines and values. `sums` is for tables in which a row of totals would pass for data."""
        for line, cells in self.titles:
            if cells[self._margin :][1:] == self.header[1:] != []:
                continue
            if any(map(is_value, cells)) and (len(cells) == self.width or is_value(cells[0])):
                self.source.leave_out(line, "above the table", self.delimiter.join(cells))
        rows, count = self.rows(), 0
        following = next(rows, None)
        while following:
            (line, cells), following = following, next(rows, None)
            try:
                if sums and is_sum(cells):
                    raise Unreadable
                self._check_width(cells)
                values = [field(cells) for field in fields]
            except Unreadable as error:
                why = self._excuse(error, cells, last=following is None)
                if not why:
                    raise self.source.error(str(error), line) from None
                self.source.leave_out(line, why, self.delimiter.join(cells).strip(self.delimiter))
            except InputError as error:
                raise (
                    error if str(error).startswith(self.source.name) else self.source.error(str(error), line)
                ) from None
            else:
                count += 1
                yield line, values
        if not count:
            raise self.source.error(" ".join(("no row could be read.", *self.source.warnings())))

    def _check_width(self, cells: list[str]) -> None:
        # Free text in the last column may hold the delimiter; a number that does is torn in two.
        if len(cells) > self.width and not self._ends_in_text and is_value(cells[self.width]):
            raise Unreadable(f"{len(cells)} cells where the table has {self.width} columns")

    def _excuse(self, error: Unreadable, cells: list[str], last: bool) -> str | None:
        if is_sum(cells):
            return "a sum of other rows"
        worded = not any(is_value(cell) or cell[:1].isdigit() for cell in cells)
        if (cells[0].startswith("#") and cell_kind(cells[0])) or (worded and any(map(cell_kind, cells))):
            return "not a row of data"
        if isinstance(error, Missing):
            return "a value is missing"
        return "the file ends in the middle of a row" if last and not cells[-1] else None
