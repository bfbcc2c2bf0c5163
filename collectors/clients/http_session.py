"""An HTTP client that hides nothing: it keeps no address, repeats no request, and holds no whole body."""

import codecs
import socket
from typing import Any

import aiohttp
from aiohttp.abc import AbstractResolver

from collectors.clients.advice import if_slow
from collectors.clients.http_trace import BODY_SHOWN, trace_body, trace_configs
from collectors.clients.names import look_up
from faultlab._core.log import trace


class _Resolver(AbstractResolver):
    async def resolve(self, host: str, port: int = 0, family: int = socket.AF_INET) -> list[Any]:
        same = {"hostname": host, "flags": socket.AI_NUMERICHOST | socket.AI_NUMERICSERV}
        return [
            {"host": address[0], "port": address[1], "family": kind, "proto": protocol, **same}
            for kind, _, protocol, _, address in await look_up(host, port, family)
        ]

    async def close(self) -> None:
        pass


def open_session(verify: bool, keep_alive: bool = False, cookies: bool = False) -> aiohttp.ClientSession:
    """A probe keeps no connection: that would hide a dead listener, or fail after a repair."""
    session = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(
            force_close=not keep_alive, limit=0, ssl=verify, use_dns_cache=False, resolver=_Resolver()
        ),
        # Labs are often reached by IP address, whose cookies the default jar drops.
        cookie_jar=aiohttp.CookieJar(unsafe=True, quote_cookie=False)
        if cookies
        else aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(),
        trace_configs=trace_configs(),
    )
    # aiohttp sends a request again if its connection is dropped, and has no public switch for that.
    session._retry_connection = False
    return session


async def read_body(response: aiohttp.ClientResponse, keep: int, sought: str | None) -> tuple[bytes, bool]:
    """Reads to the end, as a body may break off. Returns its first `keep` bytes, and if it held `sought`."""
    try:
        "a".encode(charset := response.charset or "utf-8")
    except (LookupError, ValueError):
        charset = "utf-8"
    decoder = codecs.getincrementaldecoder(charset)("replace")
    kept, recent, found = bytearray(), "", not sought
    room, size = max(keep, BODY_SHOWN) if trace else keep, 0
    with if_slow("The answer began, but its body did not end. Use a smaller page, or raise `timeout`."):
        async for chunk in response.content.iter_any():
            kept += chunk[: room - len(kept)]
            size += len(chunk)
            if sought and not found:
                recent = recent[-len(sought) :] + decoder.decode(chunk)
                found = sought in recent
    if trace and size:
        trace_body(response, bytes(kept), size)
    return bytes(kept[:keep]), found
