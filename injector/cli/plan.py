import secrets
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from faultlab._core.errors import InputError
from faultlab._core.numbers import number
from faultlab._core.units import YEAR, format_duration
from injector.cli.common.output import PATH, json_option, note, print_json, print_table, warn

if TYPE_CHECKING:
    from analysis.system.system import System
    from injector.playbook.settings import PlaybookSettings

_Shown = tuple[dict[str, Any], list[tuple[str, ...]]]
"""For the JSON, and as a table."""


@click.command()
@click.argument("file", type=PATH, metavar="PLAYBOOK")
@click.option(
    "--events",
    "count",
    type=click.IntRange(1, 10**7),
    default=20,
    metavar="N",
    show_default=True,
    help="Rows to show.",
)
@json_option
def plan(file: Path, count: int, as_json: bool) -> None:
    """Show the timeline of PLAYBOOK, its commands, and how long it takes. Connects to nothing.

    For a targeted schedule, it shows the most frequent reactions instead of a timeline.
    """
    from injector.playbook import Playbook
    from injector.playbook.prediction import playbook_prediction
    from injector.studies.campaign.advice import advise

    playbook = Playbook.read(file)
    settings = playbook.settings
    if not playbook.system:
        raise playbook.document.error("there are no components")
    seed = secrets.randbelow(2**31) if settings.seed is None else settings.seed
    if settings.schedule == "targeted":
        listed, table = _reactions(playbook.system, count)
    else:
        if settings.seed is None:
            note(f"The playbook has no seed, so a run will differ; for this timeline add `seed: {seed}`.")
        listed, table = _events(playbook.system, settings, seed, count)
    try:
        prediction = playbook_prediction(playbook)
    except InputError as error:
        prediction = None
        warn(str(error))
    advice, hide = advise(playbook, prediction), playbook.secrets.hide
    commands = {
        name: {"host": fault.host, "down": hide((c := fault.commands()).down), "up": hide(c.up)}
        for name, fault in playbook.faults.items()
    }
    if as_json:
        print_json({"seed": seed, **listed, "commands": commands, "verdict_after_s": advice.verdict_after_s})
        return
    print_table(table)
    for name, scripts in commands.items():
        click.echo(f"\n{name}, on {scripts['host']}:")
        for step in ("down", "up"):
            click.echo(f"  {step + ':':6}" + scripts[step].strip().replace("\n", "\n        "))
    click.echo(f"\n{advice.sentence()}")
    if settings.stop.after:
        click.echo(f"The run ends after {format_duration(settings.stop.after)} at the latest.")


def _events(system: "System", settings: "PlaybookSettings", seed: int, count: int) -> _Shown:
    from analysis.models.net.timeline import timeline

    events = list(
        islice((e for e in timeline(system, seed, settings.limits.max_down) if e.action != "skipped"), count)
    )
    fixed = settings.time.clock == "fixed"
    rows = [
        (
            format_duration(e.time_s),
            format_duration(e.time_s / settings.time.factor) * fixed,
            e.component,
            e.action + (f", with {e.cause}" if e.cause else ""),
        )
        for e in events
    ]
    listed = [{"time_s": e.time_s, "component": e.component, "action": e.action} for e in events]
    return {"events": listed}, [("Model time", "Wall time" * fixed, "Component", "Action"), *rows]


def _reactions(system: "System", count: int) -> _Shown:
    """The most frequent. A targeted run has no timeline: each trial depends on those before."""
    from analysis.system.structure import holds
    from injector.studies.campaign.from_journal import rates_of

    found = sorted(rates_of(system).reactions, key=lambda r: -r.per_s)[:count]
    listed = [r.event.as_json() | {"per_year": r.per_s * YEAR} for r in found]
    rows = [
        (
            str(r.event),
            number(r.per_s * YEAR),
            "up" if holds(system.up, r.after) else f"down for {format_duration(r.stay_s)}",
        )
        for r in found
    ]
    return {"events": [], "reactions": listed}, [("Reaction", "Times a year", "The model then says"), *rows]
