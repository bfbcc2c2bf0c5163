import time
from contextlib import suppress
from pathlib import Path

import click

from faultlab._core.errors import InputError, RunError
from faultlab._core.lock import exclusive
from injector.cli.common.output import folder_argument
from injector.daemon.control_socket import tell


@click.command()
@folder_argument
def abort(folder: Path) -> None:
    """Remove every fault of the run in DIR, and end the run.

    `serve` does not start an aborted run again. The exit status is 1 if the last check of the lab fails.
    """
    from injector.journal.reader import read_journal

    tell(folder, "abort")
    # The run now checks the lab. Whatever a script does next should find its folder and components free.
    while not _is_free(folder):
        time.sleep(0.05)
    with read_journal(folder) as journal:
        differences = journal.last_note("end", "last_check").get("differences")
    if differences:
        raise RunError("\n  ".join(["aborted, but the last check of the lab failed:", *differences]))
    click.echo("Aborted: no fault is in place.")


def _is_free(folder: Path) -> bool:
    with suppress(InputError), exclusive(folder):
        return True
    return not folder.is_dir()
