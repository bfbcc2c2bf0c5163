"""The end of every run, and of `recover`: is the lab as preflight found it? It repairs nothing."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import aclosing
from functools import partial
from shlex import quote

from collectors.clients.hosts import Unreachable
from collectors.probes.base import Probe
from faultlab._core.numbers import count
from faultlab._core.units import format_duration
from injector.engine.run import Run
from injector.journal.reader import read_journal
from injector.leases.lease import Breakable

_AGAIN = 0.25
_QUIET = 2.0  # A shorter wait is not announced.
_LEAST = 3.0  # Time for one look, however impatient the user is.
_AT_ONCE = 8


async def last_check(run: Run, patience: float) -> None:
    """Fills in `run.differences`. What may still be booting gets `patience` seconds."""
    await _LastCheck(run, 0.0 if run.ledger.stranded else patience).carry_out()


async def tidy_probes(run: Run) -> None:
    for name, probe in run.rig.probes.items():
        if left := await probe.tidy():
            run.differences.append(f"{name}: {left}")


class _LastCheck:
    def __init__(self, run: Run, patience: float) -> None:
        self._run, self._patience, self._began = run, patience, run.now()
        self._signalled = run.signalled
        self._room = asyncio.Semaphore(_AT_ONCE)
        self._wrong: dict[str, str] = {}
        """By component or probe: the latest reason not to call it well."""
        self._down: set[str] = set()
        self._taken: dict[str, str] = {}
        """The components that another run has now, and may have broken."""

    async def carry_out(self) -> None:
        run = self._run
        parts = [part for part in run.rig.parts.values() if part.name not in run.ledger.stranded]
        # The levels of a capacity run all have one state.
        read = {(part.fault.host, part.commands.is_down or part.name): part for part in reversed(parts)}
        await self._all({part.name: partial(self._component, part) for part in reversed(read.values())})
        # With no parts nothing was broken, and the state of the service is only something to record.
        probes = run.rig.probes if run.rig.parts and not (self._taken or run.ledger.stranded) else {}
        await self._all({name: partial(self._probe, name, probe) for name, probe in probes.items()})
        broken = self._broken() if self._down else set()
        for name, wrong in self._wrong.items():
            if name in self._down & broken:
                run.ledger.leave_to_hand(name, "it was repaired, but has gone down again")
            else:
                run.differences.append(wrong)
        self._tell(parts, len(probes))

    def _broken(self) -> set[str]:
        with read_journal(self._run.folder) as journal:
            earlier = {name for name, applied, _ in journal.fault_counts() if applied}
        return earlier | self._run.ledger.repaired

    def _tell(self, parts: list[Breakable], probes: int) -> None:
        run = self._run
        for name, owner in self._taken.items():
            run.say("warning", f"{name} and the probes were not checked: {owner}")
        if blind := [part.name for part in parts if not part.commands.is_down]:
            run.say("info", f"not checked at the end, because they have no is_down: {', '.join(blind)}")
        if not (self._wrong or self._taken or run.ledger.stranded) and (probes or len(parts) > len(blind)):
            kind = "component" if run.playbook.system else "load level"
            seen = {kind: len(parts) - len(blind), "probe": probes}
            checked = " and ".join(count(number, what) for what, number in seen.items() if number)
            run.say("info", f"the lab is as it began: checked {checked}")

    async def _all(self, looks: dict[str, Callable[[], Awaitable[None]]]) -> None:
        run, told = self._run, False
        for name in looks:
            self._wrong[name] = f"cannot tell how {name} is: it gave no answer"
        tasks = [asyncio.ensure_future(look()) for look in looks.values()]
        try:
            while tasks and (await asyncio.wait(tasks, timeout=0.1))[1] and not self._given_up():
                if not told and _QUIET < run.now() - self._began < self._patience:
                    told, limit = True, format_duration(self._patience)
                    run.say("info", f"waiting up to {limit} for {', '.join(self._wrong)}; Ctrl-C gives up")
        finally:
            for task in tasks:
                task.cancel()
            results = await asyncio.gather(*tasks, return_exceptions=True)
        for error in results:
            if isinstance(error, Exception):
                raise error

    def _given_up(self) -> bool:
        run = self._run
        asked = run.now() > run.give_up or run.signalled != self._signalled
        return asked and run.now() - self._began > _LEAST

    async def _component(self, part: Breakable) -> None:
        # One that answers, and says that it is down, gets only as long as a repair may take.
        repair = max(part.fault.timeout, self._run.playbook.settings.limits.grace)
        while part.commands.is_down and (wrong := await self._look(part)):
            self._wrong[part.name] = wrong
            waited = self._run.now() - self._began
            if waited > self._patience or (
                part.name in self._down and waited > repair and self._all_answer()
            ):
                return
            await asyncio.sleep(_AGAIN)
        del self._wrong[part.name]

    def _all_answer(self) -> bool:
        """If not, what is down may be waiting for a host that still boots."""
        return self._wrong.keys() <= self._down

    async def _look(self, part: Breakable) -> str:
        name, target = part.name, part.target
        try:
            async with self._room:
                if (rival := await target.ask("fl_rivals", part.key)).word != "ok":
                    self._taken[name] = rival.detail
                    return ""
                kept = f"export FAULTLAB_KEPT={quote(target.claim_dir(part.key))}\n"
                state = await target.ask("fl_try", kept + part.commands.is_down, timeout=part.fault.timeout)
        except Unreachable as error:
            self._down.discard(name)
            return f"cannot tell whether {name} is up: {part.fault.host} cannot be reached: {error}"
        if state.word == "0":
            self._down.add(name)
            return f"{name} is down, though this run did not break it"
        self._down.discard(name)
        said = f"status {state.word}" + (f": {state.detail}" if state.detail else "")
        return "" if state.word == "1" else f"cannot tell whether {name} is up: reading it gave {said}"

    async def _probe(self, name: str, probe: Probe) -> None:
        run = self._run
        async with aclosing(probe.watch(run.rig.hosts, run.now)) as states:
            while not (state := await anext(states)).up:
                self._wrong[name] = f"{name} {'cannot tell' if state.up is None else 'fails'}: {state.detail}"
                if run.now() - self._began > self._patience:
                    return
            del self._wrong[name]
