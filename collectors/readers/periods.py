"""A table without times, whose rows lie end to end: an up time and a down time, or a state and a length."""

from collections.abc import Iterator

from collectors.readers import totals
from collectors.readers.common import words
from collectors.readers.common.results import Outages
from collectors.readers.common.states import SERVICE, merged
from collectors.readers.tables import components, roles, state_columns
from collectors.readers.tables.table import Table
from faultlab._core.numbers import count


def _by_state(table: Table) -> bool:
    options, lengths = table.source.options, roles.length_columns(table)
    if {*roles.time_columns(table)} - {*lengths} or options.gives("start", "end") or not lengths:
        return False
    return options.names_states or any(table.kinds[c] == "text" for c in state_columns.likely(table))


def recognise(table: Table) -> bool:
    found, options = totals.candidates(table), table.source.options
    paired = found["up"] and found["down"] and table.kinds[found["up"][0]] != "text"
    return _by_state(table) or (bool(paired) and not (options.names_outages or options.names_states))


def _ups_and_downs(table: Table) -> Iterator[tuple[int, float, float | None]]:
    """Each row's line, up time and down time. The last is None where the row is only an up period."""
    if not _by_state(table):
        table.source.note(
            "Each row was read as an up period and the outage after it. Sums need a column 'outages'."
        )
        up, down = totals.columns(table, "up", "down")
        for line, (up_s, down_s) in table.read(table.seconds(up), table.seconds(down), sums=True):
            yield line, up_s, down_s
        return
    length = roles.pick(table, "length", roles.length_columns(table), words.LENGTH, roles.same_amounts) or 0
    state, *more = state_columns.choose(table)
    if more:
        names = roles.named(table, [state, *more])
        raise roles.ask(table, f"the state may be any of {names}; choose with --state-column")
    states, balance = state_columns.States(table, state), 0.0
    for line, (is_up, seconds) in table.read(states, table.seconds(length)):
        if is_up is None:
            table.source.leave_out(line, "a period in an unknown state")
            continue
        balance += seconds if is_up else -seconds
        yield (line, seconds, None) if is_up else (line, 0.0, seconds)
    roles.account(table, {"the length": length, "the state": state})
    states.settle(mostly_down=balance < 0)


def read(table: Table) -> Outages:
    for column in components.headed(table):
        if len({*table.seen(column)}) > 1:
            cause = "names several components, whose outages cannot be combined without their start times"
            raise table.source.error(f"'{table.name(column)}' {cause}; keep one with --where")
    if table.source.options.start or table.source.options.end:
        raise table.source.error("it has lengths and no times, so --start and --end do not apply")
    now, spans, empty = 0.0, [], []
    for line, up_s, down_s in _ups_and_downs(table):
        now += up_s
        if down_s:
            spans.append((now, now := now + down_s))
        elif down_s is not None:
            empty.append(line)
    if empty:
        table.source.note(
            f"The down time is zero on {count(len(empty), 'row')}, first on line {empty[0]}. Such a row does "
            "not count as an outage. If these were real outages, give their lengths with more digits."
        )
    if not 0 < now < 1e11:
        raise table.source.error(f"its times add up to {now:g} s, which cannot be")
    return Outages(watched=[(0.0, now)], down={SERVICE: merged(spans)}, dated=False)
