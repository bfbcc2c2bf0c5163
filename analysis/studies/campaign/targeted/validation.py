"""A targeted run's findings in sentences, rows and JSON."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from statistics import fmean
from typing import Any

from analysis.stats import spans
from analysis.stats.estimate import Estimate
from analysis.stats.record import Prediction, Record
from analysis.studies.campaign.history import History
from analysis.studies.campaign.reactions import KINDS, Row
from analysis.studies.campaign.scale import Scale
from analysis.studies.campaign.targeted.costs import Measured, binomial
from analysis.studies.campaign.targeted.evidence import Experiment, felt_only_at_first
from analysis.studies.campaign.targeted.findings import TargetedFindings
from analysis.studies.campaign.targeted.reaction import Event, Names, Reaction, Trial
from analysis.studies.campaign.verdict import check_limits
from faultlab._core.numbers import count, duration, listed, number, percent
from faultlab._core.units import YEAR

_MOST_NAMED = 5


class TargetedValidation(TargetedFindings):
    injected = None  # The share of wall time for which faults were in place means nothing here.

    def __init__(
        self,
        record: Record,
        experiment: Experiment,
        trials: Sequence[Trial],
        prediction: Prediction | None,
        tolerance: float,
        impossible: Collection[Event],
    ) -> None:
        check_limits(tolerance, 0.95)
        super().__init__(experiment, trials, prediction, tolerance, impossible)
        self.record, self.history = record, History(record)
        self.outages = sum(t.was_up and (t.lost_s > 0 or not t.settled_up) for t in trials)
        self.scale = Scale.of(self.estimate, prediction.unavailability if prediction else None)

    @property
    def observed(self) -> Estimate | None:
        """For one year. None until half of it rests on trials."""
        if not self.trials or self.presumed - self.forbidden > self.estimate / 2:
            return None
        down = self.estimate * YEAR
        return Estimate(YEAR - down, down, self.outages, self.interval, self.interval, "robust")

    @property
    def outages_needed(self) -> int | None:
        if math.isinf(self.trials_needed):
            return None
        return math.ceil(self.trials_needed * (self.outages + 1) / (len(self.trials) + 2))

    @property
    def more_trials(self) -> int | None:
        """`trials_needed`, to two digits."""
        return None if math.isinf(self.trials_needed) else int(float(f"{self.trials_needed:.2g}"))

    @property
    def wall_s_needed(self) -> float | None:
        if not self.trials or math.isinf(self.trials_needed):
            return None
        return self.trials_needed * spans.Ruler(self.history.watched).total / len(self.trials)

    @cached_property
    def success(self) -> tuple[int, int, float]:
        """Failovers that ended by themselves, of how many, and the lower bound on that share."""
        groups = self.felt or self.failovers
        tried, stuck = sum(len(m.trials) for m in groups), sum(m.surprises for m in groups)
        return tried - stuck, tried, 1 - binomial(stuck, tried, 0.05)[1]

    @property
    def sentence(self) -> str:
        model, show = self.prediction, self.scale.show
        if not self.observed:
            lead, trials = "Inconclusive: too" if model else "Too", count(len(self.trials), "trial")
            return f"{lead} few reactions have been tried to give an estimate ({trials})."
        state = (
            f"down {show(self.estimate)}" if self.scale.yearly else f"up {show(self.estimate)} of the time"
        )
        found = f"the service is {state}, estimated from {count(len(self.trials), 'trial')}"
        lead = f"{found[0].upper()}{found[1:]}; there is no model to test."
        if model:
            lead = self._judgement(found, model.unavailability)
        good, tried, _ = self.success
        assumes = (
            f"The estimate assumes a failover success of {percent(good / tried)} ({good:,} of {tried:,}). "
            if tried
            else ""
        )
        bound = (
            f"the downtime is at most {show(self.demonstrated)}"
            if self.scale.yearly
            else f"the availability is at least {show(self.demonstrated)}"
        )
        return f"{lead} {assumes}Even with problems that the trials could have missed, {bound}."

    def _judgement(self, found: str, model: float) -> str:
        named, (low, high) = f"the model's {self.scale.show(model)}", self.interval
        ratio = self.estimate / model if model else math.inf
        if self.verdict == "validated":
            gap = f"{percent(abs(ratio - 1), 2)} {'more' if ratio > 1 else 'less'}"
            real = not low <= model <= high and abs(ratio - 1) >= 0.005
            rest = f" The downtime is really {gap}, which is within the tolerance." * real
            return f"The model is validated: {found}. This agrees with {named}.{rest}"
        if self.verdict == "refuted":
            size = f"{number(ratio)} times" if ratio > 1 else f"only {percent(ratio, 2)} of"
            against = f"is {size} {'the downtime of ' * (not self.scale.yearly)}{named}"
            return f"The model is refuted: {found}. That {against if model else f'rules out {named}'}."
        if math.isinf(self.trials_needed):
            return f"Inconclusive: {found}. More trials cannot decide whether that agrees with {named}."
        wait = f", or {duration(self.wall_s_needed)} of running" if self.wall_s_needed else ""
        more = count(self.more_trials or 0, "more trial")
        return f"Inconclusive: {found}, against {named}. A verdict needs about {more}{wait}."

    @property
    def warnings(self) -> list[str]:
        found = list(map(_dependency, self.hidden[:_MOST_NAMED]))
        surprising = sorted((m for m in self.groups if m.surprises), key=lambda m: -m.group.if_down)
        found += map(_surprise, surprising[:_MOST_NAMED])
        if self.unmet > 0.05 * self.estimate:
            found.append(
                "The model says that some failovers get stuck, but none did in the trials. The estimate "
                "does not include them. The interval does."
            )
        barred = "exceed `limits.max_down`" if self.experiment.max_down else "could not be tried"
        waiting = (self.presumed - self.forbidden) * bool(self.observed)
        for part, why in ((self.forbidden, barred), (waiting, "have not been tried yet")):
            if part > 0.005 * self.estimate:
                share = percent(part / self.estimate, 2)
                found.append(
                    f"{share} of this downtime is taken from the model, because those outages {why}."
                )
        found += [
            f"{name} takes a long time to become active again after a repair. Left out: "
            f"{count(len(own), 'failure')} injected before it was active. Raise `time.settle` to avoid this."
            for name, own in list(self.hurried.items())[:_MOST_NAMED]
        ]
        if names := felt_only_at_first(self.trials):
            found.append(
                f"`time.settle` may have affected this result: only the first failure of {listed(names, 4)} "
                "caused an outage. If failback takes minutes, raise that setting."
            )
        return [*found, *self.record.warnings]

    @cached_property
    def rows(self) -> list[Row]:
        """Of a table that is a sample, those that were tried, and those of one component alone."""
        return [
            self._row(m, reaction)
            for m in self.groups
            for reaction in m.group.reactions
            if reaction.event in m.by_event or m.group.single or not self.experiment.rates.sampled
        ]

    def _row(self, m: Measured, reaction: Reaction) -> Row:
        event, own = reaction.event, m.by_event.get(reaction.event, [])
        holds = self.experiment.expects_up(reaction.after | event.before, self.hidden)
        back, ready = [t for t in own if t.settled_up], [t.ready_s for t in own if t.ready_s is not None]
        return Row(
            event.component,
            KINDS[event.action == "down", holds],
            tuple(sorted(event.down)),
            reaction.per_s * YEAR,
            len(own),
            m.cost_of(event) / reaction.per_s if own else None,
            (len(own) - len(back)) * m.group.expected_up,
            max(fmean(t.lost_s for t in back), 0.0) if back else None,
            max(fmean(t.lasted_s for t in back), 0.0) if back else None,
            fmean(ready) if ready else None,
        )

    def as_json(self) -> dict[str, Any]:
        observed = self.observed and self.observed.as_json() | {"keesee": None}
        good, tried, _ = self.success
        return {
            "verdict": self.verdict,
            "summary": self.sentence,
            "outages": self.outages,
            "outages_needed": self.outages_needed,
            "model": self.prediction and 1 - self.prediction.unavailability,
            "model_unavailability": self.prediction and self.prediction.unavailability,
            "observed": observed,
            "injected": None,
            "interval": observed and "robust",
            "demonstrated": observed and 1 - self.demonstrated,
            "demonstrated_unavailability": observed and self.demonstrated,
            "failover_success": good / tried if tried else None,
            "untried_share": self.presumed / self.estimate if self.estimate else None,
            "trials": len(self.trials),
            "reactions": [row.as_json() for row in self.rows],
            "recovery_overhead_s": None,
            "real_speed": observed,
            "missing_dependencies": [name for names in self.hidden if len(names) == 1 for name in names],
            "hidden_dependencies": [sorted(names) for names in self.hidden],
            "warnings": self.warnings,
        }


def _dependency(names: Names) -> str:
    were = {1: "was", 2: "were both"}.get(len(names), "were all")
    return (
        "The system expression leaves out a dependency: it says that the service is up, but the service "
        f"stayed down every time that {listed(sorted(names))} {were} down."
    )


def _surprise(m: Measured) -> str:
    odd = [trial for trial in m.trials if trial.settled_up != m.group.expected_up]
    times = f"{len(odd):,} of {count(len(m.trials), 'trial')}"
    if not m.group.expected_up:
        names = listed(sorted(odd[0].after))
        return f"The system expression is too strict: with {names} down the service stayed up ({times})."
    names = listed(sorted({trial.event.component for trial in odd}), 4)
    what = (
        f"The failover of {names} got stuck"
        if m.group.failure
        else f"The service stayed down after {names} returned"
    )
    return f"{what} in {times}. The estimate counts each such outage until the repair."
