"""A stage: one spell of load at one level.

Whole cycles are measured, chosen by when they begin, and every user keeps going until the last of those has
ended. So a slow cycle is as likely to count as a fast one, and none runs under a lighter load.
"""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

from collectors.clients.http import OUR_OWN_TROUBLE, Down
from collectors.clients.nextcloud import Refused
from collectors.load.browser import Browser, Target
from collectors.load.settings import Step, name_of
from faultlab._core.errors import RunError, system_cause

_AFTER_FAILURE = 0.25  # A server that refuses at once would otherwise be asked thousands of times a second.
_TICK = 0.02
_TIMER_GRAIN = 0.001


class Timing(NamedTuple):
    step: str
    user: int
    start: float
    """Seconds since the epoch."""
    elapsed: float
    status: int | None
    failure: str
    """Empty for a success."""


async def timed(browser: Browser, step: Step, user: int, timeout: float) -> Timing:
    start, began = time.time(), time.perf_counter()
    status, failure = None, ""
    try:
        async with asyncio.timeout(timeout):
            status = (await browser.take(step)).status
    except Refused:
        raise
    except TimeoutError:
        failure = f"no answer within {timeout:g} s"
    except OSError as error:
        failure = system_cause(error) or type(error).__name__
        if error.errno in OUR_OWN_TROUBLE:
            raise RunError(f"this machine cannot simulate this many users: {failure}") from None
    except Down as error:
        failure = str(error)
    return Timing(name_of(step), user, start, time.perf_counter() - began, status, failure)


class Stage:
    def __init__(self, target: Target, users: int, record: Callable[[Timing], None]) -> None:
        self._target, self._settings, self._record = target, target.settings, record
        self.users = users
        self.phase = "warming up"
        self.requests = self.failures = self.early_failures = 0
        """Measured steps, the failed among them, and those that failed during the warm-up."""
        self.cpu = 0.0
        """The share of one core that the generator used while measuring."""
        self.lag = 0.0
        """How long, on average, a step that had its answer waited for the generator to notice."""
        self._warm: set[int] = set()
        self._measured: set[int] = set()
        self._under_way = 0

    async def run(self) -> None:
        """Raises `Refused` at the first failed login, and `RunError` if the trouble is on this machine."""
        try:
            async with asyncio.TaskGroup() as group:
                for user in range(1, self.users + 1):
                    group.create_task(self._loop(user))
                await self._conduct()
        except ExceptionGroup as errors:
            # Not `except*`: before Python 3.11.4, it wraps what is raised here in a new group.
            if all(isinstance(error, Refused | RunError) for error in errors.exceptions):
                raise errors.exceptions[0] from None
            raise

    async def _conduct(self) -> None:
        await self._wait(self._settings.warmup, lambda: len(self._warm) == self.users)
        self.phase = "measuring"
        began, cpu = time.perf_counter(), time.thread_time()
        self.lag = await self._wait(self._settings.measure, lambda: len(self._measured) == self.users)
        self.cpu = (time.thread_time() - cpu) / (time.perf_counter() - began)
        self.phase = "finishing"
        await self._wait(0, lambda: not self._under_way)
        self.phase = "done"

    @staticmethod
    async def _wait(seconds: float, also: Callable[[], bool]) -> float:
        """Returns how late a timer was on average, as every answer then is."""
        began, ticks = time.perf_counter(), 0
        while (passed := time.perf_counter() - began) < seconds or not also():
            await asyncio.sleep(_TICK)
            ticks += 1
        return max(0.0, passed / ticks - _TICK - _TIMER_GRAIN) if ticks else 0.0

    async def _loop(self, user: int) -> None:
        browser = Browser(self._target, user)
        try:
            # Users who began together would go through the steps in a pack.
            await asyncio.sleep(self._settings.warmup / 2 * (user - 1) / self.users)
            while self.phase != "done":
                if measured := self.phase == "measuring":
                    self._measured.add(user)
                self._under_way += measured
                failed = await self._cycle(browser, user, measured)
                self._under_way -= measured
                self._warm.add(user)
                await asyncio.sleep(_AFTER_FAILURE * failed)
        finally:
            await browser.close()

    async def _cycle(self, browser: Browser, user: int, measured: bool) -> bool:
        """Whether a step failed."""
        browser.forget()
        failed = False
        for step in self._settings.steps:
            # With nothing left to measure, a user only finishes a request and logs out.
            if self.phase == "done" and step != "logout":
                if step in ("open", "login"):
                    break
                continue
            timing = await timed(browser, step, user, self._settings.timeout)
            failed |= bool(timing.failure)
            if measured:
                self._record(timing)
                self.requests += 1
                self.failures += bool(timing.failure)
            elif self.phase == "warming up":
                self.early_failures += bool(timing.failure)
            if timing.failure and step in ("open", "login"):
                break
        return failed
