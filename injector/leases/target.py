"""The controller's end of the one warm shell on a host, in which `holder.sh` runs."""

import asyncio
import itertools
import os
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

from collectors.clients.hosts import Now, Unreachable
from faultlab._core.log import trace
from injector.leases import described
from injector.leases.clock import STAMP, TargetClock
from injector.transports.base import Shell, Transport


@dataclass(frozen=True)
class Message:
    word: str
    stamp: float
    """On the target's clock, without its steps."""
    detail: str
    received: float
    boot: str
    """In which it was stamped."""
    clock: TargetClock

    @property
    def when(self) -> float:
        """The time that the target recorded, on the run's clock."""
        return min(self.clock.on_run_clock(self.stamp), self.received)

    def answers(self, sent: float) -> None:
        """It was stamped after `sent`, which tells how the two clocks differ."""
        self.clock.synchronise(sent, self.stamp, self.received)


class Refused(Exception):
    """The target would not do it; the message says why."""


@cache
def _holder_script() -> bytes:
    names = ("requests", "steps", "folder", "holder")
    return b"".join((files(__package__) / f"{name}.sh").read_bytes() for name in names)


def _controller() -> str:
    """This process's id and start, by which a fault can spare it even when it comes by SSH."""
    with suppress(OSError):
        return f"{os.getpid()}:{Path('/proc/self/stat').read_text().rpartition(')')[2].split()[19]}"
    return ""


class Target:
    def __init__(self, transport: Transport, run_id: str, owner: str, now: Now) -> None:
        """`owner` describes this run to another that wants the same thing."""
        self.transport, self._run_id, self._owner, self.now = transport, run_id, owner, now
        self.listeners: dict[str, Callable[[Message], None]] = {}
        """By the id of a lease or a request."""
        self.connections = 0
        self.identity = ""
        """The same text for two shells in one network namespace of one machine."""
        self.boot = ""
        """Names the host's boot, as last known."""
        self.on_reboot: Callable[[str, float], None] = lambda earlier_boot, started: None
        self._state_dir = ""
        self._shell: Shell | None = None
        self._readers: list[asyncio.Task[None]] = []
        self._connecting = asyncio.Lock()
        self._requests = itertools.count()
        self._replies: set[asyncio.Future[Message | None]] = set()
        self._claimed: set[str] = set()
        self._clock = TargetClock()
        self._earlier_clocks: dict[str, TargetClock] = {}
        self._last_heard = 0.0

    def claim_dir(self, key: str) -> str:
        return f"{self._state_dir}/{key}.{self._run_id}"

    def send(self, *words: object) -> None:
        """Call a function of the script, if there is a connection; nothing says that it arrived."""
        if self._shell:
            self._shell.write(shlex.join(map(str, words)).encode(errors="surrogateescape") + b"\n")
            if trace:
                trace("host %s > %s", self.transport.name, described.request(words))

    async def ask(self, function: str, *arguments: object, timeout: float | None = None) -> Message:
        """Call a function and wait for its reply, connecting first if need be."""
        await self.connect()
        return await self._ask(function, arguments, timeout or self.transport.host.timeout)

    async def _ask(self, function: str, arguments: tuple[object, ...], timeout: float) -> Message:
        request, sent, shell = f"q{next(self._requests)}", self.now(), self._shell
        reply: asyncio.Future[Message | None] = asyncio.get_running_loop().create_future()
        self.listeners[request] = lambda message: None if reply.done() else reply.set_result(message)
        self._replies.add(reply)
        try:
            self.send(function, request, *arguments)
            await asyncio.wait([reply], timeout=timeout)
        finally:
            del self.listeners[request]
            self._replies.discard(reply)
        if not reply.done():
            trace("host %s: no answer to %s within %g s", self.transport.name, request, timeout)
            if self._shell is shell and self._last_heard < sent:
                self._drop()
                self.transport.disconnect()
            raise Unreachable(f"no answer within {timeout:g} s")
        if not (message := reply.result()):
            raise Unreachable("the connection was lost")
        message.answers(sent)
        return message

    async def connect(self) -> None:
        async with self._connecting:
            if self._shell:
                return
            self._shell = shell = await self.transport.shell()
            errors = _discard(self.transport.name, shell)
            self._readers = [asyncio.create_task(self._read(shell)), asyncio.create_task(errors)]
            self._claimed.clear()
            self.connections += 1
            try:
                shell.write(_holder_script())
                host = self.transport.host
                greeting = (self._run_id, host.state_dir or "", _controller())
                hello = await self._ask("fl_hello", greeting, host.timeout)
                if hello.word != "ok":
                    raise Unreachable(hello.detail)
            except BaseException:
                self._drop()
                raise
            self.identity, _, self._state_dir = hello.detail.partition(" ")

    async def claim(self, key: str, *, anew: bool = False) -> None:
        """Make sure that no other run has, or can take, the thing that `key` names."""
        await self.connect()
        if anew or key not in self._claimed:
            connection = self.connections
            reply = await self.ask("fl_claim", key, self._owner)
            if reply.word != "ok":
                raise Refused(reply.detail)
            if connection == self.connections:
                self._claimed.add(key)

    async def _read(self, shell: Shell) -> None:
        while line := await shell.stdout.readline():
            name, word, stamp, detail = [*line.decode(errors="replace").split(maxsplit=3), "", "", "", ""][:4]
            self._last_heard = self.now()
            trace("host %s < %s %s %s", self.transport.name, name, word, detail)
            if (listener := self.listeners.get(name[1:])) and (time := STAMP.fullmatch(stamp)):
                # A reply is from the present boot; a line of a log may be from an earlier one.
                if name.startswith("@q") and time[4] not in (None, self._clock.boot):
                    self._new_boot(time[4], self._last_heard - float(time[3]))
                clock = self._earlier_clocks.get(time[4], self._clock)
                if time[1] == time[2] and time[4] != clock.boot:
                    continue  # The uptime of a boot that we never saw says nothing of the time.
                detail = " ".join(detail.split())
                listener(Message(word, clock.steady(time), detail, self._last_heard, time[4] or "", clock))
        self._drop()

    def _new_boot(self, boot: str, started: float) -> None:
        self._earlier_clocks[self._clock.boot], self._clock = self._clock, TargetClock(boot)
        earlier, self.boot = self.boot, boot
        if earlier not in ("", boot):
            self.on_reboot(earlier, started)

    def _drop(self) -> None:
        if self._shell:
            trace("host %s: the shell is closed", self.transport.name)
            self._shell.close()
            self._shell = None
        for reader in self._readers:
            reader.cancel()
        for reply in self._replies:
            if not reply.done():
                reply.set_result(None)

    async def close(self) -> None:
        shell = self._shell
        if shell and not self.transport.host.ssh:
            # A local shell has to be reaped while the event loop still runs.
            self._drop()
            await asyncio.wait([asyncio.create_task(shell.status())], timeout=1)
        self._drop()


async def _discard(host: str, shell: Shell) -> None:
    """Unread errors would fill their pipe and stop the shell."""
    while said := await shell.stderr.read(4096):
        trace("host %s < stderr: %s", host, said.decode(errors="replace"))
