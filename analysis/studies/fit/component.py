"""A component's two fitted times, as a playbook writes them, and what must be said about them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from analysis.studies.fit.families import Lognormal
from analysis.studies.fit.periods import Periods
from analysis.studies.fit.times import FEW, TimeFit, fit_time
from faultlab._core.numbers import count, duration, p_value, percent
from faultlab._core.units import SECONDS, format_duration

NOUNS = {"ttf": "time to failure", "ttr": "time to repair"}


@dataclass(frozen=True)
class ComponentFit:
    name: str
    """As a playbook can spell it."""
    logged_as: str
    failures: int
    ttf: TimeFit
    ttr: TimeFit

    @classmethod
    def of(cls, name: str, logged_as: str, ups: Periods, downs: Periods) -> "ComponentFit":
        ttf, ttr = fit_time(ups), fit_time(downs)
        return cls(name, logged_as, int(downs.begun.sum()), _joined(ttf, ttr), _joined(ttr, ttf))

    @property
    def times(self) -> dict[str, TimeFit]:
        return {"ttf": self.ttf, "ttr": self.ttr}

    @property
    def complete(self) -> bool:
        return bool(self.ttf.law and self.ttr.law)

    def warnings(self) -> Iterator[str]:
        """Clauses that follow its name."""
        if not self.complete:
            yield f"{self._lack()}, so it is left out of the playbook"
        elif self.failures < FEW:
            yield f"{count(self.failures, 'failure')}: too few to show a distribution, so the means are rough"
        for key, fit in self.times.items():
            yield from _doubts(NOUNS[key], fit)
        if (downs := self.ttr.periods) and self.ttr.law and (zeros := int((downs.whole == 0).sum())):
            yield f"outages of zero length ({zeros:,}) count as shorter than {duration(downs.tick)}"

    def _lack(self) -> str:
        if not (self.ttf.total or self.ttr.total):
            return "its state is never known"
        if not self.ttf.total:
            return "it was never seen up"
        if not self.ttf.events:
            return "no up period was seen to end" if self.failures or self.ttr.total else "it never failed"
        return "its outages are too short for the log's clock" if self.ttr.events else "no repair was seen"

    def as_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "failures": self.failures,
            **{key: written(fit) for key, fit in self.times.items()},
            "logged_as": self.logged_as,
            "in_playbook": self.complete,
            **{f"{key}_fit": _details(fit) for key, fit in self.times.items()},
            "warnings": list(self.warnings()),
        }


def _joined(fit: TimeFit, between: TimeFit) -> TimeFit:
    """A period that the samples missed joins its two neighbours into one."""
    if not (fit.law and between.law and between.periods and between.seen < 1):
        return fit
    fit, tick = fit.shortened(between.seen), between.periods.tick
    assert fit.law
    (low, high), mean = fit.interval, fit.law.mean
    # The share that was missed is as uncertain as the mean of those periods.
    below, above = (
        math.log(replace(between.law, mean=max(end, tick / 100)).seen(tick) / between.seen)
        for end in (between.interval[0], min(between.interval[1], 1e30))
    )
    low = low and mean / math.exp(math.hypot(math.log(mean / low), below))
    return replace(fit, interval=(low, mean * math.exp(math.hypot(math.log(high / mean), above))))


def _doubts(noun: str, fit: TimeFit) -> Iterator[str]:
    if not (fit.law and fit.periods):
        return
    if fit.trend:
        early, late = map(duration, fit.trend)
        yield f"there is a trend: its {noun} went from {early} to {late}; fit the recent part with --start"
    elif len(whole := fit.periods.whole) >= FEW and fit.periods.lengths[-1] > 3 * whole.max():
        last = duration(fit.periods.lengths[-1])
        yield f"there may be a trend: its last {noun} is over {last}, far longer than any before"
    if fit.poor:
        plain = duration(fit.total / fit.events)
        yield f"no distribution fits its {noun} well; the mean in the log is {plain}"
    if fit.unresolved:
        every = duration(fit.periods.tick)
        yield (
            f"the log's steps of {every} are too far apart for its {noun}: the real times are likely to be "
            "shorter than these, with about the same availability"
        )
    elif fit.seen < 0.95:
        missed = percent(1 - fit.seen, 2)
        yield (
            f"its {noun} is too short to be logged in about {missed} of cases; both means are corrected for "
            "this"
        )


def _time(seconds: float) -> str:
    unit = format_duration(seconds).split()[-1]
    return f"{seconds / SECONDS[unit]:.4g}{unit}"


def written(fit: TimeFit) -> str | dict[str, Any] | None:
    """The value of `ttf` or `ttr`."""
    if not (law := fit.law):
        return None
    if isinstance(law, Lognormal):
        return {"lognormal": {"mean": _time(law.mean), "sd": _time(law.sd)}}
    if fit.family == "weibull":
        return {"weibull": {"mean": _time(law.mean), "shape": float(f"{law.form:.3g}")}}
    return _time(law.mean)


def interval_text(fit: TimeFit) -> str:
    low, high = fit.interval
    if low and high < math.inf:
        return f"{duration(low)} to {duration(high)}"
    return f"over {duration(low)}" if low else f"under {duration(high)}" if high < math.inf else "unknown"


def quality_text(fit: TimeFit) -> str:
    if fit.distance is None:
        return "exponential assumed, not tested" if fit.law else "no value"
    words = f"{'poor fit' if fit.poor else 'no clear misfit'}, off by at most {percent(fit.distance, 2)}"
    if fit.exponential_p is None:
        return words
    p = p_value(fit.exponential_p)
    verdict = "kept" if fit.family == "exponential" else "rejected"
    return f"{words}; exponential {verdict} (p {p if p.startswith('<') else f'= {p}'})"


def _details(fit: TimeFit) -> dict[str, Any]:
    low, high = fit.interval
    return {
        "distribution": fit.law and fit.family,
        "mean_s": fit.law and float(fit.law.mean),
        "low_s": float(low),
        "high_s": float(high) if high < math.inf else None,
        "ended": fit.events,
        "censored": int((~(fit.periods.begun & fit.periods.ended)).sum()) if fit.periods else 0,
        "exponential_p": fit.exponential_p,
        "distance": fit.distance,
        "poor": fit.poor,
        "trend": fit.trend and {"early_s": fit.trend[0], "late_s": fit.trend[1]},
    }
