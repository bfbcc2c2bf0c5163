"""The time and size of a campaign's report at a million events, beside that at a hundred thousand."""

import time

import numpy as np

from analysis import spans
from analysis.record import Observation, Prediction, Record, no_spans
from analysis.report.campaign import campaign_page
from analysis.report.page import html
from analysis.structure import AtLeast, Structure, Up, all_of
from analysis.validation import validate

NAMES = [f"node{i}" for i in range(1000)]
SYSTEMS: dict[str, tuple[Structure, float]] = {  # each with its components' mean up period
    "series": (all_of(NAMES), 20_000),
    "500 pairs": (
        AtLeast(500, tuple(AtLeast(1, (Up(a), Up(b))) for a, b in np.reshape(NAMES, (-1, 2)))),
        100,
    ),
}


def synthetic(system: str, events: int) -> Record:
    (up, mean_up), rng = SYSTEMS[system], np.random.default_rng(1)
    shape = (events // len(NAMES) // 2, 2)
    planned = {name: np.cumsum(rng.exponential([mean_up, 1], shape)).reshape(-1, 2) for name in NAMES}
    faults = {name: rows + 0.002 for name, rows in planned.items()}
    seen = Observation(spans.union(spans.down_spans(up, faults) + np.array([0.01, 0.3])), no_spans(), 0.02)
    watched = np.array([[0, max(rows[-1, 1] for rows in faults.values()) + 1]])
    return Record(system, up, watched, faults, planned, {"site": seen}, factor=100)


def _measure(record: Record) -> tuple[float, float, int]:
    start = time.process_time()
    validation = validate(record, Prediction(0.05, "given"))
    assert validation.sentence
    judged = time.process_time()
    size = len(html(campaign_page(validation)).encode())
    return judged - start, time.process_time() - start, size


def main() -> None:
    _measure(synthetic("series", 10_000))  # imports and fonts are loaded once
    print("1,000 components   events  verdict  whole report  ratio      HTML   (CPU time)")
    for system in SYSTEMS:
        smallest = 0.0
        for events in (100_000, 1_000_000):
            verdict_s, whole_s, size = _measure(synthetic(system, events))
            smallest = smallest or whole_s
            print(
                f"{system:15} {events:9,} {verdict_s:6.2f} s {whole_s:11.2f} s {whole_s / smallest:6.1f} "
                f"{size / 1e6:6.2f} MB"
            )
