"""Which columns say what a row is about.

A heading may say so. Otherwise the rows must: one thing has one history, in which states change by turns or
are sampled at a steady pace, and outages do not overlap. A column names components if the rows make such
histories only when it parts them.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from statistics import median
from typing import Literal, TypeVar

from collectors.readers.common import words
from collectors.readers.common.results import Span
from collectors.readers.common.states import SERVICE, merged
from collectors.readers.tables import roles, state_columns
from collectors.readers.tables.table import Table

Item = TypeVar("Item")
Labelled = Sequence[tuple[Item, dict[int, str]]]
"""What each row says, with its cells in the columns that may name it."""
Event = tuple[float, Hashable]
_Verdict = Literal["shown", "likely", "ask", "mention", "no"]


def headed(table: Table, *taken: int | None) -> list[int]:
    """What the user, the names in --system, or a heading says is the component."""
    if told := roles.given(table, "component"):
        return told
    texts = [column for column in table.holding("text") if column not in taken]
    found = table.headed(words.COMPONENT, "text") or table.headed(words.COMPONENT - {"probe"}, "number")
    found = sorted((c for c in found if c not in taken), key=lambda c: len({*table.seen(c)}) < 2)
    if wanted := {*map(words.fold, table.source.options.names)}:
        found = [c for c in found + texts if wanted & {*map(words.fold, table.seen(c))}] or found
    return found[:1]


def labels(table: Table, *taken: int | None) -> Callable[[list[str]], dict[int, str]]:
    """A field with the cells that may name a component: texts, and whole numbers that come again."""
    columns = headed(table, *taken)
    if not roles.given(table, "component"):
        spoken_for = {*columns, *taken, *state_columns.candidates(table)}
        free = [column for column in table.holding("text", "number") if column not in spoken_for]
        columns += [column for column in free if table.kinds[column] == "text" or _is_code(table, column)]
    spelling = words.Spellings()
    shared: dict[tuple[str, ...], dict[int, str]] = {}

    def field(cells: list[str]) -> dict[int, str]:
        if (key := tuple([cells[column] for column in columns])) not in shared:
            shared[key] = {column: spelling[cells[column]] for column in columns}
        return shared[key]

    return field


def _is_code(table: Table, column: int) -> bool:
    cells = table.seen(column)
    return not table.unit(column) and all(map(str.isdigit, cells)) and 2 * len({*cells}) <= len(cells)


def parted(rows: Labelled[Item], by: Sequence[int]) -> dict[str, list[Item]]:
    groups = defaultdict(list)
    for item, cells in rows:
        groups["/".join([cells[column] for column in by]) or SERVICE].append(item)
    return groups


def _assume(table: Table, column: int) -> None:
    table.source.note(
        f"'{table.name(column)}' is assumed to name components, because of the pattern of its rows. "
        "--component-column confirms that, and --ignore-column leaves it out."
    )


def _mention(table: Table, columns: Iterable[int]) -> None:
    if names := roles.named(table, columns):
        table.source.note(
            f"All rows count as one service, whatever is in {names}. --component-column separates them, and "
            "--ignore-column confirms that they belong together."
        )


def misfits(histories: Iterable[Sequence[Event]]) -> tuple[int, int]:
    """How many rows do not fit logs of changes, and how many do not fit logs of samples."""
    steps = [
        (b[0] - a[0], a[1] == b[1])
        for rows in histories
        for a, b in pairwise(sorted(rows, key=lambda r: r[0]))
    ]
    every = median([gap for gap, _ in steps if gap] or [0.0])
    uneven = sum(not gap or abs(gap - every) > every / 4 for gap, _ in steps)
    return sum(same for _, same in steps), uneven if len(steps) > 2 else len(steps)


def _misfit(groups: list[list[Event]]) -> int:
    as_changes, as_samples = misfits(groups)
    # What is sampled side by side is sampled in the same period.
    periods = [(min(at for at, _ in rows), max(at for at, _ in rows)) for rows in groups]
    return min(as_changes, as_samples) if len(merged(periods)) < max(2, len(periods)) else as_changes


def _judge(groups: list[list[Event]], before: int, rows: int, at_once: bool) -> tuple[_Verdict, int]:
    """Of a column that parts the rows into these groups; and the rows that then fit no history.

    `before` is how many fit none without it, and `at_once` whether some rows share their time.
    """
    after, unsound = _misfit(groups), 10 * before > rows
    repeats = 3 * len(groups) <= 2 * rows or at_once
    # A remark goes with one state, while a component is seen both down and up.
    both = sum(len({state for _, state in found}) > 1 for found in groups)
    if repeats and before and 2 * after <= before:
        return "shown", after
    if repeats and not after:
        return "likely" if 2 * both >= len(groups) else "ask", after
    if both and repeats and unsound:
        return "ask", after
    return "mention" if both or unsound else "no", after


def of_events(table: Table, rows: Labelled[Event], known: list[int], state: int) -> list[int]:
    """`known` is from `headed`. A second column may part the rows further, as a service does a host."""
    if not (others := [column for column in rows[0][1] if column not in known]):
        return known
    whole, at_once = parted(rows, known), len({at for (at, _), _ in rows}) < len(rows)
    before = _misfit(list(whole.values()))
    verdicts: dict[_Verdict, list[int]] = defaultdict(list)
    scores, parts = {}, {}
    for column in others:
        parts[column], text = list(parted(rows, [*known, column]).values()), table.kinds[column] == "text"
        if len(parts[column]) > len(whole):
            verdict, after = _judge(parts[column], before, len(rows), at_once)
        else:
            # One name throughout changes no figure. Before the state, it is what that is said of.
            verdict, after = "likely" if text and column < state else "mention", len(rows)
        if verdict == "shown" or (not known and (text or verdict == "likely")):
            verdicts[verdict].append(column)
            scores[column] = len(parts[column]) == len(whole), not text, after
    doubtful = verdicts["ask"]
    if fitting := verdicts["shown"] or [c for c in verdicts["likely"] if not (doubtful and scores[c][0])]:
        best = min(fitting, key=scores.__getitem__)
        if not (tied := [c for c in fitting if scores[c] == scores[best] and parts[c] != parts[best]]):
            _assume(table, best)
            return [*known, best]
        doubtful = [best, *tied]
    if doubtful:
        raise roles.ask(
            table,
            f"{roles.named(table, doubtful)} may name components, which would change the answer; "
            "give --component-column if so, and --ignore-column if not",
        )
    _mention(table, verdicts["mention"])
    return known


def of_outages(table: Table, rows: Labelled[Span], known: list[int]) -> list[int]:
    texts = [
        column for column in rows[0][1] if table.kinds[column] == "text" and column not in table.filtered
    ]
    if known or not (texts and table.header):
        return known or texts[:1]

    def overlaps(by: list[int]) -> bool:
        return any(b[0] < a[1] for spans in parted(rows, by).values() for a, b in pairwise(sorted(spans)))

    parting = [c for c in texts if len(parted(rows, [c])) < len(rows) and not overlaps([c])]
    if len(parting) == 1 and overlaps([]):
        _assume(table, parting[0])
        return parting
    _mention(table, texts)
    return []
