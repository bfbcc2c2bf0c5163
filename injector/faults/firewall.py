"""Rules that drop one interface's packets, one peer's, or all but loopback's.

They sit before and after routing, where each packet passes once, be it the host's own or forwarded. With
nftables they have tables of their own, and with iptables a comment, so nobody else's rules are touched.
"""

from dataclasses import dataclass
from hashlib import sha256
from shlex import quote

from injector.faults.shell import NEEDS_ROOT, refuse

_SCALE = 1_000_000


@dataclass(frozen=True)
class Firewall:
    interface: str | None = None
    peer: str | None = None
    loss: float = 1.0

    @property
    def _tag(self) -> str:
        return "faultlab_" + sha256(f"{self.interface} {self.peer}".encode()).hexdigest()[:12]

    def down(self) -> str:
        return self._either(self._load(), self._each_rule('$tool -w -t mangle -I "$@" || exit'))

    def up(self) -> str:
        tables = (
            f'tables=$(nft list tables) && echo "$tables" | sed -n "/ {self._tag}$/s/^/delete /p" | nft -f -'
        )
        rules = 'while $tool -w -t mangle -C "$@" 2>/dev/null; do $tool -w -t mangle -D "$@" || exit; done'
        return self._either(tables, self._each_rule(rules))

    def is_down(self) -> str:
        listing = self._either(
            "nft list tables", "for tool in $tools; do $tool -w -t mangle -S || exit; done"
        )
        return f"rules=$({listing}) || exit 2\ncase $rules in *{self._tag}*) ;; *) exit 1 ;; esac"

    def check(self) -> str:
        # Looking for a rule loads what it needs; status 1 means only that it is not there.
        look = (
            'command -v $tool >/dev/null || { echo "the host has neither nft nor $tool"; exit 1; }\n'
            'said=$($tool -w -t mangle -C "$@" 2>&1) || [ $? = 1 ] || { echo "$said"; exit 1; }'
        )
        ports = (
            f"! {self._has_port()} || {refuse('dropping at the port of a bridge or bond needs nftables')}\n"
        )
        return NEEDS_ROOT + self._either(self._load("--check "), ports + self._each_rule(look))

    def _either(self, nft: str, iptables: str) -> str:
        if self.peer:
            tools = "tools=ip6tables" if ":" in self.peer else "tools=iptables"
        else:
            tools = "tools=iptables; [ ! -e /proc/net/if_inet6 ] || tools='iptables ip6tables'"
        return f"if command -v nft >/dev/null; then\n{nft}\nelse\n{tools}\n{iptables}\nfi"

    def _has_port(self) -> str:
        """A test for traffic that the IP hooks do not see: they know only the device above a port."""
        if self.peer:
            return "false"
        name = quote(self.interface) if self.interface else "*"
        only = f"dev {name} " if self.interface else ""
        return (
            f'if command -v ip >/dev/null; then ip -o link show {only}| grep -q " master "; '
            f"else ls /sys/class/net/{name}/master >/dev/null 2>&1; fi"
        )

    def _table(self, family: str, matches: dict[str, str]) -> str:
        chance = f"numgen random mod {_SCALE} < {round(self.loss * _SCALE)} " if self.loss < 1 else ""
        chains = "".join(
            f"  chain {hook.split()[0]} {{ type filter hook {hook} priority -190; {match}{chance}drop; }}\n"
            for hook, match in matches.items()
        )
        return f"table {family} {self._tag} {{\n{chains}}}\n"

    def _load(self, options: str = "") -> str:
        if self.peer:
            ip = "ip6" if ":" in self.peer else "ip"
            inward, outward = f"{ip} saddr {self.peer} ", f"{ip} daddr {self.peer} "
        else:
            name = f'"{self.interface}"' if self.interface else '!= "lo"'
            inward, outward = f"iifname {name} ", f"oifname {name} "
        routed = self._table("inet", {"prerouting": inward, "postrouting": outward})
        if self.peer:
            return f"printf %s {quote(routed)} | nft {options}-f -"
        if self.interface:
            hooks = (f'{hook} device "{self.interface}"' for hook in ("ingress", "egress"))
            with_port = self._table("netdev", dict.fromkeys(hooks, ""))
        else:
            with_port = routed + self._table("bridge", {"forward": ""})
        choose = f"if {self._has_port()}; then rules={quote(with_port)}; else rules={quote(routed)}; fi"
        return f'{choose}\nprintf %s "$rules" | nft {options}-f -'

    def _each_rule(self, action: str) -> str:
        """Runs `action` with the program in $tool and the rule in "$@"."""
        if self.peer:
            inward, outward = f"-s {self.peer}", f"-d {self.peer}"
        elif self.interface:
            inward, outward = f"-i {quote(self.interface)}", f"-o {quote(self.interface)}"
        else:
            inward, outward = "! -i lo", "! -o lo"
        chance = f"-m statistic --mode random --probability {self.loss:.6f} " if self.loss < 1 else ""
        rules = f"{quote(f'PREROUTING {inward}')} {quote(f'POSTROUTING {outward}')}"
        return (
            f"for tool in $tools; do for rule in {rules}; do\n"
            f'eval "set -- $rule {chance}-m comment --comment {self._tag} -j DROP"\n{action}\ndone; done'
        )
