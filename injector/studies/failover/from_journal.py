"""The trials in a journal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.stats import spans
from analysis.stats.record import Record, Spans, no_spans
from analysis.stats.telemetry import Collected
from analysis.studies.failover.standby import Standby
from analysis.studies.failover.trials import Sample, Trial, detection
from faultlab._core.numbers import count, duration
from injector.journal.reader import Journal
from injector.journal.record import stored_system


def read_trials(journal: Journal, record: Record, collected: Sequence[Collected]) -> Sample:
    falls = np.concatenate([no_spans(), *(c.falls(session) for c in collected for session in c.sessions)])
    outages = spans.intersection(spans.union(*(p.failing for p in record.probes.values())), record.watched)
    trials = []
    for note in journal.notes("trial"):
        trial = Trial(**{key: value for key, value in note.items() if key != "at"})
        if trial.lost_s is None:
            trial = _with_later_losses(trial, outages)
        if trial.start and trial.gap_s:
            trial = replace(trial, detection=detection(trial.start, trial.gap_s, falls))
        trials.append(trial)
    system, tried = stored_system(journal), {trial.link for trial in trials}
    standbys = {
        link.name: Standby(link.ttf.mean, link.ttr.mean, min(system.crews or 2, 2))
        for link in (system.components if system else ())
        if system and link.name in tried
    }
    return Sample(
        record.name,
        np.array([trial.gap_s for trial in trials if trial.gap_s is not None]),
        trials=trials,
        standbys=standbys,
        resolution=max(probe.every for probe in record.probes.values()),
        remarks=[
            *_hasty(outages, trials, journal.last_note("plan").get("settle_s", np.inf)),
            *_other_losses(outages, trials),
            *record.warnings,
        ],
        system=system if journal.meta["system"].get("system") else None,
    )


def _within(outages: Spans, start: float, end: float) -> Spans:
    return outages[np.searchsorted(outages[:, 1], start) : np.searchsorted(outages[:, 0], end)]


def _with_later_losses(trial: Trial, outages: Spans) -> Trial:
    """A note without `lost_s` has timed only the first loss, but the probes' record holds them all."""
    if not (trial.start and trial.gap_s):
        return trial
    losses = _within(outages, trial.start, end := trial.cut + trial.held_s).clip(trial.start, end)
    if len(losses) < 2:
        return trial
    return replace(
        trial, gap_s=float(losses[-1, 1] - trial.start), lost_s=float(np.ptp(losses, axis=1).sum())
    )


def _hasty(outages: Spans, trials: Sequence[Trial], settle: float) -> Iterator[str]:
    losses = (_within(outages, t.start, t.start + t.gap_s) for t in trials if t.start and t.gap_s)
    pause = max((float((each[1:, 0] - each[:-1, 1]).max(initial=0)) for each in losses), default=0)
    if pause > settle / 2:
        yield (
            f"Losses within a gap were up to {duration(pause)} apart, and a trial ends after "
            f"{duration(settle)} without one. A later loss may have been missed; lengthen `settle`, "
            "or shorten `every`."
        )


def _other_losses(outages: Spans, trials: Sequence[Trial]) -> Iterator[str]:
    timed = [(t.start, t.start + (t.gap_s or t.held_s)) for t in trials if t.start]
    timed += [(t.cut, t.cut + t.held_s) for t in trials if not t.start]
    # What follows the last trial belongs to one that is unfinished.
    timed += [(max((t.cut + t.held_s for t in trials), default=0.0), np.inf)]
    others = outages[~spans.meets(outages, spans.union(np.array(timed)))]
    if len(others):
        yield (
            f"Outside the gaps, traffic was lost {count(len(others), 'more time')}, for "
            f"{duration(float(np.ptp(others, axis=1).sum()))} in all. A failback can cause this."
        )
