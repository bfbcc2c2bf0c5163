import csv
import sys
from pathlib import Path

import click

from faultlab._core.errors import InputError
from injector.cli.common.output import PATH
from injector.journal.export import FORMATS, as_text
from injector.journal.reader import read_journal


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--format",
    "form",
    type=click.Choice(list(FORMATS)),
    default="events",
    show_default=True,
    help="What to export.",
)
@click.option("--xlsx", type=PATH, help="Write a workbook for Excel or LibreOffice, instead of CSV.")
def export(folder: Path, form: str, xlsx: Path | None) -> None:
    """Print the events, probe results or readings of the run in DIR as CSV.

    The CSV is meant for programs. For a spreadsheet use --xlsx, which stores real dates and numbers.
    """
    rows, delimiter = FORMATS[form]
    with read_journal(folder) as journal:
        if form == "fail-repair-log" and "rates" in journal.meta:
            raise InputError(f"{folder}: a targeted run has no times to failure to log; use --format events")
        if xlsx:
            from injector.journal.workbook import write_workbook

            write_workbook(xlsx, form, rows(journal), headed=form != "fail-repair-log")
        else:
            writer = csv.writer(sys.stdout, delimiter=delimiter, lineterminator="\n")
            writer.writerows(map(as_text, row) for row in rows(journal))
