"""How a run stands, in words, for `status`, systemd and the live page."""

from pathlib import Path

from faultlab._core.units import format_duration
from injector.daemon.status import ENDED, Status

_MOST_NAMED = 5
SERVICE = {True: "up", False: "down", None: "unknown"}
PROBE = {True: "passes", False: "fails", None: "cannot tell"}


def headline(status: Status) -> str:
    """Such as "running: the service is up, with web2 down"."""
    names = list(dict.fromkeys(component for component, *_ in status.down))
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more"
    state = status.state + (f" ({status.reason})" if status.reason not in ("", status.state) else "")
    if status.state == "stalled":
        return f"{state}: the controller does not answer"
    if not status.pid:
        return f"{state}: {listed} may still be down" if names else f"{state}: no fault is in place"
    if status.service_up is None:
        return f"{state}: {listed} down" if names else f"{state}: no fault is in place"
    faults = f"{listed} down" if names else "no fault in place"
    return f"{state}: the service is {SERVICE[status.service_up]}, with {faults}"


def fault_age(status: Status, since: float | None, ends: float | None) -> str:
    if not status.pid or ends is None:
        return "may still be down"
    age = f"down for {format_duration(max(status.at - since, 0.001))}" if since else "going down"
    if ends < status.at:
        return f"{age}, {format_duration(status.at - ends)} past its lease"
    return f"{age}, {format_duration(ends - status.at)} of lease left"


def next_step(status: Status, folder: Path) -> str:
    if status.down:
        return f"`faultlab recover {folder}` lifts any fault that is left, and verifies the repair."
    return "" if status.state in ENDED else "`faultlab serve` or `faultlab run --resume` continues the run."
