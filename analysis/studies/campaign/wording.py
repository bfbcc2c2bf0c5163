"""A validation in plain sentences: the verdict, and what a reader must know beside it."""

from analysis.stats.estimate import Estimate
from analysis.stats.record import Record, Totals
from analysis.studies.campaign import coverage
from analysis.studies.campaign.blame import Disagreement
from analysis.studies.campaign.verdict import Findings
from faultlab._core.numbers import count, duration, listed, number, percent

MOST_NAMED = 5
MOSTLY = 0.8
_USE_ADAPTIVE = "The adaptive clock has no such bias: put 'time: {clock: adaptive}' in the playbook."


def verdict_sentence(v: Findings) -> str:
    if not (estimate := v.estimate):
        nothing = "the probes gave no answer" if v.injected else "nothing has been measured"
        return f"Inconclusive: {nothing}, so the model is untested." if v.prediction else f"So far {nothing}."
    measured = _measured(v, estimate)
    if not v.prediction or v.target is None:
        bounds = f" ({v.scale.span(estimate.interval)})" * (estimate.method != "one_sided")
        return f"{measured[0].upper()}{measured[1:]}{bounds}; there is no model to test."
    model = f"the model's {v.scale.show(v.target)}"
    if v.target != v.prediction.unavailability:
        model += " for a run that starts with new components"
    if v.verdict == "validated":
        return f"The model is validated: {measured}, which agrees with {model}.{_presumed(v)}"
    if v.verdict == "inconclusive":
        return f"Inconclusive: {measured}, {_lacking(v, model)}."
    if estimate.method == "one_sided" or not v.target:
        return f"The model is refuted: {measured}, which rules out {model}.{_presumed(v)}"
    ratio = estimate.unavailability / v.target
    size = f"{number(ratio, 3 if ratio < 2 else 2)} times" if ratio > 1 else f"only {percent(ratio, 2)} of"
    against = f"with {size} the downtime that {model} allows"
    if ratio < 1 and v.interval and v.allowed != estimate.interval:
        against = (
            "and even with the rare outages that may have been missed, it has at most "
            f"{percent(v.interval[1] / v.target, 2)} of "
        )
        against += f"the downtime that {model} allows"
    elif v.scale.yearly:
        against = f"which is {size} {model}"
    return f"The model is refuted: {measured}, {against}.{_presumed(v)}"


def _presumed(v: Findings) -> str:
    """What a verdict takes on trust."""
    if isinstance(v.record, Totals):
        return " This assumes exponential times, which cannot be checked from totals."
    worse = v.verdict == "refuted" and v.estimate and v.estimate.unavailability > (v.target or 0)
    return "" if v.comparison or worse else " This assumes that no kind of outage was too rare to be seen."


def _lacking(v: Findings, model: str) -> str:
    if obstacle := v.obstacle:
        unlike = v.record.unlike if isinstance(v.record, Record) else ""
        return {
            "plan": f"but {unlike}, so it cannot test {model}"
            if unlike
            else f"but too many planned faults were not injected, so it cannot test {model}",
            "clock": f"but the time factor has stretched real delays too much to test {model}",
            "reactions": f"but without probes it cannot show the failovers and start-ups in {model}",
            "age": f"but a log does not say how old the components were, so it cannot test {model}",
            "size": f"but the simulation could not tell how much of {model} comes from very rare outages",
            "simulation": f"but the simulation of {model} is not precise enough for a verdict",
        }[obstacle]
    wait = f", or {duration(v.wall_s_needed)} of running" if v.wall_s_needed else ""
    more = count(v.outages_needed or 0, "more outage" if v.outages else "outage")
    if v.outages and v.exercised is not None and v.exercised < MOSTLY:
        whole = model if v.scale.yearly else f"the downtime that {model} allows"
        return (
            f"but {coverage.met(v)} of {whole}. The rest comes from outages too rare to be seen in this "
            f"time. A verdict needs at least {more}{wait}"
        )
    if v.estimate and v.unseen_s > v.tolerance * v.estimate.down_s:
        return (
            f"which does not rule out {model}. But its downtime is {duration(v.estimate.down_s)} in all, "
            f"and one repair of {duration(v.unseen_s)} that was too rare to be seen would change the "
            "result. Give the model as a playbook or a model file: unlike a number, a file says whether "
            "such outages happen"
        )
    return f"which does not rule out {model}, but a verdict needs about {more}{wait}"


def _measured(v: Findings, estimate: Estimate) -> str:
    subject = "the service" if v.basis == "observed" else "counting only injected faults, the system"
    span = duration(estimate.up_s + estimate.down_s)
    if v.accelerated:
        span += " of model time"
    if not estimate.up_s:
        return f"{subject} was down for the whole {span}"
    if not estimate.down_s:
        outages = f"{count(estimate.outages, 'outage')} too short to measure"
        return f"{subject} had {outages if estimate.outages else 'no outage'} in {span}"
    share = v.scale.show(estimate.unavailability)
    state = f"down {share}" if v.scale.yearly else f"up {share} of the time"
    return f"{subject} was {state} over {count(estimate.outages, 'outage')}"


def warnings(v: Findings) -> list[str]:
    """The most serious first."""
    found = [_bias(v), *map(_disagreement, v.disagreements[:MOST_NAMED])]
    if (others := len(v.disagreements) - MOST_NAMED) > 0:
        found.append(f"The service also contradicted the system expression in {count(others, 'other case')}.")
    found += v.record.warnings
    if isinstance(v.record, Record):
        found += [_missed(v), _unknown(v)]
    found += coverage.warnings(v)
    if isinstance(v.record, Totals) and v.estimate:
        found.append(
            "Totals assume exponential times. If a few long outages cause much of the downtime, as is "
            "usual, the interval is too narrow. A log with a row for each outage needs no such assumption."
        )
    if v.basis == "injected" and v.injected:
        found.append(
            "No probe watched the service. These figures test only the schedule of faults. They say "
            "nothing about recovery, failover or dependencies."
        )
    return [warning for warning in found if warning]


def _bias(v: Findings) -> str | None:
    if not (v.history and v.recovery):
        return None
    factor, overhead = v.history.record.factor, v.recovery.overhead_s or 0.0
    if factor > 1 and not v.real_speed and v.observed and v.injected:
        # No outage pairs off, as when there are only failovers, or the service never has time to recover.
        if (beyond := v.observed.down_s - v.injected.down_s) <= v.injected.down_s:
            return None
        return (
            f"The time factor of {number(factor, 6)} may have biased the observed availability. Recovery and "
            f"failover do not shrink with the clock, and {duration(beyond / factor)} of downtime beyond the "
            f"injected faults counts as {duration(beyond)}. {_USE_ADAPTIVE}"
        )
    if not (v.bias and v.real_speed):
        return None
    cause = "Delays in the real system and in the injector do not shrink with the clock"
    if overhead > 0 and v.bias > 1:
        cause += f" ({duration(overhead)} of recovery counts as {duration(overhead * factor)})"
    real = v.real_speed
    outcome = f"{v.scale.show(real.unavailability)} ({v.scale.span(real.interval)})"
    if v.target is not None and v.verdict != "validated":
        if real.interval[0] <= v.target <= real.interval[1]:
            outcome += ", which would not refute the model"
        elif v.verdict == "refuted":
            outcome += ", which refutes the model too"
    return (
        f"The time factor of {number(factor, 6)} has biased the observed availability. {cause}, so the run "
        f"shows {number(v.bias)} times the true downtime. At real speed the {v.scale.noun} would be "
        f"{outcome}. {_USE_ADAPTIVE}"
    )


def _disagreement(found: Disagreement) -> str:
    times = "once" if found.times == 1 else f"{found.times:,} times"
    if not found.down:
        state = "down" if found.expected_up else "up"
        return (
            f"With no component down the service stayed {state} ({times}), which contradicts the system "
            "expression."
        )
    names = listed(found.down)
    were = f"{names} {'was' if len(found.down) == 1 else 'were'} down ({times})"
    if not found.expected_up:
        return f"The system expression is too strict: the service stayed up while {were}."
    if not found.is_dependency:
        return f"The system expression says that the service is up, but it stayed down while {were}."
    return (
        f"The system expression leaves out a dependency on {names}: it says that the service is up, but the "
        f"service stayed down while {were}."
    )


def _missed(v: Findings) -> str | None:
    if not (v.recovery and v.injected and v.history) or v.recovery.missed <= max(2, v.injected.outages / 4):
        return None
    return (
        f"{v.recovery.missed:,} injected outages fell between probes, which are "
        f"{duration(v.history.resolution_s)} apart. Probe more often, or lower the time factor."
    )


def _unknown(v: Findings) -> str | None:
    if not v.history or not v.track or not len(watched := v.history.watched):
        return None
    whole = float(watched[-1, 1] - watched[0, 0])
    unknown = whole - v.track.clock.wall().total
    if unknown <= 0.05 * whole:
        return None
    part = percent(unknown / whole, 2 if unknown < 0.99 * whole else 4)
    return (
        f"For {duration(unknown)}, {part} of the run, the state of the service is unknown, for example "
        "because of a pause or a crash. That time counts as neither up nor down."
    )
