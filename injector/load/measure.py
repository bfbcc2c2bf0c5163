"""Takes a study through its stays, and removes the uploads however it ends."""

import asyncio
import os
import resource
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from collectors.load.browser import Target
from collectors.load.keeper import Keeper, cause_of
from collectors.load.settings import name_of
from collectors.load.stay import Stay
from collectors.nextcloud import Refused
from collectors.probes.base import Down
from faultlab._core.errors import InputError, RunError
from faultlab._core.units import format_duration
from injector.journal.writer import exclusive
from injector.load.folder import Manifest, StayNote, recording, refuse_used
from injector.playbook import Playbook
from injector.signals import on_signals

_PROGRESS_EVERY = 10.0


def _allow_sockets(users: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < (wanted := 2 * users + 100):
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard) if hard >= 0 else wanted, hard))


def _harmless(section: dict[str, Any]) -> dict[str, Any]:
    """A step of the user's own may carry a secret in any form, so only the names of steps are kept."""
    return {key: value for key, value in section.items() if key != "steps"}


class Measurement:
    def __init__(self, playbook: Playbook, folder: Path, say: Callable[[str], None]) -> None:
        if not playbook.settings.load:
            raise playbook.document.error("there is no 'load' section")
        refuse_used(folder)
        self._playbook, self._settings, self._folder = playbook, playbook.settings.load, folder
        self._hide, self._say = playbook.secrets.hide, say
        self._target = Target(self._settings, os.urandom(self._settings.size))
        self._manifest = Manifest(
            name=playbook.name,
            began=f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC",
            settings=_harmless(playbook.secrets.playbook["load"]),
            steps=[self._hide(name_of(step)) for step in self._settings.steps],
            project=list(self._settings.project),
            planned_stays=len(self._settings.schedule()),
        )
        self._begun = False
        self._problems: list[str] = []

    async def carry_out(self) -> str | None:
        """Returns what went wrong, if the folder holds a study all the same. Otherwise that is raised."""
        _allow_sockets(max(self._settings.levels))
        keeper, lock = Keeper(self._target), ExitStack()
        work = asyncio.create_task(self._work(keeper, lock))

        def interrupt(number: signal.Signals) -> None:
            if work.done() or self._manifest.stopped:
                self._say("removing the uploads first")
            else:
                self._manifest.stopped = f"stopped by {number.name}"
                work.cancel()

        with lock, on_signals(interrupt):
            try:
                with suppress(asyncio.CancelledError):
                    await work
            except Refused as error:
                self._fail(
                    f"a login failed: {error}. The study stopped, since the server throttles such logins"
                )
            except (Down, RunError) as error:
                self._fail(str(error))
            except OSError as error:
                self._fail(f"{error.filename or self._folder}: {cause_of(error)}")
            finally:
                await self._tidy(keeper)
        if not self._begun:
            raise RunError(
                "; ".join(self._problems) or f"{self._manifest.stopped} before anything was measured"
            )
        return "; ".join(self._problems) or None

    def _fail(self, cause: str) -> None:
        self._manifest.stopped = self._hide(cause)
        self._problems.append(self._manifest.stopped)

    async def _work(self, keeper: Keeper, lock: ExitStack) -> None:
        try:
            await keeper.rehearse()
        except (Down, OSError) as error:
            cause = f"a trial with one user failed: {self._hide(cause_of(error))}"
            raise self._playbook.document.error(cause, ("load",)) from None
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            lock.enter_context(exclusive(self._folder))
            refuse_used(self._folder)
            self._manifest.uploads = self._target.folder.name if self._target.folder else None
            self._manifest.save(self._folder)
        except OSError as error:
            raise InputError(f"{self._folder}: {error.strerror}") from None
        self._begun = True
        schedule = self._settings.schedule()
        least = len(schedule) * (self._settings.warmup + self._settings.measure)
        self._say(f"Measuring for at least {format_duration(least)}. Ctrl-C stops, tidies up and reports.")
        for number, users in enumerate(schedule, 1):
            await self._stay(f"[{number}/{len(schedule)}] {users} user{'s' * (users > 1)}", number, users)
            # This keeps the keeper's session alive. A server in trouble shows in the next stay's failures.
            with suppress(Down, OSError):
                await keeper.make_folder()

    async def _stay(self, title: str, number: int, users: int) -> None:
        note = StayNote(file=f"{number:03}-users-{users}.csv", users=users)
        with recording(self._folder / note.file, users, self._hide) as record:
            self._manifest.stays.append(note)
            self._manifest.save(self._folder)
            stay, began = Stay(self._target, users, record), time.monotonic()

            def tell() -> None:
                passed = format_duration(time.monotonic() - began)
                self._say(
                    f"{title}: {stay.phase} at {passed}, {stay.requests:,} steps, {stay.failures:,} failed"
                )

            async def keep_telling() -> None:
                while True:
                    await asyncio.sleep(_PROGRESS_EVERY)
                    # From another thread, so that a stalled terminal does not show in the times.
                    await asyncio.to_thread(tell)

            telling = asyncio.create_task(keep_telling())
            try:
                await stay.run()
            finally:
                telling.cancel()
                note.finished, note.warmup_failures = stay.phase == "done", stay.early_failures
                note.generator_cpu, note.generator_lag_s = round(stay.cpu, 3), round(stay.lag, 6)
        self._manifest.save(self._folder)
        tell()

    async def _tidy(self, keeper: Keeper) -> None:
        try:
            if (cause := await keeper.remove_folder()) and self._target.folder:
                left = f"the folder {self._target.folder.name} may remain on the server ({self._hide(cause)})"
                self._problems.append(left)
                if not self._begun:
                    self._say(f"warning: {left}")
            else:
                self._manifest.uploads = None
        finally:
            await keeper.close()
        if self._begun:
            self._manifest.save(self._folder)
