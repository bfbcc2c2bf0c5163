"""A transport starts POSIX shells on a host. Scripts travel on standard input, out of any process list."""

import asyncio
import shlex
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Protocol

from collectors.clients.hosts import Dropped, NoShell, Output, Unreachable
from faultlab._core.log import trace
from injector.transports.settings import Host

_READY = b"faultlab-ready"
_PROMPT = b"faultlab-password:"


class Reader(Protocol):
    async def read(self, n: int = -1, /) -> bytes: ...
    async def readline(self) -> bytes: ...


class Shell(Protocol):
    @property
    def stdout(self) -> Reader: ...
    @property
    def stderr(self) -> Reader: ...
    def write(self, data: bytes) -> None: ...
    async def status(self) -> int: ...
    def close(self) -> None:
        """Let go of it. What it runs in the background lives on."""

    def kill(self) -> None:
        """End it and what it runs, as far as the transport can."""


class Transport(ABC):
    def __init__(self, name: str, host: Host) -> None:
        self.name, self.host = name, host

    @abstractmethod
    async def _start(self, command: str) -> Shell:
        """Run a command line as the login user. Raises `Unreachable`."""

    @abstractmethod
    def disconnect(self) -> None:
        """Drop the connection, if there is one; the next shell makes a new one."""

    @abstractmethod
    def by_hand(self) -> str:
        """The command line that gives a person the same shell, reading standard input."""

    def login_time(self, within: float) -> float:
        """How many of the last `within` seconds went on logging in, rather than on waiting for the host."""
        return 0.0

    def _wrappers(self, sudo: str = "sudo") -> str:
        netns = f"ip netns exec {shlex.quote(self.host.netns)} " if self.host.netns else ""
        return (f"{sudo} " if self.host.sudo else "") + netns

    async def shell(self) -> Shell:
        """A shell that reads commands, past any login noise and sudo. `$1` is the SSH connection, if any."""
        password = self.host.sudo_password or self.host.password
        sudo = f"sudo -S -p {_PROMPT.decode()}" if password else "sudo -n"
        inner = f'echo; echo {_READY.decode()}; exec sh -s "$0"'
        connection = '"$SSH_CONNECTION"' if self.host.ssh else "''"
        trace("host %s: starting `%ssh`", self.name, self._wrappers())
        try:
            # Opening a channel on a dead connection has no time limit of its own.
            async with asyncio.timeout(self.host.timeout):
                shell = await self._start(f"exec {self._wrappers(sudo)}sh -c '{inner}' {connection}")
                try:
                    await self._greet(shell, password)
                except BaseException:
                    shell.kill()
                    raise
        except TimeoutError:
            kind = NoShell if self.login_time(self.host.timeout) > self.host.timeout / 2 else Unreachable
            self.disconnect()
            trace("host %s: no shell within %g s", self.name, self.host.timeout)
            raise kind(f"no answer within {self.host.timeout:g} s") from None
        except Unreachable as error:
            trace("host %s: no shell: %s", self.name, error)
            raise
        return shell

    async def _greet(self, shell: Shell, password: str | None) -> None:
        complaints = asyncio.create_task(_answer_sudo(shell, password))
        try:
            while line := await shell.stdout.readline():
                if line.strip() == _READY:
                    return
            said = await complaints
            raise NoShell(said) if said else Dropped("the shell ended at once")
        finally:
            complaints.cancel()
            await asyncio.wait([complaints])

    @asynccontextmanager
    async def running(self, script: str) -> AsyncIterator[Shell]:
        shell = await self.shell()
        try:
            shell.write(f"eval {shlex.quote(script)} </dev/null; exit\n".encode())
            trace("host %s > %s", self.name, script)
            yield shell
        finally:
            shell.kill()

    async def run(self, script: str) -> Output:
        async with self.running(script) as shell:
            out, errors = await asyncio.gather(shell.stdout.read(), shell.stderr.read())
            said = Output(await shell.status(), out.decode(errors="replace"), errors.decode(errors="replace"))
            trace("host %s < %s", self.name, said)
            return said


async def _answer_sudo(shell: Shell, password: str | None) -> str:
    """Give sudo the password once, if it asks. Returns what was said on standard error."""
    said = b""
    while chunk := await shell.stderr.read(4096):
        asked = _PROMPT in said
        said += chunk
        if said.count(_PROMPT) > 1:
            shell.kill()
            return "sudo refused the password"
        if password and not asked and _PROMPT in said:
            shell.write(password.encode() + b"\n")
    return " ".join(said.replace(_PROMPT, b"").decode(errors="replace").split())[-300:]
