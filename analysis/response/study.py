"""What was measured, from whatever source, and its mean times by level."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median, median_low

from analysis.report.numbers import count, number, percent

_BUSY = 0.8  # Of one core, which is all that the generator has.
_LATE = 0.1  # Of the response time.
_PAUSE = 0.005  # A shorter gap between two requests is a tool's own overhead, not think time.
FAILING = 0.01


@dataclass(frozen=True)
class Stay:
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
class Study:
    name: str
    stays: list[Stay]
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
    stays: Sequence[Stay]
    steps: Mapping[str, float]
    """The time that a cycle spends in each. Every stay counts once."""
    totals: Sequence[float]
    """The response time of each stay in which every step had a success."""
    response: float | None

    @property
    def requests(self) -> int | None:
        return sum(sum(stay.requests.values()) for stay in self.stays) or None

    @property
    def failures(self) -> int | None:
        return self.requests and sum(sum(stay.failures.values()) for stay in self.stays)

    @property
    def failing(self) -> bool:
        return (self.failures or 0) > FAILING * (self.requests or 0)

    @property
    def strained(self) -> bool:
        return any(stay.strained for stay in self.stays)


def visits(study: Study) -> dict[str, float]:
    """How often a cycle takes each step: a test plan may use one label twice, or only now and then."""
    counts: Counter[str] = Counter()
    for stay in study.stays:
        counts.update(stay.requests)
    if not counts or any(map(_mostly_failed, study.stays)):
        return dict.fromkeys(study.steps, 1.0)
    cycles = median_low(counts[step] for step in study.steps)
    ratios = {step: counts[step] / cycles for step in study.steps}
    return {step: ratio if 0 < ratio < 0.5 else max(1.0, round(ratio)) for step, ratio in ratios.items()}


def _mostly_failed(stay: Stay) -> bool:
    """Failures cut cycles short, and then counts say nothing of the plan."""
    return any(failed > stay.requests[step] / 4 for step, failed in stay.failures.items())


def gather(study: Study, weights: Mapping[str, float]) -> list[Level]:
    by_users: dict[int, list[Stay]] = defaultdict(list)
    for stay in study.stays:
        by_users[stay.users].append(stay)

    def level(users: int, stays: Sequence[Stay]) -> Level:
        times = {step: [s.means[step] for s in stays if step in s.means] for step in weights}
        steps = {step: weights[step] * fmean(means) for step, means in times.items() if means}
        whole = [stay.means for stay in stays if stay.means.keys() >= weights.keys()]
        totals = [sum(weight * means[step] for step, weight in weights.items()) for means in whole]
        return Level(users, stays, steps, totals, sum(steps.values()) if len(steps) == len(weights) else None)

    return [level(*entry) for entry in sorted(by_users.items())]


def think_time(study: Study, weights: Mapping[str, float]) -> float:
    """Of a whole cycle."""
    pause = median(stay.pause for stay in study.stays) if study.stays else 0.0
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
            f"up to {percent(worst, 2)} of a level. The times are those of the others."
        )
    if unusable := [level for level in levels if level.response is None]:
        step = next(step for step in weights if step not in unusable[0].steps)
        found.append(
            f"There is no response time {at_levels(unusable)}: a step, such as '{step}', had no success."
        )
    if strained := [level for level in levels if level.strained]:
        stays = [stay for level in strained for stay in level.stays]
        found.append(
            f"The load generator was the bottleneck {at_levels(strained)}: it used up to "
            f"{percent(max(s.generator_cpu for s in stays), 2)} of a core, and saw answers up to "
            f"{number(1000 * max(s.generator_lag for s in stays), 2)} ms late on average. "
            "Use fewer users, or a faster and quieter machine."
        )
    if uneven := [f"'{step}' {number(weight, 2)} times" for step, weight in weights.items() if weight != 1]:
        found.append(
            f"Going by the counts of requests, a cycle takes {', '.join(uneven[:5])}, and is timed so."
        )
    return found
