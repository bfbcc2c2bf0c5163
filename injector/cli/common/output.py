"""How commands speak: results on standard output, everything else on standard error."""

import json
import logging
import math
import sys
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import click

from faultlab._core.errors import InputError
from faultlab._core.log import log
from faultlab._core.units import parse_duration

PATH = click.Path(path_type=Path)
folder_argument = click.argument("folder", type=PATH, metavar="DIR")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")


def duration(text: str) -> float:
    """An option type: seconds, written with a unit."""
    return parse_duration(text)


def period(text: str) -> float:
    """An option type: a duration that can be divided by."""
    if (seconds := duration(text)) < 1e-9:
        raise InputError("must be longer than zero")
    return seconds


def note(text: str) -> None:
    """A line of progress. A terminal that has gone away must not stop a run."""
    with suppress(OSError):
        click.echo(text, err=True)


_writing = threading.Lock()


def write_lines(lines: Iterable[str]) -> None:
    """To standard error, for threads. Not through the buffer, whose lock a blocked write would keep."""
    data = "".join(f"{line}\n" for line in lines).encode(errors="replace")
    with _writing:
        while data:
            data = data[getattr(sys.stderr.buffer, "raw", sys.stderr.buffer).write(data) or 0 :]


def warn(text: str) -> None:
    note(f"warning: {text}")


class _Shown(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else note)(record.getMessage())


log.addHandler(_Shown())
log.setLevel(logging.INFO)


def print_json(document: object) -> None:
    """Numbers that are not finite, which JSON lacks, become null."""
    click.echo(json.dumps(_finite(document), indent=2, allow_nan=False))


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns of plain text; a header is just the first row."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
