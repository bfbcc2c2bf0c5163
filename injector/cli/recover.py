import asyncio
from pathlib import Path

import click

from injector.cli.common.output import folder_argument, json_option, print_json
from injector.cli.common.progress import Progress


@click.command()
@folder_argument
@json_option
def recover(folder: Path, as_json: bool) -> None:
    """Remove any fault that the run in DIR has left, and check the lab. It is safe to repeat.

    If a component is down or a probe fails, it names the problem and exits with status 1.
    """
    from injector.engine.recover import recover_run
    from injector.journal.reader import read_journal
    from injector.studies import study_of

    with Progress("recover") as progress:
        count = asyncio.run(recover_run(folder, progress))
        with read_journal(folder) as journal:
            study, meta = study_of(journal), journal.meta
        asyncio.run(study.recover(folder, meta))
    if as_json:
        print_json({"recovered": count})
    else:
        click.echo(f"No fault of this run is in place; {count or 'none'} had been left open in the journal.")
