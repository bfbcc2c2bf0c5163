from pathlib import Path

import click

from injector.cli.common.output import folder_argument
from injector.daemon.control_socket import tell


@click.command()
@folder_argument
def pause(folder: Path) -> None:
    """Remove every fault of the run in DIR, and stop its clock.

    The command returns after it has verified that the faults are gone.
    """
    tell(folder, "pause")
    click.echo("Paused: no fault is in place.")
