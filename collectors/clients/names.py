"""Looks a name up afresh for every connection, as a failover may be a change in the DNS."""

import asyncio
import errno
import socket
from concurrent.futures import Future
from threading import Thread
from typing import Any

from collectors.clients.address import is_ip
from collectors.clients.advice import if_slow
from faultlab._core.log import trace


async def look_up(name: str, port: int, family: int = 0) -> list[Any]:
    """As `getaddrinfo`, in a thread of its own.

    A lookup cannot be cancelled. In a pool, those that hang would hold up later ones after the DNS is back.
    """
    found: Future[list[Any]] = Future()

    def look() -> None:
        if found.set_running_or_notify_cancel():
            try:
                found.set_result(socket.getaddrinfo(name, port, family, socket.SOCK_STREAM))
            except (OSError, ValueError) as error:
                found.set_exception(error)

    try:
        look() if is_ip(name) else Thread(target=look, daemon=True).start()
    except RuntimeError:
        raise OSError(errno.EAGAIN, "no thread can be started") from None
    with if_slow("The DNS did not answer. Check this machine's name servers, or use an IP address."):
        addresses = await asyncio.wrap_future(found)
    if trace:
        trace("dns: %s is %s", name, ", ".join(entry[4][0] for entry in addresses))
    return addresses


async def connect(name: str, port: int) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """To the first of the name's addresses that accepts."""
    if is_ip(name):
        return await asyncio.open_connection(name, port)
    *others, last = [address[0] for *_, address in await look_up(name, port)]
    for address in others:
        try:
            return await asyncio.open_connection(address, port)
        except OSError:
            continue
    return await asyncio.open_connection(last, port)
