"""Every fault that may be in place. The intent is on the disk first; the end is verified and journalled."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass

from collectors.clients.hosts import Unreachable
from faultlab._core.units import format_duration
from injector.engine.notices import Say
from injector.engine.rig import Rig
from injector.journal.writer import Writer
from injector.leases.lease import Lease
from injector.leases.target import Refused
from injector.playbook.secrets import MASK

_REMARKS = {
    "healed": "healed by itself",
    "interrupted": "is up, ahead of its planned repair",
    "expired": "is up early, because its lease could not be renewed",
    "repaired": "is up",
    "failed": "could not be broken",
    "missed": "missed a fault",
    "skipped": "skipped a fault, for max_down",
}
TOO_LATE = "it was too late, because an earlier repair was slow or the controller was busy"


@dataclass
class Entry:
    lease: Lease
    follower: asyncio.Task[None]
    applied: float | None = None
    due_up: float | None = None
    journalled: tuple[object, object] = (None, None)
    """The due times of the fault and its repair, if the intent had them."""
    interrupted: bool = False
    outcome: str = ""
    """As in the journal, once the lease is over. Empty if the fault may still be in place."""


class Ledger:
    def __init__(
        self, rig: Rig, journal: Writer, last_id: int, say: Say, fail: Callable[[str], None]
    ) -> None:
        self._rig, self._journal, self._last_id, self._say, self._fail = rig, journal, last_id, say, fail
        self._now, self._hide = rig.now, rig.playbook.secrets.hide
        self._reconnect = rig.playbook.settings.limits.reconnect
        self._last_chance = math.inf
        self.repaired: set[str] = set()
        """The components that this controller has broken and repaired."""
        self.open: dict[int, Entry] = {}
        self.stranded: dict[str, str] = {}
        """By component: why its fault may still be in place, and what to do about it."""

    @property
    def down(self) -> set[str]:
        return {entry.lease.part.name for entry in self.open.values() if entry.lease.went is not None}

    def _intend(self, component: str, **row: object) -> int:
        self._last_id += 1
        self._journal.insert("faults", id=self._last_id, component=component, intent=self._now(), **row)
        return self._last_id

    def omit(self, component: str, outcome: str, detail: str, **row: object) -> None:
        """Journal a planned fault that is not going to happen."""
        self._intend(component, outcome=outcome, detail=self._hide(detail), **row)
        self._tell(component, outcome, detail)

    async def arm(self, component: str, expires: float, **row: object) -> Entry | None:
        """Journal the intent, with `row` as further columns, and start a lease; None if that was too late.

        The caller waits for `armed` and then says `go`. It may be cancelled at any point.
        """
        part, cause = self._rig.parts[component], TOO_LATE
        while self._now() < expires:
            try:
                await part.target.claim(part.key)
                break
            except Unreachable as error:
                cause = f"its host cannot be reached ({error})"
                await asyncio.sleep(0.1)
            except Refused as error:
                cause, expires = str(error), 0.0
        if self._now() >= expires:
            self.omit(component, "missed", cause, **row)
            return None
        fault_id = self._intend(component, **row)
        try:
            await self._journal.flush()
        except BaseException:
            self._journal.update_fault(fault_id, outcome="cancelled")
            raise
        lease = Lease(fault_id, part, self._news)
        lease.arm(expires)
        entry = self._track(lease)
        entry.journalled = row.get("due_down"), row.get("due_up")
        return entry

    def inherit(self, fault_id: int, component: str, applied: float | None, due_up: float | None) -> Entry:
        """Lift and verify a fault that an earlier controller left open."""
        lease = Lease(fault_id, self._rig.parts[component], self._news)
        lease.inherit()
        entry = self._track(lease)
        entry.applied, entry.due_up, entry.interrupted = applied, due_up, True
        return entry

    def _track(self, lease: Lease) -> Entry:
        self.open[lease.id] = Entry(lease, asyncio.create_task(self._follow(lease)))
        return self.open[lease.id]

    def go(self, entry: Entry, due_down: float, repair_at: float | None) -> None:
        """Apply the fault. The target lifts it at `repair_at`, when told to, or when the lease ends."""
        entry.lease.go(repair_at)
        entry.due_up = repair_at
        # A write at this instant would take a core from a target on the same machine.
        if entry.journalled != (due_down, repair_at):
            self._journal.update_fault(entry.lease.id, due_down=due_down, due_up=repair_at)

    def lift(self, entry: Entry, due_up: float | None = None) -> None:
        entry.lease.lift()
        entry.due_up = min(entry.due_up or math.inf, due_up or self._now())

    async def lift_all(self) -> None:
        """Returns when every fault is verified to be gone, or is in `stranded`."""
        for entry in self.open.values():
            entry.interrupted |= not entry.lease.lifting
            if entry.lease.part.cuts_control and (left := (entry.due_up or 0) - self._now()) > 2:
                name, due = entry.lease.part.name, format_duration(left)
                self._say("info", f"{name} is cut off by its own fault; its host will repair it in {due}")
            self.lift(entry)
        if self.open:
            await asyncio.wait([entry.follower for entry in self.open.values()])

    def hurry(self, seconds: float) -> None:
        """Wait no longer than this for hosts that cannot be reached."""
        self._last_chance = min(self._last_chance, self._now() + seconds)

    def _news(self, lease: Lease, word: str) -> None:
        if word == "down":
            self.open[lease.id].applied = applied = self.open[lease.id].applied or lease.times[word]
            self._journal.update_fault(lease.id, applied=applied)
            self._say("down", f"{lease.part.name} {'is' if lease.went else 'had gone'} down")
        elif word == "unreachable":
            # Any fault that was in place when this lease ended may be the one that cuts its host off.
            others = (entry.lease for entry in self.open.values())
            ends = [other.expires for other in others if other.went and other.went < lease.expires]
            patient = max(lease.give_up, max(lease.expires, *ends, 0.0) + self._reconnect)
            lease.give_up = min(patient, self._last_chance)

    async def _follow(self, lease: Lease) -> None:
        try:
            await lease.follow()
        finally:
            entry = self.open.pop(lease.id)
        if lease.lost or "stuck" in lease.heard:
            self._strand(lease)
            return
        heard, times = lease.heard, lease.times
        entry.outcome = outcome = self._outcome(entry)
        detail = next((heard[word].detail for word in ("refused", "failed") if word in heard), "")
        if "retried" in heard:
            detail = detail or f"the repair was run again, because {heard['retried'].detail}"
        if "crashing" in heard:
            self._journal.note(times["crashing"], "crash", component=lease.part.name, boot=lease.boot)
        elif lease.ended_by_reboot:
            detail = detail or "its host rebooted"
        if outcome == "missed":
            detail = detail or TOO_LATE
        applied = entry.applied or (times.get("applied") if "failed" not in heard else None)
        lifted = applied and max(applied, times.get("healed") or times.get("up") or self._now())
        self._journal.update_fault(
            lease.id,
            applied=applied,
            lifted=lifted,
            due_up=entry.due_up,
            outcome=outcome,
            detail=self._hide(detail),
        )
        self._tell(lease.part.name, "repaired" if lease.ended_by_reboot and applied else outcome, detail)
        if lease.went:
            self.repaired.add(lease.part.name)

    def _outcome(self, entry: Entry) -> str:
        lease, heard = entry.lease, entry.lease.heard
        if "failed" in heard:
            return "failed"
        if "up" not in heard or ("healed" in heard and not entry.applied and "applied" not in heard):
            return "cancelled" if entry.interrupted and "refused" not in heard else "missed"
        if lease.ended_by_reboot and entry.interrupted:
            return "interrupted"
        if "healed" in heard or lease.ended_by_reboot:
            return "healed"
        if entry.due_up is None and not entry.interrupted:
            return "expired"
        return "interrupted" if entry.interrupted and lease.times["up"] > lease.lifting else "repaired"

    def _tell(self, component: str, outcome: str, detail: str) -> None:
        if remark := _REMARKS.get(outcome):
            text = f"{component} {remark}" + (f": {detail}" if detail else "")
            self._say(
                "warning" if outcome in ("failed", "missed") else "info" if outcome == "skipped" else "up",
                text,
            )

    def _strand(self, lease: Lease) -> None:
        name = lease.part.name
        if lease.lost and lease.went is None:
            self._journal.update_fault(lease.id, outcome="missed", detail=self._hide(lease.lost))
            self._tell(name, "missed", lease.lost)
            return
        cause = self._hide(lease.lost or f"every try to repair it failed ({lease.heard['stuck'].detail})")
        self._journal.update_fault(lease.id, detail=cause)
        if lease.lost and lease.expires > self._now():
            cause += f"; its lease ends by itself within {format_duration(lease.expires - self._now())}"
        self.leave_to_hand(name, cause)
        self._fail(f"{name} could not be repaired")

    def leave_to_hand(self, name: str, cause: str) -> None:
        command = self._rig.parts[name].repair_by_hand(self._rig.playbook.secrets.quote)
        how = f", with the secret in place of {MASK}" * (MASK in command)
        self.stranded[name] = (
            f"{name} may still be down: {cause}. To remove the fault by hand{how}, run:\n\n{command}\n"
        )
