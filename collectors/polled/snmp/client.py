"""Requests to one agent, in numeric OIDs and plain values."""

import asyncio
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import lru_cache
from typing import Any

from pyasn1.error import PyAsn1Error
from pyasn1.type import univ
from pysnmp.error import PySnmpError
from pysnmp.proto import errind
from pysnmp.proto.api import v2c

from collectors.clients.address import is_ip, split_port
from collectors.polled.base import Missed
from collectors.polled.snmp.agent import Agent, Client, Value
from collectors.polled.snmp.engine import Engine, Peer, shared_engine
from faultlab._core.errors import system_cause
from faultlab._core.log import trace

_AT_ONCE = 32  # Values in one answer: about what fits a packet.
_MOST_ROWS = 100_000
_TOO_BIG = 1
_TRIES = 3
_HANDSHAKES = 6  # SNMP v3 learns an agent's engine ID and clock from its refusals.
_V3_CAUSES = {
    "UnknownUserName": "the agent has no such SNMP v3 user",
    "WrongDigest": "the auth key or the auth protocol is wrong",
    "AuthenticationFailure": "the auth key or the auth protocol is wrong",
    "DecryptionError": "the priv key or the priv protocol is wrong",
    "UnsupportedSecurityLevel": "the user is not set up for authPriv",
}

Binding = tuple[tuple[int, ...], Value | None]


@asynccontextmanager
async def connect(agent: Agent, timeout: float) -> AsyncIterator[Client]:
    """Sends nothing yet. A request that gets no answer gives up well within `timeout`."""
    with shared_engine(agent) as engine:
        yield _Client(agent, engine, timeout)


class _TooBig(Missed):
    pass


class _Client:
    def __init__(self, agent: Agent, engine: Engine, timeout: float) -> None:
        self._agent, self._engine = agent, engine
        self._patience = timeout * 0.75
        self._peer: Peer | None = None
        self._at_once = _AT_ONCE
        self._has_answered = False

    async def get(self, *oids: str) -> list[Value | None]:
        values: list[Value | None] = []
        while batch := [_numbers(oid) for oid in oids[len(values) : len(values) + self._at_once]]:
            try:
                answer = dict(await self._request(v2c.GetRequestPDU(), batch))
                values += [answer.get(oid) for oid in batch]
            except _TooBig:
                if len(batch) == 1:
                    raise
                self._at_once = len(batch) // 2
        return values

    async def walk(self, *columns: str) -> list[dict[str, Value]]:
        roots = [_numbers(column) for column in columns]
        tables: list[dict[str, Value]] = [{} for _ in roots]
        reached = dict(enumerate(roots))
        while asked := list(reached):
            rows = max(self._at_once // len(asked), 1)
            answer = await self._request(v2c.GetBulkRequestPDU(), list(reached.values()), rows)
            if not answer or max(map(len, tables)) > _MOST_ROWS:
                raise Missed(f"{self._agent.address} gives an endless table at {columns[asked[0]]}")
            for place, (oid, value) in enumerate(answer):
                if (column := asked[place % len(asked)]) not in reached:
                    continue
                root = roots[column]
                if value is None or oid[: len(root)] != root or oid <= reached[column]:
                    del reached[column]
                else:
                    reached[column] = oid
                    tables[column][_dotted(oid[len(root) :])] = value
        return tables

    async def _request(self, pdu: Any, oids: Sequence[tuple[int, ...]], rows: int = 0) -> list[Binding]:
        api = v2c.apiBulkPDU if rows else v2c.apiPDU
        api.set_defaults(pdu)
        if rows:
            api.set_max_repetitions(pdu, rows)
        pdu["variable-bindings"] = _asking_for(tuple(oids))
        peer = self._peer = self._peer or await self._find()
        if trace:
            asked = " ".join(map(_dotted, oids))
            trace("snmp %s > %s %s", self._agent.address, "getbulk" if rows else "get", asked)
        try:
            problem, answer = await self._exchange(peer, pdu)
        except (PyAsn1Error, PySnmpError) as error:  # Its text may quote a secret.
            raise Missed(f"SNMP cannot carry this community, user or key ({type(error).__name__})") from None
        if problem:
            self._engine.forget(*peer)
            self._peer = None  # The name may stand for another address by now.
            raise Missed(f"{self._agent.address}: {self._cause(problem)}")
        self._has_answered = True
        if status := v2c.apiPDU.get_error_status(answer):
            kind = _TooBig if status == _TOO_BIG else Missed
            raise kind(
                f"{self._agent.address} refused the request ({status.prettyPrint()}); check its SNMP view"
            )
        found = [(oid.asTuple(), _plain(value)) for oid, value in v2c.apiPDU.get_varbinds(answer)]
        if trace:
            trace("snmp %s < %s", self._agent.address, "\n".join(map(_shown, found)))
        return found

    async def _exchange(self, peer: Peer, pdu: Any) -> tuple[Any, Any]:
        """What went wrong, if anything did, and the answer. A late answer to an earlier try is as good."""
        heard: asyncio.Queue[tuple[Any, Any]] = asyncio.Queue()

        def answered(problem: Any, answer: Any) -> None:
            if problem != errind.requestTimedOut:  # pysnmp's timer counts ticks, which a busy loop stretches.
                heard.put_nowait((problem, answer))

        await self._engine.turn()
        began, tried, handshakes = self._engine.loop.time(), 0, 0
        while tried < _TRIES:
            try:
                async with asyncio.timeout_at(began + self._patience * (tried + 1) / _TRIES):
                    self._engine.send(self._agent, peer, pdu, self._patience, answered)
                    problem, answer = await heard.get()
            except TimeoutError:
                tried += 1
                trace("snmp %s: no answer to try %s of %s", self._agent.address, tried, _TRIES)
                continue
            handshakes += 1
            if problem:
                trace("snmp %s < %s", self._agent.address, problem)
            if problem not in (errind.unknownEngineID, errind.notInTimeWindow) or handshakes > _HANDSHAKES:
                return problem, answer
        return errind.requestTimedOut, None

    async def _find(self) -> Peer:
        name, port = split_port(self._agent.address, 161)
        try:
            if is_ip(name):  # No thread, then, that a slow resolver could be keeping busy.
                found = socket.getaddrinfo(name, port, type=socket.SOCK_DGRAM)
            else:
                found = await self._engine.loop.getaddrinfo(name, port, type=socket.SOCK_DGRAM)
        except OSError as error:
            raise Missed(f"{name}: {system_cause(error)}") from None
        # UDP cannot tell which of a name's addresses is served, and few agents listen on IPv6.
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return family, address

    def _cause(self, problem: object) -> str:
        if cause := _V3_CAUSES.get(type(problem).__name__):
            return cause
        if problem != errind.requestTimedOut:
            return str(problem)
        silent = f"no answer within {self._patience:.3g} s"
        if self._has_answered:
            return f"{silent}; the device is down, unreachable or too busy"
        secret = "community" if self._agent.community else "priv key or priv protocol"
        return f"{silent}; the cause may be a wrong {secret}, a wrong port, an access list or a stopped agent"


@lru_cache(maxsize=256)
def _asking_for(oids: tuple[tuple[int, ...], ...]) -> Any:
    """Polls repeat their questions, which are slow to build."""
    pdu = v2c.GetRequestPDU()
    v2c.apiPDU.set_varbinds(pdu, [(oid, v2c.null) for oid in oids])
    return pdu["variable-bindings"]


def _numbers(oid: str) -> tuple[int, ...]:
    return tuple(map(int, oid.split(".")))


def _dotted(oid: tuple[int, ...]) -> str:
    return ".".join(map(str, oid))


def _shown(binding: Binding) -> str:
    oid, value = binding
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else value
    return f"{_dotted(oid)} = {'(no such object)' if value is None else text}"


def _plain(value: Any) -> Value | None:
    if isinstance(value, univ.Integer):
        return int(value)
    if isinstance(value, univ.Null):  # Also noSuchObject, noSuchInstance and endOfMibView.
        return None
    return bytes(value) if isinstance(value, univ.OctetString) else str(value)
