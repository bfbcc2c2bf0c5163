"""Slows what leaves by an interface, with netem. The repair restores the queueing discipline it replaced."""

from shlex import quote
from typing import Self

from pydantic import model_validator

from faultlab._core.errors import InputError
from faultlab._core.settings import Duration
from injector.faults.amounts import Rate
from injector.faults.base import Commands, Fault
from injector.faults.network import Device, paths, shell_library
from injector.faults.shell import NEEDS_ROOT, needs_program

_HANDLE = "fa17:"
_LONGEST_DELAY, _LONGEST_JITTER = 60, 2  # The kernel would silently shorten a longer jitter.
_SMALL_PACKET = 800  # Bits.

# The identity is the interface's index, which holds for one boot. An interface that is gone has no delay.
_COMMON = f"""\
state=$FAULTLAB_STATE
read -r boot </proc/sys/kernel/random/boot_id
links=$(ip -o link show) || exit 2
if [ -s "$state/identity" ] && read -r saved_in index length <"$state/identity" && [ "$saved_in" = "$boot" ]
then dev=$(echo "$links" | sed -n "s/^$index: \\([^:@]*\\).*/\\1/p")
else length=unknown && ip link show dev "$dev" >/dev/null 2>&1 || dev=
fi
delayed() {{
    [ -n "$dev" ] || return
    now=$(tc qdisc show dev "$dev") || exit 2
    case $now in *"qdisc netem {_HANDLE} root "*) ;; *) return 1 ;; esac
}}
"""
_SAVE = """\
recipe >"$FAULTLAB_STATE/recipe" && link=$(ip -o link show dev "$dev") || exit
read -r boot </proc/sys/kernel/random/boot_id
echo "$boot ${link%%:*} $(echo "$link" | after qlen)" >"$FAULTLAB_STATE/identity"
"""
# A qdisc that another program has put in place of ours stays. Any qdisc lengthens a queue of length 0.
_UP = """\
if delayed && [ -s "$state/recipe" ]; then mv "$state/recipe" "$state/restoring" || exit; fi
if delayed; then tc qdisc del dev "$dev" root || exit; fi
if [ -n "$dev" ] && [ -e "$state/restoring" ]; then
    tc qdisc del dev "$dev" root 2>/dev/null
    while read -r line; do tc qdisc replace dev "$dev" $line || exit; done <"$state/restoring"
fi
[ -z "$dev" ] || [ -n "$length" ] || ip link set dev "$dev" txqueuelen 0
rm -f "$state/restoring"
"""


class DelayFault(Fault):
    interface: Device
    """Slow the packets that leave by this interface."""
    delay: Duration | None = None
    """How long each packet is held back."""
    jitter: Duration | None = None
    """Each packet's delay varies at random by up to this much, in both directions."""
    rate: Rate | None = None
    """The most that the interface may send, such as 1mbit."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.jitter and self.jitter > min(self.delay or 0, _LONGEST_JITTER):
            raise InputError(f"must be no longer than delay, and at most {_LONGEST_JITTER}s", at=("jitter",))
        if not (self.delay or self.rate):
            raise InputError("a delay fault needs delay, rate or both")
        if self.delay and not 1e-6 <= self.delay <= _LONGEST_DELAY:
            raise InputError(f"must be from 0.001ms to {_LONGEST_DELAY}s", at=("delay",))
        return self

    def resource(self) -> str:
        return f"delay {self.interface}"

    def commands(self) -> Commands:
        delay, jitter = self.delay or 0, self.jitter or 0
        # Packets that are held back fill the queue too, and netem drops what does not fit.
        room = 1000 + round((self.rate or 1e9) * (delay + jitter) / _SMALL_PACKET)
        netem = f"netem limit {min(room, 1_000_000)} delay {delay * 1e6:.0f}us {jitter * 1e6:.0f}us"
        netem += f" rate {self.rate}bit" if self.rate else ""
        common, find = f"dev={quote(self.interface)}\n{_COMMON}", paths(self.interface)
        functions = f"set -f\n{find}{shell_library('delay')}"
        check = "".join(map(needs_program, ("ip", "tc", "unshare"))) + NEEDS_ROOT + functions
        check += f'said=$(rehearse {netem} 2>&1) || no "netem does not work on the host: $said"\n'
        # A full queue, or a long delay, makes the host's answers too late for the controller.
        silences = self.rate or delay + jitter > 1
        return Commands(
            save=functions + _SAVE,
            down=f'{common}tc qdisc replace dev "$dev" root handle {_HANDLE} {netem}',
            up=common + _UP,
            is_down=f'{common}delayed || [ -e "$state/restoring" ]',
            check=f'{check}tc qdisc show dev "$dev" | grep -q "netem {_HANDLE} root" || recipe >/dev/null',
            cuts_control=f'{find}carries "$FAULTLAB_PEER"' if silences else "",
            endangers=f"{find}carries_default",
        )
