"""Drops packets silently: the link stays up, so only a timeout or BFD can notice."""

import re
from ipaddress import ip_address
from shlex import quote
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from faultlab._core.errors import InputError
from injector.faults.base import Commands, Fault
from injector.faults.firewall import Firewall
from injector.faults.network import Device, paths
from injector.faults.shell import refuse


def _address(text: str) -> str:
    try:
        # What follows a % would be kept as it is, and no firewall takes it.
        return str(ip_address("" if "%" in text else text))
    except ValueError:
        raise InputError("expected one IPv4 or IPv6 address") from None


def _percentage(text: str) -> str:
    if not re.fullmatch(r"[0-9]+(\.[0-9]{1,4})? ?%", text) or not 0 < float(text[:-1]) <= 100:
        raise InputError("expected a percentage above 0 and up to 100, with its sign, such as 30%")
    return text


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
        rules = Firewall(self.interface, self.peer, float(self.loss[:-1]) / 100)
        functions = paths(self.interface or "")
        if self.interface:
            # A rule for a name that no interface has would be accepted, and would drop nothing.
            exists = f"cut -d : -f 1 /proc/net/dev | tr -d ' ' | grep -qxF {quote(self.interface)} || "
            exists += refuse(f"there is no interface {self.interface}") + "\n"
            cuts, endangers = f'{functions}carries "$FAULTLAB_PEER"', f"{functions}carries_default"
        else:
            exists, cuts = "", f'[ "${{FAULTLAB_PEER%\\%*}}" = {self.peer} ]'
            endangers = f"{functions}default_routes | after via | grep -qxF {self.peer}"
        return Commands(
            down=rules.down(),
            up=rules.up(),
            is_down=rules.is_down(),
            check=exists + rules.check(),
            save=exists,
            cuts_control=cuts,
            endangers=endangers,
        )
