"""The adaptive clock: real speed while the system reacts to an event, then a jump to the next."""

import asyncio
from contextlib import suppress

from analysis.studies.campaign.targeted.evidence import felt_only_at_first, hurried
from analysis.studies.campaign.targeted.reaction import Action, Event, Trial
from analysis.system.structure import Structure, holds
from injector.engine.clocks import Clock
from injector.engine.run import Run
from injector.studies.campaign.reacting import TICK, Follower
from injector.studies.campaign.waits import Waits

_TRIALS_KEPT = 400


class AdaptiveClock(Clock):
    def __init__(self, run: Run, waits: Waits, model_start: float) -> None:
        super().__init__(run.now, 1.0, model_start)
        self._run, self.follower = run, Follower(run, waits)
        # A probe places an edge up to one interval early, which must not land it before the jump.
        self.margin = TICK + 2 * waits.every
        self.pins: dict[float, float] = {}
        """Model times that have to fall on given wall times, because a target will act then by itself."""
        self._trials: list[Trial] = []
        self._waiting: list[float] = []
        self._jumped = asyncio.Event()
        self._reacting: set[int] = set()
        self._quiet_since, self._settled, self._known = 0.0, False, True

    def reacting(self, number: int, active: bool) -> None:
        (self._reacting.add if active else self._reacting.discard)(number)
        self._quiet_since, self._settled = self.now(), False

    def happens(self, component: str, action: Action) -> None:
        self.follower.begin(Event(component, action, frozenset(self._run.ledger.down - {component})))

    def hold(self, up: Structure, component: str) -> float:
        """The wall time of a fault that is about to cut its own control path."""
        assert self.follower.event
        expected_up = holds(up, self._run.ledger.down | {component})
        return self.follower.waits.hold(self.follower.event, expected_up) + 2 * self.margin

    async def until(self, model_time: float, early: float = 0.0) -> None:
        self._waiting.append(model_time - early)
        try:
            while (left := self.wall(model_time) - early - self.now()) > self.margin:
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(left - self.margin, 5.0)):
                        await self._jumped.wait()
            await super().until(model_time, early)
        finally:
            self._waiting.remove(model_time - early)

    def _jump(self, seconds: float) -> None:
        if seconds > 0:
            self._run.observers.jumped = now = self.now()
            if self._known:  # Time that the journal does not have counts as neither up nor down.
                self._run.journal.insert("jumps", at=now, model_skipped=seconds)
            self._model_start += seconds
            self._run.mark(self)
            self._jumped.set()
            self._jumped.clear()

    async def pace(self, up: Structure) -> None:
        """Make the jumps."""
        self._quiet_since = self.now()
        while True:
            await asyncio.sleep(TICK)
            now, upcoming = self.now(), min(self._waiting, default=self.model())
            pin = self.pins.get(upcoming)
            if self._reacting or (pin and now < pin - self.margin - TICK):
                continue
            self._settled = self._settled or self._has_settled(up, must=bool(pin))
            if self._settled:
                self._jump(self.wall(upcoming) - max(pin or 0.0, now + self.margin))

    def _has_settled(self, up: Structure, must: bool) -> bool:
        down = frozenset(self._run.ledger.down)
        expected = holds(up, down)
        if not (settled := self.follower.has_settled(self._quiet_since, expected, down)) and not must:
            return False
        self._known = self.follower.conclude(expected, down, cut=not settled)
        if (trial := self.follower.trial) and len(self._trials) < _TRIALS_KEPT:
            self._trials.append(trial)
            for name in [*hurried(self._trials), *felt_only_at_first(self._trials)]:
                self.follower.warn(
                    f"`time.settle` may have affected this result: some failures of {name} were injected "
                    "before it was active again, so they caused no outage. Later waits were longer. Raise "
                    "`time.settle` to be sure."
                )
        return True
