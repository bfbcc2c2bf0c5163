"""Kills a process with its children and starts it again as it was, or freezes and thaws them."""

import re
from shlex import quote
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from faultlab._core.errors import InputError
from faultlab._core.settings import shaped
from injector.faults.base import Commands, Fault
from injector.faults.network import shell_library
from injector.faults.shell import needs_program, refuse

# Programs that choose the user of what they start, or need root for something else.
_SWITCHES = re.compile(
    r"(?<![\w.-])(sudo|su|runuser|doas|setpriv|gosu|su-exec|chpst|setuidgid|chroot|start-stop-daemon|systemctl"
    r"|systemd-run|service|rc-service|supervisorctl|pg_ctlcluster|docker|podman|nsenter|unshare|netns)\s|/init\.d/"
)
# One program and its arguments, in whose place the shell need not stay.
_SIMPLE = re.compile(
    r"""(?!(exec|eval|command|exit|time|\.)( |$))[\w./-]+( ([^;&|()`\n'"]|[<>]&|'[^']*'|"[^"`]*")*)?"""
)
_FORGOTTEN = "the host has no record of this fault; start or resume the program yourself"
_FUNCTIONS = '"$FAULTLAB_STATE/functions"'


class ProcessFault(Fault):
    pidfile: str | None = Field(None, min_length=1)
    """A file in which the program writes its process id."""
    match: str | None = Field(None, min_length=3)
    """In place of pidfile: a pattern for the command line, as `pgrep -f` takes it."""
    mode: Literal["kill", "pause"] = "kill"
    start: str | None = None
    """The command that starts it again after a kill. It may stay in the foreground."""
    signal: Literal["KILL", "TERM"] = "KILL"
    children: bool = True
    """Whether its children, such as a server's workers, get the signal too."""
    user: Annotated[str, shaped(r"\w[\w.@$-]*", "the name of a user")] | None = None
    """Who runs `start`. Default: the user whose process was killed, unless `start` needs root."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.pidfile is None) == (self.match is None):
            raise InputError("a process fault needs either pidfile or match")
        if self.mode == "kill" and not self.start:
            raise InputError("a process that is killed needs 'start', the command that starts it again")
        if self.mode == "pause" and self.user:
            raise InputError("'user' says who runs 'start', so it is only for mode: kill")
        return self

    def resource(self) -> str:
        return f"process {self.pidfile or self.match}"

    def commands(self) -> Commands:
        start = (self.start or "").strip()
        values = {
            "pidfile": self.pidfile,
            "match": self.match,
            "mode": self.mode,
            "signal": self.signal,
            "children": self.children and "1",
            "user": self.user,
            "start": f"exec {start}" if _SIMPLE.fullmatch(start) else start,
            "words": " ".join(re.findall(r"[\w./+-]+", start)),
            "names": " ".join(re.findall(r"\$\{?([A-Za-z_]\w*)", start, re.ASCII)),
            "switches": _SWITCHES.search(start) and "1",
        }
        keys = "".join(f"{name}={quote(value or '')}\n" for name, value in values.items())
        library = shell_library("process_find") + shell_library("process")
        if self.mode == "kill":
            library += shell_library("process_start") + "prepare() { mains= && choose && remember; }\n"
        else:
            library += "prepare() { mains= && choose; }\n"
        library += "recall\n"
        common, repair = keys + library, "start_again" if self.mode == "kill" else "thaw"
        check = common + (needs_program("pgrep") if self.match else "") + "check"
        return Commands(
            # The functions are kept with the record, so that the repair is short enough to run by hand.
            save=f"{common}[ -s {_FUNCTIONS} ] || printf %s {quote(library)} >{_FUNCTIONS}\nprepare",
            down=f"{common}strike",
            up=common + repair,
            is_down=f"{common}is_down",
            check=check + (" && read_account" if self.user else ""),
            by_hand=f"{keys}[ -e {_FUNCTIONS} ] || {refuse(_FORGOTTEN)}\n. {_FUNCTIONS} && {repair}",
            watch_s=0.25,
        )
