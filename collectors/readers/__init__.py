"""Readers of what people have saved: logs, tables, router output, and series in a Prometheus.

    result = read("ping.txt", Options(interval=0.1), Ping, Numbers)

`read` recognises a source by its content and returns one of the types in `results`. It logs what it
left out or assumed, and `result.read_as` holds what the reader told `Source.explain`.
Print `result.name`, never the source itself, which may hold a password.

A reader is one line in `READERS`, and a module with two functions of a `Source`: `recognise`, which looks at
the first lines, and `read`. Every table goes through `table`, with `quantities` and `times` for its cells.
"""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from collectors.readers.common.options import Options
from collectors.readers.common.results import Bfd, Cpu, JMeter, Numbers, Outages, Ping, Result, Totals
from collectors.readers.common.source import Source, is_url
from collectors.readers.unsupported import refuse_if_known
from faultlab._core.log import log

Wanted = TypeVar("Wanted", bound=Result)


class Reader(NamedTuple):
    module: str
    gives: type[Result]
    title: str
    also_numbers: bool = False
    """Whether it is a plain table too, for a caller that wants its columns."""


# By format, in the order in which they are asked.
READERS = {
    "jtl": Reader("jmeter", JMeter, "JMeter results"),
    "ping": Reader("ping", Ping, "ping output"),
    "bfd": Reader("bfd", Bfd, "BFD output"),
    "sar": Reader("sar", Cpu, "sar or sadf output"),
    "fail_repair_log": Reader("fault_log", Outages, "a fail_repair_log.csv"),
    "totals": Reader("totals", Totals, "totals of up and down time", True),
    "cpu": Reader("cpu", Cpu, "a table of time against CPU", True),
    "outages": Reader("outages", Outages, "a table of outages", True),
    "events": Reader("events", Outages, "a table of up and down events", True),
    "numbers": Reader("columns", Numbers, "a table of numbers"),
}


def read(location: str | Path, options: Options | None = None, *wanted: type[Wanted]) -> Wanted:
    """What a file, or the URL of a Prometheus, holds. Anything but the `wanted` types is an error."""
    source = Source(str(location), options or Options(), wanted or (Result,))
    if is_url(source.location):
        form, result = "prometheus", _function("prometheus", "read")(source)
    else:
        form = _format(source)
        result = _function(READERS[form].module, "read")(source)
        if (source.options.start or source.options.end) and not isinstance(result, Outages | Cpu):
            raise source.error(f"--start and --end do not apply to {READERS[form].title}")
        _note_unused_options(source, form)
    if source.options.observed and isinstance(result, Outages):
        result = replace(result, observed=True)
        source.explain("the outages are real incidents")
    for warning in (warnings := source.warnings()):
        log.warning(f"{source.name}: {warning}")
    title = READERS[form].title if form in READERS else "a Prometheus series"
    read_as = f"{title}: {'; '.join(source.explained)}" if source.explained else title
    return cast(Wanted, replace(result, name=source.name, format=form, read_as=read_as, warnings=warnings))


def _note_unused_options(source: Source, form: str) -> None:
    options, title = source.options, READERS[form].title
    if options.sheets and not source.sheet:
        source.note("It is not a workbook, so --sheet does not apply to it.")
    for_tables = options.where or options.ignored or options.roles or options.names_states
    if for_tables and not (source.table and (READERS[form].also_numbers or form in ("jtl", "numbers"))):
        source.note(f"It is {title}, so the options that name columns or filter rows do not apply to it.")


def _function(module: str, name: str) -> Callable[[Source], Result]:
    return cast(Callable[[Source], Result], getattr(import_module(f"{__name__}.{module}"), name))


def _format(source: Source) -> str:
    if source.options.query:
        raise source.error("--query needs the URL of a Prometheus, and this is a file")
    if not source.head:
        raise source.error("the file is empty")
    told = source.options.names_states or source.options.names_outages
    for form, reader in READERS.items():
        if told and form not in ("ping", "outages", "events"):
            continue
        if form == "fail_repair_log":  # The first of the tables, which take almost any text for one.
            refuse_if_known(source)
        if not _function(reader.module, "recognise")(source):
            continue
        if source.wants(reader.gives):
            return form
        if reader.also_numbers and source.wants(Numbers):
            return "numbers"
        cause = f"this is {reader.title}, and what is needed here is {_titles(source)}"
        raise source.error(cause + (_columns(source) if reader.also_numbers or form == "numbers" else ""))
    line, text = source.head[0]
    if len(source.head) == 1:
        raise source.error(f"there is no data, only the line {text.strip()[:60]!r}")
    if source.table and source.table.header and source.table.width > 1 and source.table.delimiter != " ":
        raise source.error(f"it has no known columns for {_titles(source, True)}{_columns(source)}")
    raise source.error(f"it begins with {text.strip()[:60]!r}, and is not {_titles(source)}", line)


def _titles(source: Source, tables: bool = False) -> str:
    wanted = [reader for reader in READERS.values() if source.wants(reader.gives)]
    *others, last = [r.title for r in wanted if r.also_numbers or not tables] or [r.title for r in wanted]
    return f"{', '.join(others)} or {last}" if others else last


def _columns(source: Source) -> str:
    from collectors.readers.tables.roles import OPTIONS
    from collectors.readers.tables.table import table_of

    table = table_of(source)
    return f". Its columns are {table.listing()}" + f". {OPTIONS}" * source.wants(Outages)
