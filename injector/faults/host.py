"""Takes a whole machine away: off the network, into a crash, or off the power through its BMC."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from shlex import join, quote
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from faultlab._core.errors import InputError
from faultlab._core.settings import Duration, shaped
from injector.faults.base import Commands, Fault
from injector.faults.firewall import Firewall
from injector.faults.firewall_rules import Cut
from injector.faults.shell import NEEDS_ROOT, needs_program, refuse

_UUID = "/sys/class/dmi/id/product_uuid"
_Password = Annotated[str, shaped(r"[^\0\r\n\t]{1,20}", "up to 20 characters, the most that IPMI takes")]
_POWER_KEYS = {"bmc", "port", "user", "password", "cipher"}

# A BMC reports its machine's UUID, but makers disagree on the order of the bytes.
_CONTROLS = """\
bytes() { tr -cd 0-9a-fA-F | tr A-F a-f | fold -w 2 | sort | tr -d '\\n'; }
theirs=$(ipmi raw 0x06 0x37 2>/dev/null | bytes)
controls() { [ -n "$theirs" ] && [ "$(echo "$1" | bytes)" = "$theirs" ]; }
"""

_SYSRQ = "/proc/sysrq-trigger"
_SHARED = "this host is a container or a namespace, so mode: reboot would crash the machine that it runs on"
_NO_DISK = "mode: reboot needs /var/tmp on a writable disk, to keep the fault's times through the crash"
# The number is the kernel's own for its first process namespace.
_CAN_CRASH = f"""{NEEDS_ROOT}\
[ "$(readlink /proc/self/ns/pid)" = 'pid:[4026531836]' ] && [ /proc/self/ns/net -ef /proc/1/ns/net ] ||
    {refuse(_SHARED)}
[ -w {_SYSRQ} ] || {refuse(f"mode: reboot needs to write to {_SYSRQ}")}
case $(stat -f -c %T /var/tmp/) in tmpfs | ramfs) false ;; *) [ -w /var/tmp ] ;; esac || {refuse(_NO_DISK)}
"""


def _own_uuid() -> str:
    with suppress(OSError):
        return Path(_UUID).read_text().strip()
    return ""


class HostFault(Fault):
    mode: Literal["isolate", "reboot", "power"] = "isolate"
    """isolate: drop all the traffic of `host`. reboot: isolate it, and crash it when the repair is due.
    power: from `host`, switch off the machine behind `bmc`."""
    drop_arp: bool | None = None
    """For isolate and reboot: drop every frame, ARP too. Default: only on a host that runs VRRP."""
    bmc: Annotated[str, shaped(r"\w[\w.:-]*", "a host name or an address")] | None = None
    """The name or address of the machine's IPMI controller."""
    port: Annotated[int, Field(ge=1, le=65535)] = 623
    user: str | None = Field(None, min_length=1, max_length=16)
    password: _Password | None = Field(None, repr=False)
    """Best written as ${NAME}, to read it from the environment."""
    cipher: Annotated[int, Field(ge=1, le=17)] | None = None
    """The IPMI cipher suite. Default: ipmitool's choice."""
    timeout: Duration = 60.0
    """How long applying or lifting may take. A boot is not waited for."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.mode != "power" and (given := self.model_fields_set & _POWER_KEYS):
            raise InputError("only for mode: power", at=(min(given),))
        if self.mode == "power" and self.drop_arp is not None:
            raise InputError("only for mode: isolate or reboot", at=("drop_arp",))
        if self.mode == "power" and not (self.bmc and self.user and self.password):
            raise InputError("mode: power needs bmc, user and password")
        return self

    def resource(self) -> str:
        return "host" if self.mode != "power" else f"power {self.bmc} {self.port}"

    def commands(self) -> Commands:
        if self.mode == "power":
            return self._power()
        rules = Firewall(Cut(drop_arp=self.drop_arp))
        isolate = Commands(
            down=rules.down(),
            up=rules.up(),
            is_down=rules.is_down(),
            check=rules.check(),
            save=rules.save(),
            cuts_control='[ -n "$FAULTLAB_PEER" ]',
            endangers="true",
        )
        if self.mode == "isolate":
            return isolate
        return replace(isolate, crash=f"echo b >{_SYSRQ}", check=_CAN_CRASH + isolate.check)

    def _power(self) -> Commands:
        words = [
            "ipmitool",
            "-I",
            "lanplus",
            "-H",
            self.bmc,
            "-p",
            self.port,
            "-U",
            self.user,
            "-f",
            "/dev/stdin",
        ]
        words += ["-C", self.cipher] if self.cipher else []
        # printf is part of the shell, so the password is in no process's arguments or environment.
        common = (
            f"ipmi() {{ printf '%s\\n' {quote(self.password or '')} | {join(map(str, words))} \"$@\"; }}\n"
        )
        here = f"here=$(cat {_UUID} 2>/dev/null)\n"
        check = f"{needs_program('ipmitool')}{common}ipmi chassis power status >/dev/null || exit\n"
        if not self.allow_self:
            own = "this would power off faultlab's own machine; if you mean it, set allow_self: true"
            holder = "this would power off the host that holds the lease; name another under `host`"
            check += f"{_CONTROLS}{here}! controls {quote(_own_uuid())} || {refuse(own)}\n"
            check += f'! controls "$here" || {refuse(holder)}'
        return Commands(
            down=f"{common}ipmi chassis power off",
            up=f"{common}ipmi chassis power on",
            is_down=(
                f"{common}state=$(ipmi chassis power status) || exit 2\n"
                'case $state in *"is off") ;; *"is on") exit 1 ;; *) exit 2 ;; esac'
            ),
            check=check,
            # A machine that has a BMC, and whose UUID cannot be compared, may be the one.
            endangers=(
                f"[ -e /sys/class/ipmi/ipmi0 ] || exit 1\n{common}{_CONTROLS}{here}"
                '[ -z "$here" ] || [ -z "$theirs" ]'
            ),
            watch_s=5.0,
            patient=True,
        )
