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
# systemctl puts a name that has a backslash in quotes, and doubles it.
_DEPENDENTS = r"""
set -f
related() { ctl show --value "$@" | sed 's/"//g; s/\\\\/\\/g'; }
found=" $unit "
visit() {
    for other in $(related -p RequiredBy -p RequisiteOf -p BoundBy -p ConsistsOf -p PropagatesStopTo -- "$1")
    do
        case $found in *" $other "*) continue ;; esac
        found="$found$other "
        case $(ctl show --value -p ActiveState -- "$other") in
        active | activating | reloading | refreshing) printf '%s\n' "$other" && visit "$other" ;;
        esac
    done
}
falling=$(visit "$unit" | tr '\n' ' ')
"""
# A unit may start only five times in ten seconds, unless its count is reset.
_START = """\
set -f
ctl reset-failed -- "$unit" $(cat "$stopped" 2>/dev/null) 2>/dev/null
ctl --no-block start -- "$unit" $(head -n 1 "$stopped" 2>/dev/null)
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
# One that may not be started by hand returns all the same if a unit that we start pulls it in.
_CHECK = r"""
no() { printf '%s\n' "$1" >&2; exit 1; }
startable() {
    facts=$(ctl show -p LoadState -p CanStart -p CanStop -p Transient -p ExecStart -p RootDirectory \
        -p RootImage -- "$1") || exit
    case $facts in
    *LoadState=not-found*) no "there is no unit $1${2%,}" ;;
    *Transient=yes*) no "$1$2 is transient, so systemd would delete it when it stops" ;;
    *LoadState=masked*) no "$1$2 is masked, so it could not be started again" ;;
    *LoadState=bad-setting* | *LoadState=error*) no "$1$2 has an error in its unit file" ;;
    *RootDirectory=/* | *RootImage=/*) ;;
    *"ExecStart={ path=/"*)
        program=${facts#*"ExecStart={ path="} && program=${program%%" ; argv"*}
        [ -e "$program" ] || no "$1$2 could not be started again, because $program is missing" ;;
    esac
    case $facts in *CanStart=no*) return 1 ;; esac
}
startable "$unit" && case $facts in *CanStop=no*) false ;; esac ||
    no "$unit refuses a manual stop or start"
by_hand= pulled=
for other in $falling; do
    if startable "$other" ", which stops with $unit,"
    then by_hand="$by_hand $other"
    else pulled="$pulled $other"
    fi
done
for other in $pulled; do
    case " $(related -p Wants -p Requires -p BindsTo -p Upholds -- "$unit" $falling | tr '\n' ' ') " in
    *" $other "*) ;;
    *) no "$other stops with $unit, and refuses a manual start" ;;
    esac
done
"""
_SAVE = """printf '%s\\n' "$by_hand" "$pulled" >"$FAULTLAB_STATE/dependents\""""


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
        root = "" if self.user else NEEDS_ROOT
        return Commands(
            save=common + _DEPENDENTS + _CHECK + _SAVE,
            down=f'{common}mv "$FAULTLAB_STATE/dependents" "$stopped" && ctl stop -- "$unit"',
            up=common + _START,
            is_down=common + _IS_DOWN,
            check=needs_program("systemctl") + common + _DEPENDENTS + _CHECK + root,
            cuts_control='[ -n "$FAULTLAB_PEER" ]' if self.name in _NETWORK | _SSH else "",
            endangers="true" if self.name in _NETWORK else "",
        )
