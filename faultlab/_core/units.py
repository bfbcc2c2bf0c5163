"""Durations as people write and read them. Inside faultlab every time is in seconds."""

import math
import re

from faultlab._core.errors import InputError

HOUR = 3600.0
YEAR = 8760 * HOUR
SECONDS = {"ms": 1e-3, "s": 1.0, "m": 60.0, "min": 60.0, "h": HOUR, "d": 24 * HOUR, "y": YEAR}

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
DURATION_PATTERN = rf"^\s*({_NUMBER})\s*([A-Za-z]*)\s*$"
_UNITS = "ms, s, min, h, d or y"


def parse_duration(value: object) -> float:
    """Seconds in a text such as `1.5h`. Zero is allowed; a bare or negative number is not."""
    text = str(value).strip()
    match = re.match(DURATION_PATTERN, text[:100])
    if not match:
        if re.match(r"\d[\d.]*,\d", text):
            raise InputError(f"'{text}' has a comma; write a decimal point, and no thousands separator")
        raise InputError(f"'{text[:100]}' is not a duration; write a number and a unit ({_UNITS})")
    number, unit = match.groups()
    if not unit:
        raise InputError(f"'{text}' has no unit; add one of {_UNITS}, as in {number}h")
    # A capital M may mean months, so it is the one spelling that is not folded.
    if unit == "M" or unit.lower() not in SECONDS:
        raise InputError(f"'{text}' has the unknown unit '{unit}'; use {_UNITS}")
    seconds = float(number) * SECONDS[unit.lower()]
    if seconds < 0:
        raise InputError(f"'{text}' is negative; a duration cannot be")
    if seconds > 1e12 * YEAR:
        raise InputError(f"'{text}' is too large for a duration")
    return seconds


def format_duration(seconds: float) -> str:
    """Three significant digits in the unit that reads best, such as `52.6 min`."""
    if not math.isfinite(seconds):
        return "forever"
    size = abs(seconds)
    for unit, start in (("y", YEAR), ("d", 72 * HOUR), ("h", 2 * HOUR), ("min", 120.0), ("s", 0.9995)):
        if size >= start:
            amount = seconds / SECONDS[unit]
            return f"{amount:,.0f} {unit}" if abs(amount) >= 999.5 else f"{amount:.3g} {unit}"
    return f"{seconds * 1000:.3g} ms" if size else "0 s"
