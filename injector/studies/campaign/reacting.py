"""Follows the service after one event, until it has settled. Both schedules use this."""

import asyncio
from collections.abc import Collection

from analysis.studies.campaign.targeted.reaction import Event, Names, Trial
from faultlab._core.errors import RunError
from faultlab._core.units import format_duration
from injector.engine.run import Run
from injector.journal.reader import read_journal
from injector.studies.campaign.waits import Waits

TICK = 0.01


class Follower:
    def __init__(self, run: Run, waits: Waits) -> None:
        self._run, self._observers, self.waits = run, run.observers, waits
        self._settle = run.playbook.settings.time.settle
        self.lease = max(run.playbook.settings.limits.grace, 2.0)
        """Nobody knows when a repair will come, so leases are this short and are renewed."""
        self.event: Event | None = None
        self.trial: Trial | None = None
        """The latest reaction, if all of it was seen."""
        self.began = 0.0
        self._was_up = True
        self._changes: list[tuple[float, bool | None]] = []
        self._returned: dict[str, float] = {}
        with read_journal(run.folder) as journal:
            self._told = {note["text"] for note in journal.notes("warning")}

    async def keep(self) -> None:
        """For the length of a watch: hears the probes, and keeps the leases alive."""

        def hear() -> None:
            self._changes.append((self._observers.since, self._observers.up))

        self._observers.on_change.append(hear)
        try:
            while True:
                await asyncio.sleep(10 * TICK)
                for entry in self._run.ledger.open.values():
                    if entry.lease.expires - self._run.now() < self.lease * 2 / 3 and entry.due_up is None:
                        entry.lease.renew(self._run.now() + self.lease)
        finally:
            self._observers.on_change.remove(hear)

    def outlast(self, seconds: float) -> None:
        """Make every lease last this much longer than usual, as its host may be out of reach meanwhile."""
        for entry in self._run.ledger.open.values():
            entry.lease.renew(max(entry.lease.expires, self._run.now() + seconds + self.lease))

    def begin(self, event: Event) -> None:
        """Call just before the event."""
        self.event, self.began, self._was_up = event, self._run.now(), self._observers.up is not False
        self._changes.clear()

    def have_returned(self, components: Collection[str]) -> None:
        """Their faults were lifted outside any trial, and may just have been."""
        self.event, self.began = None, self._run.now() if components else 0.0
        self._returned |= dict.fromkeys(components, self.began)

    def has_settled(self, since: float, expected_up: bool, down: Names) -> bool:
        """Whether the service has done what is expected, or patience is over. `since`: our last action."""
        seen, event = self._observers, self.event
        patience = (
            self.waits.patience(event, not down) if event else self._run.playbook.settings.time.patience
        )
        if seen.up != expected_up:
            # An outage that begins late, as when a component takes its work back, gets its own time.
            return self._run.now() > min(max(since, seen.since), since + patience) + patience
        watched = self.began + (self.waits.quiet(event) if event else self.waits.usual_rest)
        steady = seen.known_until >= max(max(since, seen.since) + self._settle, watched)
        return steady or self._run.now() > max(since, watched) + 2 * patience

    def conclude(self, expected_up: bool, down: Names, cut: bool = False) -> bool:
        """Says whether the service's settled state is known. `cut`: a fault's fixed end has come."""
        up, event, names = self._observers.up, self.event, ", ".join(sorted(down))
        self.event = self.trial = None
        if not (up or down or cut) and (up is None or expected_up):
            self._give_up(up)
        if up is None:
            self.warn(
                f"The probes could not tell the service's state with {names} down. That time is unknown."
            )
            if event:
                self.waits.stayed_unknown(event)
            return False
        # Attempts that still hang when a fault has to end may be an outage that no probe has reported yet.
        behind = up and self._observers.known_until < (self.began + self._run.now()) / 2
        unsettled = cut and (up != expected_up or behind)
        if (
            unsettled
            and event
            and (not self.waits.long_enough(event, self._run.now() - self.began) or behind)
        ):
            self.warn(
                "`time.hold` affected this result: a fault had to end before the service had settled with "
                f"{names} down. That reaction is not counted, and later faults were held for longer."
            )
            return False
        if up != expected_up:
            self._disagree(down, expected_up, "hold" if cut else "patience")
        if event and all(state is not None for _, state in self._changes):
            self.trial = self._trial(event, down, up, expected_up)
        return True

    def _give_up(self, up: bool | None) -> None:
        states = self._observers.states.items()
        why = "; ".join(f"probe {name}: {state.detail}" for name, state in states if not state.up)
        what = "the probes cannot tell if the service is up" if up is None else "the service is still down"
        after = format_duration(self._run.playbook.settings.time.patience)
        raise RunError(f"{what}, {after} (`time.patience`) after every component was repaired ({why})")

    def _disagree(self, down: Names, expected_up: bool, setting: str) -> None:
        run = self._run
        run.journal.note(run.now(), "mismatch", down=sorted(down), expected_up=expected_up)
        states = ("up", "down") if expected_up else ("down", "up")
        listed = ", ".join(sorted(down)) or "nothing"
        run.say("warning", f"with {listed} down, `system` says {states[0]}, the probes {states[1]}")
        if expected_up:
            self.warn(
                f"`time.{setting}` affected this result: the service was still down when the wait ended, so "
                "such an outage counts until the repair. If a failover can take longer, raise that setting."
            )

    def warn(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._run.journal.note(self._run.now(), "warning", text=text)
            self._run.say("warning", text)

    def _trial(self, event: Event, down: Names, up: bool, expected_up: bool) -> Trial:
        changes = [(self.began, self._was_up), *self._changes]
        ends = [*(at for at, _ in self._changes), self._run.now()]
        losses = [(at, end) for (at, state), end in zip(changes, ends, strict=True) if state is False]
        away = [at for at, state in self._changes if state is (not expected_up)]
        rested = self.began - self._returned[event.component] if event.component in self._returned else None
        if event.action == "up":
            self._returned[event.component], rested = self.began, None
        # An edge is known only to a probe's interval, so a short loss may come out below zero.
        lost, lasted = sum(end - at for at, end in losses), losses[-1][1] - losses[0][0] if losses else 0.0
        trial = Trial(event, down, self._was_up, up, lost * up, lasted * up, rested)
        recovery = losses[-1][1] - self.began if losses and not self._was_up else lasted
        self.waits.learn(trial, expected_up, away[-1] - self.began if away else 0.0, recovery)
        return trial
