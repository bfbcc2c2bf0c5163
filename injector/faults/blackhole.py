"""Drops packets silently: the link stays up, so only a timeout or BFD can notice."""

import re
from ipaddress import IPv6Address, ip_interface, ip_network
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from faultlab._core.errors import InputError
from faultlab._core.settings import Names
from injector.faults.base import Commands, Fault
from injector.faults.firewall import Firewall
from injector.faults.firewall_rules import Cut, Direction, Network
from injector.faults.network import Device, paths

_SSH_PORT = 22


def _network(text: str) -> str:
    try:
        # What follows a % would be kept as it is, and no firewall takes it.
        given = ip_interface("" if "%" in text else text)
    except ValueError:
        raise InputError(
            f"expected one IPv4 or IPv6 address, or a network such as 10.0.2.0/24, not {text!r}"
        ) from None
    if given.ip != given.network.network_address:
        raise InputError(f"{text} may mean the address {given.ip} or the network {given.network}; choose one")
    if isinstance(given.ip, IPv6Address) and given.ip.ipv4_mapped:
        raise InputError(f"{text} is an IPv4-mapped address; write it as IPv4, {given.ip.ipv4_mapped}")
    return str(given.network)


def _networks(texts: tuple[str, ...]) -> tuple[str, ...]:
    if not texts:
        raise InputError("the list is empty")
    return tuple(dict.fromkeys(map(_network, texts)))


def _percentage(text: str) -> str:
    if not re.fullmatch(r"[0-9]+(\.[0-9]{1,4})? ?%", text) or not 0 < float(text[:-1]) <= 100:
        raise InputError("expected a percentage above 0 and up to 100, with the % sign, such as 30%")
    return text


def _prefix(network: Network) -> str:
    """As `within` in network.sh takes it."""
    bits = f"{int(network.network_address):0{network.max_prefixlen}b}"
    return f"{network.version}-{bits[: network.prefixlen]}"


class BlackholeFault(Fault):
    interface: Device | None = None
    """Drop what enters or leaves by this interface."""
    peer: Annotated[Names, AfterValidator(_networks)] | None = None
    """In place of interface: drop what comes from or goes to this address or network, or a list of them."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """Drop only TCP and UDP with this port, at whichever end."""
    direction: Direction = "both"
    """in: drop only the packets that arrive at the host. out: only those that leave it."""
    loss: Annotated[str, AfterValidator(_percentage)] = "100%"
    """The share of packets dropped in each direction, such as 30%."""
    drop_arp: bool | None = None
    """With interface: drop every frame, ARP too. Default: at a bridge's port, and where VRRP runs."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.interface and self.peer) or not (self.interface or self.peer or self.port):
            raise InputError("a blackhole needs either interface or peer, or a port alone")
        if self.drop_arp and (self.port or not self.interface):
            raise InputError("only for a whole interface, with no peer and no port", at=("drop_arp",))
        return self

    @property
    def _rules(self) -> Firewall:
        peers, loss = tuple(map(ip_network, self.peer or ())), float(self.loss[:-1]) / 100
        return Firewall(Cut(self.interface, peers, self.port, self.direction, loss, self.drop_arp))

    def resource(self) -> str:
        return f"blackhole {self.interface or self._rules.peers or 'any'}{self._rules.limits}"

    def commands(self) -> Commands:
        rules, functions = self._rules, paths(self.interface or "")
        if self.interface:
            cuts, endangers = 'carries "$FAULTLAB_PEER"', "carries_default"
        elif self.peer:
            within = f"within {' '.join(map(_prefix, rules.cut.peers))}"
            cuts, endangers = f'echo "$FAULTLAB_PEER" | {within}', f"default_routes | after via | {within}"
        else:
            cuts, endangers = '[ -n "$FAULTLAB_PEER" ]', "true"
        if self.port:
            cuts += f' && talks_on {self.port} "$FAULTLAB_PEER"'
        return Commands(
            down=rules.down(),
            up=rules.up(),
            is_down=rules.is_down(),
            check=rules.check(),
            save=rules.save(),
            cuts_control=functions + cuts,
            endangers=functions + endangers if self.port in (None, _SSH_PORT) else "",
        )
