"""What probes and collectors may ask of a playbook's hosts. The injector provides it."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Protocol

Now = Callable[[], float]
"""The run's wall clock: seconds since the epoch, never stepping."""


class Unreachable(Exception):
    """No shell could be had on a host; the message says why."""


class NoShell(Unreachable):
    """The trouble is with the login, a jump host or this machine. The host itself may well be up."""


class Dropped(NoShell):
    """The connection ended under a script."""


@dataclass(frozen=True)
class Output:
    status: int
    stdout: str
    stderr: str

    def __str__(self) -> str:
        streams = {"stdout": self.stdout.rstrip(), "stderr": self.stderr.rstrip()}
        return "\n".join([f"status {self.status}", *(f"{k}: {text}" for k, text in streams.items() if text)])


class Lines(Protocol):
    async def readline(self) -> bytes:
        """The next line, or nothing at the end."""


class Hosts(Protocol):
    """The caller owns the deadline: cancelling ends the script."""

    async def run(self, host: str, script: str) -> Output: ...

    def login_time(self, host: str, within: float) -> float:
        """How many of the last `within` seconds went on logging in, after the host had answered."""

    def stream(self, host: str, script: str) -> AbstractAsyncContextManager[Lines]:
        """The output of a script that runs until the block is left, with its errors mixed in."""
