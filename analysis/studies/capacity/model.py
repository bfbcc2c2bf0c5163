"""A router's CPU as a baseline plus an M/M/1/K queue of BFD packets, and how many sessions that allows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from analysis.models.net.queue import Queue, queue_measures
from analysis.stats.difference import TTest, paired_t
from analysis.stats.spans import Floats
from analysis.studies.capacity.cpu_line import Level, Line, fit_line
from faultlab._core.numbers import count, number, percent

FAR = 2.0
"""A projection so many times beyond the highest measured load gets a warning."""
_FULL = 0.98
TOO_FEW = (
    "too few samples: a line needs the CPU at two different loads or more. In a sweep, the loads are its "
    "levels. In another run, they are the numbers of BFD sessions that were up"
)
FALLS = (
    "the CPU falls as the load rises. The likely causes are that before and after, or the columns, are "
    "swapped; that the figures are idle time; or that other work on the device changed between the readings"
)


@dataclass(frozen=True)
class Question:
    ceilings: Sequence[float] = (0.8, 1.0)
    at: Sequence[int] = ()
    """Numbers of sessions to project to."""
    queue_size: int = 1000
    against: Sequence[Level] = ()
    """Measurements that have no part in the fit."""


@dataclass(frozen=True)
class Measurement:
    name: str
    levels: Sequence[Level]
    """In rising order, two at least."""
    rate: float | None
    """Packets a second that a session receives."""
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Limit:
    ceiling: float
    sessions: int | None
    low: int | None
    high: int | None
    """None where the data set no upper bound."""


@dataclass(frozen=True)
class Check:
    """The model against measurements that it was not made from."""

    sessions: Floats
    model: Floats
    measured: Floats
    test: TTest
    held_out: bool
    """Otherwise the model is the line through the two outer levels, and is tried on those between."""


@dataclass(frozen=True)
class Capacity:
    measurement: Measurement
    question: Question

    @cached_property
    def line(self) -> Line:
        # A full CPU cannot rise any further, and would bend the line towards too many sessions.
        room = [level for level in self.measurement.levels if level.mean <= _FULL]
        return fit_line(room if len(room) > 1 else self.measurement.levels)

    def projected(self, sessions: float) -> float:
        return min(1.0, max(0.0, self.line.at(sessions)))

    @property
    def top(self) -> float:
        return self.measurement.levels[-1].sessions

    @property
    def demand(self) -> float | None:
        """Seconds of CPU for a packet."""
        rate = self.measurement.rate
        return self.line.slope / rate if rate and self.line.trend == "rises" else None

    def queue(self, sessions: float) -> dict[str, float] | None:
        if not (self.demand and self.measurement.rate):
            return None
        queue = Queue(
            sessions * self.measurement.rate, 1 / self.demand, self.question.queue_size, self.line.baseline
        )
        return {"arrival_per_s": queue.arrival, "service_per_s": queue.service} | queue_measures(queue)

    @cached_property
    def limits(self) -> list[Limit]:
        def limit(ceiling: float) -> Limit:
            # Whatever the line says, a load that was measured above the ceiling is not within it.
            over = [level.sessions for level in self.measurement.levels if level.mean > ceiling]
            most = over[0] if over and over[0] > 0 and self.line.linear is False else math.inf
            loads = self.line.load_at(ceiling)
            return Limit(
                ceiling,
                *(None if x is None else max(0, math.floor(min(x, most) * (1 + 1e-12))) for x in loads),
            )

        if self.line.trend != "rises":
            return [Limit(ceiling, None, None, None) for ceiling in self.question.ceilings]
        return [limit(ceiling) for ceiling in self.question.ceilings]

    @cached_property
    def check(self) -> Check | None:
        # Against the points that it was fitted to, a line's mean error is zero, and the test could not fail.
        levels, against = self.measurement.levels, self.question.against
        line, tried = (self.line, against) if against else (fit_line([levels[0], levels[-1]]), levels[1:-1])
        if len(tried) < 2 or self.line.trend != "rises":
            return None
        sessions, measured = np.array([(level.sessions, level.mean) for level in tried]).T
        model = line.baseline + line.slope * sessions
        return Check(sessions, model, measured, paired_t(model, measured), bool(against))

    @property
    def warnings(self) -> list[str]:
        fit = self._doubts() if self.line.trend == "rises" else ()
        return [*self._overload(), *fit, *self.measurement.remarks]

    def _overload(self) -> Iterator[str]:
        if full := [level for level in self.measurement.levels if level.mean > _FULL]:
            yield (
                f"The CPU was full at {count(len(full), 'level')}, first at {number(full[0].sessions)} "
                "sessions. A full CPU cannot show what more load costs, so the line is fitted to the other "
                "levels if there are two."
            )
        rates = [level.rate for level in self.measurement.levels if level.rate and level.sessions]
        if rates and rates[-1] < 0.85 * rates[0]:
            yield (
                f"A session received {number(rates[0])} packets a second at the lowest load and only "
                f"{number(rates[-1])} at the highest: the router or its peer did not keep up."
            )
        if levels := [level for level in self.measurement.levels if level.drops]:
            drops = count(sum(level.drops or 0 for level in levels), "time")
            yield (
                f"BFD sessions dropped {drops} with no fault injected, first at "
                f"{number(levels[0].sessions)} sessions. The router may reach this limit before its CPU is "
                "full."
            )

    def _doubts(self) -> Iterator[str]:
        line, levels = self.line, self.measurement.levels
        lower, upper = line.halves
        costs = (
            f"100 sessions cost {percent(100 * lower)} of the CPU at the lower levels and "
            f"{percent(100 * upper)} at the upper"
        )
        if line.linear is False and abs(upper - lower) < 0.15 * line.slope:
            yield (
                "The data are not linear: some levels are far from the line, but they form no curve. Other "
                "work on the device may have changed between the levels. Run a sweep with several rounds "
                "to check."
            )
        elif line.linear is False:
            course = "too high" if upper < lower else "too low"
            yield (
                f"The data are not linear: {costs}. If that trend is real, the CPU projected for higher "
                f"loads is {course}. The intervals assume a line."
            )
        elif len(levels) == 2:
            yield "Two levels cannot show whether the CPU rises in a straight line; measure four or more."
        elif line.linear is None:
            yield f"The data may not be linear, but they vary too much to be sure: {costs}."
        if not line.linear and upper < lower / 3 and all(level.mean <= _FULL for level in levels):
            yield (
                "The CPU load almost stops rising before the CPU is full. The router may have reached "
                "another limit, or a virtual router may get only a part of a core. If so, it carries far "
                "fewer sessions than the line says."
            )
        if line.covariance is None:
            yield "There are too few measurements to estimate the error, so there are no intervals."
        if line.baseline < 0:
            yield "The fitted baseline is below zero, so the line does not hold at low loads."
        farthest = max([*self.question.at, *(limit.sessions or 0 for limit in self.limits)])
        if farthest > FAR * self.top:
            yield (
                f"Projections reach {number(farthest / self.top, 2)} times the highest measured load of "
                f"{number(self.top)} sessions. The line may not hold at such loads, and the router may have "
                "other limits."
            )
        if self.check and (p := self.check.test.p) is not None and p < 0.05 and self.check.held_out:
            yield f"The model differs from the measurements given with --against (p = {number(p, 2)})."

    def as_json(self) -> dict[str, Any]:
        line, rate, check = self.line, self.measurement.rate, self.check
        slopes, rises = line.slope_interval, line.trend == "rises"
        return {
            "trend": line.trend,
            "linear": line.linear,
            "baseline": line.baseline,
            "baseline_interval": line.interval(0),
            "utilization_per_session": line.slope,
            "utilization_per_session_interval": slopes,
            "received_per_s": rate,
            "service_demand_s": self.demand,
            "service_demand_interval_s": [s / rate for s in slopes] if slopes and rate and rises else None,
            "queue": self.queue(self.top),
            "limits": [
                vars(limit) | {"reach": limit.sessions and limit.sessions / self.top} for limit in self.limits
            ],
            "projections": [self._projection(sessions) for sessions in self.question.at if rises],
            "levels": [
                {
                    "sessions": level.sessions,
                    "samples": len(level.cpu),
                    "utilization": level.mean,
                    "model": line.at(level.sessions),
                    "false_positives": level.drops,
                    "sessions_dropped": level.dropped,
                }
                for level in self.measurement.levels
            ],
            "paired_t": check
            and {
                **{key: getattr(check, key).tolist() for key in ("sessions", "model", "measured")},
                **{key: getattr(check.test, key) for key in ("mean", "interval", "t", "p")},
            },
            "warnings": self.warnings,
        }

    def _projection(self, sessions: int) -> dict[str, Any]:
        return {
            "sessions": sessions,
            "utilization": self.projected(sessions),
            "interval": self.line.interval(sessions),
            "reach": sessions / self.top,
            "queue": self.queue(sessions),
        }


def mean_rate(levels: Sequence[Level]) -> float | None:
    """Packets a second for a session, over all the sessions of all levels."""
    known = [(level.rate, level.sessions) for level in levels if level.rate and level.sessions]
    return fmean([rate for rate, _ in known], [weight for _, weight in known]) if known else None
