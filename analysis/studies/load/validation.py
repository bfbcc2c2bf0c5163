"""Whether the model holds: three classical tests, and its error on levels that it has not seen."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import stats
from scipy.special import fdtr, fdtrc

from analysis.stats.difference import TTest, paired_t
from analysis.stats.intervals import Bounds
from analysis.stats.samples import SIGNIFICANCE, Moments, t_interval
from analysis.stats.spans import Floats
from analysis.studies.load.measured import FAILING, Level, Measured, at_levels, doubts, gather, think_time
from analysis.studies.load.model import Line, Model, Projection
from faultlab._core.numbers import count, number, percent

Verdict = Literal["validated", "refuted", "inconclusive"]
ENOUGH_LEVELS = 4


@dataclass(frozen=True)
class Tests:
    """p-values, over the levels. None where nothing varies."""

    shapiro_measured_p: float | None
    shapiro_model_p: float | None
    f_p: float | None
    paired_t_p: float | None

    @classmethod
    def of(cls, measured: Floats, model: Floats) -> "Tests":
        return cls(_shapiro(measured), _shapiro(model), _f_test(measured, model), paired_t(measured, model).p)

    @property
    def normal(self) -> bool:
        return not (rejects(self.shapiro_measured_p) or rejects(self.shapiro_model_p))


def rejects(p: float | None) -> bool:
    return p is not None and p < SIGNIFICANCE


def _shapiro(values: Floats) -> float | None:
    if not np.ptp(values):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # beyond 5,000 values the p-value is approximate
        return float(stats.shapiro((values - values.mean()) / np.ptp(values)).pvalue)


def _f_test(first: Floats, second: Floats) -> float | None:
    if not (np.ptp(first) and np.ptp(second)):
        return None
    ratio, freedom = first.var() / second.var(), len(first) - 1
    return float(2 * min(fdtr(freedom, freedom, ratio), fdtrc(freedom, freedom, ratio)))


@dataclass(frozen=True)
class Error:
    """The mean absolute error as a share of the mean time, which a miss at a tiny level cannot swamp."""

    predicted: Sequence[float]
    mean: float
    interval: Bounds

    @classmethod
    def of(cls, measured: Floats, predicted: Floats) -> "Error":
        misses = Moments.of(np.abs(predicted - measured) / measured.mean())
        low, high = t_interval(misses.mean, misses.error, misses.n - 1)
        return cls(predicted.tolist(), misses.mean, (max(0.0, low), high))


def _left_out(model: Model, users: Floats, times: Mapping[str, Floats]) -> Floats:
    """Each level as predicted by a model of all the others. Its residual grows by 1 / (1 - leverage)."""
    predicted = np.zeros(len(users))
    for step, line in model.steps.items():
        residuals = times[step] - line.intercept - line.slope * users
        predicted += np.maximum(0, times[step] - residuals / [1 - line.leverage(level) for level in users])
    return predicted


def _bend(users: Floats, measured: Floats) -> int:
    """1 or -1 if a square term is significant, by its sign, and otherwise 0."""
    if len(users) < ENOUGH_LEVELS:
        return 0

    def residuals(values: Floats) -> Floats:
        line = Line.through(users, values)
        return values - line.intercept - line.slope * users

    square, missed = residuals(np.square(users - users.mean())), residuals(measured)
    if np.abs(missed).max() < 1e-3 * measured.mean():
        return 0
    weight = float(square @ missed / (square @ square))
    error = np.sqrt(np.square(missed - weight * square).sum() / (len(users) - 3) / (square @ square))
    return int(np.sign(weight)) if not error or rejects(TTest(weight, float(error), len(users) - 3).p) else 0


@dataclass
class Validation:
    study: Measured
    levels: Sequence[Level]
    tolerance: float
    warnings: list[str]
    model: Model | None = None
    projections: Sequence[Projection] = ()
    tests: Tests | None = None
    """Of the given model if there is one, and otherwise of the fitted."""
    held_out: Error | None = None
    given: Error | None = None
    bend: int = 0
    verdict: Verdict = "inconclusive"
    reason: str = ""
    fitted: Sequence[Level] = field(init=False)

    def __post_init__(self) -> None:
        self.fitted = [level for level in self.levels if level.response is not None]

    @property
    def error(self) -> Error | None:
        """The one that the verdict rests on."""
        return self.given or self.held_out

    def modelled(self, users: int) -> float | None:
        if self.study.given is not None:
            return self.study.given.get(users)
        return self.model.response(users) if self.model else None

    def unseen(self) -> dict[int, float]:
        """By level, what the fitted model predicts when that level is left out."""
        predicted = self.held_out.predicted if self.held_out else ()
        return dict(zip((level.users for level in self.fitted), predicted, strict=False))

    def as_json(self) -> dict[str, Any]:
        def line(fit: Line) -> dict[str, Any]:
            slope = {"slope_s": fit.slope, "slope_interval_s": fit.slope_interval}
            return slope | {
                "intercept_s": fit.intercept,
                "intercept_interval_s": fit.intercept_interval,
                "r2": fit.r2,
            }

        def error(found: Error | None) -> dict[str, Any] | None:
            return {"mean": found.mean, "interval": found.interval} if found else None

        unseen, model = self.unseen(), self.model
        levels = [
            {
                "users": level.users,
                "stays": len(level.stages),
                "requests": level.requests,
                "failures": level.failures,
                "generator_limited": level.strained,
                "response_s": level.response,
                "steps_s": dict(level.steps),
                "model_s": self.modelled(level.users),
                "held_out_s": unseen.get(level.users),
            }
            for level in self.levels
        ]
        projections = [
            {
                "users": p.users,
                "response_s": p.response,
                "response_interval_s": p.response_interval,
                "throughput": p.throughput,
                "throughput_interval": p.throughput_interval,
            }
            for p in self.projections
        ]
        return {
            "name": self.study.name,
            "verdict": self.verdict,
            "reason": self.reason,
            "levels": levels,
            "steps": [{"name": step, **line(fit)} for step, fit in model.steps.items()] if model else [],
            "cycle": model and line(model.cycle),
            "think_s": model and model.think,
            "projections": projections,
            "tests": self.tests and vars(self.tests),
            "held_out_error": error(self.held_out),
            "given_error": error(self.given),
            "tolerance": self.tolerance,
            "warnings": self.warnings,
        }


def validate(study: Measured, weights: Mapping[str, float], tolerance: float) -> Validation:
    """`weights` says how often a cycle takes each step."""
    levels = gather(study, weights)
    result = Validation(study, levels, tolerance, [*study.warnings, *doubts(levels, weights)])
    users = np.array([level.users for level in result.fitted], dtype=float)
    measured = np.array([level.response for level in result.fitted], dtype=float)
    if len(users) >= 2 and measured.any():
        times = {step: np.array([level.steps[step] for level in result.fitted]) for step in weights}
        result.model = model = Model.fit(users, times, think_time(study, weights))
        wanted = study.project or [factor * result.fitted[-1].users for factor in (2, 5, 10)]
        result.projections = [model.project(level) for level in sorted(set(wanted))]
        if len(users) >= 3:
            modelled = np.array([result.modelled(level.users) for level in result.fitted], dtype=float)
            result.tests = Tests.of(measured, modelled)
            result.held_out = Error.of(measured, _left_out(model, users, times))
            result.given = Error.of(measured, modelled) if study.given is not None else None
            result.bend = _bend(users, measured)
        result.warnings += _cautions(result, model)
    result.verdict, result.reason = _judge(result)
    return result


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6:,} more" * (len(names) > 6)


def _cautions(result: Validation, model: Model) -> list[str]:
    found = []
    wanted = sorted({level.users for level in result.fitted} | {p.users for p in result.projections})
    # A step that is all noise dips below zero by an amount that changes nothing.
    least = {users: -0.01 * model.response(users) for users in wanted}
    below = {step: [u for u in wanted if line.at(u) < least[u]] for step, line in model.steps.items()}
    if steps := [f"'{step}'" for step in below if below[step]]:
        levels = [f"{users:,}" for users in sorted(set().union(*below.values()))]
        found.append(
            f"A line is below zero at U = {_some(levels)}, where the model takes zero: see {_some(steps)}."
        )
    if result.bend:
        way, side = ("upwards", "low") if result.bend > 0 else ("downwards", "high")
        found.append(
            f"The times bend {way}, so projections beyond the highest level are probably too {side}."
        )
    if (slope := model.cycle.slope_interval) and slope[0] <= 0:
        found.append(
            "Response time does not grow significantly with users. The study did not reach the server's "
            "limit, so the projections cannot show that limit."
        )
    return found


def _judge(result: Validation) -> tuple[Verdict, str]:
    error, tests, limit = result.error, result.tests, percent(result.tolerance)
    if len(result.fitted) < ENOUGH_LEVELS:
        have = count(len(result.fitted), "level")
        return "inconclusive", f"{have} had a response time, and a verdict needs {ENOUGH_LEVELS}."
    if not error or not tests:
        return "inconclusive", "every time is zero, at the resolution of the data."
    if strained := [level for level in result.levels if level.strained]:
        return "inconclusive", f"{at_levels(strained)} the times include delays in the load generator."
    if failing := [level for level in result.levels if level.failing]:
        return "inconclusive", f"more than {percent(FAILING)} of the requests failed {at_levels(failing)}."
    subject = (
        "the given model misses the measurements"
        if result.given
        else "its prediction for a level left out of the fit is wrong"
    )
    misses = f"{subject} by {percent(error.mean, 2)} on average"
    if error.interval[0] > result.tolerance:
        return "refuted", f"{misses}, well beyond the tolerance of {limit}."
    if result.given and tests.normal:
        # A fitted line passes the t test by construction, and its F test only restates R².
        for p, name, what in ((tests.paired_t_p, "paired t", "mean"), (tests.f_p, "F", "variance")):
            if rejects(p):
                return "refuted", f"the given model has the wrong {what} ({name} test, p = {number(p, 2)})."
    if not result.given and result.bend and error.mean > result.tolerance:
        return "refuted", f"the times follow a curve, and {misses}."
    if error.interval[1] <= result.tolerance:
        return "validated", f"{misses}, within the tolerance of {limit}."
    return "inconclusive", (
        f"{misses}, and that may be as much as {percent(error.interval[1], 2)}, "
        f"against a tolerance of {limit}. "
        "Measure more levels, or each for longer."
    )
