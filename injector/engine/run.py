"""A run: one folder with a journal, and whatever is done to the lab on its account.

However a watch ends, every fault is lifted.
"""

import asyncio
import math
import signal
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from analysis.stats.record import Prediction
from faultlab._core.errors import InputError, RunError
from faultlab._core.lock import exclusive
from injector.engine.clocks import Clock, wall_clock
from injector.engine.ledger import Ledger
from injector.engine.notices import Kind, Notice
from injector.engine.observers import Observers
from injector.engine.preflight import claim_all, preflight
from injector.engine.reboots import follow_reboots
from injector.engine.rig import Rig
from injector.engine.signals import on_signals
from injector.journal import writer
from injector.journal.meta import describe, refuse_changed
from injector.journal.reader import holds_run, read_journal
from injector.playbook import Playbook

Listener = Callable[[Notice], None]

NOT_AS_IT_BEGAN = "the lab may not be as it was before the run"

_BEAT = 0.5  # How much of a watch a crash can lose.
_STALL = 2.5  # After a longer silence, nobody was watching.
_HURRY = 3.0


class Run:
    def __init__(
        self,
        playbook: Playbook,
        folder: Path,
        meta: dict[str, Any],
        rig: Rig,
        last_id: int,
        listener: Listener,
    ) -> None:
        self.playbook, self.folder, self.meta, self.rig, self.now = playbook, folder, meta, rig, rig.now
        self._listener = listener
        self.journal = writer.Writer(folder, self.fail)
        self.ledger = Ledger(rig, self.journal, last_id, self.say, self.fail)
        self.observers = Observers(rig, self.journal, self.say)
        follow_reboots(rig.targets, self.ledger, self.journal, self.say)
        self.latency = 0.0
        """The slowest read-back that preflight saw."""
        self.reason = ""
        """Why the run stops, once it does."""
        self.failed = self.paused = self.signalled = False
        self.watching = False
        """From the start of a watch until its faults are lifted."""
        self.differences: list[str] = []
        """How the lab differs from how it began, or may, apart from the ledger's stranded faults."""
        self.give_up = math.inf
        """When to stop waiting for the lab, as somebody has asked twice."""
        self._interrupt = asyncio.Event()
        self._watch_start = self._marked = 0.0

    def say(self, kind: Kind, text: str) -> None:
        self._listener(Notice(self.now(), kind, " ".join(self.playbook.secrets.hide(text).split())))

    def stop(self, reason: str) -> None:
        self.reason = self.reason or reason
        self._interrupt.set()

    def fail(self, reason: str) -> None:
        if not self.failed:
            self.failed, self.reason = True, self.playbook.secrets.hide(reason)
        self._interrupt.set()

    def abort(self, reason: str) -> None:
        """Stop at somebody's wish. Asked twice, it gives up sooner on hosts that are out of reach."""
        self.ledger.hurry(_HURRY if self.reason else self.playbook.settings.limits.reconnect)
        if self.reason:
            self.give_up = min(self.give_up, self.now() + _HURRY)
        self.say("info", f"{reason}: removing every fault")
        self.stop(reason)

    def set_paused(self, paused: bool) -> None:
        """Pausing ends the watch; `may_watch` then waits."""
        if paused != self.paused:
            self.paused = paused
            self.journal.note(self.now(), "pause" if paused else "resume")
            self.say("info", "paused" if paused else "resumed")
            self._interrupt.set()

    async def may_watch(self) -> bool:
        """Waits while the run is paused. False once it has stopped."""
        while self.paused and not self.reason:
            self._interrupt.clear()
            await self._interrupt.wait()
        self._interrupt.clear()
        return not self.reason

    async def watch(self, work: Callable[[], Coroutine[Any, Any, None]], clock: Clock | None = None) -> None:
        """Observe and do `work`, until that returns or the run stops or pauses. Then lift every fault."""
        clock, self.watching = clock or Clock(self.now, 1.0, 0.0), True

        async def watched() -> None:
            await self.observers.started.wait()
            clock.start()
            async with asyncio.TaskGroup() as group:
                beat = group.create_task(self._beat(clock))
                await work()
                beat.cancel()

        tasks = [
            asyncio.create_task(job) for job in (self.observers.observe(), watched(), self._interrupt.wait())
        ]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            results = await asyncio.gather(*tasks, return_exceptions=True)
            await self.ledger.lift_all()
            self.watching = False
        for error in results:
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            if isinstance(error, RunError | InputError):
                self.fail(str(error))
            elif isinstance(error, Exception):
                self.fail(f"internal error: {error!r}")
                raise error

    async def _beat(self, clock: Clock) -> None:
        self._watch_start = self._marked = 0.0
        try:
            while True:
                self.mark(clock)
                await asyncio.sleep(_BEAT)
        finally:
            self.mark(clock)

    def mark(self, clock: Clock) -> None:
        """Journal how far the watch has come."""
        now, model = self.now(), clock.model()
        if now - self._marked > _STALL:
            if self._marked:
                self.say(
                    "warning",
                    f"the controller stalled for {now - self._marked:.1f} s; this time counts as unknown",
                )
            self.journal.insert("watches", start=now, end=now, model_start=model, model_end=model)
            self._watch_start = now
        self.journal.extend_watch(self._watch_start, now, model, self.observers.known_until)
        self._marked = now

    async def lift_leftovers(self) -> int:
        """Lift and verify whatever an earlier controller left open. Returns how many faults that was."""
        with read_journal(self.folder) as journal:
            rows = journal.open_faults()
        for row in rows:
            self.ledger.inherit(*row)
        await self.ledger.lift_all()
        return len(rows)

    async def close(self) -> None:
        await self.ledger.lift_all()
        await self.journal.close()
        # What the journal could not take is still on the targets, for `recover` to read.
        if not self.journal.failure:
            await self.rig.release(keep=self.ledger.stranded)

    def unmended(self) -> list[str]:
        """A line for each thing that is not as it began, or may not be."""
        stranded = [f"{name} may still be down" for name in self.ledger.stranded]
        return [*stranded, *map(self.playbook.secrets.hide, self.differences)]

    def raise_if_failed(self) -> None:
        if self.ledger.stranded or self.differences:
            differs = [f"  {self.playbook.secrets.hide(text)}" for text in self.differences]
            lines = [*self.ledger.stranded.values(), *[f"{NOT_AS_IT_BEGAN}:"] * bool(differs), *differs]
            if self.failed and not self.ledger.stranded and not self.reason.startswith(NOT_AS_IT_BEGAN):
                lines.insert(0, self.reason)
            raise RunError(
                "\n".join([*lines, f"Fix this, then run `faultlab recover {self.folder}` to verify."])
            )
        if self.failed or self.journal.failure:
            lifted = "; every fault has been removed" * bool(self.rig.parts)
            raise RunError(f"{self.journal.failure or self.reason}{lifted}")


@asynccontextmanager
async def _conduct(run: Run) -> AsyncIterator[Run]:
    def handle(number: signal.Signals) -> None:
        run.signalled = True
        run.abort(f"stopped by {number.name}")

    with on_signals(handle):
        try:
            yield run
        finally:
            if run.reason:
                run.journal.note(run.now(), "stop", reason=run.reason, failed=run.failed)
            await run.close()


@asynccontextmanager
async def begin(
    playbook: Playbook,
    folder: Path,
    prediction: Prediction | None = None,
    listener: Listener = lambda _: None,
    kind: str = "campaign",
    more: Mapping[str, Any] | None = None,
) -> AsyncIterator[Run]:
    """A new run, past its preflight. If that fails, nothing was touched and no folder is left."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a directory")
    _refuse_used(folder)
    meta = describe(playbook, prediction, kind) | dict(more or {})
    rig = Rig(playbook, meta["id"], folder, Path.cwd(), wall_clock())
    async with AsyncExitStack() as stack:
        stack.push_async_callback(rig.close)
        latency = await preflight(rig)
        try:
            await claim_all(rig)
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{folder}: {error.strerror}") from None
            stack.enter_context(exclusive(folder))
            _refuse_used(folder)
            boots = {name: target.boot for name, target in rig.targets.items()}
            writer.create(folder, meta | {"created": rig.now(), "boots": boots})
        except BaseException:
            await rig.release()
            raise
        run = await stack.enter_async_context(_conduct(Run(playbook, folder, meta, rig, 0, listener)))
        run.latency = latency
        yield run


@asynccontextmanager
async def reopen(playbook: Playbook, folder: Path, listener: Listener = lambda _: None) -> AsyncIterator[Run]:
    """An existing run, as it was left."""
    async with AsyncExitStack() as stack:
        stack.enter_context(exclusive(folder))
        with read_journal(folder) as journal:
            refuse_changed(playbook, journal, folder)
            meta, last_id, boots = journal.meta, journal.highest("faults", "id"), journal.boots()
            latest = max(
                journal.highest("watches", "end"), journal.highest("faults", "lifted", "applied", "intent")
            )
        rig = Rig(playbook, meta["id"], folder, Path(meta["cwd"]), wall_clock(not_before=latest))
        for name, target in rig.targets.items():
            target.boot = boots.get(name, "")
        stack.push_async_callback(rig.close)
        yield await stack.enter_async_context(_conduct(Run(playbook, folder, meta, rig, last_id, listener)))


async def recheck(run: Run) -> None:
    """The preflight of a run that goes on. It is patient, as what was just repaired may still be booting."""
    checks = asyncio.create_task(preflight(run.rig, patience=run.playbook.settings.limits.reconnect))
    try:
        while not (run.reason or checks.done()):
            await asyncio.wait([checks], timeout=0.1)
    finally:
        checks.cancel()
        await asyncio.wait([checks])
    if not checks.cancelled():
        run.latency = checks.result()
        await claim_all(run.rig)


def _refuse_used(folder: Path) -> None:
    if holds_run(folder):
        raise InputError(f"{folder}: already holds a run; choose another --out, or go on with --resume")
