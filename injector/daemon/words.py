"""How a run stands, in words, for `status`, systemd and the live page."""

from faultlab._core.units import format_duration
from injector.daemon.standing import Standing

_MOST_NAMED = 5
SERVICE = {True: "up", False: "down", None: "unknown"}
PROBE = {True: "passes", False: "fails", None: "cannot tell"}


def headline(standing: Standing) -> str:
    """Such as "running: the service is up, with web2 down"."""
    names = list(dict.fromkeys(component for component, *_ in standing.down))
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more"
    state = standing.state + (f" ({standing.reason})" if standing.reason not in ("", standing.state) else "")
    if standing.state == "stalled":
        return f"{state}: the controller does not answer"
    if not standing.pid:
        return f"{state}: {listed} may still be down" if names else f"{state}: no fault is in place"
    if standing.service_up is None:
        return f"{state}: {listed} down" if names else f"{state}: no fault is in place"
    faults = f"{listed} down" if names else "no fault in place"
    return f"{state}: the service is {SERVICE[standing.service_up]}, with {faults}"


def fault_age(standing: Standing, since: float | None, ends: float | None) -> str:
    if not standing.pid or ends is None:
        return "may still be down"
    age = f"down for {format_duration(max(standing.at - since, 0.001))}" if since else "going down"
    if ends < standing.at:
        return f"{age}, {format_duration(standing.at - ends)} past its lease"
    return f"{age}, {format_duration(ends - standing.at)} of lease left"
