"""Up while a shell command succeeds."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from collectors.clients.advice import if_slow
from collectors.clients.hosts import Dropped, Hosts, Output
from collectors.clients.http import Down
from collectors.probes.base import Attempt, SampledProbe, Unseen

_NOT_RUN = {
    126: "The command cannot be executed on {}. Check its permissions, or set `sudo: true` for the host.",
    127: "The command was not found on {}. Install it there, or give its full path.",
}
_NO_PROCESS = re.compile(r"(cannot|can't) fork|fork: ", re.I)


class CommandProbe(SampledProbe):
    command: str
    host: str = "local"
    """Where it runs. A host that cannot be reached counts as down."""

    @asynccontextmanager
    async def open(self, hosts: Hosts) -> AsyncIterator[Attempt]:
        async def attempt() -> None:
            with if_slow(
                f"Check that {self.host} answers and the command ends by itself, or raise `timeout`."
            ):
                output = await self._run(hosts)
            if output.status:
                complaint = output.stderr.strip().rpartition("\n")[2]
                detail = f"status {output.status}" + (f": {complaint}" if complaint else "")
                if output.status in _NOT_RUN:
                    raise Unseen(detail, _NOT_RUN[output.status].format(self.host))
                if _NO_PROCESS.search(complaint):
                    raise Unseen(detail, f"No more processes can start on {self.host}. Check `ulimit -u`.")
                raise Down(
                    detail, f"The command must exit with 0 while the service is up. Try it on {self.host}."
                )

        yield attempt

    async def _run(self, hosts: Hosts) -> Output:
        try:
            try:
                return await hosts.run(self.host, self.command)
            except Dropped:
                await hosts.run(self.host, "true")  # Only if the host is gone too is this an outage.
                raise
        except asyncio.CancelledError:
            if hosts.login_time(self.host, self.timeout) > self.timeout / 2:
                raise Unseen(
                    f"logging in to {self.host} took most of the timeout", "Raise `timeout`."
                ) from None
            raise
