"""Polls one collector on its grid of times."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass

from collectors.clients.hosts import Hosts, Now, Unreachable
from collectors.polled.base import Collector, Missed, Reading
from faultlab._core.errors import system_cause
from faultlab._core.log import trace


@dataclass(frozen=True)
class Polled:
    at: float
    readings: Sequence[Reading] = ()
    missed: str = ""
    """Why this is a gap, if it is one."""


async def polls(collector: Collector, hosts: Hosts, now: Now) -> AsyncGenerator[Polled, None]:
    async with collector.open(hosts) as poll:
        due = now()
        while True:
            try:
                async with asyncio.timeout(collector.timeout):
                    readings = await poll()
                polled = Polled(now(), readings)
            except TimeoutError:
                polled = Polled(now(), missed=f"no answer within {collector.timeout:g} s")
            except (Missed, Unreachable, OSError) as error:
                polled = Polled(
                    now(), missed=system_cause(error) if isinstance(error, OSError) else str(error)
                )
            if trace:
                readings_shown = ", ".join(f"{r.metric} of {r.item} is {r.value:g}" for r in polled.readings)
                trace("%s poll: %s", collector.kind, polled.missed or readings_shown or "nothing new")
            yield polled
            due += collector.every * (max(now() - due, 0.0) // collector.every + 1)
            await asyncio.sleep(due - now())
