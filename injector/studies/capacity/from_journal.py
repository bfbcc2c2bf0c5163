"""The load levels in a journal: a sweep's, or whatever numbers of sessions another run happened to see."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from analysis.stats import spans
from analysis.stats.record import Record, Spans, no_spans
from analysis.stats.telemetry import Collected, Series, between
from analysis.studies.capacity.cpu_line import Level
from analysis.studies.capacity.model import Measurement, mean_rate
from faultlab._core.errors import InputError, unknown
from faultlab._core.numbers import count
from injector.journal.reader import Journal

Span = tuple[float, float]
_FEW = 3


def read_levels(
    journal: Journal,
    record: Record,
    collected: Sequence[Collected],
    swept: bool,
    names: Sequence[str],
    processor: str | None,
    rate: float | None,
) -> Measurement:
    """There may be too few to fit a line to."""
    plan = journal.last_note("plan")
    names, processor = names or plan.get("collectors", ()), processor or plan.get("processor")
    for name in names:
        if name not in (known := journal.meta["playbook"].get("collectors", {})):
            raise InputError(unknown("collector", name, known))
    device = _one([c for c in collected if c.processors], names, "CPU")
    bfd = _one([c for c in collected if c.sessions], names, "BFD")
    if device and processor and processor not in device.processors:
        raise InputError(unknown("processor", processor, device.processors))
    cpu = no_spans() if not device else device.processors[processor] if processor else device.cpu
    periods: dict[float, list[Span]] = defaultdict(list)
    if swept:
        for note in journal.notes("level"):
            periods[note["sessions"]].append((note["start"], note["end"]))
    elif bfd:
        for sessions, period in _steady(bfd, cpu, spans.union(*record.faults.values())):
            periods[sessions].append(period)
    levels = [
        level for sessions in sorted(periods) if (level := _level(sessions, periods[sessions], cpu, bfd))
    ]
    remarks = _remarks(levels, periods.keys() - {level.sessions for level in levels}, device, processor)
    return Measurement(record.name, levels, rate or mean_rate(levels), [*remarks, *record.warnings])


def _one(candidates: list[Collected], names: Sequence[str], what: str) -> Collected | None:
    chosen = [c for c in candidates if c.name in names] or candidates
    if len(chosen) > 1:
        listed = " and ".join(c.name for c in chosen)
        raise InputError(f"{listed} both read {what}; choose the router's own with --collector")
    return chosen[0] if chosen else None


def _steady(bfd: Collected, cpu: Series, faults: Spans) -> Iterator[tuple[float, Span]]:
    """Stretches with no fault in place, and with the same number of sessions up at every poll."""
    times, up = bfd.sessions_up.T
    for part in np.split(np.arange(len(up)), np.flatnonzero(np.diff(up)) + 1):
        for start, end in spans.without(times[part[[0, -1]]].reshape(1, 2), faults):
            # The first reading of a stretch is a mean over the time before it.
            if len(inside := between(cpu, start, end)) > 1:
                yield float(up[part[0]]), (inside[1, 0], end)


def _level(sessions: float, periods: list[Span], cpu: Series, bfd: Collected | None) -> Level | None:
    visits = [values for period in periods if len(values := between(cpu, *period)[:, 1])]
    if not visits:
        return None
    readings, means = np.concatenate(visits), [float(values.mean()) for values in visits]
    if not bfd:
        return Level(sessions, readings, means)
    rates = [rate for period in periods if (rate := bfd.mean_rate(*period))]
    drops = [sum(bfd.drops(session, *period) for period in periods) for session in bfd.sessions]
    seen = any(len(between(bfd.sessions_up, *period)) > 1 for period in periods)
    counts = (sum(drops), sum(map(bool, drops))) if seen else (None, None)
    return Level(sessions, readings, means, float(np.mean(rates)) if rates else None, *counts)


def _remarks(
    levels: list[Level], unread: set[float], device: Collected | None, processor: str | None
) -> Iterator[str]:
    if unread:
        listed = ", ".join(f"{sessions:,.0f}" for sessions in sorted(unread))
        yield f"No CPU was read at {listed} sessions, so that is left out."
    if few := [level for level in levels if len(level.cpu) < _FEW]:
        yield f"Fewer than {_FEW} CPU readings were taken at {count(len(few), 'level')}; lengthen `measure`."
    if device and len(device.processors) > 1 and not processor:
        yield (
            f"The CPU is the mean of {len(device.processors)} processors. If only one of them handles BFD, "
            "that one is full long before the mean is. Choose it with --processor."
        )
