"""A table of up and down events, or of states sampled at a steady pace."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from collectors.readers.common import words
from collectors.readers.common.results import Numbers, Outages
from collectors.readers.common.source import Source
from collectors.readers.common.states import State, mostly_down, outages_of, pace, sampled, window
from collectors.readers.tables import components, roles, state_columns
from collectors.readers.tables.state_columns import States
from collectors.readers.tables.table import Table, filled, table_of
from faultlab._core.units import format_duration

FEWEST_SAMPLES = 8


def recognise(source: Source) -> bool:
    table = table_of(source)
    if source.options.names_states:
        return True
    if source.wants(Numbers) and {*table.chosen()} - {*state_columns.candidates(table)}:
        return False
    return bool(roles.time_columns(table) and state_columns.likely(table))


def _is_sampled(states: list[State]) -> bool:
    """Whether rows come by the clock, and not because something changed."""
    if len(states) < FEWEST_SAMPLES or 2 * sum(a[1] == b[1] for a, b in pairwise(states)) < len(states):
        return False
    every = pace([at for at, _ in states])
    return 2 * sum(abs(b[0] - a[0] - every) <= every / 4 for a, b in pairwise(states)) > len(states)


def _rows(table: Table, fields: dict[int, States]) -> tuple[dict[str, list[State]], bool]:
    """By component and in order of time; and whether the components are probes."""
    time, columns = roles.time_column(table), list(fields)
    known, labels = components.headed(table, time, *columns), components.labels(table, time, *columns)
    if known and columns[1:] and not table.source.options.gives("state"):
        names = roles.named(table, columns)
        raise roles.ask(table, f"several columns hold states ({names}); choose with --state-column")

    def needed(cells: list[str]) -> list[str]:
        return [filled(cells[column]) for column in known]

    found = [
        ((at, tuple(states)), cells)
        for _, (at, cells, _, *states) in table.read(table.instant(time), labels, needed, *fields.values())
    ]
    by = components.of_events(table, found, known, columns[0])
    rows: dict[str, list[State]] = defaultdict(list)
    histories = components.parted(found, by)
    for name, events in histories.items():
        # Rows with the same time keep their order, which in a newest-first table is backwards.
        if events[0][0] > events[-1][0] and all(a[0] >= b[0] for a, b in pairwise(events)):
            events.reverse()
        events.sort(key=lambda event: event[0])
        for i, column in enumerate(columns):
            own = f"{name}/" * bool(by) + table.name(column) if columns[1:] else name
            rows[own] += [(at, states[i]) for at, states in events]
    if lengths := [column for column in roles.length_columns(table) if column not in columns]:
        _check_length(table, lengths[0], columns[0], components.misfits(histories.values()), len(found))
        if not (words.says(table.heading(time), roles.WHEN) or table.source.options.gives("time")):
            table.source.note(
                f"States are assumed to begin at '{table.name(time)}', and '{table.name(lengths[0])}' was "
                "not used; to be sure, give --time-column or --ignore-column."
            )
    role = "the state of one component each" if columns[1:] else "the state"
    roles.account(table, {"the time": time, "the component": by, role: columns})
    return rows, any(words.fold(table.heading(column)) == "probe" for column in by)


def _check_length(table: Table, length: int, state: int, misfits: tuple[int, int], rows: int) -> None:
    """Beside a length, a state may be that of a ticket. The rows must then show that they are a history."""
    as_changes, as_samples = misfits
    if table.source.options.names_states or table.chosen() or 2 * as_samples < rows - 1:
        return
    if 4 * as_changes > rows or not state_columns.is_worded(table, state):
        raise roles.ask(
            table,
            f"a row may be an outage of the length in '{table.name(length)}', or a change to the state "
            f"in '{table.name(state)}'; give --length-column or --state-column",
        )


def read(source: Source) -> Outages:
    table = table_of(source)
    fields = {column: States(table, column) for column in state_columns.choose(table)}
    rows, probes = _rows(table, fields)
    changes: dict[str, list[State]] = {}
    every = 0.0
    for name, states in rows.items():
        if _is_sampled(states):
            every = max(every, own := pace([at for at, _ in states]))
            changes[name] = [(-math.inf, None), *sampled(states, own)]
            continue
        if repeats := sum(a[1] is b[1] is False for a, b in pairwise(states)):
            source.note(
                f"'{name}' goes down while it is already down, in {repeats:,} of its rows; the earlier time "
                "is used."
            )
        # What fails was up until then. What is first heard of on coming up may have been either.
        changes[name] = [(-math.inf, None if probes else True), *states]
    first, last = min(s[0][0] for s in rows.values()), max(s[-1][0] for s in changes.values())
    watched = window(source, table.times, first, last)
    result = outages_of(changes, watched)
    whole = outages_of(changes, (first, last)) if watched != (first, last) else result
    for column, field in fields.items():
        field.settle(
            mostly_down(whole, [n for n in rows if len(fields) == 1 or n.endswith(table.name(column))])
        )
    _note_edges(source, rows, result, every)
    return replace(result, observed=probes or every > 0, every=every, dated=table.times.dated)


def _note_edges(source: Source, rows: dict[str, list[State]], result: Outages, every: float) -> None:
    start = result.watched[0][0]
    unknown = max((sum(b - a for a, b in spans) for spans in result.blind.values()), default=0)
    if unknown > every:
        source.note(
            f"For {format_duration(unknown)} a state is unknown; that time counts as neither up nor down."
        )
    if every:
        return
    for name, states in rows.items():
        if states[-1][1] is False:
            source.note(f"'{name}' is still down at its last row, so the length of that outage is unknown.")
        if states[0][1] and states[0][0] > start + 1:
            source.note(f"The first row of '{name}' says up; it is assumed to have been up before that too.")
    if not source.options.start and any(states[0] == (start, False) for states in rows.values()):
        source.note(
            "The table begins with a failure, so the up time before it is missing; "
            "--start and --end give the period that was watched."
        )
