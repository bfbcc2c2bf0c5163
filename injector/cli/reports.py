"""What every command that makes a report shares: the forms that it takes, and where they go."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from faultlab._core.errors import InputError
from injector.cli.output import json_option, note, print_json

if TYPE_CHECKING:
    from analysis.report.page import Page

Command = TypeVar("Command", bound=Callable[..., Any])

check_option = click.option(
    "--check", is_flag=True, help="Exit with status 3 unless the verdict is 'validated'."
)


def form_options(command: Command) -> Command:
    """Adds `as_json` and `as_markdown`."""
    markdown = click.option("--markdown", "as_markdown", is_flag=True, help="Print the report as Markdown.")
    return json_option(markdown(command))


def write_whole(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, and a failed write loses nothing."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def deliver(
    page: "Page", document: Mapping[str, Any], html: Path | None, as_json: bool, as_markdown: bool = False
) -> None:
    """Write the page to `html`, if given, and print it in the form asked for."""
    from analysis.report import page as forms

    if as_json and as_markdown:
        raise InputError("choose one of --json and --markdown")
    if html:
        write_whole(html, forms.html(page))
    if as_json:
        print_json({**document, "report": html and str(html.absolute())})
    else:
        click.echo(forms.markdown(page) if as_markdown else forms.text(page) + "\n", nl=False)
    if html:
        (note if as_json or as_markdown else click.echo)(f"\nReport: {html.absolute()}")


def exit_unless_validated(verdict: str | None) -> None:
    if verdict != "validated":
        click.get_current_context().exit(3)
