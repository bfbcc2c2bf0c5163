"""Kills and starts, or pauses and unpauses, a Docker or Podman container."""

from typing import Annotated, Literal

from injector.faults.base import Commands, Fault
from injector.faults.shell import refuse, shaped


class ContainerFault(Fault):
    name: Annotated[str, shaped(r"[A-Za-z0-9][\w.-]*", "the name or id of a container")]
    """The container's name or id."""
    mode: Literal["kill", "pause"] = "kill"
    runtime: Literal["docker", "podman"] | None = None
    """Default: docker if it is installed, else podman."""

    def resource(self) -> str:
        return f"container {self.name}"

    def commands(self) -> Commands:
        tool = self.runtime or "docker; command -v docker >/dev/null || tool=podman"
        common = f'tool={tool}\nfact() {{ $tool container inspect --format "{{{{$1}}}}" {self.name}; }}\n'
        state = f"{common}state=$(fact .State.Status) || exit 2\n"
        absent = f"{self.runtime} is not" if self.runtime else "neither docker nor podman is"
        check = f"{common}command -v $tool >/dev/null || {refuse(f'{absent} installed on the host')}\n"
        check += "removes=$(fact .HostConfig.AutoRemove) || exit\n"
        if self.mode == "kill":
            cause = f"{self.name} was started with --rm, so a kill would remove it; use mode: pause"
            check += f'[ "$removes" != true ] || {refuse(cause)}'
        return Commands(
            down=f"{common}$tool {self.mode} {self.name}",
            up=(
                f"{state}case $state in running) exit 0 ;; paused) verb=unpause ;; *) verb=start ;; esac\n"
                f"$tool $verb {self.name}"
            ),
            is_down=f'{state}[ "$state" != running ]',
            check=check,
            save=check,  # It may have been made anew since the preflight.
            watch_s=2.0,
            patient=True,
        )
