"""Turns a journal into the record and the series that reports are made from."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.stats.record import Mismatch, Observation, Prediction, Record, Spans
from analysis.stats.spans import union, without
from analysis.stats.telemetry import Collected, Series
from analysis.studies.campaign.modelled import with_model
from analysis.system.system import System, SystemSettings
from faultlab._core.numbers import listed
from injector.journal.reader import Journal
from injector.playbook.prediction import with_model_file

_NEVER = "9e999"  # SQLite's spelling of infinity

_DISTORTIONS = {
    "skipped": "max_down distorted the schedule by skipping {}: the lab failed less than the model says.",
    "missed": "{} could not be injected in time.",
    "failed": "{} could not be applied.",
    "expired": "{} ended early, because the lease could not be renewed.",
    "healed": "{} healed before the planned repair.",
}


def stored_system(journal: Journal) -> System | None:
    description = journal.meta["system"]
    return SystemSettings.model_validate(description).build() if description["components"] else None


def stored_prediction(journal: Journal) -> Prediction | None:
    """With its model, where that is the run's own system or a file that is still there."""
    meta = journal.meta
    if not (fields := meta["prediction"]):
        return None
    prediction = Prediction(**fields | {"interval": fields["interval"] and tuple(fields["interval"])})
    if (model := meta["playbook"].get("model")) is None:
        return with_model(prediction, stored_system(journal))
    began = journal.value(f"SELECT coalesce(min(start), {_NEVER}) FROM watches")
    return with_model_file(prediction, Path(meta["playbook_path"]).parent / str(model), began)


def read_record(journal: Journal) -> Record:
    meta, system = journal.meta, stored_system(journal)
    names = [component.name for component in system.components] if system else []
    faults = _faults(journal, names)
    watched = _table(journal.rows("SELECT start, end FROM watches WHERE end > start ORDER BY start"), 2)
    return Record(
        name=meta["name"],
        up=system.up if system else None,
        watched=watched if meta["clock"] == "adaptive" else without(watched, _remainders(journal)),
        faults={name: rows[:, :2] for name, rows in faults.items()},
        planned={name: rows[:, 2:] for name, rows in faults.items()},
        probes={name: _observation(journal, name, every) for name, every in meta["probes"].items()},
        factor=meta["factor"],
        adaptive=meta["clock"] == "adaptive",
        jumps=_table(journal.rows("SELECT at, model_skipped FROM jumps ORDER BY at"), 2),
        mismatches=tuple(
            Mismatch(n["at"], tuple(n["down"]), n["expected_up"]) for n in journal.notes("mismatch")
        ),
        facts={
            "Seed": str(meta["seed"]),
            "Ended": next((note["reason"] for note in reversed(journal.notes("stop"))), "not yet"),
            "Made by": f"faultlab {meta['version']}",
        },
        warnings=tuple(_warnings(journal)),
        not_injected=journal.value("SELECT count(*) FROM faults WHERE outcome IN ('missed', 'failed')"),
        skipped=journal.value("SELECT count(*) FROM faults WHERE outcome = 'skipped'"),
    )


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


def _table(rows: Iterable[tuple[float, ...]], columns: int) -> NDArray[np.float64]:
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, columns)


def _faults(journal: Journal, names: list[str]) -> dict[str, NDArray[np.float64]]:
    index = {name: i for i, name in enumerate(names)}
    rows = journal.rows(
        f"""SELECT component, applied, coalesce(lifted, {_NEVER}), coalesce(due_down, applied),
                   coalesce(due_up, lifted, {_NEVER}) FROM faults WHERE applied IS NOT NULL"""
    )
    table = _table(((index[name], *times) for name, *times in rows if name in index), 5)
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    return dict(
        zip(names, np.split(table[:, 1:], np.searchsorted(table[:, 0], range(1, len(names)))), strict=False)
    )


def _remainders(journal: Journal) -> Spans:
    """Where a watch began inside a fault that had been cut short: the plan says down, and the lab is up."""
    starts = list(journal.rows("SELECT start, model_start FROM watches ORDER BY start"))[1:]
    query = (
        "SELECT model_down, model_up, lifted FROM faults WHERE lifted AND model_up AND outcome != 'healed'"
    )
    down, up, lifted = _table(journal.rows(query) if starts else (), 3).T
    left = [up[(down <= model) & (lifted <= start)].max(initial=model) - model for start, model in starts]
    ends = (
        (start, start + seconds / journal.meta["factor"])
        for (start, _), seconds in zip(starts, left, strict=True)
    )
    return union(_table(ends, 2))


def _observation(journal: Journal, probe: str, every: float) -> Observation:
    rows = journal.rows("SELECT at, coalesce(up, -1) FROM probes WHERE probe = ? ORDER BY rowid", probe)
    changes = _table(chain([(0.0, -1.0)], rows), 2)
    starts = np.maximum.accumulate(changes[:, 0])
    spans: Spans = np.column_stack([starts, np.append(starts[1:], np.inf)])
    unanswered = _table(
        journal.rows("SELECT answered, end FROM watches WHERE answered < end ORDER BY end"), 2
    )
    return Observation(spans[changes[:, 1] == 0], union(spans[changes[:, 1] < 0], unanswered), every)


def _warnings(journal: Journal) -> Iterable[str]:
    counts = dict(journal.rows("SELECT outcome, count(*) FROM faults GROUP BY outcome"))
    for outcome, sentence in _DISTORTIONS.items():
        if count := counts.get(outcome):
            yield sentence.format(f"{count:,} fault{'s' * (count > 1)}")
    yield from _reboots(journal)
    for note in journal.notes("stop")[-1:]:
        if note["failed"]:
            yield f"The run failed: {note['reason']}."
    yield from (note["text"] for note in journal.notes("warning"))


def _reboots(journal: Journal) -> Iterable[str]:
    """Those that were not the planned end of a `reboot` fault."""
    planned = {note["boot"] for note in journal.notes("crash")}
    times = defaultdict(list)
    for note in journal.notes("reboot"):
        if note["was"] not in planned:
            times[note["host"]].append(f"{datetime.fromtimestamp(note['at'], UTC):%Y-%m-%d %H:%M:%S} UTC")
    for host, at in times.items():
        yield (
            f"The host {host} rebooted during the run, at {listed(at, 3)}. "
            "A reboot ends every fault on its host, and may cause an outage that the model does not have."
        )
