"""Shuts a router's port through its command line. The configuration is never saved."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import ClassVar, Self

from pydantic import field_validator, model_validator

from collectors.clients.address import split_port
from collectors.clients.router import Console, Refusal, RouterError
from collectors.clients.router_login import Router
from faultlab._core.errors import InputError
from injector.faults.guarded import GuardedFault
from injector.faults.router_dialects import DIALECTS, Dialect


class RouterFault(GuardedFault):
    router: Router
    port: str
    """Its full name as the router prints it, such as GigabitEthernet0/0/1 or ge-0/0/1."""

    watch_s: ClassVar[float | None] = 30.0  # Each look is a login, which routers log and ration.

    @field_validator("port")
    @classmethod
    def _one_word(cls, port: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9/.:_-]{0,63}", port):
            raise InputError("a port's name is one word of letters, digits and / . : _ -, such as ge-0/0/1")
        return port

    @model_validator(mode="after")
    def _can_be_lifted(self) -> Self:
        if self.cuts_control:
            raise InputError(
                "the router must stay reachable, or the fault cannot be lifted", at=("cuts_control",)
            )
        return self

    def resource(self) -> str:
        name, ssh_port = split_port(self.router.address, 22)
        where = " ".join(filter(None, [f"{name.lower()}:{ssh_port}", self.router.pathspace]))
        return f"router {where} port {self.port}"

    def check(self) -> None:
        with self._console() as console:
            shown = self._show(console).string
            if re.search(rf"(?<![\w.:]){re.escape(console.peer)}(?![\w.:])", shown, re.IGNORECASE):
                raise RouterError(
                    f"{self.port} has the login address {console.peer}, so faultlab could not lift the "
                    "fault; give an address on another port"
                )
            self._enter(console)  # Proves the privilege. Leaving without a command changes nothing.

    def is_down(self) -> bool:
        with self._console() as console:
            heading = self._show(console)
        if (shut := self._dialect.reads_shut(heading)) is None:
            line = heading.string[heading.start() :].splitlines()[0].strip()
            raise RouterError(
                f"cannot tell whether {self.port} is in service, so it is not changed: {line[:120]}"
            )
        return shut

    def down(self) -> None:
        self._configure(self._dialect.shut)

    def up(self) -> None:
        self._configure(self._dialect.unshut)

    @property
    def _dialect(self) -> Dialect:
        return DIALECTS[self.router.vendor]

    @contextmanager
    def _console(self) -> Iterator[Console]:
        with closing(Console(self.router, self.timeout)) as console:
            yield console

    def _show(self, console: Console) -> re.Match[str]:
        shown = self._ask_any(console, [command.format(port=self.port) for command in self._dialect.show])
        if not (state := self._dialect.find(shown)):
            raise RouterError(f"the router shows no such port: {' '.join(shown.split())[:120]}")
        if state["name"] != self.port:
            # One spelling for one port is what keeps two runs from faulting it at once.
            raise RouterError(f"the router calls {self.port} {state['name']}; use that name")
        return state

    @staticmethod
    def _ask_any(console: Console, commands: list[str]) -> str:
        for command in commands[:-1]:
            with suppress(Refusal):
                return console.ask(command)
        return console.ask(commands[-1])

    def _enter(self, console: Console) -> None:
        for command in self._dialect.enter:
            said = console.ask(command.format(port=self.port))
        if not re.search(self._dialect.entered.format(port=re.escape(self.port)), console.prompt, re.I):
            raise RouterError(
                f"cannot configure {self.port}: {' '.join(said.split())[:120]} {console.prompt}"
            )

    def _configure(self, command: str) -> None:
        with self._console() as console:
            self._enter(console)
            console.ask(command.format(port=self.port))
            if self._dialect.staged and re.search(self._dialect.staged, console.prompt):
                console.ask("commit")
            console.ask(self._dialect.leave)
