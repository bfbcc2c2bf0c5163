"""`faultlab serve`, and the commands that talk to a run: `status`, `pause`, `resume` and `abort`."""

import time
from contextlib import suppress
from pathlib import Path

import click

from faultlab._core.errors import InputError
from injector.cli.output import PATH, json_option, print_json, print_table
from injector.cli.run import carry_out, listen_option, out_option
from injector.daemon.control import ask
from injector.daemon.standing import ENDED, Standing, stored_standing, watched_s
from injector.daemon.words import PROBE, fault_age, headline
from injector.journal.reader import holds_run, read_journal
from injector.journal.writer import exclusive

_STATUS_PATIENCE = 5.0
folder_argument = click.argument("folder", type=PATH, metavar="DIR")


@click.command()
@click.argument("playbook", type=PATH)
@out_option
@listen_option
@click.option("--collect-only", is_flag=True, help="Run the probes and collectors, and break nothing.")
@click.option("--stay", is_flag=True, help="Once the campaign has ended, keep its page and metrics up.")
def serve(playbook: Path, folder: Path, listen: str | None, collect_only: bool, stay: bool) -> None:
    """Run PLAYBOOK as a daemon. If DIR holds its run already, recover that and go on with it.

    A paused run stays paused, and one that has finished or was aborted is not started again.
    SIGTERM lifts every fault and leaves the run to be taken up later.
    """
    from injector.daemon.job import Job, without_faults
    from injector.daemon.site import listening
    from injector.daemon.systemd import Supervisor
    from injector.playbook import Playbook

    supervisor = Supervisor()
    if stay and listen is None:
        raise InputError("--stay needs --listen")
    loaded = Playbook.load(playbook)
    if collect_only or not loaded.system:
        loaded = without_faults(loaded)
    if holds_run(folder):
        # A second daemon is likely to want the first one's port too; this is the cause to name.
        with exclusive(folder):
            pass
    with listening(listen) as site:
        carry_out(Job(loaded, folder, holds_run(folder), site, supervisor, stay))


@click.command()
@folder_argument
@json_option
def status(folder: Path, as_json: bool) -> None:
    """Show how the run in DIR stands, whether or not a faultlab is at work on it."""
    from analysis.report.numbers import count, duration
    from analysis.validation import validate
    from injector.journal.record import read_record, stored_prediction

    try:
        live = ask(folder, "status", _STATUS_PATIENCE)
    except TimeoutError:
        live = Standing("stalled", time.time())
    with read_journal(folder) as journal:
        stored, watched = stored_standing(journal, time.time()), watched_s(journal)
        faults = journal.value("SELECT count(applied) FROM faults")
        record, prediction = read_record(journal), stored_prediction(journal)
    standing = live or stored
    if standing.state == "stalled":
        standing = Standing("stalled", stored.at, down=stored.down)
    validation = validate(record, prediction)
    if as_json:
        so_far = {
            "outages": validation.outages,
            "verdict": validation.verdict,
            "summary": validation.sentence,
        }
        print_json(
            {"name": record.name, **standing.as_json(), "watched_s": watched, "faults": faults} | so_far
        )
        return
    rows = [(name, fault_age(standing, since, ends)) for name, since, ends in standing.down]
    rows += [(f"probe {name}", PROBE[up]) for name, up in standing.probes.items()]
    rows += [(f"collector {name}", missed or "answers") for name, missed in standing.collectors.items()]
    so_long = f"{duration(watched)} watched, {count(faults, 'fault')}, {count(validation.outages, 'outage')}"
    rows.append(("so far", so_long))
    rows += [("live page", standing.url)] if standing.url else []
    click.echo(_plain(f"{record.name} is {headline(standing)}"))
    print_table((f"  {_plain(label)}", _plain(words)) for label, words in rows)
    click.echo(_plain(validation.sentence))
    if not live and (advice := _advice(standing, folder)):
        click.echo(f"No faultlab is at work on it. {advice}")


def _plain(words: str) -> str:
    from analysis.report.style import printable

    return printable(words)


def _advice(standing: Standing, folder: Path) -> str:
    if standing.down:
        return f"`faultlab recover {folder}` lifts what it left, and verifies."
    return "" if standing.state in ENDED else "`faultlab serve` or `faultlab run --resume` takes it up again."


def _tell(folder: Path, word: str) -> Standing:
    if standing := ask(folder, word):
        return standing
    with read_journal(folder) as journal:
        standing = stored_standing(journal, time.time())
    problem = f"{folder}: no faultlab is at work on this run; it is {headline(standing)}."
    raise InputError(f"{problem} {_advice(standing, folder)}".strip())


@click.command()
@folder_argument
def pause(folder: Path) -> None:
    """Lift every fault of the run in DIR, and stop its clock. Returns once they are verified to be gone."""
    _tell(folder, "pause")
    click.echo("Paused: no fault is in place.")


@click.command()
@folder_argument
def resume(folder: Path) -> None:
    """Go on with the paused run in DIR."""
    _tell(folder, "resume")
    click.echo("Resumed.")


@click.command()
@folder_argument
def abort(folder: Path) -> None:
    """Lift every fault of the run in DIR and end it, so that `serve` does not start it again."""
    _tell(folder, "abort")
    # Whatever a script does next should find the run's folder and its components free.
    for _ in range(600):
        with suppress(InputError), exclusive(folder):
            break
        time.sleep(0.05)
    click.echo("Aborted: no fault is in place.")
