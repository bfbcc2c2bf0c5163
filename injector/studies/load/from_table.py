"""Makes a study of a table that has a row for each stage, or for each step of one."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from analysis.studies.load.measured import Measured, StageResult
from collectors.readers.common import words
from collectors.readers.common.options import Options
from collectors.readers.common.results import Column, Numbers
from faultlab._core.errors import InputError, unknown
from faultlab._core.numbers import count


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_USERS = _words("u n users user threads clients concurrency vus usuarios utilizadores clientes")
_MODEL = _words("model modelled modeled predicted simulated spn modelo previsto simulado")
_TOTAL = _words("total sum cycle measured observed soma ciclo medido observado")
_STEP = _words("step label operation request passo etapa operacao")
_NO_TIME = _words(
    "throughput errors error failures failed samples count round repeat run vazao erros falhas amostras "
    "rodada repeticao"
)
_SPREAD = _words("sd std stdev stddev deviation desvio")
_STATISTIC = (words.SUMS - words.MEAN - _TOTAL) | _SPREAD
_PERCENTILE = re.compile(r"(?<![a-z])(p|pct|percentil\w*) ?\d\d|\d\d ?(%|th|pct|percentil)")


def _name(column: Column) -> str:
    """Without the unit, as in `login_ms` or `login (s)`."""
    *name, last = words.fold(column.name).split() or [""]
    if not name or words.UNITS.get(last) != column.unit or not column.unit:
        return column.name
    return column.name[: column.name.lower().rfind(last)].rstrip(" _,([-") or column.name


def _place(table: Numbers, column: Column, line: int) -> str:
    """The values of a table that was turned upright share one line, and are numbered below zero."""
    return f"{table.name}:{line}" if line > 0 else column.place


def _users(table: Numbers, column: Column) -> dict[int, int]:
    """By line."""
    for line, value in zip(column.lines, column.values, strict=True):
        if column.unit or value != int(value) or not 1 <= value <= 1e6:
            cause = f"{value:g} in '{column.name}' is not a number of users; name the column of users 'users'"
            raise InputError(f"{_place(table, column, line)}: {cause}")
    return {line: int(value) for line, value in zip(column.lines, column.values, strict=True)}


def _times(table: Numbers, column: Column, users: dict[int, int]) -> dict[int, float]:
    """By line."""
    times = dict(zip(column.lines, column.seconds(), strict=True))
    for line, time in times.items():
        if line not in users:
            raise InputError(f"{_place(table, column, line)}: the number of users is missing")
        if not 0 <= time < 1e9:
            raise InputError(
                f"{_place(table, column, line)}: {time:g} s in '{column.name}' is not a response time"
            )
    return times


def _timed(columns: Sequence[Column]) -> list[Column]:
    """Where some columns state a unit of time, those that state none hold something else."""
    named = [c for c in columns if c.unit not in words.SHARES and not words.says(c.name, _NO_TIME)]
    return [c for c in named if c.is_time] or named


def _is_statistic(column: Column) -> bool:
    """Such as a median or a maximum: another view of the same requests, and so no step to add to them."""
    name = _name(column)
    return bool(words.says(name, _STATISTIC) or _PERCENTILE.search(words.fold(name))) and not _is_mean(column)


def _is_mean(column: Column) -> bool:
    return words.says(column.name, words.MEAN) and not words.says(column.name, _SPREAD)


def _steps(table: Numbers, measured: list[Column], chosen: bool) -> tuple[list[Column], list[str]]:
    """The columns whose sum is the response time, and what had to be assumed of them."""
    plain = [column for column in measured if not _is_statistic(column)]
    if not plain and (measured[1:] or not chosen) and (measured[1:] or words.says(measured[0].name, _SPREAD)):
        raise _ask(table, "none of its times is known to be a mean")
    means = [] if chosen else [column for column in plain if _is_mean(column)]
    times = means or plain or measured
    totals = [column for column in times if words.says(column.name, _TOTAL)]
    steps = [column for column in times if column not in totals]
    if not steps:
        if totals[1:]:
            raise _ask(table, f"the response time may be any of {words.quoted(c.name for c in totals)}")
        return totals, []
    names = words.quoted(column.name for column in steps)
    if chosen or not (totals or steps[1:]):
        return steps, []
    if not totals:
        return steps, [
            f"The times in {names} were added up, as the steps of one cycle. To choose other columns, use "
            "--column."
        ]
    by_line = [dict(zip(column.lines, column.seconds(), strict=True)) for column in (totals[0], *steps)]
    for line in set.intersection(*map(set, by_line)):
        total, *parts = (times[line] for times in by_line)
        if abs(total - sum(parts)) > total / 20:
            raise _ask(
                table,
                f"the times in {names} do not add up to '{totals[0].name}', so they may not be its steps",
            )
    return steps, []


def _ask(table: Numbers, doubt: str) -> InputError:
    names = ", ".join(column.name for column in table.columns)
    return InputError(
        f"{table.name}: {doubt}; it has {names}. Give --column for the users, then for each time"
    )


def _step_label(table: Numbers, users: Column, reading: Options) -> str | None:
    """The column that names each row's step. Without one, rows of one level are repeats."""
    names = list(table.labels)
    for name in (name for role, name in reading.roles if role == "step"):
        if (index := words.position(name, table.headings)) is None or table.headings[index] not in names:
            raise InputError(f"{table.name}: {unknown('column of names', name, names)}")
        return table.headings[index]
    label = next((name for name in names if words.says(name, _STEP)), None)
    texts = table.labels.get(label or "", {})
    rows = {(level, texts.get(line)) for line, level in zip(users.lines, users.values, strict=True)}
    mixed = [name for name in table.groups(users) if name != label and not words.says(name, _NO_TIME)]
    if mixed and len(rows) < len(users.values):
        raise InputError(
            f"{table.name}: {words.quoted(mixed)} may split the rows into steps or into different tests; "
            "give --step-column for steps, --where to keep one test, or --ignore-column if they are repeats"
        )
    return label


def _upright(table: Numbers) -> Numbers:
    """Papers often print the levels across the page, with a row for each quantity."""
    names = next(iter(table.labels.values()), {})
    if len(table.labels) != 1 or not any(words.says(name, _USERS) for name in list(names.values())[:1]):
        return table
    if any(words.says(column.name, _USERS) for column in table.columns):
        return table
    cells = [dict(zip(column.lines, column.values, strict=True)) for column in table.columns]
    columns = []
    for line, name in names.items():
        place = f"{table.name}:{line}"
        if any(line not in column for column in cells) or any(column.unit for column in table.columns):
            raise InputError(f"{place}: with levels across the page, each needs a number without a unit")
        values, unit = [column[line] for column in cells], words.unit_of(name)
        columns.append(Column(name, values, range(-len(cells), 0), unit, table.columns[0].given_unit, place))
    return replace(table, columns=columns, labels={}, headings=list(names.values()))


def table_study(saved: Numbers, reading: Options, said: list[str]) -> Measured:
    table, chosen = _upright(saved), bool(reading.columns)
    counts = [column for column in table.columns if words.says(column.name, _USERS) and not column.unit]
    # `n` may as well count the samples.
    counts = [column for column in counts if words.says(column.name, _USERS - {"n"})] or counts
    first = (counts or table.columns)[0]
    if rivals := [c.name for c in counts if list(c.values) != list(first.values)] * (not chosen):
        raise _ask(table, f"the users may be any of {words.quoted([first.name, *rivals])}")
    others = [column for column in table.columns if column is not first]
    timed = _timed(others) or others * chosen
    models = [column for column in timed if words.says(column.name, _MODEL)]
    measured = [column for column in timed if column not in models]
    if not measured or len(models) > 1:
        raise _ask(table, "expected a column of users, columns of measured times and at most one model")
    steps, assumed = _steps(table, measured, chosen)
    if not (counts or chosen):
        assumed.append(
            f"'{first.name}' is assumed to count the users. To choose, give --column for the users and then "
            "for each time."
        )
    users = _users(table, first)
    study = Measured(Path(table.name).name, [], [], warnings=assumed)
    heading = _step_label(table, first, reading)
    label = table.labels.get(heading or "")
    if label and (len(steps) > 1 or models):
        raise InputError(
            f"{table.name}: with a row for each step, choose the users and one time with --column"
        )
    if label:
        cells: dict[int, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        for line, time in _times(table, steps[0], users).items():
            if not words.says(label[line], _TOTAL):
                cells[users[line]][label[line]].append(time)
        study.stages = [
            StageResult(level, {s: fmean(t) for s, t in row.items()}) for level, row in cells.items()
        ]
        study.steps = list(dict.fromkeys(step for row in cells.values() for step in row))
    else:
        short = len({_name(column) for column in steps}) == len(steps)
        times = {
            _name(c) if short else f"{i}. {c.name}": _times(table, c, users) for i, c in enumerate(steps, 1)
        }
        study.stages = [
            StageResult(u, {s: t[line] for s, t in times.items() if line in t}) for line, u in users.items()
        ]
        study.steps = list(times)
    if models:
        study.given = _given(table, models[0], users)
    if unused := [f"'{c.name}'" for c in table.columns if c is not first and c not in (*steps, *models)]:
        study.warnings.append(
            f"Not used as the time of a step: {', '.join(unused)}. To choose the columns, use --column."
        )
    roles = {"the users": [first], "the time": steps, "the model": models}
    taken = {role: [column.name for column in columns] for role, columns in roles.items()}
    said.append(table.taken(taken | {"the step": [heading] if heading else []}))
    study.notes.append(f"{table.name}: {count(len(study.stages), 'measurement')}.")
    study.warnings += table.warnings
    return study


def _given(table: Numbers, column: Column, users: dict[int, int]) -> dict[int, float]:
    by_level: dict[int, list[float]] = defaultdict(list)
    for line, time in _times(table, column, users).items():
        by_level[users[line]].append(time)
    for line, level in users.items():
        if level not in by_level:
            raise InputError(
                f"{_place(table, column, line)}: '{column.name}' has no value for {count(level, 'user')}"
            )
    return {level: fmean(times) for level, times in by_level.items()}
