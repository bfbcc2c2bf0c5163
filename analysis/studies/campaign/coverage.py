"""In plain sentences: how much of the model a record put to the test, and where their outages differ."""

import numpy as np

from analysis.stats.trend import trend
from analysis.studies.campaign.verdict import Findings
from faultlab._core.numbers import count, duration, listed, number

NEARLY_ALL = 0.9


def _source(v: Findings) -> str:
    return "the run" if v.from_new else "the record"


def met(v: Findings) -> str:
    share = v.exercised or 0.0
    amount = "almost none" if share < 0.005 else f"{'only ' * (share < NEARLY_ALL)}{share:.0%}"
    return f"{_source(v)} exercised {amount}"


def account(v: Findings) -> str | None:
    """For every report that has something to say of it, however much was exercised."""
    parts = []
    if v.exercised is not None:
        parts.append(f"{met(v).capitalize()} of the model's downtime.")
    if v.never_failed:
        parts.append(f"Components that never failed: {listed(v.never_failed)}.")
    return " ".join(parts) or None


def warnings(v: Findings) -> list[str | None]:
    return [_unmet(v), _unlucky(v), _unlike(v), _age(v), *_trends(v)]


def _unmet(v: Findings) -> str | None:
    if v.exercised is None or v.exercised >= NEARLY_ALL or not (v.target and v.estimate):
        return None
    rest = v.target * (1 - v.exercised)
    where = "kinds of outage that did not occur"
    if v.blind_to_reactions:
        where += ", or from failovers and start-ups, which only probes can see"
    words = f"{met(v).capitalize()} of the model's downtime. The rest comes from {where}"
    if v.never_failed:
        words += f": {listed(v.never_failed)} never failed"
    elif v.injected and not v.injected.outages:
        words += ": the injected faults never overlapped enough to take the system down"
    words += "."
    if v.estimate.down_s and not v.unstretched:
        total = min(1.0, v.estimate.unavailability + rest)
        words += (
            f" If the model is right about those, the {v.scale.noun} is {v.scale.show(total)}. The interval "
            "includes this value."
        )
    if v.from_new and v.basis == "observed" and v.outages:
        words += " With 'schedule: targeted' the rare cases are tried first."
    return words


def _unlucky(v: Findings) -> str | None:
    if not (v.comparison and v.comparison.unlucky):
        return None
    return (
        f"There was more downtime in {_source(v)} than the model predicts on average. In such a short time, "
        "the model's rare outages can cause that much by chance."
    )


def _unlike(v: Findings) -> str | None:
    """A clock that stretches outages, or faults that were left out, would explain any difference."""
    if not ((c := v.comparison) and (seen := v.seen)) or v.unstretched or not v.comparable:
        return None
    ways, figures = [], []
    if (expected := c.expected_outages) is not None:
        ways.append(_times(v.outages, expected, "more frequent", "less frequent"))
        due = number(expected, 2 if expected < 100 else 3)
        figures.append(
            f"there {'was' if v.outages == 1 else 'were'} {v.outages:,} where the model expects {due}"
        )
    if (usual := c.expected_length_s) and seen.lengths is not None:
        median = float(np.median(seen.lengths))
        ways.append(_times(median, usual, "longer", "shorter"))
        figures.append(f"their median is {duration(median)} where the model expects {duration(usual)}")
    if not ways:
        return None
    words = f"Outages are {' and '.join(ways)} than the model's: {', and '.join(figures)}."
    if expected is not None and v.outages > expected and usual and median < usual and v.from_new:
        words += " If they are failovers, give the components a 'failover' time."
    return words


def _times(seen: float, expected: float, more: str, less: str) -> str:
    word, (small, large) = more if seen > expected else less, sorted((seen, expected))
    return f"{number(float(f'{large / small:.2g}'))} times {word}" if large < 1e6 * small else f"far {word}"


def _age(v: Findings) -> str | None:
    if not (v.prediction and v.comparisons):
        return None
    new, long_run = v.comparisons[0].target, v.prediction.unavailability
    if not (v.age_matters or v.target != long_run):
        return None
    words = "New components are not in their steady state. "
    if new > long_run > 0:
        words += (
            f"With new components, the model has {number(new / long_run)} times its long-run downtime in "
            "this time."
        )
    else:
        words += "With new components, the model has less downtime in this time than in the long run."
    if v.from_new:
        return f"{words} The run started with new components, so the verdict uses that figure."
    return (
        f"{words} The interval covers components of any age. If they had been in service for a long time, "
        "give the model's availability as a number."
    )


def _trends(v: Findings) -> list[str]:
    if not (track := v.track):
        return []
    found = []
    for what, lengths in (("time between failures", track.ups[1:-1]), ("length of outages", track.downs)):
        if ends := trend(lengths):
            first, last = ends
            factor = f" by a factor of {number(max(ends) / min(ends), 2)}" if min(ends) else ""
            found.append(
                f"There is a trend: the {what} {'rose' if last > first else 'fell'}{factor}, from "
                f"{duration(first)} in the first tenth of {count(v.outages, 'outage')} to {duration(last)} "
                "in the last. The average fits neither the start nor the end."
            )
    return found
