"""What every command that makes a report shares: the forms that it takes, and where they go."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from faultlab._core.errors import InputError
from faultlab._core.outputs import INDEX, check_folder, check_page, save_files, write_whole
from injector.cli.common.output import PATH, json_option, note, print_json

if TYPE_CHECKING:
    from analysis.page.page import Page

Command = TypeVar("Command", bound=Callable[..., Any])

check_option = click.option(
    "--check", is_flag=True, help="Exit with status 3 unless the verdict is 'validated'."
)


html_option = click.option("--html", type=PATH, help="Write the report, with its plots, to this file.")


def _remember_folder(context: click.Context, _: click.Parameter, folder: Path | None) -> None:
    if folder:
        context.meta[__name__] = folder, f"{context.command.name}-"
        check_folder(*context.meta[__name__])


save_option = click.option(
    "--save",
    type=PATH,
    metavar="DIR",
    expose_value=False,  # It goes straight to `write_files`, so a command has nothing to pass on.
    callback=_remember_folder,
    help="Save each figure as SVG and PDF, and each table as CSV, in this folder.",
)


def tolerance_option(default: float, words: str) -> Callable[[Command], Command]:
    kind = click.FloatRange(0, 10, min_open=True)
    return click.option(
        "--tolerance", type=kind, metavar="RATIO", default=default, show_default=True, help=words
    )


def form_options(command: Command) -> Command:
    """Adds `as_json` and `as_markdown`, and --save."""
    markdown = click.option("--markdown", "as_markdown", is_flag=True, help="Print the report as Markdown.")
    return json_option(markdown(save_option(command)))


def check_outputs(html: Path | None, as_json: bool, as_markdown: bool) -> None:
    if as_json and as_markdown:
        raise InputError("choose one of --json and --markdown")
    if html:
        check_page(html)


def saving() -> tuple[Path, str] | None:
    """The folder of --save, and how the names of this command's files begin."""
    context = click.get_current_context(silent=True)
    return context.meta.get(__name__) if context else None


def write_files(page: "Page", html: Path | None) -> None:
    """The page to `html`, if given, and its figures and tables to the folder of --save."""
    from analysis.page import page as forms
    from analysis.page.files import files_of

    if html:
        write_whole(html, forms.html(page))
    if target := saving():
        folder, prefix = target
        save_files(folder, prefix, files_of(page, prefix))
        note(f"The figures and tables are in {folder.absolute()}, and {INDEX} lists them.")


def point_to_more(html: Path | None, as_json: bool, as_markdown: bool) -> None:
    if not (html or as_json or as_markdown or saving()):
        note("\nAdd --html FILE for the whole report with its plots, or --markdown for its tables.")


def deliver(
    page: "Page", document: Mapping[str, Any], html: Path | None, as_json: bool, as_markdown: bool = False
) -> None:
    """Write the page's files, and print it in the form asked for."""
    from analysis.page import page as forms

    check_outputs(None, as_json, as_markdown)
    write_files(page, html)
    if as_json:
        print_json({**document, "report": html and str(html.absolute())})
    else:
        click.echo(forms.markdown(page) if as_markdown else forms.text(page) + "\n", nl=False)
    if html:
        (note if as_json or as_markdown else click.echo)(f"\nReport: {html.absolute()}")


def exit_unless_validated(verdict: str | None) -> None:
    if verdict != "validated":
        click.get_current_context().exit(3)
