"""The commands that help with a playbook and break nothing: `init`, `schema`, `check` and `plan`."""

import asyncio
import secrets
from dataclasses import asdict
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultlab._core.errors import InputError
from faultlab._core.units import format_duration
from injector.cli.output import PATH, json_option, note, print_json, print_table, warn

if TYPE_CHECKING:
    from injector.advice import Advice
    from injector.playbook import Playbook


@click.command()
@click.argument("file", type=PATH, required=False)
def init(file: Path | None) -> None:
    """Write a commented starter playbook to FILE, or print it."""
    text = files("injector").joinpath("starter.yaml").read_text(encoding="utf-8")
    if not file:
        click.echo(text, nl=False)
        return
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    click.echo(f"Wrote {file}. Next: faultlab check {file}")


@click.command()
@click.option("--json", is_flag=True, hidden=True, expose_value=False)
def schema() -> None:
    """Print the playbook's JSON Schema, for editors."""
    from injector.schema import playbook_schema

    print_json(playbook_schema())


def _verdict_line(advice: "Advice") -> str:
    after = advice.verdict_after_s
    time = f", which will take about {format_duration(after)}" if after else ""
    return f"A verdict needs about {advice.outages_needed} outages{time}."


@click.command()
@click.argument("file", type=PATH, metavar="PLAYBOOK")
@json_option
def check(file: Path, as_json: bool) -> None:
    """Try PLAYBOOK's connections, privileges and probes, without breaking anything."""
    from injector.advice import advise
    from injector.clocks import wall_clock
    from injector.playbook import Playbook
    from injector.prediction import playbook_prediction
    from injector.preflight import preflight
    from injector.rig import Rig

    playbook = Playbook.load(file)
    if playbook.system or not playbook.settings.model_fields_set & {
        "probes",
        "collectors",
        "load",
        "capacity",
    }:
        playbook.campaign_system()
    prediction = playbook_prediction(playbook)
    rig = Rig(playbook, "check", Path(), Path.cwd(), wall_clock())

    async def inspect() -> float:
        try:
            return await preflight(rig)
        finally:
            await rig.close()

    latency = asyncio.run(inspect())
    advice = advise(playbook, prediction, latency)
    for warning in advice.warnings:
        warn(warning)
    if as_json:
        print_json(
            {"model": prediction and 1 - prediction.unavailability, "latency_s": latency, **asdict(advice)}
        )
        return
    rows = [("host", name, "answers") for name in rig.targets]
    for name, part in rig.parts.items():
        cuts = "; it cuts its own control path, so the host times the repair" * part.cuts_control
        rows.append(("component", name, f"is up, and its {part.fault.kind} fault is ready{cuts}"))
    rows += [("probe", name, "passes") for name in playbook.settings.probes]
    rows += [("collector", name, "answers") for name in playbook.settings.collectors]
    if playbook.settings.load:
        rows.append(("section", "load", "is valid; its site is first tried by `faultlab load`"))
    print_table(rows)
    if prediction:
        click.echo(
            f"\nThe model's availability is {1 - prediction.unavailability:.9g} ({prediction.method})."
        )
        click.echo(_verdict_line(advice))


@click.command()
@click.argument("file", type=PATH, metavar="PLAYBOOK")
@click.option(
    "--events",
    "count",
    type=click.IntRange(1, 10**7),
    default=20,
    show_default=True,
    help="How many to show.",
)
@json_option
def plan(file: Path, count: int, as_json: bool) -> None:
    """Show PLAYBOOK's timeline, its commands and how long it will take. Connects to nothing."""
    from analysis.timeline import timeline
    from injector.playbook import Playbook

    playbook = Playbook.load(file)
    settings = playbook.settings
    if not playbook.system:
        raise playbook.document.error("there are no components")
    if (seed := settings.seed) is None:
        seed = secrets.randbelow(2**31)
        note(f"The playbook has no seed, so a run will differ; for this timeline add `seed: {seed}`.")
    happening = (
        e for e in timeline(playbook.system, seed, settings.limits.max_down) if e.action != "skipped"
    )
    events = list(islice(happening, count))
    advice, commands = _rough_advice(playbook), _commands(playbook)
    if as_json:
        listed = [{"time_s": e.time_s, "component": e.component, "action": e.action} for e in events]
        print_json(
            {"seed": seed, "events": listed, "commands": commands, "verdict_after_s": advice.verdict_after_s}
        )
        return
    fixed = settings.time.clock == "fixed"
    print_table(
        [("Model time", "Wall time" * fixed, "Component", "Action")]
        + [
            (
                format_duration(e.time_s),
                format_duration(e.time_s / settings.time.factor) * fixed,
                e.component,
                e.action + (f", with {e.cause}" if e.cause else ""),
            )
            for e in events
        ]
    )
    for name, scripts in commands.items():
        click.echo(f"\n{name}, on {scripts['host']}:")
        for step in ("down", "up"):
            click.echo(f"  {step + ':':6}" + scripts[step].strip().replace("\n", "\n        "))
    click.echo(f"\n{_verdict_line(advice)}")
    if settings.stop.after:
        click.echo(f"The run ends after {format_duration(settings.stop.after)} at the latest.")


def _rough_advice(playbook: "Playbook") -> "Advice":
    from injector.advice import advise
    from injector.prediction import playbook_prediction

    try:
        return advise(playbook, playbook_prediction(playbook))
    except InputError as error:
        warn(str(error))
        return advise(playbook, None)


def _commands(playbook: "Playbook") -> dict[str, dict[str, str]]:
    hide = playbook.secrets.hide
    return {
        name: {"host": fault.host, "down": hide((c := fault.commands()).down), "up": hide(c.up)}
        for name, fault in playbook.faults.items()
    }
