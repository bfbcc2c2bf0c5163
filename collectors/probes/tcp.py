"""Up while a TCP port accepts connections."""

import errno
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pydantic import field_validator

from collectors.clients.address import split_port
from collectors.clients.advice import if_slow
from collectors.clients.hosts import Hosts
from collectors.clients.http import Down
from collectors.clients.names import connect
from collectors.probes.base import Attempt, SampledProbe
from faultlab._core.errors import InputError
from faultlab._core.log import trace

_NO_GREETING = "If this protocol does not begin with a line from the server, remove `contains`."


class TcpProbe(SampledProbe):
    address: str
    """name:port, or [IPv6]:port."""
    contains: str | None = None
    """Text that the server's first line must hold. Without it, a frozen server passes."""

    @field_validator("address")
    @classmethod
    def _has_port(cls, address: str) -> str:
        if split_port(address, 1) != split_port(address, 2):
            raise InputError("the port is missing; write name:port, such as db.lab:5432")
        return address

    @asynccontextmanager
    async def open(self, hosts: Hosts) -> AsyncIterator[Attempt]:
        name, port = split_port(self.address, 1)

        async def attempt() -> None:
            trace("tcp > connect to %s", self.address)
            reader, writer = await connect(name, port)
            try:
                # With no listener, the kernel may pick the same port for our end and join it to itself.
                if writer.get_extra_info("sockname") == writer.get_extra_info("peername"):
                    raise OSError(errno.ECONNREFUSED, "Connection refused")
                if self.contains:
                    with if_slow(f"The port is open, but sent no line. {_NO_GREETING}"):
                        greeting = await reader.readline()
                    trace("tcp < %s", greeting.decode(errors="replace"))
                    if self.contains.encode() not in greeting:
                        advice = "Check the port and `contains`. --verbose shows the server's first line."
                        raise Down(f"the greeting lacks '{self.contains}'", advice)
            except ValueError:
                raise Down("the greeting is not a line of text", _NO_GREETING) from None
            finally:
                writer.close()

        yield attempt
