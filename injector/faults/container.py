"""Kills and starts, or pauses and unpauses, a Docker or Podman container."""

from typing import Annotated, Literal

from faultlab._core.settings import shaped
from injector.faults.base import Commands, Fault
from injector.faults.shell import refuse

# The runtimes take a name that is absent for the start of an id, so `db` could be any container.
_COMMON = """\
held=${FAULTLAB_STATE:-/nonexistent}/held
inspect() {
    wanted='{{.Id}} {{.Name}} {{.State.Status}} {{.HostConfig.AutoRemove}}'
    facts=$($tool container inspect --format "$wanted" "$1") || return
    set -- $facts
    id=$1 called=${2#/} state=$3 removes=$4
}
by_name() {
    inspect "$name" || return
    [ "$called" != "$name" ] || return 0
    case $id in "$name"*) [ ${#name} -lt 12 ] || return 0 ;; esac
    echo "no container is named $name; if you mean $called, give its full name or 12 characters of its id" >&2
    return 1
}
ours=
[ ! -s "$held" ] || read -r ours <"$held"
find_it() { { [ -n "$ours" ] && inspect "$ours" 2>/dev/null; } || by_name; }
"""
_UP = """\
find_it || exit 2
[ "$state" != running ] || exit 0
[ "${ours:-$id}" = "$id" ] || { echo "$name was replaced by another container, which is $state" >&2; exit 1; }
if [ "$state" = paused ]; then $tool unpause "$id"; else $tool start "$id"; fi
"""
_IS_DOWN = """\
find_it || exit 2
[ "$state" = running ] || exit 0
[ -z "$ours" ] || true >"$held"
exit 1
"""


class ContainerFault(Fault):
    name: Annotated[str, shaped(r"[A-Za-z0-9][\w.-]*", "the name or id of a container")]
    """The container's name, or at least 12 characters of its id."""
    mode: Literal["kill", "pause"] = "kill"
    runtime: Literal["docker", "podman"] | None = None
    """Default: docker if it is installed, else podman."""

    def resource(self) -> str:
        return f"container {self.name}"

    def commands(self) -> Commands:
        tool = self.runtime or "docker; command -v docker >/dev/null || tool=podman"
        common = f"name={self.name}\ntool={tool}\n{_COMMON}"
        absent = f"{self.runtime} is not" if self.runtime else "neither docker nor podman is"
        check = f"{common}command -v $tool >/dev/null || {refuse(f'{absent} installed on the host')}\n"
        check += "by_name || exit\n"
        if self.mode == "kill":
            cause = f"{self.name} was started with --rm, so a kill would remove it; use mode: pause"
            check += f'[ "$removes" != true ] || {refuse(cause)}\n'
        return Commands(
            save=f'{check}echo "$id" >"$held.next"',  # It may have been made anew since the preflight.
            down=f'{common}read -r id <"$held.next" && echo "$id" >"$held" && $tool {self.mode} "$id"',
            up=common + _UP,
            is_down=common + _IS_DOWN,
            check=check,
            watch_s=2.0,
            patient=True,
        )
