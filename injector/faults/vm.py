"""Pulls the plug of a libvirt domain and starts it again, or suspends and resumes it."""

from shlex import quote
from typing import Annotated, Literal

from pydantic import Field

from faultlab._core.settings import Duration
from injector.faults.base import Commands, Fault
from injector.faults.shell import needs_program, refuse, shaped


class VmFault(Fault):
    name: Annotated[str, shaped(r"[^\0-\x1f-][^\0-\x1f]*", "the name of a domain")]
    """The domain, as `virsh list` shows it."""
    mode: Literal["destroy", "suspend"] = "destroy"
    uri: str = Field("qemu:///system", min_length=1)
    """The libvirt connection, as the fault's host sees it."""
    timeout: Duration = 60.0
    """How long libvirt may take to stop or start it. The guest's boot is not waited for."""

    def resource(self) -> str:
        return f"vm {self.uri} {self.name}"

    def commands(self) -> Commands:
        virsh = f"LC_ALL=C virsh --quiet --connect {quote(self.uri)}"
        common = f'vm() {{ {virsh} "$1" --domain {quote(self.name)}; }}\n'
        state = f"{common}state=$(vm domstate) || exit 2\n"
        check = f"{needs_program('virsh')}{common}facts=$(vm dominfo) || exit\n"
        if self.mode == "destroy":
            # Made again from its XML, it could share a disk with a twin that HA has started elsewhere.
            cause = (
                f"{self.name} is transient, as CloudStack's VMs are, so libvirt would forget it "
                "once destroyed; use mode: suspend, or the cloudstack kind"
            )
            check += f"echo \"$facts\" | grep -q '^Persistent: *yes' || {refuse(cause)}"
        return Commands(
            down=f"{common}vm {self.mode}",
            up=f"{state}case $state in running | idle) ;; paused) vm resume ;; *) vm start ;; esac",
            is_down=f"{state}case $state in running | idle) exit 1 ;; esac",
            check=check,
            save=check,  # It may have been undefined since the preflight.
            watch_s=2.0,
            patient=True,
        )
