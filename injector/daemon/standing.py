"""How a run stands: as its controller tells it, or as its journal does when there is none."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from injector.journal.reader import Journal

State = Literal[
    "starting", "running", "paused", "stopping", "stalled", "interrupted", "failed", "aborted", "finished"
]
ENDED: tuple[State, ...] = ("aborted", "finished")


@dataclass(frozen=True)
class Standing:
    """What is unknown is None or absent, and never its last value. Times are seconds since the epoch."""

    state: State
    at: float
    reason: str = ""
    """Why the run stops, or stopped."""
    pid: int | None = None
    """The controller's, if there is one."""
    url: str | None = None
    service_up: bool | None = None
    down: list[tuple[str, float | None, float | None]] = field(default_factory=list)
    """Each fault that may be in place: its component, when it went in, and when its lease ends."""
    probes: dict[str, bool | None] = field(default_factory=dict)
    collectors: dict[str, str] = field(default_factory=dict)
    """Why the latest poll gave nothing; empty if it went well."""
    readings: list[tuple[str, str, str, float]] = field(default_factory=list)
    """Collector, metric, item and value."""

    def encode(self) -> bytes:
        return json.dumps(vars(self)).encode() + b"\n"

    @classmethod
    def decode(cls, line: bytes) -> Self:
        return cls(**json.loads(line))

    def as_json(self) -> dict[str, Any]:
        return {
            "state": self.state,
            "reason": self.reason or None,
            "pid": self.pid,
            "url": self.url,
            "service_up": self.service_up,
            "down": [
                {
                    "component": component,
                    "down_s": since and max(self.at - since, 0.0),
                    "lease_left_s": ends and ends - self.at,
                }
                for component, since, ends in self.down
            ],
            "probes": self.probes,
            "collectors": {name: not missed for name, missed in self.collectors.items()},
        }


def stored_state(journal: Journal) -> State:
    """Where the last controller left the run. A pause and an end outlast that controller."""
    last = "SELECT kind, data FROM notes WHERE kind IN ('pause', 'resume', 'end') ORDER BY rowid DESC LIMIT 1"
    kind, data = next(journal.rows(last), ("resume", ""))
    if kind == "end":
        return "aborted" if json.loads(data)["aborted"] else "finished"
    if kind == "pause":
        return "paused"
    return "failed" if _last_stop(journal).get("failed") else "interrupted"


def stored_standing(journal: Journal, now: float) -> Standing:
    faults = journal.rows("SELECT component, applied FROM faults WHERE outcome IS NULL ORDER BY id")
    return Standing(
        stored_state(journal),
        now,
        _last_stop(journal).get("reason", ""),
        down=[(component, applied, None) for component, applied in faults],
    )


def watched_s(journal: Journal) -> float:
    return float(journal.value("SELECT coalesce(sum(end - start), 0) FROM watches"))


def _last_stop(journal: Journal) -> dict[str, Any]:
    """Empty if the run went on after it, and was then killed."""
    latest = journal.value("SELECT coalesce(max(start), 0) FROM watches")
    return next((note for note in journal.notes("stop")[-1:] if note["at"] >= latest), {})
