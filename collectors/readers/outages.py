"""A table with a row for each outage: two of its start, its end and its length."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from collectors.readers import periods
from collectors.readers.common import words
from collectors.readers.common.quantities import Unreadable, rough
from collectors.readers.common.results import Numbers, Outages, Span
from collectors.readers.common.source import Source
from collectors.readers.common.states import State, merged, mostly_down, outages_of, window
from collectors.readers.common.times import DAY
from collectors.readers.tables import components, roles, state_columns
from collectors.readers.tables.table import Missing, Table, table_of


class _Columns(NamedTuple):
    start: int | None
    end: int | None
    length: int | None


def _heading(table: Table, column: int) -> str:
    """With that of a date just before it."""
    return " ".join(table.heading(part) for part in table.parts(column) if part >= column - 1)


def _candidates(table: Table) -> tuple[list[int], list[int], list[int]]:
    """For the start, the end and the length."""
    lengths, edges = roles.length_columns(table), table.headed(roles.EDGES, "number")
    counted = table.headed(roles.WHEN, "number") if table.header else table.holding("number")
    written = table.holding("stamp", "date", "clock")
    instants = sorted({*written, *filter(table.has_dates, counted), *edges} - {*lengths})
    # A column of dates only lends its date to the times of day beside it.
    instants = [c for c in instants if table.kinds[c : c + 2] != ["date", "clock"] or c + 1 not in instants]
    starts = roles.given(table, "start") or roles.given(table, "time")
    ends = [c for c in instants if c not in starts and words.says(_heading(table, c), words.END)]
    ends = roles.given(table, "end") or ends
    others = [column for column in instants if column not in ends]
    starts = starts or [column for column in others if words.says(_heading(table, column), words.START)]
    if not ends and not lengths and len(others) == 2 and (starts or not table.header):
        # Two instants and nothing else are a start and an end, unless they are one instant written twice.
        first, second = sorted(others, key=lambda column: column not in starts)
        twins = table.kinds[first] != table.kinds[second] and roles.same_instants(table, first, second)
        if not twins and not {*table.holding("number")} - {*others} and not state_columns.varying(table):
            return [first], [second], []
    if not ends and not lengths and starts and not state_columns.varying(table):
        ends = table.headed(words.END, "")
    if not starts and (lengths or (ends and table.has_dates(ends[-1]))):
        starts = others
    return starts, ends, lengths


def recognise(source: Source) -> bool:
    table, options = table_of(source), source.options
    if options.names_outages or periods.recognise(table):
        return True
    starts, ends, lengths = _candidates(table)
    if starts and ends:
        return not (options.gives("time") and options.names_states)
    if options.names_states or (source.wants(Numbers) and {*table.chosen()} - {*lengths}):
        return False
    # A state beats a length only where its heading or its words show that it is one.
    stated = [
        c for c in state_columns.varying(table) if c not in lengths and state_columns.is_evident(table, c)
    ]
    # A probe's log in which nothing failed has a length too: that of each request.
    return bool((starts or ends) and lengths) and not stated and not state_columns.all_passed(table)


def _columns(table: Table) -> _Columns:
    starts, ends, lengths = _candidates(table)
    if lengths and not table.source.options.gives("length"):
        lengths = table.chosen()[:1] or lengths
    start = roles.pick(table, "start", starts, words.START | words.TIME, roles.same_instants)
    if roles.given(table, "length") and start is not None:
        ends = roles.given(table, "end")
    end = roles.pick(table, "end", ends, words.END | words.TIME, roles.same_instants)
    if start is not None and end is not None:
        # Then a length only fills in, and can only if it has a unit.
        lengths = [c for c in lengths if table.unit(c) or rough("".join(table.seen(c)[:1])) is None][:1]
    length = roles.pick(table, "length", lengths, words.LENGTH | words.TIME, roles.same_amounts)
    if (start, end, length).count(None) > 1:
        raise roles.ask(table, "an outage needs two of --start-column, --end-column and --length-column")
    for role, column, vocabulary in (("start", start, words.START | words.TIME), ("end", end, words.END)):
        if column is None or not table.header or table.source.options.gives(role):
            continue
        if not words.says(_heading(table, column), vocabulary):
            table.source.note(
                f"'{table.name(column)}' is assumed to be the {role}; to be sure, give --{role}-column."
            )
    return _Columns(start, end, length)


def _or_open(field: Callable[[list[str]], float], column: int) -> Callable[[list[str]], float]:
    def read(cells: list[str]) -> float:
        try:
            return math.inf if words.fold(cells[column]) in words.ONGOING else field(cells)
        except Missing:
            return math.inf

    return read


def _span(table: Table, columns: _Columns) -> Callable[[list[str]], Span]:
    first, last, length = columns
    if first is None:
        assert last is not None and length is not None
        ended, lasted = table.instant(last), table.seconds(length)
        return lambda cells: (ended(cells) - lasted(cells), ended(cells))
    start_of = table.instant(first)
    end_of = None if last is None else _or_open(table.instant(last), last)
    length_of = None if length is None else _or_open(table.seconds(length), length)

    def field(cells: list[str]) -> Span:
        start = start_of(cells)
        by_length = start + length_of(cells) if length_of else math.inf
        if not end_of or last is None:
            return start, by_length
        end = end_of(cells)
        if end < start and table.kinds[last] == "clock" and len(table.holding("date")) < 2:
            end += DAY
        if end < start:
            raise Unreadable(f"the outage ends at '{cells[last]}', before it starts at '{cells[first]}'")
        if 60 + (end - start) / 10 < abs(by_length - end) < math.inf:
            table.source.note(
                "On some rows the length is not the end minus the start; the start and the end were used."
            )
        # Where a spreadsheet has dropped the seconds of both times, the length still has them.
        finer = start % 60 == end % 60 == 0 and abs(by_length - end) < 60
        return start, by_length if finer or math.isinf(end) else end

    return field


def _check_states(table: Table, columns: _Columns, spans: list[Span]) -> None:
    """Every row is to count as an outage. A column of states may say that some are not."""
    # Periods follow on one another, and samples come by the clock. Outages do neither.
    steps, told = list(pairwise(sorted(spans))), table.source.options.gives("length")
    adjoining = 2 * sum(abs(b[0] - a[1]) <= 1 for a, b in steps) > len(steps)
    uneven = components.misfits([[(start, None) for start, _ in spans]])[1]
    steady = columns.end is None and len(steps) > 5 and 4 * uneven < len(steps)
    if steady and not told and table.kinds[columns.start or 0] != "date":
        table.source.note(
            "The rows come at regular times, like samples, but each is counted as an outage. Give "
            "--length-column to confirm this, or --state-column to read them as samples."
        )
    for column in {*state_columns.varying(table)} - {*columns, *table.filtered}:
        name = table.name(column)
        if (adjoining or steady) and not told:
            raise roles.ask(
                table,
                f"'{name}' may say which rows are outages; give --state-column, or else --ignore-column",
            )
        if columns.end is None or state_columns.is_evident(table, column):
            table.source.note(
                f"Every row counts as an outage, whatever is in '{name}'. --where keeps only some, and "
                "--ignore-column confirms that all count."
            )


def _within(spans: Iterable[Span], period: Span) -> list[Span]:
    return merged((max(a, period[0]), min(b, period[1])) for a, b in spans if a < period[1] and b > period[0])


def read(source: Source) -> Outages:
    table = table_of(source)
    if periods.recognise(table):
        return periods.read(table)
    columns = _columns(table)
    stated = state_columns.choose(table)[:1] if source.options.names_states else []
    states = [state_columns.States(table, column) for column in stated]
    taken = [*stated, *(part for column in columns if column is not None for part in table.parts(column))]
    rows = []
    for line, (span, cells, *up) in table.read(
        _span(table, columns), components.labels(table, *taken), *states
    ):
        if span[0] == span[1] and span[0] % DAY == 0 and table.kinds[columns.start or 0] == "date":
            source.leave_out(line, "a day without down time")
        else:
            rows.append(((span, line, up[0] if up else False), cells))
    if not rows:
        raise source.error("it holds no outage")
    if not states:
        _check_states(table, columns, [row[0] for row, _ in rows])
    by = components.of_outages(
        table, [(row[0], cells) for row, cells in rows], components.headed(table, *taken)
    )
    when = {f"the {role}": column for role, column in columns._asdict().items()}
    roles.account(table, {**when, "the component": by, "the state": stated})
    instants = [at for row, _ in rows for at in row[0] if at < math.inf]
    watched = window(source, table.times, min(instants), max(instants))
    if not (states or (source.options.start and source.options.end)):
        source.note(
            "The table does not say when monitoring began and ended, so the up time before its first "
            "outage and after its last is missing; --start and --end give that period."
        )
    if by and not all(cells[by[0]] for _, cells in rows):
        source.note(f"Rows with nothing in '{table.name(by[0])}' count as a component of their own.")
    changes, blind = {}, {}
    for name, found in components.parted(rows, by).items():
        changes[name] = _changes(
            source, name, sorted((span, line) for span, line, up in found if up is False)
        )
        if unknown := _within((span for span, _, up in found if up is None), watched):
            blind[name] = unknown
    result = replace(outages_of(changes, watched), blind=blind, dated=table.times.dated)
    for field in states:
        field.settle(mostly_down(result, list(changes)))
    return result


def _changes(source: Source, name: str, rows: list[tuple[Span, int]]) -> list[State]:
    for (_, end), line in rows:
        if math.isinf(end) and line != rows[-1][1]:
            raise source.error(f"this outage of '{name}' has no end, but another follows it", line)
    if rows and math.isinf(rows[-1][0][1]):
        source.note(f"The outage on line {rows[-1][1]} has no end; it counts until the end of the period.")
    spans = merged(span for span, _ in rows)
    if len(spans) < len(rows):
        source.note(f"Outages of '{name}' that overlap count as one: {len(rows):,} rows make {len(spans):,}.")
    if instant := sum(start == end for start, end in spans):
        source.note(f"{instant:,} of the outages of '{name}' end when they start; were the seconds dropped?")
    return [(-math.inf, True), *(state for start, end in spans for state in ((start, False), (end, True)))]
