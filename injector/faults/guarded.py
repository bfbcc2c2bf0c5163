"""Faults whose target cannot hold a lease, such as an API or a router.

The lease is held on the controller's machine by a guard: the same holder as on any host, in a session of its
own, so that it outlives the controller. For each step it runs this module, piping the settings to it.
"""

import os
import sys
from abc import abstractmethod
from importlib import import_module
from shlex import join, quote
from typing import ClassVar, Literal

from faultlab._core import relay
from injector.faults.base import Commands, Fault


class GuardedFault(Fault):
    """Each method runs in a new process, and raises an exception with a plain message if it fails."""

    host: Literal["local"] = "local"
    watch_s: ClassVar[float | None] = 5.0
    """How often the guard looks whether the fault has healed by itself."""

    @abstractmethod
    def down(self) -> None: ...

    @abstractmethod
    def up(self) -> None:
        """Must be harmless after half a `down`, or when already up."""

    @abstractmethod
    def is_down(self) -> bool: ...

    def check(self) -> None:
        """Preflight, which changes nothing."""

    def commands(self) -> Commands:
        def step(name: str) -> str:
            program = [sys.executable, "-P", "-m", __name__, type(self).__module__, type(self).__name__, name]
            settings = self.model_dump_json(exclude_unset=True, by_alias=True)
            return f"printf %s {quote(settings)} | {join(program)} || exit $(($? == {_UP} ? 1 : 2))"

        return Commands(
            down=step("down"),
            up=step("up"),
            is_down=step("is_down"),
            check=step("check"),
            watch_s=self.watch_s,
            patient=True,
        )


_UP = 10  # Not 1, which is also what Python exits with when it crashes.


def _main(module: str, kind: str, step: str) -> int:
    try:
        fault = getattr(import_module(module), kind).model_validate_json(sys.stdin.read())
        relay.start_sending(f"guard, step {step}")
        answer = getattr(fault, step)()
    except Exception as error:
        print(str(error) or type(error).__name__, file=sys.stderr)
        return 2
    return _UP if step == "is_down" and not answer else 0


if __name__ == "__main__":
    status = _main(*sys.argv[1:])
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # The step's time is taken at its exit, and Python's own clean-up is slow.
