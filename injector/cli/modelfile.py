"""What the commands that read a playbook or a model share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from analysis.models.errors import MAX_STATES
from faultlab._core.errors import InputError
from faultlab._core.units import format_duration
from injector.cli.output import PATH

file_argument = click.argument("file", type=PATH)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter, or in a playbook web.count=3, host1.ttr=2h, '*.ttf=x1.2' or crews=2.",
)
max_states_option = click.option(
    "--max-states",
    type=click.IntRange(1, 1_000_000_000),
    default=MAX_STATES,
    show_default=True,
    metavar="N",
    help="Give up on a chain with more states.",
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
