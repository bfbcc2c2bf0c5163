"""Failover trials, and the sample of their gaps."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import Any, Literal

import numpy as np

from analysis.stats.intervals import Bounds
from analysis.stats.samples import FEW, Moments, Summary, summarise
from analysis.stats.spans import Floats
from analysis.studies.failover.standby import Standby
from analysis.system.structure import holds
from analysis.system.system import System
from faultlab._core.numbers import count, duration

Outcome = Literal["recovered", "no_gap", "no_recovery", "unmeasured"]


@dataclass(frozen=True)
class Trial:
    link: str
    outcome: Outcome
    cut: float
    """When the fault was applied."""
    held_s: float
    """For how long it was watched from then."""
    start: float | None = None
    """The last reply before the gap."""
    gap_s: float | None = None
    """From then until the end of the last loss."""
    detail: str = ""
    detection: Bounds | None = None
    """Seconds into the gap between which a BFD session went down."""
    lost_s: float | None = None
    """How much of the gap was lost: less than all where only some requests fail."""

    @property
    def lost(self) -> float:
        return (self.gap_s if self.lost_s is None else self.lost_s) or 0.0

    @property
    def share(self) -> float | None:
        return self.lost / self.gap_s if self.gap_s else None

    @property
    def last_loss_s(self) -> float | None:
        """From the cut."""
        return max(0.0, self.start + self.gap_s - self.cut) if self.start and self.gap_s else None

    @property
    def split(self) -> tuple[float, float] | None:
        """Detection and rerouting."""
        if self.detection is None or self.gap_s is None:
            return None
        return fmean(self.detection), self.gap_s - fmean(self.detection)

    def as_json(self) -> dict[str, Any]:
        detection, rerouting = self.split or (None, None)
        return {
            "link": self.link,
            "outcome": self.outcome,
            "cut": self.cut,
            "gap_start": self.start,
            "gap_s": self.gap_s,
            "lost_s": None if self.gap_s is None else self.lost,
            "share_lost": self.share,
            "last_loss_s": self.last_loss_s,
            "detection_s": detection,
            "detection_bounds_s": self.detection,
            "rerouting_s": rerouting,
            "detail": self.detail,
        }


def detection(start: float, gap_s: float, falls: Floats) -> Bounds | None:
    """From rows of the last poll at which a session was up and the first at which it was down.

    Polls too far apart to place the fall within half of the gap say nothing.
    """
    within = falls[(falls[:, 1] > start) & (falls[:, 0] < start + gap_s)] - start
    if not len(within):
        return None
    low, high = np.clip(within[within[:, 1].argmin()], 0, gap_s)
    return (float(low), float(high)) if high - low <= gap_s / 2 else None


@dataclass(frozen=True)
class Sample:
    """One side of a comparison."""

    name: str
    data: Floats | Moments
    unit: Literal["s", "ratio", ""] = "s"
    trials: Sequence[Trial] = ()
    """Where it comes from a run, as do `standbys`, `resolution` and `system`."""
    standbys: Mapping[str, Standby] = field(default_factory=dict)
    """By link."""
    resolution: float | None = None
    remarks: Sequence[str] = ()
    system: System | None = None
    """Only if the playbook says when its system is up."""

    @property
    def n(self) -> int:
        return self.data.n if isinstance(self.data, Moments) else len(self.data)

    @cached_property
    def summary(self) -> Summary | None:
        return summarise(self.data) if self.n > 1 else None

    @cached_property
    def outcomes(self) -> Counter[Outcome]:
        return Counter(trial.outcome for trial in self.trials)

    @cached_property
    def by_link(self) -> dict[str, list[float]]:
        gaps: dict[str, list[float]] = {}
        for trial in self.trials:
            if trial.gap_s is not None:
                gaps.setdefault(trial.link, []).append(trial.gap_s)
        return gaps

    @cached_property
    def lost_by_link(self) -> dict[str, list[float]]:
        return self._lost("recovered")

    @cached_property
    def costs(self) -> dict[str, list[float]]:
        """By link: the time that each cut lost, which is none where there was no gap."""
        return self._lost("recovered", "no_gap")

    def _lost(self, *outcomes: Outcome) -> dict[str, list[float]]:
        lost: dict[str, list[float]] = {}
        for trial in self.trials:
            if trial.outcome in outcomes:
                lost.setdefault(trial.link, []).append(trial.lost)
        return lost

    @cached_property
    def share(self) -> float | None:
        """Of the requests made during the gaps, those that were lost. Only a run can tell."""
        gaps = sum(trial.gap_s or 0 for trial in self.trials)
        return sum(trial.lost for trial in self.trials) / gaps if gaps else None

    @property
    def partial(self) -> bool:
        """Whether enough requests passed during the gaps to be worth telling."""
        return (self.share or 1) < 0.99

    @cached_property
    def lost(self) -> Summary | None:
        """Of the time lost in each gap."""
        if self.share in (None, 1) or not self.summary:
            return self.summary
        return summarise(np.array([trial.lost for trial in self.trials if trial.gap_s is not None]))

    @property
    def last_loss_s(self) -> float | None:
        times = [trial.last_loss_s for trial in self.trials if trial.last_loss_s is not None]
        return fmean(times) if times else None

    @property
    def split(self) -> tuple[float, float] | None:
        """The mean detection and rerouting, if most gaps could be split."""
        splits = [trial.split for trial in self.trials if trial.split]
        if not splits or 2 * len(splits) < self.n:
            return None
        return fmean(s[0] for s in splits), fmean(s[1] for s in splits)

    def warnings(self) -> Iterator[str]:
        if lost := [trial.held_s for trial in self.trials if trial.outcome == "no_recovery"]:
            yield (
                f"In {count(len(lost), 'trial')} traffic had not come back after {duration(min(lost))}. The "
                "figures do not include such trials, so they are too optimistic, and no availability is "
                "given."
            )
        if quiet := self.outcomes["no_gap"]:
            yield (
                f"{count(quiet, 'trial')} had no gap. The figures do not include such trials. Either the "
                "failover was quicker than the probes can see, or their traffic does not use the link that "
                "was cut."
            ) + " In the availability of `system`, such a cut causes no downtime." * bool(self.system)
        if self.system and (vital := [link for link in self.costs if not holds(self.system.up, {link})]):
            yield (
                f"`system` says that the service is down without {vital[0]}, but the probes passed while it "
                "was cut. The availability follows `system`, so add the backup there."
            )
        if spoiled := self.outcomes["unmeasured"]:
            yield f"{count(spoiled, 'trial')} could not be measured. The figures do not include such trials."
        if 1 < self.n < FEW:
            yield f"{self.n} values are too few to test for normality, which the intervals assume."
        if self.summary and self.resolution and self.summary.moments.mean < 10 * self.resolution:
            yield (
                f"Probes {duration(self.resolution)} apart are too slow to measure these gaps precisely; "
                "shorten `every`."
            )
        yield from self.remarks

    def as_json(self) -> dict[str, Any]:
        document = {"name": self.name, "n": self.n}
        if self.summary:
            document |= self.summary.as_json("_s" if self.unit == "s" else "")
        if self.trials:
            detection, rerouting = self.split or (None, None)
            outcomes = {name: self.outcomes[name] for name in Outcome.__args__}  # type: ignore[attr-defined]
            document |= {"outcomes": outcomes, "detection_s": detection, "rerouting_s": rerouting}
            lost = [trial.lost for trial in self.trials if trial.gap_s is not None]
            document |= {
                "lost_s": fmean(lost) if lost else None,
                "share_lost": self.share,
                "last_loss_s": self.last_loss_s,
            }
        return document
