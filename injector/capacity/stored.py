"""The load levels in a journal: a sweep's, or whatever numbers of sessions another run happened to see."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from analysis import spans
from analysis.capacity import Measurement, mean_rate
from analysis.load_line import Level
from analysis.record import Record, Spans, no_spans
from analysis.report.numbers import count
from analysis.telemetry import Collected, Series, between
from faultlab._core.errors import InputError, unknown
from injector.journal.reader import Journal

Stay = tuple[float, float]
_FEW = 3


def read_levels(
    journal: Journal,
    record: Record,
    collected: Sequence[Collected],
    names: Sequence[str],
    processor: str | None,
    rate: float | None,
) -> Measurement:
    """There may be too few to fit a line to."""
    plan = (journal.notes("plan") or [{}])[-1]
    names, processor = names or plan.get("collectors", ()), processor or plan.get("processor")
    for name in names:
        if name not in (known := journal.meta["playbook"].get("collectors", {})):
            raise InputError(unknown("collector", name, known))
    device = _one([c for c in collected if c.processors], names, "CPU")
    bfd = _one([c for c in collected if c.sessions], names, "BFD")
    if device and processor and processor not in device.processors:
        raise InputError(unknown("processor", processor, device.processors))
    cpu = no_spans() if not device else device.processors[processor] if processor else device.cpu
    stays: dict[float, list[Stay]] = defaultdict(list)
    if journal.meta["kind"] == "capacity":
        for note in journal.notes("level"):
            stays[note["sessions"]].append((note["start"], note["end"]))
    elif bfd:
        for sessions, stay in _steady(bfd, cpu, spans.union(*record.faults.values())):
            stays[sessions].append(stay)
    levels = [level for sessions in sorted(stays) if (level := _level(sessions, stays[sessions], cpu, bfd))]
    remarks = _remarks(levels, stays.keys() - {level.sessions for level in levels}, device, processor)
    return Measurement(record.name, levels, rate or mean_rate(levels), [*remarks, *record.warnings])


def _one(candidates: list[Collected], names: Sequence[str], what: str) -> Collected | None:
    chosen = [c for c in candidates if c.name in names] or candidates
    if len(chosen) > 1:
        listed = " and ".join(c.name for c in chosen)
        raise InputError(f"{listed} both read {what}; choose the router's own with --collector")
    return chosen[0] if chosen else None


def _steady(bfd: Collected, cpu: Series, faults: Spans) -> Iterator[tuple[float, Stay]]:
    """Stretches with no fault in place, and with the same number of sessions up at every poll."""
    times, up = bfd.sessions_up.T
    for part in np.split(np.arange(len(up)), np.flatnonzero(np.diff(up)) + 1):
        for start, end in spans.without(times[part[[0, -1]]].reshape(1, 2), faults):
            # The first reading of a stretch is a mean over the time before it.
            if len(inside := between(cpu, start, end)) > 1:
                yield float(up[part[0]]), (inside[1, 0], end)


def _level(sessions: float, stays: list[Stay], cpu: Series, bfd: Collected | None) -> Level | None:
    visits = [values for stay in stays if len(values := between(cpu, *stay)[:, 1])]
    if not visits:
        return None
    readings, means = np.concatenate(visits), [float(values.mean()) for values in visits]
    if not bfd:
        return Level(sessions, readings, means)
    rates = [rate for stay in stays if (rate := bfd.mean_rate(*stay))]
    drops = [sum(bfd.drops(session, *stay) for stay in stays) for session in bfd.sessions]
    seen = any(len(between(bfd.sessions_up, *stay)) > 1 for stay in stays)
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
            "it fills long before the mean does: choose it with --processor."
        )
