"""Stops a systemd unit, and starts it again with the units that fell with it."""

import re
from shlex import quote
from typing import Annotated

from pydantic import AfterValidator

from faultlab._core.errors import InputError
from faultlab._core.settings import Duration
from injector.faults.base import Commands, Fault
from injector.faults.shell import NEEDS_ROOT, needs_program

_TYPES = ("service", "socket", "target", "timer", "path", "mount", "automount", "swap", "slice", "scope")
_NETWORK = {f"{name}.service" for name in ("network", "networking", "NetworkManager", "systemd-networkd")}
_SSH = {"ssh.service", "sshd.service", "ssh.socket", "sshd.socket"}

# Stopping a unit stops those that require it, and starting it does not bring them back.
_DEPENDENTS = """\
set -f
found=" $unit "
visit() {
    for other in $(ctl show --value -p RequiredBy -p RequisiteOf -p BoundBy -p ConsistsOf -- "$1"); do
        case $found in *" $other "*) continue ;; esac
        found="$found$other "
        ! ctl --quiet is-active -- "$other" || { printf '%s\\n' "$other" && visit "$other"; }
    done
}
visit "$unit" >"$FAULTLAB_STATE/dependents"
"""
# A unit may start only five times in ten seconds, unless its count is reset.
_START = """\
set -f -- "$unit" $(cat "$stopped" 2>/dev/null)
ctl reset-failed -- "$@" 2>/dev/null
ctl --no-block start -- "$@"
"""
# The list goes once all on it are back, so that their later stops are not taken for ours.
_IS_DOWN = """\
set -f -- "$unit" $(cat "$stopped" 2>/dev/null)
states=$(ctl show --value -p ActiveState -- "$@") && [ -n "$states" ] || exit 2
for state in $states; do
    case $state in active | reloading | refreshing) ;; *) exit 0 ;; esac
done
rm -f "$stopped"
exit 1
"""
_CHECK = """\
facts=$(ctl show -p LoadState -p CanStart -p CanStop -p Transient -- "$unit") || exit
no() { printf '%s\\n' "$1" >&2; exit 1; }
case $facts in
*LoadState=not-found*) no "there is no unit $unit" ;;
*Transient=yes*) no "$unit is transient, so it would be gone once stopped" ;;
*CanStart=no* | *CanStop=no* | *=masked*) no "$unit is masked, or may not be stopped and started by hand" ;;
esac
"""


def _unit(name: str) -> str:
    # systemctl takes patterns too, and one fault must never stop more than it names.
    if not re.fullmatch(r"[\w:.@\\-]{1,255}", name, re.ASCII):
        raise InputError("expected the name of one systemd unit, such as nginx or nginx.service")
    return name if "." in name and name.rpartition(".")[2] in _TYPES else f"{name}.service"


class ServiceFault(Fault):
    name: Annotated[str, AfterValidator(_unit)]
    """The unit; .service may be left out."""
    user: bool = False
    """It belongs to the login user's own systemd, as with `systemctl --user`."""
    timeout: Duration = 120.0
    """How long stopping or starting may take."""

    def resource(self) -> str:
        return f"service {self.name}" + (" of the user" if self.user else "")

    def commands(self) -> Commands:
        options = "--user " if self.user else ""
        common = f'unit={quote(self.name)}\nctl() {{ systemctl {options}--no-ask-password "$@"; }}\n'
        common += "stopped=$FAULTLAB_STATE/stopped\n"
        return Commands(
            save=common + _DEPENDENTS,
            down=f'{common}mv "$FAULTLAB_STATE/dependents" "$stopped" && ctl stop -- "$unit"',
            up=common + _START,
            is_down=common + _IS_DOWN,
            check=needs_program("systemctl") + common + _CHECK + ("" if self.user else NEEDS_ROOT),
            cuts_control='[ -n "$FAULTLAB_PEER" ]' if self.name in _NETWORK | _SSH else "",
            endangers="true" if self.name in _NETWORK else "",
        )
