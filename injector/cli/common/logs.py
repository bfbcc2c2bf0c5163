"""What `report` and `fit` take: a run's folder, a saved log, a Prometheus, or totals."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from collectors.readers import read
from collectors.readers.common import results
from collectors.readers.common.options import Options
from faultlab._core.errors import InputError
from injector.cli.common.output import duration
from injector.cli.common.reading import source_options

if TYPE_CHECKING:
    from injector.studies.campaign.from_files import Log

_OPTIONS = (
    click.argument("source", metavar="[DIR|FILE|URL]", required=False),
    click.option(
        "--system", metavar="EXPRESSION", help="When the system is up.  [default: all components up]"
    ),
    click.option(
        "--factor",
        type=click.FloatRange(1e-9, 1e12),
        metavar="NUMBER",
        help="The time factor of the experiment that made the log.",
    ),
    click.option("--up", type=duration, metavar="DURATION", help="Instead of a file: the total uptime."),
    click.option("--down", type=duration, metavar="DURATION", help="With --up: the total downtime."),
    click.option(
        "--outages", type=click.IntRange(0, 10**15), metavar="N", help="With --up: the number of outages."
    ),
)


@dataclass(frozen=True)
class Given:
    source: str | None
    system: str | None
    factor: float | None
    up: float | None
    down: float | None
    outages: int | None
    reading: Options

    def __post_init__(self) -> None:
        totals = [figure is not None for figure in (self.up, self.down, self.outages)]
        if any(totals) if self.source else not all(totals):
            cause = "give either a run's folder, a file or a URL, or all of --up, --down and --outages"
            raise InputError(cause)
        if self.factor != self.factor:
            raise InputError("--factor must be a number")

    def run(self) -> Path | None:
        """The run, if the source is one."""
        from injector.journal.reader import is_run

        if not (self.source and is_run(self.source)):
            return None
        if self.system or self.factor or self.reading != Options():
            raise InputError(f"{self.source}: this is a run, so the options for saved files do not apply")
        return Path(self.source)

    def log(self) -> "Log":
        if not self.source:
            up, down, outages = self.up or 0, self.down or 0, self.outages or 0
            return results.Totals(name="Totals", up_s=up, down_s=down, outages=outages)
        reading = replace(self.reading, names=tuple(re.findall(r"[\w.-]+", self.system or "")))
        return cast("Log", read(self.source, reading, results.Outages, results.Ping, results.Totals))


def log_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the source and all that says how to read it, and passes them as one argument, `given`."""

    @wraps(command)
    def gathered(**values: Any) -> Any:
        return command(given=Given(*map(values.pop, Given.__match_args__)), **values)

    decorated = source_options(also=("observed",))(gathered)
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
