"""Up while an address answers echo requests."""

import asyncio
import re
from collections.abc import AsyncGenerator
from dataclasses import replace
from typing import Annotated, Self

from pydantic import model_validator

from collectors.clients import advice
from collectors.clients.address import Address, is_ip
from collectors.clients.hosts import Hosts, Now, Unreachable
from collectors.probes.base import NO_HOST, VERBS, Probe, State
from collectors.probes.icmp_gaps import Gaps
from collectors.probes.icmp_ping import RemotePing
from collectors.probes.icmp_socket import send_echoes
from faultlab._core.errors import InputError, system_cause
from faultlab._core.log import trace
from faultlab._core.settings import shaped

_LOOK_EVERY = 0.02
_RETRY = 0.5
# Most causes are the words of somebody else's `ping`. The first pattern that matches counts.
_ADVICE = {
    r"^no reply": "Check the address, and that no firewall drops ICMP. If one does, use a `tcp` probe.",
    r"ping:? (command )?not found": "Install ping on that host. On Debian the package is iputils-ping.",
    r"flood|minimal interval|invalid number": "This ping refuses so short an `every`. Raise it, or use root.",
    r"socket: .*(permitted|denied)|are you root|cap_net_raw": "This user may not send ICMP on that host. "
    "Set `sudo: true` for the host, or allow the user's group in the sysctl net.ipv4.ping_group_range.",
    r"not known|name resolution|unknown host|bad address|no address associated": advice.NAME,
    r"assign requested|no such device|unknown iface": "`source` must be a local address or interface.",
    r"unreachable|no route": advice.NO_ROUTE,
    r"not permitted": advice.FIREWALL,
    r"^on ": NO_HOST,
}


def _advised(state: State) -> State:
    found = (text for pattern, text in _ADVICE.items() if re.search(pattern, state.detail, re.I))
    return state if state.up else replace(state, advice=next(found, ""))


class IcmpProbe(Probe):
    address: Address
    """A name, or an IPv4 or IPv6 address."""
    host: str = "local"
    """Where the requests start. A host that cannot be reached counts as unknown."""
    source: Annotated[str, shaped(r"(?u:[\w:][\w.:%@-]*)", "an address or an interface")] | None = None
    """The address or the interface to send from."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.every < 0.001:
            raise InputError("must be at least 1ms", at=("every",))
        source = self.source or ""
        if is_ip(source) and is_ip(self.address) and (":" in source) != (":" in self.address):
            raise InputError("source and address must both be IPv4, or both IPv6", at=("source",))
        return self

    async def watch(self, hosts: Hosts, now: Now) -> AsyncGenerator[State, None]:
        gaps = Gaps(self.every, self.timeout)
        feeder = asyncio.create_task(self._feed(gaps, hosts, now))
        told: State | None = None
        told_at = now()
        try:
            while not (await asyncio.wait([feeder], timeout=_LOOK_EVERY))[0]:
                for state in gaps.take() or ([told] if told and now() - told_at > 1 else []):
                    if not told or told.up != state.up:
                        trace("%s: %s%s", self._label, VERBS[state.up], state.detail and f": {state.detail}")
                    told, told_at = state, now()
                    yield _advised(state)
            feeder.result()
        finally:
            feeder.cancel()
            await asyncio.wait([feeder])

    async def _feed(self, gaps: Gaps, hosts: Hosts, now: Now) -> None:
        trace.subject.set(self._label)
        while True:
            try:
                if self.host == "local":
                    await send_echoes(self.address, self.source, self.every, gaps, now)
                else:
                    ping = RemotePing(self.every, self.timeout, gaps, now)
                    await ping.run(hosts, self.host, self.address, self.source)
            except Unreachable as error:
                gaps.unseen(now(), f"on {self.host}: {error}")
            except OSError as error:
                origin = f" from {self.source}" if self.source else ""
                gaps.unseen(now(), f"cannot send to {self.address}{origin}: {system_cause(error)}")
            await asyncio.sleep(_RETRY)
