"""Carries out a playbook's timeline, from wherever the journal says that it stands."""

import asyncio
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from faultlab._core.units import format_duration
from injector.engine.clocks import Clock
from injector.engine.ledger import TOO_LATE, Entry
from injector.engine.preflight import first_pass
from injector.engine.run import Run
from injector.journal.reader import read_journal
from injector.studies.campaign.adaptive import AdaptiveClock
from injector.studies.campaign.planned import Planned, schedule
from injector.studies.campaign.stopping import Tally
from injector.studies.campaign.waits import Waits

_FAILURES = 3  # In a row, before a fault that used to work stops the campaign.
_RECENT = 100_000  # Faults are journalled nearly in order, so only the latest can have gaps between them.


class RandomSchedule:
    """One watch's share of the timeline."""

    def __init__(self, run: Run, waits: Waits | None) -> None:
        """`waits` is for the adaptive clock."""
        self._run, self._ledger, self._now = run, run.ledger, run.now
        self._settings, self._system = run.playbook.settings, run.playbook.campaign_system()
        with read_journal(run.folder) as journal:
            self.tally = Tally(run, journal)
            reached = journal.highest("watches", "model_end")
            self._old = journal.highest("faults", "number") - _RECENT
            self._done = journal.numbers_done(self._old)
            cut_short = [Planned(*row, again=True) for row in journal.cut_short(reached)]
        self._to_do = self._remaining()
        if first := next(self._to_do, None):
            self._to_do, reached = chain([first], self._to_do), min(reached, first.down)
        time = self._settings.time
        if cut_short and time.clock == "adaptive":
            # Nearly all of such a fault's model time was still to come, and must not count as up.
            self._to_do = chain([replace(cut_short[0], dependents=cut_short[1:])], self._to_do)
        self._adaptive = waits and AdaptiveClock(run, waits, reached)
        self.clock = self._adaptive or Clock(run.now, time.factor, reached)
        self._lead = 0.0 if self._adaptive else min(0.25 + 3 * run.latency, 60.0)
        """How long before a fault its lease is armed, so that applying it is one short message."""
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._room = asyncio.Semaphore(self._settings.limits.max_down or len(self._system.components))
        self._in_flight = 0
        self._tries_left = Counter(dict.fromkeys(run.rig.parts, 1))
        self._absent_since: dict[str, tuple[float, int]] = {}

    def _remaining(self) -> Iterator[Planned]:
        for root in schedule(self._system, self._run.meta["seed"], self._settings.limits.max_down):
            left = [
                p for p in (root, *root.dependents) if p.number >= self._old and p.number not in self._done
            ]
            if left:
                yield replace(left[0], dependents=left[1:])

    async def work(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self.tally.keep())
            if self._adaptive:
                group.create_task(self._adaptive.follower.keep())
                group.create_task(self._adaptive.pace(self._system.up))
            for root in self._to_do:
                await self.clock.until(root.down, early=self._lead)
                while not root.again and self.tally.faults + self._in_flight >= (
                    self._settings.stop.faults or math.inf
                ):
                    await asyncio.sleep(0.05)
                if root.skipped:
                    self._ledger.omit(root.component, "skipped", "", **self._row(root))
                else:
                    self._launch(group, root)
                # A controller that has fallen behind must still hear its hosts and its signals.
                await asyncio.sleep(0)
                while self._in_flight > 4 * len(self._system.components):
                    await asyncio.sleep(0.01)

    def _launch(self, group: asyncio.TaskGroup, root: Planned) -> None:
        """Dependents go in first, as their commands may need the host that is about to fall."""
        before = None
        for planned in reversed([root, *root.dependents]):
            self.clock.reacting(planned.number, True)
            self._in_flight += 1
            group.create_task(self._fault(planned, before, before := asyncio.Event()))

    def _row(self, planned: Planned) -> dict[str, object]:
        due = {"due_down": self.clock.wall(planned.down), "due_up": self._repair_at(planned)}
        row = {"number": planned.number, "model_down": planned.down, "model_up": planned.up}
        return {**row} if self._adaptive else {**row, **due}

    async def _fault(self, planned: Planned, before: asyncio.Event | None, gone_in: asyncio.Event) -> None:
        try:
            async with self._turns[planned.component]:
                if self._too_late(planned):
                    self._ledger.omit(planned.component, "missed", TOO_LATE, **self._row(planned))
                    return
                if self._adaptive:
                    expires = self._now() + self._adaptive.follower.lease
                else:
                    expires = self._repair_at(planned) + self._settings.limits.grace
                if not (entry := await self._ledger.arm(planned.component, expires, **self._row(planned))):
                    self._count_absence(planned.component)
                    return
                if await entry.lease.wait("armed"):
                    await self.clock.until(planned.down)
                    if before:
                        await before.wait()
                    async with self._room:
                        await self._hold(planned, entry, gone_in)
                await asyncio.wait([entry.follower])
                self._count(planned, entry)
                await self._await_ready(planned)
        finally:
            gone_in.set()
            self.clock.reacting(planned.number, False)
            self._in_flight -= 1

    def _repair_at(self, planned: Planned) -> float:
        # No fault is left to run past the end of the campaign, where a host that it cuts off cannot be told.
        return min(self.clock.wall(planned.up), self.tally.ends_at + 0.1)

    def _too_late(self, planned: Planned) -> bool:
        """The other half of the grace is for the fault to go in and be read back."""
        if self._adaptive:  # It has no timetable to catch up with, and a slow host would miss every fault.
            return False
        return self._now() > self._repair_at(planned) + self._settings.limits.grace / 2

    async def _hold(self, planned: Planned, entry: Entry, gone_in: asyncio.Event) -> None:
        lease = entry.lease
        if lease.over or self._too_late(planned):
            lease.lift()
            return
        repair_at: float | None = self._repair_at(planned)
        if adaptive := self._adaptive:
            adaptive.happens(planned.component, "down")
            repair_at = self._pin(adaptive, planned) if lease.part.cuts_control else None
        self._ledger.go(entry, self.clock.wall(planned.down), repair_at)
        self.tally.look()
        timer = asyncio.create_task(self._lift_when_due(planned, entry))
        try:
            if not lease.part.cuts_control:
                await lease.wait("down")
            gone_in.set()
            if not lease.lifting:
                self.clock.reacting(planned.number, False)
            await lease.wait()
            self.clock.reacting(planned.number, True)
        finally:
            timer.cancel()
            if adaptive:
                adaptive.pins.pop(planned.up, None)

    def _pin(self, adaptive: AdaptiveClock, planned: Planned) -> float:
        """Fix the end of a fault that cuts its own control path, with room for the events within."""
        hold = adaptive.hold(self._system.up, planned.component) * (1 + planned.events_within)
        adaptive.pins[planned.up] = repair_at = min(self._repair_at(planned), self._now() + hold)
        adaptive.follower.outlast(repair_at - self._now() + self._settings.limits.grace)
        return repair_at

    async def _lift_when_due(self, planned: Planned, entry: Entry) -> None:
        await self.clock.until(planned.up)
        self.clock.reacting(planned.number, True)
        if self._adaptive:
            self._adaptive.happens(planned.component, "up")
        self._ledger.lift(entry, self.clock.wall(planned.up))

    def _count(self, planned: Planned, entry: Entry) -> None:
        name = planned.component
        if entry.outcome == "failed":
            self._tries_left[name] -= 1
            if self._tries_left[name] <= 0:
                self._run.fail(f"{name} could not be broken: {entry.lease.heard['failed'].detail}")
        elif entry.applied:
            self._tries_left[name] = _FAILURES
            self._absent_since.pop(name, None)
            self.tally.faults += not planned.again
        elif "refused" in entry.lease.heard or entry.lease.lost:
            self._count_absence(name)
        self.tally.look()

    def _count_absence(self, name: str) -> None:
        """A component that stays down or out of reach, with no fault of ours to explain it, ends the run."""
        if self._ledger.down:
            return
        since, times = self._absent_since.get(name, (self._now(), 0))
        self._absent_since[name] = since, times + 1
        if times + 1 >= _FAILURES and self._now() - since > self._settings.limits.reconnect:
            self._run.fail(f"{name} has been down or unreachable for {format_duration(self._now() - since)}")

    async def _await_ready(self, planned: Planned) -> None:
        if self._adaptive and (probe := self._run.playbook.ready.get(planned.component)):
            state = await first_pass(probe, self._run.rig, self._settings.time.patience)
            if not state.up:
                self._run.say("warning", f"{planned.component} is still not ready: {state.detail}")
