"""What can be said about a campaign before it starts: how long it needs, and what will blur it."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from random import Random
from statistics import fmean, pstdev

from analysis.models.exact.predict import NoExactAnswer, predict
from analysis.stats.record import Prediction
from analysis.studies.campaign.targeted.findings import FAILOVERS
from analysis.studies.campaign.targeted.rates import distance, reaction_rates
from analysis.studies.campaign.verdict import outages_for_verdict
from analysis.system.structure import holds
from analysis.system.system import System
from faultlab._core.units import format_duration
from injector.faults.command import CommandFault
from injector.playbook import Playbook

_PROBES_AN_OUTAGE = 5
_LATENCIES_A_FAULT = 20
_SLOW_S = 1800
_REACTION_S = 4.0  # A guess, as nothing has been measured yet.


@dataclass
class Advice:
    outages_needed: int
    verdict_after_s: float | None = None
    """The wall time in which so many outages are expected."""
    targeted_after_s: float | None = None
    """The wall time that the targeted schedule needs, where the playbook has probes for it."""
    schedule: str = "random"
    warnings: list[str] = field(default_factory=list)

    def sentence(self) -> str:
        if self.schedule == "targeted" and self.targeted_after_s:
            about = format_duration(self.targeted_after_s)
            return f"A verdict will take about {about}, if each failover or recovery takes a few seconds."
        time = f", which will take about {format_duration(after)}" if (after := self.verdict_after_s) else ""
        return f"A verdict needs about {self.outages_needed} outages{time}."


def advise(playbook: Playbook, prediction: Prediction | None, latency: float = 0.0) -> Advice:
    """`latency` is how long a command on the slowest target takes."""
    settings, system = playbook.settings, playbook.system
    if not system:
        return Advice(outages_for_verdict())
    advice = Advice(outages_for_verdict(cv=_spread(system)))
    warn = advice.warnings.append
    if settings.probes:
        advice.targeted_after_s = _targeted_seconds(playbook, system, latency)
    if settings.schedule == "targeted":
        advice.schedule, advice.verdict_after_s = "targeted", advice.targeted_after_s
    elif prediction and (between := _between_outages(system, prediction, bool(settings.model))):
        cycle = _wall_seconds(playbook, system, between, latency)
        advice.verdict_after_s = advice.outages_needed * cycle if math.isfinite(cycle) else None
    slow, quick = advice.verdict_after_s, advice.targeted_after_s
    if settings.time.clock == "fixed":
        advice.warnings += _too_short(playbook, system, prediction, latency)
    if slow and quick and slow > max(3 * quick, _SLOW_S):
        warn(
            f"a random schedule needs about {format_duration(slow)} for a verdict; with `schedule: targeted` "
            f"it takes about {format_duration(quick)}"
        )
    if (barred := _beyond_max_down(system, settings.limits.max_down)) > 0.05:
        warn(
            f"`limits.max_down` forbids the outages that cause {barred:.0%} of the model's downtime, so the "
            "run cannot test them; raise the limit"
        )
    stop, needed = settings.stop, advice.verdict_after_s
    if needed and stop.after and stop.after < needed / 2:
        warn(
            f"the run stops after {format_duration(stop.after)}, "
            f"but validating needs about {format_duration(needed)}"
        )
    elif settings.schedule == "random" and stop.outages and stop.outages < advice.outages_needed / 2:
        warn(
            f"the run stops after {stop.outages} outages, but validating needs about {advice.outages_needed}"
        )
    if not stop.model_fields_set and settings.schedule == "random":
        warn("there is no `stop`, so the run goes on until it is interrupted")
    if not settings.probes:
        warn("there are no probes, so nothing will observe the service")
    if blind := [n for n, f in playbook.faults.items() if isinstance(f, CommandFault) and not f.is_down]:
        warn(
            f"without `is_down`, only exit statuses show that {', '.join(blind[:5])} went down and came back"
        )
    return advice


def _between_outages(system: System, prediction: Prediction, other_model: bool) -> float | None:
    """In model time. Failovers do not count where much of the downtime is in rarer, long outages."""
    if not other_model and (plain := system.without_reactions()) != system:
        with suppress(NoExactAnswer):
            long = predict(plain)
            prediction = long if long.unavailability > 0.1 * prediction.unavailability else prediction
    up, down = prediction.mean_up_s, prediction.mean_down_s
    return up + down if up and down else None


def _targeted_seconds(playbook: Playbook, system: System, latency: float) -> float:
    n, settle = len(system.components), playbook.settings.time.settle
    redundant = any(holds(system.up, {c.name}) for c in system.components[:100])
    steps = 2 * max(1.5 * FAILOVERS, min(n, 200)) + 4 * min(n * (n - 1), 40) * redundant
    return steps * (settle + _REACTION_S + 3 * latency) + 6 * 10 * settle


def _beyond_max_down(system: System, max_down: int | None) -> float:
    """The share of the downtime in which more components are down."""
    if not max_down or max_down >= len(system.components):
        return 0.0
    if len(system.components) > 20:  # The table would take seconds.
        needs = any(component.needs for component in system.components)
        return float(not needs and distance(system.up, frozenset())[0] > max_down)
    outages = [r for r in reaction_rates(system).reactions if not holds(system.up, r.after)]
    barred = sum(r.per_s * r.stay_s for r in outages if len(r.after) > max_down)
    return barred and barred / sum(r.per_s * r.stay_s for r in outages)


def _spread(system: System) -> float:
    """Roughly the outages' standard deviation over their mean, from the components that cause one alone."""
    alone = [c for c in system.components[:100] if not holds(system.up, {c.name})]
    if not alone:
        return 1.0
    rng = Random(0)
    lengths = [c.ttr.sample(rng) for c in rng.choices(alone, [1 / c.ttf.mean for c in alone], k=10_000)]
    return pstdev(lengths) / fmean(lengths)


def _wall_seconds(playbook: Playbook, system: System, model_seconds: float, latency: float) -> float:
    time = playbook.settings.time
    if time.clock == "fixed":
        return model_seconds / time.factor
    events = model_seconds * sum(2 / (c.ttf.mean + c.ttr.mean) for c in system.components)
    every = max((probe.every for probe in playbook.settings.probes.values()), default=0.0)
    return min(model_seconds, events * (time.settle + 3 * every + 3 * latency + 0.04))


def _too_short(
    playbook: Playbook, system: System, prediction: Prediction | None, latency: float
) -> list[str]:
    factor, warnings = playbook.settings.time.factor, []
    quickest = min(system.components, key=lambda component: component.ttr.mean)
    repair = quickest.ttr.mean / factor
    outage = prediction.mean_down_s / factor if prediction and prediction.mean_down_s else repair
    lasts = f"at factor {factor:g} an outage lasts {format_duration(outage)} on average"
    freezes = any(
        fault.kind in ("blackhole", "host") or getattr(fault, "mode", "") in ("pause", "suspend")
        for fault in playbook.faults.values()
    )
    for name, probe in playbook.settings.probes.items():
        if outage < _PROBES_AN_OUTAGE * probe.every:
            warnings.append(
                f"{lasts}, too short for probe {name}, which runs every {format_duration(probe.every)}; "
                "lower the factor, probe more often, or use the adaptive clock"
            )
        elif freezes and probe.kind != "icmp" and outage < _PROBES_AN_OUTAGE * probe.timeout:
            warnings.append(
                f"{lasts}, and probe {name} cannot see a silence shorter than its timeout of "
                f"{format_duration(probe.timeout)}; shorten the timeout"
            )
    if repair < _LATENCIES_A_FAULT * latency:
        warnings.append(
            f"at factor {factor:g} a fault of {quickest.name} lasts {format_duration(repair)} on average, "
            f"too short for the injection latency of about {format_duration(latency)}; lower the factor"
        )
    return warnings
