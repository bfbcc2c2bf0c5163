"""From a column of CPU figures to how busy it was. Such a column may as well hold the idle share."""

import re
from statistics import fmean
from typing import NamedTuple

from collectors.readers.common import words
from collectors.readers.common.options import Options
from collectors.readers.common.results import Column
from faultlab._core.errors import InputError

IDLE = frozenset({"idle", "ocioso", "ociosa"})
_BUSY = words.CPU | words.MEAN | {"usage", "used", "use", "util", "busy", "load", "uso", "carga", "total"}


class Utilization(NamedTuple):
    values: list[float]
    role: str
    """What the column was taken for."""
    warnings: list[str]


def utilization(file: str, column: Column, options: Options) -> Utilization:
    shares, idle, warnings = column.ratios(), options.idle, []
    for line, value, share in zip(column.lines, column.values, shares, strict=True):
        if not 0 <= share <= 1:
            raise InputError(f"{file}:{line}: a CPU load of {share:.0%} ('{value:g}') is not from 0 to 100%")
    if idle is None and not (idle := words.says(column.name, IDLE)) and not options.columns:
        # Any other word in the heading may be a device's name, or may turn the meaning round.
        # One with a digit, such as `r1` or `5min`, does not.
        heading = re.sub(r"[^\W_]*\d[^\W_]*", "", column.name.removeprefix("column "))
        plain = words.fit(f"cpu {heading}", _BUSY | words.COMPONENT | {"router", "roteador"}) == words.WHOLLY
        if not plain and fmean(shares) > 0.5 and not words.says(column.name, _BUSY - words.CPU - words.MEAN):
            raise InputError(
                f"{file}: '{column.name}' does not say whether the CPU was busy or idle for "
                f"{fmean(shares):.0%} of the time; give --busy or --idle"
            )
        if not plain:
            warnings = [
                f"'{column.name}' is assumed to say how busy the CPU was; to be sure, give --busy or --idle."
            ]
    if idle:
        return Utilization([round(1 - share, 12) for share in shares], "the CPU's idle share", warnings)
    return Utilization(shares, "the CPU", warnings)
