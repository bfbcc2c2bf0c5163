"""systemd's notification protocol: readiness, the watchdog, and a line of status."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress

_MORE_TIME = "EXTEND_TIMEOUT_USEC=30000000"


class Supervisor:
    """Does nothing where no service manager listens."""

    def __init__(self) -> None:
        # Taken out of the environment, or a fault's command could speak, and fall silent, in our name.
        self._address = os.environ.pop("NOTIFY_SOCKET", "")
        patience, pid = os.environ.pop("WATCHDOG_USEC", ""), os.environ.pop("WATCHDOG_PID", "")
        watched = patience.isdecimal() and int(patience) > 0 and pid in ("", str(os.getpid()))
        self._every = min(int(patience) / 4e6, 1.0) if watched else 1.0
        self._pulse = ["WATCHDOG=1"] * watched
        self._ready = self._stopping = False
        self.status: Callable[[], str] = lambda: "starting"
        self.leaving: Callable[[], bool] = lambda: False

    def ready(self) -> None:
        if not (self._ready or self._stopping):
            self._ready = True
            self._send("READY=1")

    def stopping(self) -> None:
        if not self._stopping:
            self._stopping = True
            self._send("STOPPING=1")

    async def keep_alive(self) -> None:
        """On the loop that times the events, so that the watchdog barks when that one hangs."""
        while self._address:
            if self.leaving():
                self.stopping()
            # Recovering and lifting have their own limits, which the playbook sets and a unit cannot know.
            self._send(*self._pulse, *[_MORE_TIME] * (self._stopping or not self._ready))
            await asyncio.sleep(self._every)

    def _send(self, *lines: str) -> None:
        if not self._address:
            return
        address = f"\0{self._address[1:]}" if self._address.startswith("@") else self._address
        message = "\n".join([*lines, f"STATUS={' '.join(self.status().split())[:300]}"])
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            # Pulses can be spared when the queue is full; a lost READY would fail the start.
            sender.settimeout(5 if "READY=1" in lines else 0)
            sender.sendto(message.encode(errors="replace"), address)
