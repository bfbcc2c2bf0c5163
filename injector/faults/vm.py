"""Pulls the plug of a libvirt domain and starts it again, or suspends and resumes it."""

from shlex import quote
from typing import Annotated, Literal

from pydantic import Field

from faultlab._core.settings import Duration, shaped
from injector.faults.base import Commands, Fault
from injector.faults.shell import needs_program, refuse

# virsh tries a word as the number of a running domain first, then as a UUID, and only then as a name.
_COMMON = """\
held=${FAULTLAB_STATE:-/nonexistent}/held
virsh() { env LC_ALL=C virsh --quiet --connect "$uri" "$@"; }
vm() { virsh "$1" --domain "$2"; }
fact() { printf '%s\\n' "$facts" | sed -n "s/^$1: *//p"; }
by_name() {
    uuid=$name
    case $name in *[!0-9+]*) ;; *)
        for other in $(virsh list --all --uuid); do
            [ "$(vm domname "$other")" != "$name" ] || uuid=$other
        done ;;
    esac
    facts=$(vm dominfo "$uuid") && uuid=$(fact UUID)
}
uuid=
[ ! -s "$held" ] || read -r uuid <"$held"
"""
_NO_NUMBER = """\
case $name in *[!0-9+]* | "$(fact Name)") ;; *)
    echo "$name is the number of $(fact Name), and destroy removes that number; give its name or UUID" >&2
    exit 1 ;;
esac
"""
_UP = 'case $state in running | idle) ;; paused) vm resume "$uuid" ;; *) vm start "$uuid" ;; esac'
_IS_DOWN = 'case $state in running | idle) [ ! -s "$held" ] || true >"$held"; exit 1 ;; esac'


class VmFault(Fault):
    name: Annotated[str, shaped(r"[^\0-\x1f-][^\0-\x1f]*", "the name of a domain")]
    """The domain's name, as `virsh list` shows it, or its UUID."""
    mode: Literal["destroy", "suspend"] = "destroy"
    uri: str = Field("qemu:///system", min_length=1)
    """The libvirt connection, as the fault's host sees it."""
    timeout: Duration = 60.0
    """How long libvirt may take to stop or start it. The guest's boot is not waited for."""

    def resource(self) -> str:
        return f"vm {self.uri} {self.name}"

    def commands(self) -> Commands:
        common = f"name={quote(self.name)} uri={quote(self.uri)}\n{_COMMON}"
        check = f"{needs_program('virsh')}{common}by_name || exit\n"
        if self.mode == "destroy":
            # Made again from its XML, it could share a disk with a twin that HA has started elsewhere.
            cause = (
                f"{self.name} is transient, as CloudStack's VMs are, so libvirt would forget it "
                "after destroy; use mode: suspend, or the cloudstack kind"
            )
            check += f'[ "$(fact Persistent)" = yes ] || {refuse(cause)}\n{_NO_NUMBER}'
        state = f'{common}{{ [ -n "$uuid" ] || by_name; }} && state=$(vm domstate "$uuid") || exit 2\n'
        return Commands(
            save=f'{check}echo "$uuid" >"$held.next"',  # It may have been defined anew since the preflight.
            down=f'{common}read -r uuid <"$held.next" && echo "$uuid" >"$held" && vm {self.mode} "$uuid"',
            up=state + _UP,
            is_down=state + _IS_DOWN,
            check=check,
            watch_s=2.0,
            patient=True,
        )
