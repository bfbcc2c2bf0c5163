"""Carries out targeted trials: from "all up" to the chosen reaction and back, again and again."""

import asyncio
import math
from collections import Counter
from dataclasses import replace
from random import Random

from analysis.studies.campaign.targeted import plan
from analysis.studies.campaign.targeted.findings import TargetedFindings
from analysis.studies.campaign.targeted.plan import Step
from analysis.studies.campaign.targeted.reaction import Event, Names
from faultlab._core.errors import RunError
from faultlab._core.units import format_duration
from injector.engine.ledger import Entry
from injector.engine.preflight import first_pass
from injector.engine.run import Run
from injector.journal.reader import read_journal
from injector.studies.campaign.from_journal import read_targeted
from injector.studies.campaign.reacting import TICK, Follower
from injector.studies.campaign.stopping import Tally
from injector.studies.campaign.waits import Waits

_LATE_S = 0.5
_TRIES = 5  # For a reaction to be measured, before it is given up.


class _Spoiled(Exception):
    """The lab is not in the state that the route planned."""


class TargetedSchedule:
    """One watch's share of the trials."""

    clock = None

    def __init__(self, run: Run, waits: Waits) -> None:
        self._run, self._ledger, self._now = run, run.ledger, run.now
        with read_journal(run.folder) as journal:
            self.tally, found = Tally(run, journal), read_targeted(journal)
            self._number, self._watched = journal.highest("faults", "number"), journal.watched_s()
        self._experiment, self._prediction = found.experiment, found.prediction
        self._trials, self._impossible = list(found.trials), set(found.impossible)
        self._follower, self._random = Follower(run, waits), Random(f"{run.meta['seed']} {self._number}")
        self._in_place: dict[str, Entry] = {}
        self._spoiled = Counter[Event]()
        self._acting_s = 1 + 4 * run.latency
        """The longest that it has taken to arm a lease, or to hear of a repair."""

    async def work(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self.tally.keep())
            group.create_task(self._follower.keep())
            began, demonstrate = self._now(), self._run.playbook.settings.stop.demonstrate
            await self._start_over()
            while self.tally.faults < (self._run.playbook.settings.stop.faults or math.inf):
                found = await asyncio.to_thread(self._findings)
                target = plan.next_reaction(found, self._random, demonstrate is not None)
                if (reason := self._enough(found, self._watched + self._now() - began)) or not target:
                    self._run.stop(reason or "as no reaction can be tried")
                    return
                await self._try(target.event, plan.route(self._experiment, target, self._random))

    def _findings(self) -> TargetedFindings:
        return TargetedFindings(self._experiment, self._trials, self._prediction, impossible=self._impossible)

    def _enough(self, found: TargetedFindings, watched_s: float) -> str:
        stop = self._run.playbook.settings.stop
        if stop.precision and not found.trials_missing and found.precision <= stop.precision:
            return f"on reaching a precision of {stop.precision:.0%}"
        if stop.demonstrate and (reason := plan.enough_to_demonstrate(found, float(1 - stop.demonstrate))):
            return reason
        return (
            plan.enough_for_a_verdict(found, watched_s) if stop.verdict or not stop.model_fields_set else ""
        )

    async def _try(self, target: Event, steps: list[Step]) -> None:
        # A fault that cuts its control path ends at a time fixed beforehand, and so must the steps within.
        ends: dict[int, float] = {}
        first, why = len(self._trials), "the service's state could not be seen"
        try:
            for index, (event, after) in enumerate(steps):
                if event.action == "down":
                    await self._break(steps, index, ends)
                else:
                    await self._repair(event, ends.get(index - 1, 0.0))
                await self._measure(event, after, ends.get(index, math.inf))
        except _Spoiled as error:
            self._run.say("warning", f"a trial was left unfinished: {(why := str(error))}")
            await self._ledger.lift_all()
            self._in_place.clear()
            self._run.raise_if_failed()
            await self._start_over()
        measured = any(trial.event == target for trial in self._trials[first:])
        self._spoiled[target] = 0 if measured else self._spoiled[target] + 1
        if self._spoiled[target] == _TRIES:
            if not target.down:
                raise RunError(f"{_TRIES} trials in a row of '{target}' could not be measured: {why}")
            self._impossible.add(target)
            self._run.journal.note(self._now(), "impossible", **target.as_json())

    async def _start_over(self) -> None:
        self._follower.have_returned(self._ledger.repaired)
        await self._settle(frozenset(), math.inf)

    async def _break(self, steps: list[Step], index: int, ends: dict[int, float]) -> None:
        """Dependents go in first, as their commands may need the host that is about to fall."""
        (event, after), follower = steps[index], self._follower
        returns = {
            e.component: i for i, (e, _) in reversed([*enumerate(steps)]) if i > index and e.action == "up"
        }
        entries = {}
        for name in sorted(after - event.down, key=returns.__getitem__, reverse=True):
            self._number, began = self._number + 1, self._now()
            entry = await self._ledger.arm(name, self._now() + follower.lease, number=self._number)
            if not (entry and await entry.lease.wait("armed")):
                refused = entry and entry.lease.heard.get("refused")
                raise _Spoiled(
                    f"the lease of {name} could not be armed" + (f": {refused.detail}" if refused else "")
                )
            entries[name], self._acting_s = entry, max(self._acting_s, self._now() - began)
        follower.begin(event)
        for name, entry in entries.items():
            repair_at = None
            if entry.lease.part.cuts_control:
                for i in range(index, returns[name]):
                    ends.setdefault(i, ends.get(i - 1, 0.0) * (i > index) + self._slot(steps, i, index))
                repair_at = ends[returns[name] - 1]
                follower.outlast(repair_at - self._now() + self._run.playbook.settings.limits.grace)
            self._ledger.go(entry, self._now(), repair_at)
            self._in_place[name] = entry
            if repair_at is None and not await entry.lease.wait("down"):
                failed = entry.lease.heard.get("failed")
                raise _Spoiled(f"{name} could not be broken" + (f": {failed.detail}" if failed else ""))

    def _slot(self, steps: list[Step], i: int, first: int) -> float:
        """The time that a step gets; for the first, when it ends."""
        event, after = steps[i]
        acting = self._acting_s * len(after ^ event.before)
        hold = self._follower.waits.hold(event, self._experiment.holds(after))
        return hold + (self._now() if i == first else acting)

    async def _repair(self, event: Event, due: float) -> None:
        entry = self._in_place.pop(event.component)
        if entry.lease.part.cuts_control:
            await asyncio.sleep(due - self._now())
        self._follower.begin(event)
        self._ledger.lift(entry)
        await asyncio.wait([entry.follower])
        if entry.outcome != "repaired":
            raise _Spoiled(
                f"the fault of {event.component} did not go as planned ({entry.outcome or 'stranded'})"
            )
        self.tally.faults += 1
        self._acting_s = max(self._acting_s, self._now() - self._follower.began)
        # Until the repair's command has returned, the component is still down.
        self._follower.began = max(self._follower.began, entry.lease.times["up"])

    async def _measure(self, event: Event, after: Names, end: float) -> None:
        follower, ready_s = self._follower, None
        if event.action == "up" and (probe := self._run.playbook.ready.get(event.component)):
            patience = min(self._run.playbook.settings.time.patience, end - self._now())
            if (state := await first_pass(probe, self._run.rig, patience)).up:
                ready_s = max(state.since - follower.began, 0.0)
            else:
                self._run.say("warning", f"{event.component} is still not ready: {state.detail}")
        cut = await self._settle(after, end)
        for name, entry in self._in_place.items():
            if entry.lease.over and self._now() < (entry.due_up or math.inf):
                raise _Spoiled(f"the fault of {name} ended early ({entry.outcome})")
        if self._now() > end + _LATE_S or self._run.observers.since > end - follower.waits.every:
            raise _Spoiled("a fault that cuts its own SSH connection ended before the reaction was seen")
        if follower.conclude(self._experiment.holds(after), after, cut) and follower.trial:
            self._trials.append(trial := replace(follower.trial, ready_s=ready_s))
            self._run.journal.note(follower.began, "reaction", **trial.as_json())
            lost = f"down for {format_duration(trial.lost_s)}" if trial.lost_s > 0 else "no outage"
            self._run.say(
                "info", f"trial {len(self._trials)}, {event}: {lost if trial.settled_up else 'stays down'}"
            )

    async def _settle(self, down: Names, end: float) -> bool:
        """Says whether `end` came first."""
        follower, since, expected_up = self._follower, self._now(), self._experiment.holds(down)
        while not follower.has_settled(since, expected_up, down):
            if self._now() >= end - 5 * TICK or any(entry.lease.over for entry in self._in_place.values()):
                return True
            await asyncio.sleep(TICK)
        if not follower.event:
            follower.conclude(expected_up, down)
        return False
