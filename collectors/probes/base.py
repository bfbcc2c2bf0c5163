"""A probe says whether the service is up. Most kinds only define one attempt, and are sampled here."""

import asyncio
from abc import abstractmethod
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from itertools import count
from typing import Self

from pydantic import PrivateAttr, model_validator

from collectors.clients.advice import for_error, for_timeout
from collectors.clients.hosts import Hosts, NoShell, Now, Unreachable
from collectors.clients.http import OUR_OWN_TROUBLE, Down
from faultlab._core.errors import InputError, system_cause
from faultlab._core.log import trace
from faultlab._core.settings import Duration, Settings

Attempt = Callable[[], Awaitable[None]]
"""Returns if the service answered well. Raises `Down` or `OSError` if not, and `Unseen` if it cannot say."""

VERBS = {True: "passes", False: "fails", None: "cannot tell"}
NO_HOST = "The probe's `host` gave no shell. Check its entry under `hosts`, and try it with ssh."
_STALL = 1.0  # An attempt or a tick this late says more about the controller than about the service.


class Unseen(Exception):
    """The attempt was not made, so it says nothing about the service."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause)
        self.advice = advice


@dataclass(frozen=True)
class State:
    """The service has been up, down or unseen (None) from `since`, and is known to be so through `until`."""

    up: bool | None
    since: float
    until: float
    detail: str = ""
    advice: str = ""
    """What to try, if this is not expected."""


class Probe(Settings):
    kind: str
    every: Duration = 1.0
    """The time between attempts, and so the resolution of an outage's edges."""
    timeout: Duration = 2.0
    """An attempt that takes longer has failed."""
    _label: str = PrivateAttr("probe")

    @abstractmethod
    def watch(self, hosts: Hosts, now: Now) -> AsyncGenerator[State, None]:
        """The state, in order and for ever, at least whenever it changes and about once a second."""

    def set_label(self, label: str) -> None:
        """Its name in the trace."""
        self._label = label

    def belong_to(self, owner: str) -> None:
        """What it puts on the service is named after `owner`, so that a later process can find it."""

    async def tidy(self) -> str:
        """Remove what it may have left on the service. Returns what remains, in words, or nothing."""
        return ""


@dataclass
class _Sample:
    start: float
    end: float | None = None
    up: bool | None = None
    detail: str = ""
    advice: str = ""


class SampledProbe(Probe):
    @abstractmethod
    def open(self, hosts: Hosts) -> AbstractAsyncContextManager[Attempt]: ...

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.timeout / self.every > 1000:
            raise InputError("more than 1,000 attempts could hang at once; shorten timeout or lengthen every")
        return self

    async def watch(self, hosts: Hosts, now: Now) -> AsyncGenerator[State, None]:
        pending: deque[_Sample] = deque()
        tasks: set[asyncio.Task[None]] = set()
        finished = asyncio.Event()
        edges, numbers = _Edges(self.every), count(1)
        async with self.open(hosts) as attempt:
            due = now()
            try:
                while True:
                    if now() >= due:
                        # Attempts start on a fixed grid, each in its own task, so one that hangs delays none.
                        due += self.every * ((now() - due) // self.every + 1)
                        pending.append(sample := _Sample(now()))
                        tasks.add(
                            task := asyncio.create_task(self._take(attempt, next(numbers), sample, now))
                        )
                        task.add_done_callback(lambda _: finished.set())
                    for task in [task for task in tasks if task.done()]:
                        tasks.remove(task)
                        task.result()
                    finished.clear()
                    while pending and pending[0].end is not None:
                        for state in edges.add(pending.popleft(), pending):
                            yield state
                    timer = asyncio.get_running_loop().call_later(due - now(), finished.set)
                    await finished.wait()
                    timer.cancel()
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    async def _take(self, attempt: Attempt, number: int, sample: _Sample, now: Now) -> None:
        if trace:
            trace.subject.set(f"{self._label} #{number}")
        try:
            async with asyncio.timeout(self.timeout):
                await attempt()
            sample.up = True
        except TimeoutError as error:
            stalled = now() - sample.start > self.timeout + _STALL
            sample.up, sample.detail = None if stalled else False, f"no answer within {self.timeout:g} s"
            sample.advice = "This machine is overloaded; try again." if stalled else for_timeout(error)
        except OSError as error:
            sample.up = None if error.errno in OUR_OWN_TROUBLE else False
            sample.detail, sample.advice = system_cause(error) or type(error).__name__, for_error(error)
        except Unseen as error:
            sample.detail, sample.advice = str(error), error.advice
        except Down as error:
            sample.up, sample.detail, sample.advice = False, str(error), error.advice
        except Unreachable as error:
            sample.up = None if isinstance(error, NoShell) else False
            sample.detail, sample.advice = str(error), NO_HOST
        sample.end = now()
        if trace:
            took = (sample.end - sample.start) * 1000
            trace("%s after %.1f ms%s", VERBS[sample.up], took, sample.detail and f": {sample.detail}")


class _Edges:
    """Places each change of state halfway between the samples on its two sides."""

    def __init__(self, every: float) -> None:
        self._every = every
        self._state: State | None = None
        self._latency = self._recovered = 0.0

    def add(self, sample: _Sample, later: deque[_Sample]) -> list[State]:
        assert sample.end is not None
        states, last = [], self._state
        if last and last.up and sample.up is False and sample.end < self._recovered:
            return []  # It started after the first attempt to pass, but failed before that one passed.
        if last and last.up is not None and sample.start - last.until > self._every + _STALL:
            states.append(last := State(None, last.until, sample.start, "the controller stalled"))
        until = max(sample.start, last.until) if last else sample.start
        if last and last.up == sample.up:
            since = last.since
        elif not last or last.up is None:
            since = until
        elif sample.up is None:
            since = last.until
        else:
            if sample.up:
                # An attempt made during the outage may hang until it ends, so its answer marks the edge.
                answered = min(s.end for s in (sample, *later) if s.up and s.end is not None)
                until, self._recovered = max(until, answered - self._latency), answered
            since = (
                (max(last.until, until - self._every) + until) / 2 if sample.up else (last.until + until) / 2
            )
        if sample.up and (not last or (last.up and sample.start > last.until)):
            took = sample.end - sample.start
            self._latency = min(took, self._latency * 1.1 + 1e-4) if last else took
        self._state = State(sample.up, since, until, sample.detail, sample.advice)
        return [*states, self._state]
