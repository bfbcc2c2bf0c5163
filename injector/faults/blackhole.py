"""Drops packets silently: the link stays up, so only a timeout or BFD can notice."""

import re
from hashlib import sha256
from ipaddress import ip_address
from shlex import join, quote
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from faultlab._core.errors import InputError
from injector.faults.base import Commands, Fault
from injector.faults.network import NEEDS_ROOT, PATHS, Device

_SCALE = 1_000_000


def _address(text: str) -> str:
    try:
        return str(ip_address(text.replace("%", "?")))
    except ValueError:
        raise InputError("expected one IPv4 or IPv6 address") from None


def _percentage(text: str) -> str:
    if not re.fullmatch(r"[0-9]+(\.[0-9]{1,4})? ?%", text) or not 0 < float(text[:-1]) <= 100:
        raise InputError("expected a percentage above 0 and up to 100, with its sign, such as 30%")
    return text


class Firewall:
    """Rules that drop one interface's or one peer's packets, or everything but loopback's.

    They sit before and after routing, where each packet passes once, be it the host's own or forwarded.
    With nftables they have a table of their own; with iptables they carry a comment.
    """

    def __init__(
        self, name: str, interface: str | None = None, peer: str | None = None, loss: float = 1
    ) -> None:
        self._tag = f"faultlab_{sha256(name.encode()).hexdigest()[:12]}"
        self._interface, self._peer, self._loss = interface, peer, loss
        self._v6 = ":" in (peer or "")

    def _table(self, family: str, hooks: dict[str, str]) -> str:
        chance = f"numgen random mod {_SCALE} < {round(self._loss * _SCALE)} " if self._loss < 1 else ""
        chains = "".join(
            f"chain c{i} {{ type filter hook {hook} priority -190; {match} {chance}drop; }}\n"
            for i, (hook, match) in enumerate(hooks.items())
        )
        return f"table {family} {self._tag} {{\n{chains}}}"

    def _nft(self, options: str = "") -> str:
        if self._peer:
            ip = "ip6" if self._v6 else "ip"
            inward, outward = f"{ip} saddr {self._peer}", f"{ip} daddr {self._peer}"
        else:
            name = f'"{self._interface}"' if self._interface else '!= "lo"'
            inward, outward = f"iifname {name}", f"oifname {name}"
        rules = f"rules={quote(self._table('inet', {'prerouting': inward, 'postrouting': outward}))}\n"
        if self._interface:
            # The IP hooks never see the port of a bridge or bond, only the device above it.
            hooks = {f'{hook} device "{self._interface}"': "" for hook in ("ingress", "egress")}
            rules += f"! is_port || rules={quote(self._table('netdev', hooks))}\n"
        return f"{rules}printf '%s\\n' \"$rules\" | nft {options}-f -"

    def _each_rule(self, action: str) -> str:
        """Runs `action` with the tool in $t and the rule in "$@"."""
        if self._peer:
            inward, outward = ["-s", self._peer], ["-d", self._peer]
        elif self._interface:
            inward, outward = ["-i", self._interface], ["-o", self._interface]
        else:
            inward, outward = ["!", "-i", "lo"], ["!", "-o", "lo"]
        rest = f"-m statistic --mode random --probability {self._loss:.6f} " if self._loss < 1 else ""
        rest += f"-m comment --comment {self._tag} -j DROP"
        rules = (f"PREROUTING {join(inward)} {rest}", f"POSTROUTING {join(outward)} {rest}")
        return "for t in $tools; do\n" + "".join(f"set -- {rule}\n{action}\n" for rule in rules) + "done"

    def _either(self, nft: str, iptables: str) -> str:
        if self._peer:
            tools = "tools=ip6tables" if self._v6 else "tools=iptables"
        else:
            tools = "tools=iptables; [ ! -e /proc/net/if_inet6 ] || tools='iptables ip6tables'"
        return f"if command -v nft >/dev/null; then\n{nft}\nelse\n{tools}\n{iptables}\nfi"

    def _is_port(self) -> str:
        if not self._interface:
            return "is_port() { false; }\n"
        return (
            f"is_port() {{ dev={quote(self._interface)}; if command -v ip >/dev/null; then "
            'ip -o link show dev "$dev" | grep -q " master "; else [ -e "/sys/class/net/$dev/master" ]; fi; }\n'
        )

    def down(self) -> str:
        return self._is_port() + self._either(self._nft(), self._each_rule('$t -w -t mangle -I "$@" || exit'))

    def up(self) -> str:
        nft = f'tables=$(nft list tables) || exit\necho "$tables" | sed -n "/ {self._tag}$/s/^/delete /p" | nft -f -'
        remove = 'while $t -w -t mangle -C "$@" 2>/dev/null; do $t -w -t mangle -D "$@" || exit; done'
        return self._either(nft, self._each_rule(remove))

    def is_down(self) -> str:
        iptables = "rules=$(for t in $tools; do $t -w -t mangle -S || exit; done) || exit 2"
        listed = self._either("rules=$(nft list tables) || exit 2", iptables)
        return f"{listed}\ncase $rules in *{self._tag}*) exit 0 ;; esac\nexit 1"

    def check(self) -> str:
        iptables = (
            '! is_port || { echo "dropping on the port of a bridge or bond needs nftables"; exit 1; }\n'
            'for t in $tools; do command -v $t >/dev/null || { echo "this needs nft, or $t"; exit 1; }; done\n'
        )
        # Looking for a rule loads its matches: 1 means only that it is not there.
        iptables += self._each_rule(
            'said=$($t -w -t mangle -C "$@" 2>&1) || [ $? = 1 ] || { echo "$said"; exit 1; }'
        )
        return NEEDS_ROOT + self._is_port() + self._either(self._nft("--check "), iptables)


class BlackholeFault(Fault):
    interface: Device | None = None
    """Drop what enters or leaves by this interface."""
    peer: Annotated[str, AfterValidator(_address)] | None = None
    """In place of interface: drop what comes from or goes to this address."""
    loss: Annotated[str, AfterValidator(_percentage)] = "100%"
    """The share of packets dropped in each direction, such as 30%."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.interface is None) == (self.peer is None):
            raise InputError("a blackhole needs either interface or peer")
        return self

    def resource(self) -> str:
        return f"blackhole {self.interface or self.peer}"

    def commands(self) -> Commands:
        rules = Firewall(self.resource(), self.interface, self.peer, float(self.loss[:-1]) / 100)
        if self.interface:
            paths = f"dev={quote(self.interface)}{PATHS}"
            # A rule for a name that no interface has would be accepted, and would drop nothing.
            exists = (
                f"awk -F '[ :]+' -v dev={quote(self.interface)} '$1 == dev || $2 == dev {{ found = 1 }} END {{ exit !found }}' "
                f"/proc/net/dev || {{ echo there is no interface {quote(self.interface)} >&2; exit 1; }}\n"
            )
            cuts, endangers = f'{paths}carries "$FAULTLAB_PEER"', f"{paths}carries_default"
        else:
            exists, cuts = "", f'[ "${{FAULTLAB_PEER%\\%*}}" = {self.peer} ]'
            endangers = f"{PATHS}default_routes | after via | grep -qxF {self.peer}"
        return Commands(
            down=rules.down(),
            up=rules.up(),
            is_down=rules.is_down(),
            check=exists + rules.check(),
            save=exists,
            cuts_control=cuts,
            endangers=endangers,
        )
