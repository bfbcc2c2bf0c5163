import asyncio
from dataclasses import asdict
from pathlib import Path

import click

from injector.cli.common.output import PATH, json_option, print_json, print_table, warn


@click.command()
@click.argument("file", type=PATH, metavar="PLAYBOOK")
@json_option
def check(file: Path, as_json: bool) -> None:
    """Test the connections, permissions, probes and collectors of PLAYBOOK. Nothing is broken.

    It also estimates how long a campaign needs for a verdict.
    """
    from injector.engine.clocks import wall_clock
    from injector.engine.preflight import preflight
    from injector.engine.rig import Rig
    from injector.playbook import Playbook
    from injector.playbook.prediction import playbook_prediction
    from injector.studies.campaign.advice import advise

    playbook = Playbook.read(file)
    keys = playbook.settings.model_fields_set
    if playbook.system or not keys & {"probes", "collectors", "load", "capacity"}:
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
        cuts = (
            "; the fault cuts the connection to its host, so the host repairs it on a timer"
            * part.cuts_control
        )
        rows.append(("component", name, f"is up, and its {part.fault.kind} fault is ready{cuts}"))
    rows += [("probe", name, "passes") for name in playbook.settings.probes]
    rows += [("collector", name, "answers") for name in playbook.settings.collectors]
    if playbook.settings.load:
        rows.append(("section", "load", "is valid; only `faultlab load` contacts the site"))
    print_table(rows)
    if prediction:
        click.echo(
            f"\nThe model's availability is {1 - prediction.unavailability:.9g} ({prediction.method})."
        )
        click.echo(advice.sentence())
