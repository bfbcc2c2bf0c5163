"""Echo requests from the controller's own sockets, on Linux."""

import asyncio
import ctypes
import errno
import os
import socket
import struct
import threading
import time
from contextlib import suppress
from contextvars import copy_context
from typing import Any

from collectors.clients.address import is_ip
from collectors.clients.hosts import Now
from collectors.probes.icmp_gaps import Gaps
from faultlab._core.errors import InputError, system_cause
from faultlab._core.log import trace

_SO_ATTACH_FILTER, _SO_TIMESTAMP = 26, 29
_TIMEVAL = struct.Struct("ll")
_ECHO = struct.Struct("!BBHHH8sQ")  # Type, code, checksum, identifier, sequence; then our token and number.
_LONGEST_NAP = 0.02


async def send_echoes(address: str, source: str | None, every: float, gaps: Gaps, now: Now) -> None:
    """Feeds `gaps` until cancelled. Raises `OSError` if it cannot begin."""
    loop = asyncio.get_running_loop()
    wanted = (socket.AF_INET6 if ":" in source else socket.AF_INET) if source and is_ip(source) else 0
    family, _, _, _, target = (await loop.getaddrinfo(address, None, family=wanted))[0]
    token, stop = os.urandom(8), threading.Event()
    with _open(family, token) as sock:
        if source and is_ip(source):
            sock.bind(socket.getaddrinfo(source, None, family)[0][4])
        elif source:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, source.encode())
        # A thread keeps the pace while the event loop is busy, and its timers are finer than the loop's.
        sender = _Sender(sock, target, token, gaps, now)
        thread = threading.Thread(
            target=copy_context().run, args=(sender.run, every, stop), name="icmp", daemon=True
        )
        thread.start()
        try:
            while thread.is_alive():
                await asyncio.sleep(1)
        finally:
            stop.set()
            thread.join()
    raise OSError("the sender has stopped")


def _open(family: int, token: bytes) -> socket.socket:
    protocol = socket.IPPROTO_ICMP if family == socket.AF_INET else socket.IPPROTO_ICMPV6
    try:
        sock = socket.socket(family, socket.SOCK_DGRAM, protocol)
    except OSError:
        try:
            sock = socket.socket(family, socket.SOCK_RAW, protocol)
        except PermissionError:
            group = os.getegid()
            raise InputError(
                "this user may not send ICMP; allow it with "
                f"`sudo sysctl net.ipv4.ping_group_range='{group} {group}'`, or grant CAP_NET_RAW"
            ) from None
        _only_ours(sock, token)
    sock.setblocking(False)
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
    # Requests that wait for a dead neighbour's address must not leave the backup path without room.
    for buffer in (socket.SO_SNDBUF, socket.SO_RCVBUF):
        sock.setsockopt(socket.SOL_SOCKET, buffer, 1 << 20)
    return sock


def _only_ours(sock: socket.socket, token: bytes) -> None:
    """A raw socket gets a copy of all ICMP, so without a filter many probes would swamp each other."""
    program = [
        (0xB1 if sock.family == socket.AF_INET else 0x01, 0, 0, 0),  # X = the IP header's length, or 0
        (0x40, 0, 0, 8),  # A = the first word after the ICMP header
        (0x15, 0, 1, int.from_bytes(token[:4])),
        (0x06, 0, 0, 0xFFFF),  # Equal: keep.
        (0x06, 0, 0, 0),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    sock.setsockopt(
        socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code))
    )


class _Sender:
    def __init__(self, sock: socket.socket, target: Any, token: bytes, gaps: Gaps, now: Now) -> None:
        self._sock, self._target, self._token, self._gaps, self._now = sock, target, token, gaps, now
        self._request, self._reply = (8, 0) if sock.family == socket.AF_INET else (128, 129)
        self._has_ip_header = (sock.family, sock.type) == (socket.AF_INET, socket.SOCK_RAW)
        self._number = 0
        self._offset = now() - time.time()

    def run(self, every: float, stop: threading.Event) -> None:
        due = self._now()
        while not stop.wait(min(due - self._now(), _LONGEST_NAP)):
            if (began := self._now()) >= due:
                due += every * ((began - due) // every + 1)
                self._send()
            self._receive()
            self._gaps.advance(began)

    def _send(self) -> None:
        self._number += 1
        rest = (int.from_bytes(self._token[:2]), self._number & 0xFFFF, self._token, self._number)
        # A ones' complement sum is a remainder. The kernel redoes it for all but raw IPv4.
        checksum = -int.from_bytes(_ECHO.pack(self._request, 0, 0, *rest)) % 0xFFFF
        at, cause = self._now(), ""
        try:
            self._sock.sendto(_ECHO.pack(self._request, 0, checksum, *rest), self._target)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.ENOMEM):
                return  # Our own trouble: if it lasts, it shows as a stall.
            cause = system_cause(error)
        self._gaps.sent(self._number, at, cause)
        trace("icmp %s > request %s %s", self._target[0], self._number, cause)

    def _receive(self) -> None:
        before, calendar, after = self._now(), time.time(), self._now()
        if after - before < 5e-5:  # The kernel stamps by the calendar clock, which may be stepped.
            self._offset = (before + after) / 2 - calendar
        with suppress(OSError):
            while True:
                packet, stamps, _, _ = self._sock.recvmsg(128, socket.CMSG_SPACE(_TIMEVAL.size))
                echo = packet[(packet[0] & 15) * 4 :] if self._has_ip_header else packet
                if len(echo) < _ECHO.size:
                    continue
                kind, *_, token, number = _ECHO.unpack_from(echo)
                if (kind, token) == (self._reply, self._token):
                    seconds, microseconds = _TIMEVAL.unpack(stamps[0][2])
                    self._gaps.answered(number, min(seconds + microseconds / 1e6 + self._offset, self._now()))
                    trace("icmp %s < reply %s", self._target[0], number)
