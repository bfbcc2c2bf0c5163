"""Tries connections, privileges and probes before anything is broken."""

import asyncio
import os
from collections.abc import Awaitable, Callable, Iterable
from contextlib import aclosing, suppress
from functools import partial
from pathlib import Path

from collectors.clients.hosts import Unreachable
from collectors.polled.base import Collector
from collectors.polled.polling import polls
from collectors.probes.base import Probe, State
from faultlab._core.errors import InputError, Place
from faultlab._core.log import trace
from injector.engine.rig import Rig
from injector.leases.lease import Breakable
from injector.leases.target import Message, Refused

_AT_ONCE = 8  # An sshd, such as a jump host's, starts to refuse at ten unfinished logins.
_LOOK = "--verbose shows what was sent and received."


async def first_pass(probe: Probe, rig: Rig, patience: float) -> State:
    """Watch until the probe passes, or has failed for `patience` seconds."""
    deadline = rig.now() + patience
    async with aclosing(probe.watch(rig.hosts, rig.now)) as states:
        while not (state := await anext(states)).up and state.until < deadline:
            pass
    return state


async def preflight(rig: Rig, patience: float = 0.0) -> float:
    """Raises `InputError` at the first problem. Returns the slowest read-back's seconds.

    A run that resumes has `patience`: the service gets so long to come up, and a dead collector is a gap.
    """
    playbook = rig.playbook

    async def connect(name: str) -> None:
        await rig.targets[name].connect()

    async def probe(settings: Probe) -> None:
        if not (state := await first_pass(settings, rig, patience)).up:
            finding = "the probe could not test the service" if state.up is None else "the probe fails"
            raise InputError(f"{finding}: {state.detail.rstrip('.')}. {state.advice or _LOOK}")

    async def poll(collector: Collector) -> None:
        async with aclosing(polls(collector, rig.hosts, rig.now)) as results:
            if missed := (await anext(results)).missed:
                raise InputError(missed)

    latencies = [0.0]

    async def inspect(part: Breakable) -> None:
        latencies.append(await _inspect(part))

    probes: dict[Place, Probe] = {("probes", name): p for name, p in playbook.settings.probes.items()}
    probes |= {("components", playbook.entries[name], "ready", name): p for name, p in playbook.ready.items()}
    await _all(rig, [(("hosts", name), partial(connect, name)) for name in rig.targets])
    await _all(
        rig, [(playbook.fault_place(part.name), partial(inspect, part)) for part in rig.parts.values()]
    )
    await _all(rig, [(at, partial(probe, settings)) for at, settings in probes.items()])
    collectors = {} if patience else playbook.settings.collectors
    await _all(rig, [(("collectors", name), partial(poll, c)) for name, c in collectors.items()])
    return max(latencies)


async def claim_all(rig: Rig) -> None:
    await _all(
        rig, [(rig.playbook.fault_place(p.name), partial(p.target.claim, p.key)) for p in rig.parts.values()]
    )


async def _all(rig: Rig, steps: Iterable[tuple[Place, Callable[[], Awaitable[None]]]]) -> None:
    room = asyncio.Semaphore(_AT_ONCE)

    async def attempt(at: Place, step: Callable[[], Awaitable[None]]) -> None:
        if at[0] == "collectors":
            trace.subject.set(f"collector {at[1]}")
        async with room:
            try:
                await step()
            except (Unreachable, Refused, InputError) as error:
                cause = ("cannot be reached: " if isinstance(error, Unreachable) else "") + str(error)
                # Part of it is what a host or a server said.
                shown = "".join(c if c.isprintable() else " " for c in rig.playbook.secrets.hide(cause))
                raise rig.playbook.document.error(shown, at) from None

    tasks = [asyncio.create_task(attempt(*step)) for step in steps]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _inspect(part: Breakable) -> float:
    target, fault, commands = part.target, part.fault, part.commands

    async def attempt(script: str) -> Message:
        return await target.ask("fl_try", script, timeout=fault.timeout)

    if (rival := await target.ask("fl_rivals", part.key)).word != "ok":
        raise Refused(rival.detail)
    if commands.check and (checked := await attempt(commands.check)).word != "0":
        raise Refused(checked.detail or f"the fault's check ended with status {checked.word}")
    host = target.transport.host
    own = not (host.netns or host.ssh) or target.identity == _own_identity()
    if commands.crash:  # This also ends a controller in a container on that machine.
        own |= _own_identity().startswith(target.identity.partition("/")[0])
    if (
        own
        and commands.endangers
        and not fault.allow_self
        and (await attempt(commands.endangers)).word != "1"
    ):
        raise Refused(
            "this would cut off or stop faultlab's own machine; to allow that, set allow_self: true"
        )
    if commands.cuts_control and fault.cuts_control is None:
        part.cuts_control = (await attempt(commands.cuts_control)).word == "0"
    began = target.now()
    state = await attempt(commands.is_down or "false")
    if state.word == "0":
        raise Refused(f"{part.name} is already down; repair it before the run")
    if state.word != "1":
        raise Refused(f"its state cannot be read (status {state.word}): {state.detail}")
    return target.now() - began


def _own_identity() -> str:
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{os.readlink('/proc/self/ns/net')}"
    return ""
