from pathlib import Path

import click

from injector.cli.common.output import folder_argument
from injector.daemon.control_socket import tell


@click.command()
@folder_argument
def resume(folder: Path) -> None:
    """Continue the paused run in DIR."""
    tell(folder, "resume")
    click.echo("Resumed.")
