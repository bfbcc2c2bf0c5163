"""Turns a journal's readings into series."""

from array import array
from collections import defaultdict

import numpy as np

from analysis.telemetry import Collected, Series
from injector.journal.reader import Journal


def read_collected(journal: Journal) -> list[Collected]:
    flat: dict[tuple[str, str, str], array[float]] = defaultdict(lambda: array("d"))
    missed: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for collector, at, metric, item, value in journal.rows("SELECT * FROM readings ORDER BY rowid"):
        if metric is None:
            missed[collector].append((at, item))
        elif value is not None:
            flat[collector, metric, item].extend((at, value))
    readings: dict[str, dict[str, dict[str, Series]]] = defaultdict(dict)
    for (collector, metric, item), values in flat.items():
        readings[collector].setdefault(metric, {})[item] = np.array(values).reshape(-1, 2)
    return [Collected(name, readings[name], missed[name]) for name in sorted({*readings, *missed})]
