"""What the commands that read a playbook or a model share."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from analysis.models.net.errors import MAX_STATES
from faultlab._core.errors import InputError
from faultlab._core.units import format_duration
from injector.cli.common.output import PATH, duration
from injector.cli.common.reports import Command

file_argument = click.argument("file", type=PATH)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter. For a playbook: web.count=3, host1.ttr=2h, '*.ttf=x1.2', crews=2, "
    "fw1.failover=5s or fw1.failover.success=99%. A Mercury file also takes time_unit=ms and model=NAME.",
)
max_states_option = click.option(
    "--max-states",
    type=click.IntRange(1, 1_000_000_000),
    default=MAX_STATES,
    show_default=True,
    metavar="N",
    help="Stop if the state space is larger than this.",
)


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Say which file a solver's complaint is about."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{file}:"):
            raise
        raise InputError(f"{file}: {error}") from None


def format_measure(name: str, value: float) -> str:
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "infinite"
    is_time = name.endswith("_s") and not name.endswith("_per_s")
    return f"{value:.12g}" + (f"  ({format_duration(value)})" if is_time and not 1 <= value < 120 else "")


def ratio(text: str) -> float:
    """An option type: 0.01, or 1%."""
    with suppress(ValueError):
        if 0 < (value := float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)) < 1:
            return value
    raise InputError(f"expected a ratio above 0 and below 1, such as 0.01 or 1%, not {text}")


def simulation_options(max_time: str, precision: str = "0.01") -> Callable[[Command], Command]:
    """Adds `seed`, `precision` and `max_time`."""
    options = [
        ("--seed", click.IntRange(0), "0", "N", "The same seed gives the same result."),
        ("--precision", ratio, precision, "RATIO", "The relative half-width of the 95% intervals to reach."),
        ("--max-time", duration, max_time, "DURATION", "The time limit for a simulation."),
    ]

    def decorate(command: Command) -> Command:
        for name, kind, default, metavar, words in reversed(options):
            option = click.option(
                name, type=kind, default=default, metavar=metavar, help=words, show_default=True
            )
            command = option(command)
        return command

    return decorate
