"""Uses up a host's CPU or memory, or the space of one file system."""

from contextlib import suppress
from hashlib import sha256
from pathlib import Path, PurePosixPath
from shlex import quote
from typing import Annotated, Self

from pydantic import Field, model_validator

from faultlab._core.errors import InputError
from faultlab._core.settings import Duration, shaped
from injector.faults.amounts import Size
from injector.faults.base import Commands, Fault
from injector.faults.network import shell_library
from injector.faults.shell import needs_program, refuse

_MIB = 2**20
_BLOCKS, _LARGEST_BLOCK = 8, 1024 * _MIB

_ENOUGH_MEMORY = """\
most=$(awk '/^(Mem|Swap)Total:/ { kb += $2 } END { print int(kb / 1024) }' /proc/meminfo) || exit
[ $wanted -le "$most" ] || { echo "the host has only $most MiB of memory and swap"; exit 1; }
"""
# A holder that is not root gets no priority, and must still get its turn.
_ENOUGH_CPUS = """\
cpus=$(nproc) || exit
[ $wanted -le $((16 * cpus)) ] || { echo "cpu can be at most $((16 * cpus)): 16 for each CPU"; exit 1; }
"""
# Only the shell's own commands: on a starved host, starting a program may take seconds.
_EACH_WORKER = """\
each_worker() {
    for process in /proc/[0-9]*; do
        read -r called <"$process/comm" && [ "$called" = "$name" ] && [ -O "$process" ] &&
            [ "$process/ns/net" -ef /proc/self/ns/net ] &&
            read -r pid called state parent group rest <"$process/stat" && "$1"
    done 2>/dev/null
    return 0
}
"""
# The holder's later timers and steps inherit this. It works only for root, and ends with the holder.
_PROTECT = """\
family() { echo "$1"; for child in $(cat "/proc/$1/task/$1/children"); do family "$child"; done; }
{
    holders=$(family "$FAULTLAB_HOLDER")
    for pid in $holders; do echo -1000 >"/proc/$pid/oom_score_adj"; done
    renice -20 -p $holders
} >/dev/null 2>&1
true
"""
# The script is not among the arguments, where the pattern of a process fault could match it.
_START = """\
said=$(while [ $((workers -= 1)) -ge 0 ]; do
    holder=$FAULTLAB_HOLDER script=$script setsid sh -c 'eval "$script"' 2>&1 9>&- &
done)
[ -z "$said" ] || { printf '%s\\n' "$said" >&2; exit 1; }
"""
_SHARE_MEMORY = """\
find_spare 2
[ $spare -ge 8192 ] || { echo "the host has no memory to spare" >&2; exit 1; }
export share=$(((wanted < spare ? wanted : spare) / workers))
"""
_END = 'end() { kill -KILL "-$group"; }\neach_worker end\n'
# Emptying the file frees its space before this returns. The end of the worker would do so a little later.
_FREE = 'free() { kill -STOP "-$group"; true >"$process/fd/9"; }\neach_worker free\n'
_OWN_MACHINE = "this would starve faultlab's own machine; if you mean it, set allow_self: true"


def _own_boot() -> str:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""


class StressFault(Fault):
    cpu: Annotated[int, Field(ge=1, le=16384)] | None = None
    """Run this many busy processes."""
    memory: Size | None = None
    """Hold this much memory, such as 2GiB, or as much as the host can spare."""
    fill: Annotated[str, shaped(r"/[^\0\r\n]*", "the absolute path of a folder")] | None = None
    """Take all free space of the file system that holds this folder."""
    timeout: Duration = 60.0
    """How long applying or lifting may take."""

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        if [self.cpu, self.memory, self.fill].count(None) != 2:
            raise InputError("a stress fault needs exactly one of cpu, memory and fill")
        if self.memory is not None and self.memory < 16 * _MIB:
            raise InputError("must be at least 16MiB", at=("memory",))
        return self

    def resource(self) -> str:
        return f"fill {PurePosixPath(self.fill)}" if self.fill else "cpu" if self.cpu else "memory"

    def commands(self) -> Commands:
        name, workers, prepare, lift = f"faultlab-{self.resource()}", 1, "", _END
        if self.fill:
            name = "faultlab-" + sha256(name.encode(errors="surrogateescape")).hexdigest()[:6]
            folder, file = quote(self.fill), quote(f"{self.fill}/.{name}")
            work, lift = f"fill {file}", f"{_FREE}{_END}[ ! -e {file} ] || rm {file}"
            check = f"[ -d {folder} ] || {refuse(f'there is no folder {self.fill}')}\n{needs_program('stat')}"
            check += f"[ -w {folder} ] || {refuse(f'the login cannot write in {self.fill}')}"
        elif self.memory:
            workers = max(_BLOCKS, -(-self.memory // _LARGEST_BLOCK))
            work = 'occupy "$share"'
            prepare = f"wanted={self.memory // 1024}\n{shell_library('stress')}{_SHARE_MEMORY}"
            check = f"wanted={self.memory // _MIB}\n{_ENOUGH_MEMORY}"
        else:
            workers, work = self.cpu or 1, "spin"
            check = f"wanted={workers}\n{_ENOUGH_CPUS}"
        find = f"name={name}\n{_EACH_WORKER}"
        script = f"{find}{shell_library('stress')}begin; {work}"
        return Commands(
            save=_PROTECT,
            down=f"workers={workers} script={quote(script)}\n{prepare}{_START}",
            up=find + lift,
            is_down=f"{find}found() {{ exit 0; }}\neach_worker found\nexit 1",
            check=self._host_check() + check,
            watch_s=2.0,
        )

    def _host_check(self) -> str:
        """A network namespace or a container on the controller's machine shares that machine's resources."""
        check = f"read -r boot </proc/sys/kernel/random/boot_id || {refuse('this needs Linux')}\n"
        if not self.allow_self:
            check += f'[ "$boot" != {quote(_own_boot())} ] || {refuse(_OWN_MACHINE)}\n'
        return check + needs_program("setsid")
