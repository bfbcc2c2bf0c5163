"""Takes a study through its stages, and removes the uploads however it ends."""

import asyncio
import os
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import Any

from analysis.studies.load.measured import Measured, visits
from analysis.studies.load.page import response_page
from analysis.studies.load.validation import validate
from collectors.clients.http import Down
from collectors.clients.nextcloud import Refused, cause_of
from collectors.load.browser import Target
from collectors.load.settings import LoadSettings, name_of
from collectors.load.site_setup import SiteSetup
from collectors.load.stage import Stage
from faultlab._core.errors import InputError, RunError
from faultlab._core.lock import exclusive
from faultlab._core.log import log
from faultlab._core.numbers import count
from faultlab._core.units import format_duration
from injector.engine.open_files import allow_open_files
from injector.engine.recover import stored_playbook
from injector.engine.run import Run
from injector.engine.signals import on_signals
from injector.journal.reader import Journal
from injector.playbook import Playbook
from injector.studies.base import Assessment, Study
from injector.studies.load.folder import MANIFEST, Manifest, StageNote, read_manifest, recording, refuse_used
from injector.studies.load.from_files import folder_study

_PROGRESS_EVERY = 10.0
_DONE = "every stage is measured"


def _mark(settings: LoadSettings, salt: str) -> str:
    """Enough to notice another site or account, too little to tell which."""
    return sha256(os.fsencode(f"{salt} {settings.url} {settings.user}")).hexdigest()[:4]


@dataclass
class Load(Study):
    kind, title = "load", "a load run"
    project: Sequence[int] = ()
    tolerance: float = 0.15

    def check(self, playbook: Playbook, folder: Path, resume: bool) -> Playbook:
        if not (settings := playbook.settings.load):
            raise playbook.document.error("there is no 'load' section")
        refuse_used(folder)
        self._playbook, self._settings, self._hide = playbook, settings, playbook.secrets.hide
        self._target = Target(settings, os.urandom(settings.size))
        # A step of the user's own may carry a secret in any form, so only the names of steps are kept.
        self._manifest = Manifest(
            name=playbook.name,
            began=f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC",
            settings={
                key: value for key, value in playbook.secrets.playbook["load"].items() if key != "steps"
            },
            steps=[self._hide(name_of(step)) for step in settings.steps],
            project=list(settings.project),
            planned_stays=len(settings.schedule()),
        )
        return playbook.without(playbook.document.written.keys() - {"name"})

    @asynccontextmanager
    async def prepared(self) -> AsyncIterator[None]:
        allow_open_files(2 * max(self._settings.levels))
        self._setup, self._tidied = SiteSetup(self._target), False
        rehearsal = asyncio.create_task(self._setup.rehearse())
        try:
            try:
                with on_signals(lambda number: rehearsal.cancel(f"stopped by {number.name}")):
                    await rehearsal
            except asyncio.CancelledError as stop:
                raise RunError(f"{stop} before anything was measured") from None
            except (Down, OSError) as error:
                cause = f"a trial with one user failed: {self._hide(cause_of(error))}"
                raise self._playbook.document.error(cause, ("load",)) from None
            if self._target.folder:
                self._manifest.uploads = self._target.folder.name
                self._manifest.uploads_at = _mark(self._settings, self._target.folder.name)
            yield
        finally:
            with on_signals(lambda _: log.info("removing the uploads first")):
                if not self._tidied and (left := await self._tidy()):
                    log.warning(left)

    def announce(self, run: Run, resume: bool) -> None:
        self._manifest.save(run.folder)
        least = format_duration(
            self._manifest.planned_stays * (self._settings.warmup + self._settings.measure)
        )
        run.say(
            "info",
            f"Measuring for at least {least}. Ctrl-C stops the study, removes its uploads and writes the "
            "report.",
        )

    async def conduct(self, run: Run) -> None:
        await run.watch(lambda: self._work(run))

    async def _work(self, run: Run) -> None:
        schedule, done = self._settings.schedule(), sum(note.finished for note in self._manifest.stays)
        try:
            for number, users in enumerate(schedule[done:], done + 1):
                await self._stage(run, f"[{number}/{len(schedule)}] {count(users, 'user')}", users)
                # This keeps our own session alive. A server in trouble shows in the next stage's failures.
                with suppress(Down, OSError):
                    await self._setup.clear_folder()
            run.stop(_DONE)
        except Refused as error:
            cause = f"a login failed: {error}. The study stopped, since the server throttles such logins"
            run.fail(self._hide(cause))
        except Down as error:
            run.fail(self._hide(str(error)))
        except OSError as error:
            run.fail(f"{error.filename or run.folder}: {cause_of(error)}")

    async def _stage(self, run: Run, title: str, users: int) -> None:
        note = StageNote(file=f"{len(self._manifest.stays) + 1:03}-users-{users}.csv", users=users)
        with recording(run.folder / note.file, users, self._hide) as record:
            self._manifest.stays.append(note)
            self._manifest.save(run.folder)
            stage, began = Stage(self._target, users, record), run.now()

            def tell() -> None:
                counts = f"{stage.requests:,} steps, {stage.failures:,} failed"
                run.say("info", f"{title}: {stage.phase} at {format_duration(run.now() - began)}, {counts}")

            async def keep_telling() -> None:
                while True:
                    await asyncio.sleep(_PROGRESS_EVERY)
                    tell()

            telling = asyncio.create_task(keep_telling())
            try:
                await stage.run()
            finally:
                telling.cancel()
                note.finished, note.warmup_failures = stage.phase == "done", stage.early_failures
                note.generator_cpu, note.generator_lag_s = round(stage.cpu, 3), round(stage.lag, 6)
        self._manifest.save(run.folder)
        tell()

    async def finish(self, run: Run) -> None:
        self._manifest.stopped = None if run.reason == _DONE else run.reason
        # A server that was overloaded may need a while, and cannot be tidied before then.
        if not run.paused and (wrong := await self._await_site(run)):
            run.differences.append(wrong)
        if left := await self._tidy():
            run.differences.append(left)
        self._manifest.save(run.folder)

    async def _await_site(self, run: Run) -> str:
        waiting = asyncio.create_task(self._setup.await_site(self._playbook.settings.limits.reconnect))
        while (await asyncio.wait([waiting], timeout=0.1))[1]:
            if run.now() > run.give_up:
                waiting.cancel()
        return "cannot tell whether the site still answers" if waiting.cancelled() else waiting.result()

    async def recover(self, folder: Path, meta: Mapping[str, Any]) -> None:
        with exclusive(folder):
            if not (folder / MANIFEST).exists() or not (name := (manifest := read_manifest(folder)).uploads):
                return
            doubt = f"the folder {name} may remain on the server"
            try:
                playbook = stored_playbook({**meta, "playbook": {"load": manifest.settings}})
            except InputError as error:
                raise RunError(f"{doubt}, as the run's playbook cannot be used: {error}") from None
            settings = playbook.settings.load
            assert settings
            if manifest.uploads_at not in (None, _mark(settings, name)):
                raise RunError(f"{doubt}: the url or the user has changed since the study began")
            setup = SiteSetup(Target(settings, b""))
            try:
                if cause := await setup.remove_earlier(name):
                    raise RunError(f"{doubt} ({playbook.secrets.hide(cause)})")
            finally:
                await setup.close()
            manifest.uploads = None
            manifest.save(folder)
            log.info(f"removed the folder {name} from the server")

    async def _tidy(self) -> str | None:
        """Says what could not be removed."""
        self._tidied = True
        try:
            if (cause := await self._setup.remove_folder()) and self._target.folder:
                return f"the folder {self._target.folder.name} may remain on the server ({self._hide(cause)})"
            self._manifest.uploads = None
            return None
        finally:
            await self._setup.close()

    def assess(self, journal: Journal) -> Assessment:
        return self.assess_folder(journal.folder if journal.folder.is_dir() else journal.folder.parent)

    def assess_folder(self, folder: Path) -> Assessment:
        """The folders of the first release have no journal."""
        measured = folder_study(folder)
        return self.fit(measured, dict.fromkeys(measured.steps, 1.0))

    def fit(self, measured: Measured, times_a_cycle: Mapping[str, float] | None = None) -> Assessment:
        measured.project = [*(self.project or measured.project)]
        result = validate(measured, times_a_cycle or visits(measured), self.tolerance)
        return Assessment(response_page(result), result.as_json())
