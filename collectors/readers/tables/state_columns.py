"""Columns of states: which they are, and which of their values mean down.

A word such as `down` says it by itself. A flag (0 or 1, yes or no) says it only with its heading.
"""

import re

from collectors.readers.common import words
from collectors.readers.common.quantities import Unreadable, rough
from collectors.readers.tables import roles
from collectors.readers.tables.filter import value_key
from collectors.readers.tables.table import Table, filled, is_sum
from faultlab._core.errors import InputError

_ANSWERS = words.YES | words.NO
_UP, _DOWN = words.UP - _ANSWERS, words.DOWN - _ANSWERS
_HEADINGS = words.STATE | _UP | _DOWN
MOST_CODES = 10


def _flag(cell: str) -> bool | None:
    if cell[:1].isdigit() and (size := rough(cell)) in (0, 1):
        return bool(size)
    return word in words.YES if (word := words.fold(cell)) in _ANSWERS else None


def _word(cell: str) -> bool | None:
    """Whether a word means up. So does the end of a fault, as in `fault_end`."""
    if (word := words.fold(cell)) in _UP or word in _DOWN:
        return word in _UP
    parts = [part for part in word.split() if part not in ("de", "da", "do", "of")]
    for fault, edge in (parts, parts[::-1]) if len(parts) == 2 else ():
        if fault in _DOWN and edge in (words.START | words.END) - _DOWN:
            return edge in words.END
    return None


def _polarity(heading: str) -> bool | None:
    """Whether a flag under this heading is set when up."""
    plain = re.sub(r"\(.*|(?<=[a-z]{4})s\b", "", heading, flags=re.IGNORECASE)
    up, down = (words.says(f"{plain} {heading.partition('(')[0]}", side) for side in (_UP, _DOWN))
    return None if up == down or words.says(plain, words.NEGATIONS) else up


def is_worded(table: Table, column: int) -> bool:
    cells = table.seen(column)
    return 2 * sum(_word(cell) is not None for cell in cells) >= len(cells) > 0


def is_named(table: Table, column: int) -> bool:
    return words.says(table.heading(column), _HEADINGS)


def is_evident(table: Table, column: int) -> bool:
    return is_named(table, column) or is_worded(table, column)


def candidates(table: Table) -> list[int]:
    """The columns whose values look like states."""

    def stated(column: int) -> bool:
        cells = table.seen(column)
        return 2 * sum(_word(cell) is not None or _flag(cell) is not None for cell in cells) >= len(cells)

    def coded(column: int) -> bool:
        sizes = (rough(cells[column]) for cells in table.sample if not is_sum(cells))
        codes = [size for size in sizes if size is not None]
        flags = sum(code in (0, 1) for code in codes)
        if words.fit(table.heading(column), words.STATE) == words.WHOLLY and {*codes} <= {*range(MOST_CODES)}:
            return 4 * flags >= 3 * len(codes) > 0  # with a code here and there, such as 2 for pending
        return flags == len(codes) > 0

    times = roles.time_columns(table)[:1]
    return [*filter(stated, table.holding("text"))] + [
        c for c in table.holding("number") if c not in times and not table.unit(c) and coded(c)
    ]


def varying(table: Table) -> list[int]:
    return [c for c in candidates(table) if len({*map(value_key, table.seen(c))}) > 1]


def all_passed(table: Table) -> bool:
    """Whether a column such as `success` says yes on every row."""
    headed = table.headed(words.STATE & words.UP, "text", "number")
    return any(all(_flag(cell) or _word(cell) for cell in table.seen(column)) for column in headed)


def likely(table: Table) -> list[int]:
    """Those with the best evidence: a heading, or else words, or else that there is nothing but flags."""
    if told := roles.given(table, "state"):
        return told
    found = candidates(table)
    worded = [column for column in found if is_worded(table, column)]
    headed = [column for column in found if is_named(table, column)]
    others = {*table.holding("number")} - {*found, *roles.time_columns(table)[:1]}
    texts = [column for column in found if table.kinds[column] == "text"]
    bare = found if not others or table.source.options.names_states else []
    return [column for column in headed if column in worded] or headed or worded or texts or bare


def _agree(table: Table, a: int, b: int) -> bool:
    """Whether either column is down just where the other is."""

    def meaning(cells: list[str], column: int) -> bool | None:
        flag = _flag(cells[column])
        return (
            _word(cells[column]) if flag is None else flag == (_polarity(table.heading(column)) is not False)
        )

    pairs = {(meaning(cells, a), meaning(cells, b)) for _, cells in table.rows() if len(cells) > max(a, b)}
    return not pairs & {(True, False), (False, True)}


def choose(table: Table) -> list[int]:
    """Several are one for each component."""
    if told := roles.given(table, "state") or table.chosen():
        return told
    if not (best := likely(table)):
        best = table.headed(words.STATE, "text", "number")
        if not (best := [column for column in best if column not in roles.time_columns(table)]):
            raise roles.ask(table, "no column is known to hold the state; give --state-column")
    if not is_named(table, best[0]):
        return best
    advice = "choose with --state-column, or give it for each if they are of different components"
    column = roles.pick(table, "state", best, _HEADINGS, _agree, advice)
    assert column is not None
    rivals = [
        c for c in varying(table) if c not in best and is_worded(table, c) and not _agree(table, column, c)
    ]
    if rivals:
        table.source.note(
            f"The state was taken from '{table.name(column)}', "
            f"not from {roles.named(table, rivals)}; {advice}."
        )
    return [column]


class States:
    """A field that gives up, down or unknown."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column, options = table, column, table.source.options
        self._told = {value_key(value): True for value in options.up_values}
        self._told |= {value_key(value): False for value in options.down_values}
        self._polarity = _polarity(table.heading(column))
        self._seen: dict[str, bool | None] = {}
        self._assumed = False

    def __call__(self, cells: list[str]) -> bool | None:
        if (cell := cells[self._column]) not in self._seen:
            self._seen[cell] = self._meaning(cell)
        return self._seen[cell]

    def _meaning(self, cell: str) -> bool | None:
        if (key := value_key(cell)) in self._told:
            return self._told[key]
        word = words.fold(filled(cell))
        if word in words.UNKNOWN | words.WATCH_BEGINS:
            return word in words.WATCH_BEGINS or None
        # A user who calls `normal` down has set the words aside.
        if (up := _word(cell)) is not None and all(_word(str(k)) in (None, v) for k, v in self._told.items()):
            return up
        if sides := {*self._told.values()}:
            return None if len(sides) == 2 else not sides.pop()
        if (flag := _flag(cell)) is not None:
            self._assumed |= self._polarity is None
            return flag == (self._polarity is not False)
        raise Unreadable(
            f"{cell[:60]!r} is not a state that is known; '{self._table.name(self._column)}' holds "
            f"{words.quoted(self._table.seen(self._column))}. Give --down-value for each that means down; "
            "with --up-value too, any other counts as unknown"
        )

    def values(self, state: bool | None) -> list[str]:
        return [cell for cell, meant in self._seen.items() if meant is state]

    def doubt(self) -> InputError:
        down = next(iter(self.values(False)), "0")
        up = next(iter(self.values(True)), "1")
        return roles.ask(
            self._table,
            f"'{self._table.name(self._column)}' does not say which value means down, and with '{down}' the "
            f"service would be down most of the time; give --down-value {up} or --down-value {down}",
        )

    def settle(self, mostly_down: bool) -> None:
        """Once all rows are read: says what the values were taken for, and asks if that is unlikely."""
        source, name = self._table.source, self._table.name(self._column)
        if self._assumed and mostly_down:
            raise self.doubt()
        if self._assumed:
            source.note(
                f"'{name}' does not say which value means down; it is assumed that 1, yes and true mean up. "
                "To be sure, give --down-value."
            )
        if absent := [
            v for v in source.options.down_values if value_key(v) not in map(value_key, self._seen)
        ]:
            source.note(f"No row has {words.quoted(absent)} in '{name}'.")
        sides = (("down", False), ("up", True), ("unknown", None))
        said = [f"{side} is {words.quoted(found)}" for side, state in sides if (found := self.values(state))]
        source.explain(", ".join(said))
