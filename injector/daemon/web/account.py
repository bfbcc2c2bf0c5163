"""What the journal holds so far. Counters come from here, and so outlast a restart."""

import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis import spans
from analysis.spans import Floats
from analysis.validation import Validation, validate
from injector.daemon.standing import watched_s
from injector.journal.reader import read_journal
from injector.journal.record import read_record, stored_prediction

_BY_COMPONENT = """SELECT component, count(applied), coalesce(sum(outcome IN ('failed', 'missed')), 0)
                   FROM faults GROUP BY component"""


@dataclass(frozen=True)
class Account:
    at: float
    meta: dict[str, Any]
    validation: Validation
    watched_s: float
    components: list[str]
    faults: Counter[str]
    not_injected: Counter[str]
    not_repaired: Counter[str]
    missed_polls: dict[str, int]
    """For every collector."""
    trials: list[float | None]
    """Each failover trial's gap, where one was measured."""

    def outage_lengths(self) -> Floats:
        """In wall time, of those whose end the probes saw: one that may yet grow is in no histogram."""
        history = self.validation.history
        if not history or not (track := history.observed):
            return np.empty(0)
        wall = track.clock.wall()
        over = wall.lengths(spans.gaps(track.outages)[1:]) > 0
        return wall.lengths(track.outages[over])


def read_account(folder: Path) -> Account:
    at = time.time()
    with read_journal(folder) as journal:
        record, prediction, watched = read_record(journal), stored_prediction(journal), watched_s(journal)
        counts = list(journal.rows(_BY_COMPONENT))
        missed = dict(
            journal.rows("SELECT collector, count(*) FROM readings WHERE metric IS NULL GROUP BY 1")
        )
        unrepaired, trials = journal.notes("unrepaired"), journal.notes("trial")
    return Account(
        at,
        journal.meta,
        validate(record, prediction),
        watched,
        list(record.faults),
        Counter({component: applied for component, applied, _ in counts}),
        Counter({component: failed for component, _, failed in counts}),
        Counter(note["component"] for note in unrepaired),
        {name: missed.get(name, 0) for name in journal.meta["playbook"].get("collectors") or {}},
        [note.get("gap_s") for note in trials],
    )
