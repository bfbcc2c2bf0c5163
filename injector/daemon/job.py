"""The one path of `run` and `serve`: begin a run or take it up again, and see it through."""

import asyncio
import json
import signal
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.record import Prediction
from faultlab._core.document import Document
from faultlab._core.errors import InputError
from injector.advice import advise
from injector.campaign import conduct
from injector.daemon.attend import Attendant, attend, beside
from injector.daemon.site import Site
from injector.daemon.standing import ENDED, stored_standing, stored_state
from injector.daemon.systemd import Supervisor
from injector.daemon.words import headline
from injector.journal.reader import read_journal
from injector.playbook import Playbook
from injector.prediction import playbook_prediction
from injector.run import Listener, Run, begin, recheck, reopen
from injector.stopping import Tally

_BREAKING = {"components", "system", "repair", "time", "failover", "capacity"}
_MADE_BY = {"campaign": "a campaign", "collect": "a run that only collects"}


def without_faults(playbook: Playbook) -> Playbook:
    """What is left to a run that only collects. It keeps real time, and cannot break anything."""
    if not (playbook.settings.probes or playbook.settings.collectors):
        raise playbook.document.error("there is nothing to collect: add probes or collectors")
    dropped = {*_BREAKING, "model"} if playbook.system else _BREAKING
    kept = {key: value for key, value in playbook.document.written.items() if key not in dropped}
    if kept == playbook.document.written:
        return playbook
    return Playbook(Document(json.dumps(kept, ensure_ascii=False), playbook.document.path))


async def collect(run: Run) -> None:
    while await run.may_watch():
        await run.journal.flush()
        with read_journal(run.folder) as journal:
            tally = Tally(run, journal)
        if not tally.stop_if_done():
            await run.watch(tally.keep)


@dataclass
class Job:
    playbook: Playbook
    folder: Path
    resume: bool
    site: Site | None = None
    supervisor: Supervisor | None = None
    """Set for a daemon. Nobody is there to ask, so that one leaves a paused or ended run as it is."""
    stay: bool = False

    def __post_init__(self) -> None:
        self._kind = "campaign" if self.playbook.system or not self.supervisor else "collect"
        self._prediction: Prediction | None = None
        if self._kind == "campaign":
            self.playbook.campaign_system()
        if self.resume:
            self._refuse_other_kind()
        else:
            self._prediction = playbook_prediction(self.playbook)

    def _refuse_other_kind(self) -> None:
        with read_journal(self.folder) as journal:
            if (kind := journal.meta["kind"]) != self._kind:
                held = _MADE_BY.get(kind, f"a {kind} run")
                raise InputError(f"{self.folder}: holds {held}, not {_MADE_BY[self._kind]}")

    async def carry_out(self, listener: Listener) -> Run:
        """Returns the run, closed. The caller asks it whether it failed."""
        playbook, folder = self.playbook, self.folder
        opening = (
            reopen(playbook, folder, [listener])
            if self.resume
            else begin(playbook, folder, self._prediction, [listener], self._kind)
        )
        supervisor = self.supervisor
        pulse = beside(supervisor.keep_alive()) if supervisor else nullcontext()
        async with pulse, opening as run, attend(run, self.site) as attendant:
            if supervisor:
                supervisor.status = lambda: headline(attendant.standing())
                supervisor.leaving = lambda: bool(run.reason) and not self.stays(run)
            if self.resume:
                await self._take_up(run, attendant)
            else:
                for warning in advise(playbook, self._prediction, run.latency).warnings:
                    run.say("warning", warning)
            if not (attendant.ended or run.reason):
                await self._work(run)
        if supervisor and not self.stays(run):
            supervisor.stopping()
        return run

    def stays(self, run: Run) -> bool:
        return self.stay and not (run.signalled or run.failed or run.journal.failure)

    def _ready(self) -> None:
        if self.supervisor:
            self.supervisor.ready()

    async def _work(self, run: Run) -> None:
        self._ready()
        if self._kind == "collect":
            run.say("info", f"collecting for {self.playbook.name}, with no faults")
            await collect(run)
        else:
            run.say("info", f"running {self.playbook.name} with seed {run.meta['seed']}")
            await conduct(run)

    async def _take_up(self, run: Run, attendant: Attendant) -> None:
        with read_journal(self.folder) as journal:
            state = stored_state(journal)
        if self.supervisor:
            run.paused, attendant.ended = state == "paused", state in ENDED
        elif state in ("paused", *ENDED):
            run.journal.note(run.now(), "resume")
        attendant.starting = True
        await run.lift_leftovers()
        run.raise_if_failed()
        if self.supervisor and state in ENDED:
            self._ready()
            run.say("info", f"this run is {state}, and is not started again; a new one needs another --out")
            return
        while not run.reason:
            if run.paused:
                # Somebody may be at work on the lab, so it is not looked at until they resume.
                attendant.starting = False
                self._ready()
                run.say("info", f"this run is paused; `faultlab resume {self.folder}` goes on with it")
            if await run.may_watch():
                attendant.starting = True
                await self._recheck(run)
                attendant.starting = False
                return

    async def _recheck(self, run: Run) -> None:
        if self._kind == "collect":
            return  # A service that is down now is something to record.
        try:
            await recheck(run)
        except InputError as error:
            if not self.supervisor:
                raise
            # The same playbook passed before, so the lab is not back yet, and a restart is worth a try.
            run.fail(str(error))

    async def linger(self, report: Callable[[], str | None], warn: Callable[[str], None]) -> str | None:
        """Make the report, and go on showing the run that has ended until a signal comes."""
        assert self.site and self.supervisor
        signalled = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, signalled.set)
        with read_journal(self.folder) as journal:
            standing = replace(stored_standing(journal, time.time()), url=self.site.url)
        self.supervisor.status = lambda: headline(standing)
        shown = self.site.show(self.folder, lambda: replace(standing, at=time.time()), warn)
        async with beside(self.supervisor.keep_alive()), beside(shown):
            verdict = await asyncio.to_thread(report)
            await signalled.wait()
        self.supervisor.stopping()
        return verdict
