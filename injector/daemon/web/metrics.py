"""`/metrics`. A series whose source is dead or unknown is left out, never kept at its last value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from analysis.stats.spans import Floats
from analysis.studies.campaign.validation import Validation
from analysis.studies.campaign.verdict import Verdict
from injector.daemon.status import State, Status
from injector.daemon.web.account import Account
from injector.studies.campaign.from_journal import AnyValidation

_LATENESS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_GAPS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 2, 3.5, 5, 10, 30, 60, 180, 600, 3600)
_READINGS = {
    "cpu": ("cpu_utilization_ratio", "processor", "A processor's load, from 0 to 1."),
    "bfd_up": ("bfd_session_up", "session", "Whether a BFD session is up."),
    "bfd_received": ("bfd_received_packets_total", "session", "Control packets that the device counted."),
    "bfd_downs": ("bfd_session_downs_total", "session", "Times that a session went down, by the device."),
}

Key = str | tuple[str, ...]


def _family(name: str, labels: str, meaning: str, values: Iterable[tuple[Key, float | None]]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"faultlab_{name}", meaning, labels=labels.split())
    for key, value in dict(values).items():
        if value is not None:
            family.add_metric([key] if isinstance(key, str) else key, float(value))
    return family


def _single(name: str, meaning: str, value: float | None) -> Metric:
    return _family(name, "", meaning, [((), value)])


def _histogram(
    name: str, label: str, meaning: str, edges: Sequence[float], of: Mapping[str, Floats]
) -> Metric:
    family = HistogramMetricFamily(f"faultlab_{name}", meaning, labels=[label])
    bounds = [*edges, np.inf]
    for key, values in of.items():
        counts = np.searchsorted(np.sort(values), bounds, "right").tolist()
        family.add_metric([key], list(zip(map(floatToGoString, bounds), counts, strict=True)), values.sum())
    return family


@dataclass(frozen=True)
class Metrics(Collector):
    status: Status
    account: Account | None
    """None while the journal cannot be read."""

    def collect(self) -> Iterator[Metric]:
        yield from _present(self.status, self.account.components if self.account else [])
        yield from _collected(self.status)
        if self.account:
            yield from _counted(self.account)
            if self.account.study.has_availability:
                yield from _estimated(self.account.validation)


def _present(status: Status, components: list[str]) -> Iterator[Metric]:
    states = ((state, state == status.state) for state in get_args(State))
    yield _family("state", "state", "1 for the state that the run is in.", states)
    yield _single("service_up", "Whether every probe passes.", status.service_up)
    down = {component: False for component, *_ in status.down}
    up = {} if status.state == "stalled" else dict.fromkeys(components, True) | down
    yield _family("component_up", "component", "0 while a fault may be in place.", up.items())
    yield _family(
        "lease_end_timestamp_seconds",
        "component",
        "When the lease ends, for each fault that may be in place.",
        ((component, ends) for component, _, ends in status.down),
    )
    probes = status.probes.items()
    yield _family("probe_success", "probe", "Whether a probe passes.", probes)
    yield _family(
        "probe_up", "probe", "Whether a probe can tell.", ((name, up is not None) for name, up in probes)
    )


def _collected(status: Status) -> Iterator[Metric]:
    health = ((name, not missed) for name, missed in status.collectors.items())
    yield _family("collector_up", "collector", "Whether a collector's latest poll was answered.", health)
    for metric, (name, label, meaning) in _READINGS.items():
        values = (((by, item), value) for by, what, item, value in status.readings if what == metric)
        yield _family(name, f"collector {label}", meaning, values)


def _counted(account: Account) -> Iterator[Metric]:
    meta, history = account.meta, account.validation.history
    identity = [((meta["name"], meta["id"], meta["kind"], meta["version"]), 1)]
    yield _family("run_info", "name run kind version", "Which run this is.", identity)
    yield _single(
        "journal_read_timestamp_seconds", "When counters and estimates were calculated.", account.at
    )
    yield _single("watched_seconds_total", "Wall time watched, without pauses and gaps.", account.watched_s)
    for name, meaning, counts in (
        ("faults_total", "Faults that were injected.", account.faults),
        (
            "injection_failures_total",
            "Faults that could not be injected, or were too late.",
            account.not_injected,
        ),
        ("repair_failures_total", "Times that a repair could not be verified.", account.not_repaired),
    ):
        yield _family(name, "component", meaning, ((c, counts[c]) for c in account.components))
    yield _family(
        "missed_polls_total", "collector", "Polls that returned no data.", account.missed_polls.items()
    )
    yield _histogram(
        "lateness_seconds",
        "action",
        "From when an event was due until it took effect.",
        _LATENESS,
        dict(zip(("down", "up"), history.lateness(), strict=True)) if history else {},
    )
    trials = np.array([gap for gap in account.trials if gap is not None], float)
    yield _histogram(
        "failover_gap_seconds",
        "source",
        "Wall time without service: in failover trials, or in the outages that probes saw.",
        _GAPS,
        {"trial": trials} if account.study.times_gaps else {"outage": account.outage_lengths()},
    )
    unmeasured = account.trials.count(None) if account.study.times_gaps else None
    yield _single("failover_unmeasured_total", "Failover trials that gave no gap.", unmeasured)


def _estimated(v: AnyValidation) -> Iterator[Metric]:
    tracks = {"observed": v.history.observed, "injected": v.history.injected} if v.history else {}
    outages = ((basis, len(track.outages)) for basis, track in tracks.items() if track)
    yield _family("outages_total", "basis", "Outages, by the probes or by the system expression.", outages)
    measured = {"observed": v.observed, "injected": v.injected}
    if isinstance(v, Validation):
        measured[v.basis] = v.judged
    estimates = {basis: estimate for basis, estimate in measured.items() if estimate}
    values = [(basis, estimate.availability) for basis, estimate in estimates.items()]
    model = [("model", 1 - v.prediction.unavailability)] if v.prediction else []
    if not isinstance(v, Validation) and v.observed:
        values.append(("demonstrated", 1 - v.demonstrated))
    yield _family("availability_ratio", "basis", "Availability over the whole run.", values + model)
    yield _family(
        "availability_bound_ratio",
        "basis bound",
        "The ends of the 95% confidence interval.",
        (
            ((basis, bound), 1 - unavailability)
            for basis, estimate in estimates.items()
            for bound, unavailability in zip(("high", "low"), estimate.interval, strict=True)
        ),
    )
    verdicts = ((verdict, verdict == v.verdict) for verdict in get_args(Verdict) if v.verdict)
    yield _family("verdict", "verdict", "1 for the verdict so far.", verdicts)
    left = v.wall_s_needed if v.verdict else None
    yield _single("verdict_remaining_seconds", "About how much more running a verdict needs.", left)
