"""The one driver of every kind of run. `Job.carry_out` is the whole run, step by step."""

import asyncio
import signal
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from faultlab._core.errors import InputError
from faultlab._core.log import log
from injector.daemon.controls import Controls, beside, controlled
from injector.daemon.site import Site
from injector.daemon.status import ENDED, stored_status
from injector.daemon.systemd import Supervisor
from injector.daemon.words import headline
from injector.engine.last_check import last_check, tidy_probes
from injector.engine.run import NOT_AS_IT_BEGAN, Listener, Run, begin, recheck, reopen
from injector.journal.reader import read_journal
from injector.playbook import Playbook
from injector.studies import study_of
from injector.studies.base import Study


@dataclass
class Job:
    study: Study
    playbook: Playbook
    folder: Path
    resume: bool = False
    site: Site | None = None
    supervisor: Supervisor | None = None
    """Set for a daemon. Nobody is there to ask, so that one leaves a paused or ended run as it is."""
    stay: bool = False

    def __post_init__(self) -> None:
        self.playbook = self.study.check(self.playbook, self.folder, self.resume)
        if self.resume:
            with read_journal(self.folder) as journal:
                if (held := study_of(journal)).kind != self.study.kind:
                    raise InputError(f"{self.folder}: holds {held.title}, not {self.study.title}")

    async def carry_out(self, listener: Listener) -> Run:
        """Returns the run, closed. The caller makes its report, and then asks it whether it failed."""
        study, supervisor = self.study, self.supervisor
        async with (
            beside(supervisor.keep_alive()) if supervisor else nullcontext(),
            study.prepared(),
            self._opened(listener) as run,  # Preflight on the way in; every fault lifted on the way out.
            controlled(run, self.site) as controls,
        ):
            if supervisor:
                supervisor.status = lambda: headline(controls.status())
                supervisor.leaving = lambda: bool(run.reason) and not self.stays(run)
            if self.resume:
                await self._take_up(run, controls)
            at_work = not run.failed and bool(run.reason or not controls.ended)
            if not (controls.ended or run.reason):
                self._ready()
                study.announce(run, self.resume)
            while not controls.ended and await run.may_watch():  # Once, and again after each pause.
                await run.journal.flush()
                await study.conduct(run)
            await study.finish(run)
            if at_work:
                await self._check(run)
        if supervisor and not self.stays(run):
            supervisor.stopping()
        return run

    async def _check(self, run: Run) -> None:
        if run.paused:
            # Somebody may be at work on the lab, and what they have changed is not the run's doing.
            run.say("info", f"paused, so the lab was not checked; `faultlab recover {self.folder}` does that")
        else:
            await last_check(run, self.playbook.settings.limits.reconnect)
        await tidy_probes(run)
        run.journal.note(run.now(), "last_check", differences=run.unmended())
        if run.unmended():
            run.fail(f"{NOT_AS_IT_BEGAN}: {'; '.join(run.unmended())}")

    def _opened(self, listener: Listener) -> AbstractAsyncContextManager[Run]:
        if self.resume:
            return reopen(self.playbook, self.folder, listener)
        study = self.study
        return begin(self.playbook, self.folder, study.prediction, listener, study.kind, study.meta)

    def stays(self, run: Run) -> bool:
        return self.stay and not (run.signalled or run.failed or run.journal.failure)

    def _ready(self) -> None:
        if self.supervisor:
            self.supervisor.ready()

    async def _take_up(self, run: Run, controls: Controls) -> None:
        with read_journal(self.folder) as journal:
            state = stored_status(journal, run.now()).state
        if self.supervisor:
            run.paused, controls.ended = state == "paused", state in ENDED
        elif state in ("paused", *ENDED):
            run.journal.note(run.now(), "resume")
        controls.starting = True
        await run.lift_leftovers()
        run.raise_if_failed()
        if self.supervisor and state in ENDED:
            self._ready()
            run.say("info", f"this run is {state}, and is not started again; a new one needs another --out")
            return
        while not run.reason:
            if run.paused:
                # Somebody may be at work on the lab, so it is not looked at until they resume.
                controls.starting = False
                self._ready()
                run.say("info", f"this run is paused; `faultlab resume {self.folder}` continues it")
            if await run.may_watch():
                controls.starting = True
                await self._recheck(run)
                controls.starting = False
                return

    async def _recheck(self, run: Run) -> None:
        try:
            if self.study.needs_service_up:
                await recheck(run)
        except InputError as error:
            if not self.supervisor:
                raise
            # The same playbook passed before, so the lab is not back yet, and a restart is worth a try.
            run.fail(str(error))

    async def linger(self, report: Callable[[], str | None]) -> str | None:
        """Make the report, and go on showing the run that has ended until a signal comes."""
        assert self.site and self.supervisor
        signalled = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, signalled.set)
        with read_journal(self.folder) as journal:
            status = replace(stored_status(journal, time.time()), url=self.site.url)
        self.supervisor.status = lambda: headline(status)
        shown = self.site.show(self.folder, lambda: replace(status, at=time.time()), log.warning)
        async with beside(self.supervisor.keep_alive()), beside(shown):
            verdict = await asyncio.to_thread(report)
            await signalled.wait()
        self.supervisor.stopping()
        return verdict
