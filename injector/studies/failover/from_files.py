"""The samples that `compare` takes: runs, saved files, and published summaries."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.stats.samples import Moments
from analysis.studies.failover.trials import Sample
from collectors.readers import read
from collectors.readers.common.options import Options
from collectors.readers.common.results import Column, Cpu, Numbers, Outages, Ping
from faultlab._core.errors import InputError
from faultlab._core.units import parse_duration
from injector.journal.reader import is_run, read_journal
from injector.journal.record import read_collected, read_record
from injector.studies.failover.from_journal import read_trials
from injector.studies.failover.study import Failover

_SUMMARY = "n=40,mean=202s,sd=62.6s"


def two_samples(
    sources: Sequence[str], reading: Options, paired: bool, said: list[str]
) -> tuple[Sample, Sample]:
    """From two sources, or two sheets or columns of one. How each file was read is added to `said`."""
    if len(reading.columns) > 2:
        raise InputError("--column may be given twice at most: once for each side")
    if (
        len(set(sources)) == 1
        and len(reading.sheets) < 2
        and (len(sources) == 1 or len(reading.columns) == 2)
    ):
        return _two_columns(sources[0], reading, paired, said)
    rows: list[list[str]] = []
    a, b = (
        _sample(source, reading.side(i), rows, said) for i, source in enumerate((sources[0], sources[-1]))
    )
    if paired and len(rows) == 2 and set(rows[0]) == set(rows[1]) and isinstance(b.data, np.ndarray):
        place = {label: i for i, label in enumerate(rows[1])}
        b = replace(b, data=b.data[[place[label] for label in rows[0]]])
    if {a.unit, b.unit} == {"s", ""}:
        raise InputError(f"{(b if a.unit else a).name}: its numbers have no unit; give --unit, such as ms")
    if a.name != b.name:
        return a, b
    return replace(a, name=f"A: {a.name}"), replace(b, name=f"B: {b.name}")


def _measured(table: Numbers, reading: Options) -> Numbers:
    """Without a column that only numbers the rows."""

    def numbers_rows(column: Column) -> bool:
        first, size = column.values[0], len(column.values)
        counts = first in (0, 1) and size > 2 and list(column.values) == [first + i for i in range(size)]
        return counts and not column.unit

    if reading.columns or len(table.columns) < 2 or not numbers_rows(table.columns[0]):
        return table
    return replace(table, columns=table.columns[1:])


def _two_columns(source: str, reading: Options, paired: bool, said: list[str]) -> tuple[Sample, Sample]:
    if is_run(source) or _is_summary(source):
        raise InputError("compare needs a second run, file or summary")
    table = read(source, reading, Numbers)
    assert isinstance(table, Numbers)
    every, table = table.columns, _measured(table, reading)
    if len(table.columns) != 2:
        names = ", ".join(column.name for column in every)
        cause = "give a second file" if len(table.columns) < 2 else "choose two with --column"
        if len(table.columns) < len(every):
            cause = f"'{every[0].name}' only numbers the rows, unless --column names it; {cause}"
        raise InputError(f"{table.name}: its columns of numbers are {names}; {cause}")
    said.append(table.taken({"A": [table.columns[0].name], "B": [table.columns[1].name]}))
    timed = any(column.is_time for column in table.columns)
    shared = set.intersection(*(set(column.lines) for column in table.columns))

    def side(column: Column) -> Sample:
        sample = _of_column(column.name, column, timed)
        assert isinstance(sample.data, np.ndarray)
        return (
            replace(sample, data=sample.data[[line in shared for line in column.lines]]) if paired else sample
        )

    return replace(side(table.columns[0]), remarks=table.warnings), side(table.columns[1])


def _sample(source: str, reading: Options, rows: list[list[str]], said: list[str]) -> Sample:
    """If a table names each of its rows, such as by a link, those names are added to `rows`."""
    if _is_summary(source):
        return _summary(source)
    if is_run(source):
        return _of_run(Path(source))
    found = read(source, reading, Numbers, Ping, Cpu, Outages)
    name = found.name if "://" in found.name else Path(found.name).name
    name += "".join(f", {sheet}" for sheet in reading.sheets)
    account = found.account
    match found:
        case Ping():
            sample = Sample(name, np.array(found.gaps()))
        case Outages():
            sample = Sample(name, np.array(found.lengths()))
        case Cpu():
            remark = "Successive CPU readings are correlated, which makes these intervals too narrow."
            sample = Sample(name, np.array(found.utilization), "ratio", remarks=[remark])
        case _:
            assert isinstance(found, Numbers)
            column = _measured(found, reading).column()
            names = ([texts.get(line, "") for line in column.lines] for texts in found.labels.values())
            rows += [labels for labels in names if len(set(labels)) == len(labels)][:1]
            sample, account = _of_column(name, column, False), found.taken({"the values": [column.name]})
    said.append(account)
    return replace(sample, remarks=[*sample.remarks, *found.warnings])


def _of_column(name: str, column: Column, timed: bool) -> Sample:
    if timed or column.is_time:
        if (least := min(column.values)) < 0:
            line = column.lines[column.values.index(least)]
            raise InputError(f"{column.place.rpartition(':')[0]}:{line}: a time of {least:g} is negative")
        return Sample(name, np.array(column.seconds()))
    if column.unit or column.given_unit:
        return Sample(name, np.array(column.ratios()), "ratio")
    return Sample(name, np.array(column.values), "")


def _of_run(folder: Path) -> Sample:
    with read_journal(folder) as journal:
        if (kind := journal.meta["kind"]) != Failover.kind:
            raise InputError(f"{folder}: holds a {kind} run, and only `faultlab failover` measures gaps")
        return read_trials(journal, read_record(journal), read_collected(journal))


def _is_summary(source: str) -> bool:
    return bool(re.match(r"\s*(n|mean|sd|name)\s*=", source)) and not os.path.exists(source)


def _summary(text: str) -> Sample:
    items = [[word.strip() for word in item.split("=", 1)] for item in text.split(",")]
    fields = {item[0]: item[-1] for item in items if len(item) == 2}
    if len(fields) != len(items) or fields.keys() - {"name"} != {"n", "mean", "sd"}:
        raise InputError(f"'{text}' is not a summary; write it like {_SUMMARY}, with decimal points")
    if not re.fullmatch(r"[0-9]{1,12}", fields["n"]):
        raise InputError(f"'{text}': n must be a whole number")
    moments = Moments(int(fields["n"]), parse_duration(fields["mean"]), parse_duration(fields["sd"]))
    return Sample(fields.get("name") or "summary", moments)
