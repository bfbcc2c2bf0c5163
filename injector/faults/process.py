"""Kills a process and starts it again, or freezes and thaws it."""

from shlex import quote
from typing import Literal, Self

from pydantic import Field, model_validator

from faultlab._core.errors import InputError
from injector.faults.base import Commands, Fault

# Sets $pids to those of $found that live, and $stopped if any is frozen. Init and the controller are spared.
_LIVING = """pids= stopped=
for pid in $found; do
  case $pid in *[!0-9]* | 0* | 1 | "$PPID") continue ;; esac
  if [ -d /proc/self ]; then
    { read -r state <"/proc/$pid/stat"; } 2>/dev/null || continue
    state=${state##*) }
  else
    state=$(ps -o state= -p "$pid" | tr -d ' ')
  fi
  case $state in '' | Z* | X*) continue ;; T*) stopped=1 ;; esac
  pids="$pids $pid"
done
"""
# The command travels in the environment, to keep its secrets out of the process list.
_START = """sh -c 'eval "unset FAULTLAB_START; $FAULTLAB_START"' </dev/null >/dev/null 2>&1 &"""


class ProcessFault(Fault):
    pidfile: str | None = Field(None, min_length=1)
    """A file in which the program writes its process id."""
    match: str | None = Field(None, min_length=3)
    """In place of pidfile: a pattern for the command line, as `pgrep -f` takes it."""
    mode: Literal["kill", "pause"] = "kill"
    start: str | None = None
    """The command that starts it again after a kill. It may stay in the foreground."""
    signal: Literal["KILL", "TERM"] = "KILL"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.pidfile is None) == (self.match is None):
            raise InputError("a process fault needs either pidfile or match")
        if self.mode == "kill" and not self.start:
            raise InputError("a process that is killed needs 'start', the command that starts it again")
        return self

    def resource(self) -> str:
        return f"process {self.pidfile or self.match}"

    def commands(self) -> Commands:
        if self.pidfile:
            find = f"found=; {{ read -r found <{quote(self.pidfile)}; }} 2>/dev/null\n{_LIVING}"
        else:
            find = f"found=$(pgrep -f -- {quote(self.match or '')}) || [ $? = 1 ] || exit 2\n{_LIVING}"
        absent = quote(f"no running process for {self.pidfile or self.match}")
        present = f'{find}[ -n "$pids" ] || {{ printf "%s\\n" {absent} >&2; exit 1; }}\n'
        check = f"{present}kill -0 $pids"
        if self.mode == "pause":
            return Commands(
                down=f"{present}kill -s STOP $pids",
                up=f"{present}kill -s CONT $pids",
                is_down=f'{find}[ -n "$stopped" ] || [ -z "$pids" ]',
                check=check,
            )
        # A pid left in the file could come to name another process, which would then pass for a repair.
        forget = f" && {{ true >{quote(self.pidfile)} || true; }}" if self.pidfile else ""
        start = f"FAULTLAB_START={quote(self.start or '')} $(command -v setsid) {_START}"
        return Commands(
            down=f"{present}kill -s {self.signal} $pids{forget if self.signal == 'KILL' else ''}",
            up=f'{find}[ -z "$pids" ] || exit 0\n{start}',
            is_down=f'{find}[ -z "$pids" ]',
            check=check,
            watch_s=0.25,
        )
