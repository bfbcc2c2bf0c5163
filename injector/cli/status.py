import time
from pathlib import Path

import click

from analysis.page.style import printable
from injector.cli.common.output import folder_argument, json_option, print_json, print_table
from injector.daemon.control_socket import ask
from injector.daemon.status import Status, stored_status
from injector.daemon.words import PROBE, fault_age, headline, next_step
from injector.journal.reader import read_journal

_STATUS_PATIENCE = 5.0


@click.command()
@folder_argument
@json_option
def status(folder: Path, as_json: bool) -> None:
    """Show the state of the run in DIR. This also works when faultlab is not running."""
    from faultlab._core.numbers import count, duration
    from injector.studies.campaign.from_journal import findings_of

    try:
        live = ask(folder, "status", _STATUS_PATIENCE)
    except TimeoutError:
        live = Status("stalled", time.time())
    with read_journal(folder) as journal:
        stored, watched = stored_status(journal, time.time()), journal.watched_s()
        faults = sum(applied for _, applied, _ in journal.fault_counts())
        found = findings_of(journal)
    now = live or stored
    if now.state == "stalled":
        now = Status("stalled", stored.at, down=stored.down)
    if as_json:
        so_far = {"outages": found.outages, "verdict": found.verdict, "summary": found.sentence}
        print_json(
            {"name": found.record.name, **now.as_json(), "watched_s": watched, "faults": faults} | so_far
        )
        return
    rows = [(name, fault_age(now, since, ends)) for name, since, ends in now.down]
    rows += [(f"probe {name}", PROBE[up]) for name, up in now.probes.items()]
    rows += [(f"collector {name}", missed or "answers") for name, missed in now.collectors.items()]
    so_long = f"{duration(watched)} watched, {count(faults, 'fault')}, {count(found.outages, 'outage')}"
    rows.append(("so far", so_long))
    rows += [("live page", now.url)] if now.url else []
    click.echo(printable(f"{found.record.name} is {headline(now)}"))
    print_table((f"  {printable(label)}", printable(words)) for label, words in rows)
    click.echo(printable(found.sentence))
    if not live and (advice := next_step(now, folder)):
        click.echo(f"No faultlab process is running it. {advice}")
