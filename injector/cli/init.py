from importlib.resources import files
from pathlib import Path

import click

from faultlab._core.errors import InputError
from injector.cli.common.output import PATH


@click.command()
@click.argument("file", type=PATH, required=False)
def init(file: Path | None) -> None:
    """Write a starter playbook with comments to FILE. Without FILE, print it."""
    text = files("injector.playbook").joinpath("starter.yaml").read_text(encoding="utf-8")
    if not file:
        click.echo(text, nl=False)
        return
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    click.echo(f"Wrote {file}. Next: faultlab check {file}")
