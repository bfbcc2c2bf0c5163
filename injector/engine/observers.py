"""Runs a playbook's probes and collectors, journals what they see, and keeps the service's present state."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing
from dataclasses import replace

from collectors.polled.base import Collector
from collectors.polled.polling import Polled, polls
from collectors.probes.base import VERBS, Probe, State
from faultlab._core.log import trace
from injector.engine.notices import Say
from injector.engine.rig import Rig
from injector.journal.writer import Writer


class Observers:
    def __init__(self, rig: Rig, journal: Writer, say: Say) -> None:
        self._rig, self._journal, self._say = rig, journal, say
        self._probes = rig.playbook.settings.probes
        self.states: dict[str, State] = {}
        self.polled: dict[str, Polled] = {}
        """By collector: its latest readings, or its latest gap."""
        self.up: bool | None = None
        """Whether every probe passes. None while that is unknown, or if there are no probes."""
        self.since = 0.0
        """When `up` last changed."""
        self.jumped = 0.0
        """When the adaptive clock last jumped."""
        self.on_change: list[Callable[[], None]] = []
        self.started = asyncio.Event()
        """Set once every probe has given its first answer."""

    @property
    def known_until(self) -> float:
        return min((state.until for state in self.states.values()), default=self._rig.now())

    async def observe(self) -> None:
        """Until cancelled."""
        try:
            async with asyncio.TaskGroup() as group:
                for name, probe in self._probes.items():
                    group.create_task(self._watch(name, probe))
                for name, collector in self._rig.playbook.settings.collectors.items():
                    group.create_task(self._collect(name, collector))
                if not self._probes:
                    self.started.set()
                await asyncio.Future()
        finally:
            for name, state in self.states.items():
                self._journal.insert("probes", probe=name, at=state.until, up=None, detail="")
            self.states.clear()
            self.polled.clear()
            self.started.clear()
            self.up = None

    async def _collect(self, name: str, collector: Collector) -> None:
        hide = self._rig.playbook.secrets.hide
        trace.subject.set(f"collector {name}")
        async with aclosing(polls(collector, self._rig.hosts, self._rig.now)) as results:
            async for polled in results:
                rows = [(r.metric, r.item, r.value) for r in polled.readings]
                for row in [(None, hide(polled.missed), None)] if polled.missed else rows:
                    self._journal.add_reading(name, polled.at, *row)
                last = self.polled.get(name)
                if polled.missed and not (last and last.missed):
                    self._say("warning", f"collector {name} gives no readings: {polled.missed}")
                if polled.missed or rows or not last or last.missed:
                    # A poll need not give every metric of an item; the others keep their latest values.
                    items = {r.item for r in polled.readings}
                    known = [r for r in last.readings if r.item in items] if last else []
                    latest = {(r.metric, r.item): r for r in (*known, *polled.readings)}
                    self.polled[name] = replace(polled, readings=list(latest.values()))

    async def _watch(self, name: str, probe: Probe) -> None:
        async with aclosing(probe.watch(self._rig.hosts, self._rig.now)) as states:
            async for state in states:
                last, self.states[name] = self.states.get(name), state
                if not last or last.up != state.up:
                    self._changed(name, state, first=not last)

    def _changed(self, name: str, state: State, first: bool) -> None:
        detail = self._rig.playbook.secrets.hide(state.detail)[:300]
        if state.since <= self.jumped:
            # An edge is only an estimate. Put before the jump, it would take all the skipped time.
            state = replace(state, since=self.jumped + 1e-6)
        self._journal.insert("probes", probe=name, at=state.since, up=state.up, detail=detail)
        if not (first and state.up):
            self._say("probe", f"probe {name} {VERBS[state.up]}" + (f": {detail}" if detail else ""))
        if len(self.states) < len(self._probes):
            return
        self.started.set()
        answers = {state.up for state in self.states.values()}
        if (up := False if False in answers else None if None in answers else True) != self.up:
            self.up, self.since = up, state.since
            for listener in self.on_change:
                listener()
