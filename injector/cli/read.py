from typing import Any

import click

from analysis.page.page import wrapped
from collectors import readers
from collectors.readers.common.options import Options
from collectors.readers.common.results import Result
from faultlab._core.units import format_duration
from injector.cli.common.output import json_option, print_json, print_table
from injector.cli.common.reading import source_options

MOST_LISTED = 10


@click.command()
@click.argument("source", metavar="FILE|URL")
@json_option
@source_options()
def read(source: str, reading: Options, as_json: bool) -> None:
    """Show how faultlab reads a saved file, or a series from Prometheus.

    It detects the format from the content, and prints a summary.
    """
    result = readers.read(source, reading, Result)
    document = {"format": result.format, **result.summary()}
    if as_json:
        print_json({**document, "read_as": [result.account], "warnings": result.warnings})
        return
    tables = {
        key: rows for key, rows in document.items() if isinstance(rows, list) and not key.endswith("_s")
    }
    lines = {
        key: len(value) if key in tables else value for key, value in document.items() if value is not None
    }
    print_table((_label(key), _shown(key, value)) for key, value in lines.items())
    for rows in filter(None, tables.values()):
        click.echo()
        keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
        print_table([[*map(_label, keys)], *([_shown(key, row[key]) for key in keys] for row in rows)])
    click.echo(f"\n{wrapped(result.account)}")


def _label(key: str) -> str:
    return key.removesuffix("_s").replace("_", " ")


def _shown(key: str, value: Any) -> str:
    if isinstance(value, list):
        listed = ", ".join(_shown(key, item) for item in value[:MOST_LISTED])
        return (listed or "none") + ", ..." * (len(value) > MOST_LISTED)
    if value is None or isinstance(value, bool):
        return {None: "-", True: "yes", False: "no"}[value]
    if isinstance(value, str):
        # A file's text must not steer the terminal.
        line = "".join(c if c.isprintable() else " " for c in value)
        return line if len(line) <= 60 else line[:59] + "…"
    if key.endswith("_s"):
        return format_duration(value)
    return (
        f"{value:.2%}"
        if key.endswith("utilization")
        else f"{value:,}"
        if isinstance(value, int)
        else f"{value:.6g}"
    )
