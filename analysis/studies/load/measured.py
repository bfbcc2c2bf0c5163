"""What was measured, from whatever source, and its mean times by level."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median, median_low

from faultlab._core.numbers import count, number, percent

_BUSY = 0.8  # Of one core, which is all that the generator has.
_LATE = 0.1  # Of the response time.
_PAUSE = 0.005  # A shorter gap between two requests is a tool's own overhead, not think time.
FAILING = 0.01


@dataclass(frozen=True)
class StageResult:
    users: int
    means: Mapping[str, float]
    """By step, over its successes. A step that had none is absent."""
    requests: Mapping[str, int] = field(default_factory=dict)
    """By step, failures included. Empty where only the means are known."""
    failures: Mapping[str, int] = field(default_factory=dict)
    pause: float = 0.0
    """The mean gap between one request of a user and the next."""
    generator_cpu: float = 0.0
    generator_lag: float = 0.0

    @property
    def strained(self) -> bool:
        """Whether the times say as much of the load generator as of the server."""
        return (
            self.generator_cpu > _BUSY
            or self.generator_lag * len(self.means) > _LATE * sum(self.means.values()) > 0
        )


@dataclass
class Measured:
    name: str
    stages: list[StageResult]
    steps: list[str]
    """In the order of a cycle."""
    given: Mapping[int, float] | None = None
    """By level, the response time of a model that came with the measurements."""
    project: Sequence[int] = ()
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Where the data came from, and what was rightly left out."""


@dataclass(frozen=True)
class Level:
    users: int
    stages: Sequence[StageResult]
    steps: Mapping[str, float]
    """The time that a cycle spends in each. Every stage counts once."""
    totals: Sequence[float]
    """The response time of each stage in which every step had a success."""
    response: float | None

    @property
    def requests(self) -> int | None:
        return sum(sum(stage.requests.values()) for stage in self.stages) or None

    @property
    def failures(self) -> int | None:
        return self.requests and sum(sum(stage.failures.values()) for stage in self.stages)

    @property
    def failing(self) -> bool:
        return (self.failures or 0) > FAILING * (self.requests or 0)

    @property
    def strained(self) -> bool:
        return any(stage.strained for stage in self.stages)


def visits(study: Measured) -> dict[str, float]:
    """How often a cycle takes each step: a test plan may use one label twice, or only now and then."""
    counts: Counter[str] = Counter()
    for stage in study.stages:
        counts.update(stage.requests)
    if not counts or any(map(_mostly_failed, study.stages)):
        return dict.fromkeys(study.steps, 1.0)
    cycles = median_low(counts[step] for step in study.steps)
    ratios = {step: counts[step] / cycles for step in study.steps}
    return {step: ratio if 0 < ratio < 0.5 else max(1.0, round(ratio)) for step, ratio in ratios.items()}


def _mostly_failed(stage: StageResult) -> bool:
    """Failures cut cycles short, and then counts say nothing of the plan."""
    return any(failed > stage.requests[step] / 4 for step, failed in stage.failures.items())


def gather(study: Measured, weights: Mapping[str, float]) -> list[Level]:
    by_users: dict[int, list[StageResult]] = defaultdict(list)
    for stage in study.stages:
        by_users[stage.users].append(stage)

    def level(users: int, stages: Sequence[StageResult]) -> Level:
        times = {step: [s.means[step] for s in stages if step in s.means] for step in weights}
        steps = {step: weights[step] * fmean(means) for step, means in times.items() if means}
        whole = [stage.means for stage in stages if stage.means.keys() >= weights.keys()]
        totals = [sum(weight * means[step] for step, weight in weights.items()) for means in whole]
        return Level(
            users, stages, steps, totals, sum(steps.values()) if len(steps) == len(weights) else None
        )

    return [level(*entry) for entry in sorted(by_users.items())]


def think_time(study: Measured, weights: Mapping[str, float]) -> float:
    """Of a whole cycle."""
    pause = median(stage.pause for stage in study.stages) if study.stages else 0.0
    return pause * sum(weights.values()) if pause > _PAUSE else 0.0


def at_levels(levels: Sequence[Level]) -> str:
    """Such as `at 10, 20 and 30 users`."""
    *others, last = (f"{level.users:,}" for level in levels)
    return f"at {', '.join(others)} and {last} users" if others else f"at {count(levels[0].users, 'user')}"


def doubts(levels: Sequence[Level], weights: Mapping[str, float]) -> list[str]:
    """Warnings about the measurements themselves."""
    found = []
    if failed := [level for level in levels if level.failures]:
        worst = max((level.failures or 0) / (level.requests or 1) for level in failed)
        found.append(
            f"{count(sum(level.failures or 0 for level in failed), 'request')} failed {at_levels(failed)}, "
            f"up to {percent(worst, 2)} of a level. The times include only successful requests."
        )
    if unusable := [level for level in levels if level.response is None]:
        step = next(step for step in weights if step not in unusable[0].steps)
        found.append(
            f"There is no response time {at_levels(unusable)}: a step, such as '{step}', had no success."
        )
    if strained := [level for level in levels if level.strained]:
        stages = [stage for level in strained for stage in level.stages]
        found.append(
            f"The load generator was the bottleneck {at_levels(strained)}: it used up to "
            f"{percent(max(s.generator_cpu for s in stages), 2)} of a core, and saw answers up to "
            f"{number(1000 * max(s.generator_lag for s in stages), 2)} ms late on average. "
            "Use fewer users, or a faster and quieter machine."
        )
    if uneven := [f"'{step}' {number(weight, 2)} times" for step, weight in weights.items() if weight != 1]:
        found.append(
            f"The request counts show that one cycle has {', '.join(uneven[:5])}. The cycle's time is "
            "calculated that way."
        )
    return found
