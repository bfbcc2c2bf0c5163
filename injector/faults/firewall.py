"""Puts a cut's rules into nftables or, where there is none, into iptables, and takes them out again.

They have tables or chains of their own, named by a tag, so nobody else's rules are touched.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256

from injector.faults.firewall_rules import HOOKS, Chains, Cut, Rule
from injector.faults.network import paths, shell_library
from injector.faults.shell import NEEDS_ROOT, refuse

_PRIORITY = -190  # After connection tracking, and before NAT.
_RULES = '"$FAULTLAB_STATE/rules"'
_NO_FRAMES = "dropping ARP, or dropping at the port of a bridge or bond, needs nftables and Linux 5.16"
_VRRP = (
    "this host runs VRRP, and would take the shared address by ARP while it is isolated. Dropping ARP needs "
    "nftables and Linux 5.16. Use kind: interface, or set drop_arp: false to let ARP pass"
)


def _line(text: str, each: str = "") -> str:
    return f'for item in ${each}; do echo "{text}"; done\n' if each else f'echo "{text}"\n'


@dataclass(frozen=True)
class Firewall:
    cut: Cut

    @property
    def peers(self) -> str:
        names = (str(peer if peer.num_addresses > 1 else peer.network_address) for peer in self.cut.peers)
        return ",".join(sorted(names))

    @property
    def limits(self) -> str:
        port = f" port {self.cut.port}" if self.cut.port else ""
        return port + ("" if self.cut.direction == "both" else f" {self.cut.direction}")

    @property
    def _tag(self) -> str:
        what = f"{self.cut.interface} {self.peers or None}{self.limits}"
        return "faultlab_" + sha256(what.encode()).hexdigest()[:12]

    def save(self) -> str:
        """Writes the rules out beforehand, so that `down` is quick."""
        return f"{self._writer()}rules >{_RULES}"

    def down(self) -> str:
        add = (
            "while read -r tool verb rule; do\n"
            '$tool -w -t mangle $verb $rule || { [ "$verb" = -N ] && $tool -w -t mangle -F $rule; } || exit\n'
            f"done <{_RULES}"
        )
        return self._either(f"nft -f {_RULES}", add)

    def up(self) -> str:
        tables = (
            f'tables=$(nft list tables) && echo "$tables" | sed -n "/ {self._tag}$/s/^/delete /p" | nft -f -'
        )
        hooks, own = f"/comment.*{self._tag}/s/^-A", f"/^-N {self._tag}/s/^-N"
        edits = f"'{hooks}/-D/p' '{own}/-F/p' '{own}/-X/p'"
        chains = (
            f"for edit in {edits}; do for tool in $tools; do\n"
            "rules=$($tool -w -t mangle -S) || exit\n"
            'echo "$rules" | tr -d \\" | sed -n "$edit" | '
            "while read -r rule; do $tool -w -t mangle $rule || exit; done || exit\ndone; done"
        )
        return self._either(tables, chains)

    def is_down(self) -> str:
        hooked = "for tool in $tools; do all=$($tool -w -t mangle -S) || exit\n"
        hooked += 'echo "$all" | sed -n /comment/p; done'
        listing = self._either("nft list tables", hooked)
        return f"rules=$({listing}) || exit 2\ncase $rules in *{self._tag}*) ;; *) exit 1 ;; esac"

    def check(self) -> str:
        why = f'[ "$frames" != vrrp ] || {refuse(_VRRP)}\n[ -z "$frames" ] || {refuse(_NO_FRAMES)}\n'
        nft = f'said=$(rules | nft --check -f - 2>&1) && exit\n{why}echo "$said"; exit 1'
        ports = "" if self.cut.peers or self.cut.port else f"! has_port || {refuse(_NO_FRAMES)}\n"
        # Looking for a rule loads what it needs; status 1 means only that it is not there.
        iptables = (
            f"{why}{ports}"
            "for tool in $tools; do\n"
            'has $tool || { echo "the host has neither nft nor $tool"; exit 1; }; done\n'
            "rules | sed -n '/ -o /!s/ -[AI] [^ ]*\\(.*\\) -[jg] .*/\\1/p' | while read -r tool match; do\n"
            "said=$($tool -w -t mangle -C PREROUTING $match -j DROP 2>&1) || [ $? = 1 ] ||\n"
            '{ echo "$said"; exit 1; }; done'
        )
        return NEEDS_ROOT + self._writer() + self._either(nft, iptables)

    def _tools(self) -> str:
        if self.cut.peers:
            tools = sorted({"iptables" if peer.version == 4 else "ip6tables" for peer in self.cut.peers})
            return f"tools='{' '.join(tools)}'"
        return "tools=iptables; [ ! -e /proc/net/if_inet6 ] || tools='iptables ip6tables'"

    def _either(self, nft: str, iptables: str) -> str:
        return f"if command -v nft >/dev/null; then\n{nft}\nelse\nset -f; {self._tools()}\n{iptables}\nfi"

    def _writer(self) -> str:
        """Defines `rules`, which prints them, and sets $frames if they must sit on the devices themselves."""
        cut = self.cut
        script = f"dev='' frames=''; {self._tools()}\n{paths(cut.interface or '')}{shell_library('firewall')}"
        if cut.peers or cut.port:
            script += "find_nat\n"
        if cut.drop_arp:
            script += "frames=asked\n"
        elif cut.drop_arp is None and cut.whole:
            script += "! runs_vrrp || frames=vrrp\n"
        if cut.interface:
            script += "! has_port || frames=port\n"
        either = f"if has nft; then\n{self._nft()}else\n{''.join(self._iptables())}fi"
        return f"{script}rules() {{\n{either}\n}}\n"

    def _nft(self) -> str:
        cut, tag = self.cut, self._tag
        packets = "".join(self._table("inet", cut.packets()))
        if not cut.interface and not cut.whole:
            return packets
        frames = "".join(self._table("netdev", cut.frames()))
        frames += "number=0\nfor item in ${dev:-$(devices | grep -vx lo)}; do\nnumber=$((number + 1))\n"
        for hook in cut.device_hooks():
            where = f'type filter hook {hook} device \\"$item\\" priority {_PRIORITY};'
            frames += _line(f"add chain netdev {tag} {hook}$number {{ {where} }}")
            frames += _line(f"add rule netdev {tag} {hook}$number goto on_frame")
        frames += "done\n"
        if cut.interface:
            return f'if [ -n "$frames" ]; then\n{frames}else\n{packets}fi\n'
        switched = "".join(self._table("bridge", {"forward": [Rule("", "", "drop")]}))
        return f'{packets}if has_port; then\n{switched}fi\nif [ -n "$frames" ]; then\n{frames}fi\n'

    def _table(self, family: str, chains: Chains) -> Iterator[str]:
        table = f"{family} {self._tag}"
        yield _line(f"add table {table}")
        for name, rules in chains.items():
            hooked = name in (*HOOKS, "forward")
            where = f" {{ type filter hook {name} priority {_PRIORITY}; }}" if hooked else ""
            yield _line(f"add chain {table} on_{name}{where}")
            for rule in rules:
                then = rule.then if rule.then in ("drop", "return") else f"goto on_{rule.then}"
                yield _line(f"add rule {table} on_{name} {rule.nft} {then}", rule.each)

    def _iptables(self) -> Iterator[str]:
        """The hooks come last, so that the fault begins at once and whole."""
        chains = self.cut.packets()
        own = {name: f"{self._tag}_{name[:4]}" for name in chains}
        yield "for tool in $tools; do\n"
        for name, rules in chains.items():
            yield _line(f"$tool -N {own[name]}")
            for rule in rules:
                then = f"-g {own[rule.then]}" if rule.then in own else f"-j {rule.then.upper()}"
                only = {None: "", 4: "[ $tool != iptables ] || ", 6: "[ $tool != ip6tables ] || "}[
                    rule.version
                ]
                yield only + _line(f"$tool -A {own[name]} {rule.iptables} {then}", rule.each)
        yield "done\nfor tool in $tools; do\n"
        for name in filter(HOOKS.__contains__, chains):
            jump = f"$tool -I {name.upper()} -m comment --comment {self._tag} -j {own[name]}"
            yield _line(jump, "nat" if name in ("input", "output") else "")
        yield "done\n"
