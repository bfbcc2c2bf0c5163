"""BFD sessions from FRR's vtysh on a playbook's host."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from shlex import join

from collectors.clients.hosts import Hosts, Unreachable
from collectors.polled.base import Missed
from collectors.polled.bfd.parse import parse_bfd
from collectors.polled.bfd.session import Read, Session
from faultlab._core.log import trace

STATES, COUNTERS = "show bfd peers json", "show bfd peers counters json"
_END = "! end"  # A comment, which vtysh only echoes.
_KEEP_BELOW = 1.0  # Starting vtysh takes tens of milliseconds, so quicker polls share one.


def frr_sessions(output: str) -> list[Session]:
    if parsed := parse_bfd(output):
        return parsed[1]
    if re.search(r"^\[\s*\]", output, re.MULTILINE):
        return []
    said = [
        line for line in output.splitlines() if line.strip() and not re.search(r"vtysh\.conf|# |^! ", line)
    ]
    raise Missed(
        f"vtysh gave no BFD sessions ({said[-1].strip() if said else 'it said nothing'}); check that bfdd "
        "runs, that the pathspace is right, and that the user is root or in the group frrvty"
    )


@asynccontextmanager
async def open_frr(hosts: Hosts, host: str, pathspace: str | None, every: float) -> AsyncIterator[Read]:
    vtysh = "VTYSH_HISTFILE=/dev/null VTYSH_PAGER=cat " + join(
        ["vtysh", *(["-N", pathspace] if pathspace else []), "-d", "bfdd"]
    )

    async def once() -> list[Session]:
        return frr_sessions((await hosts.run(host, f"{vtysh} -c '{STATES}' -c '{COUNTERS}' 2>&1")).stdout)

    kept = _Kept(hosts, host, vtysh, every)
    try:
        yield once if every >= _KEEP_BELOW else kept.read
    finally:
        await kept.stop()


class _Kept:
    """One vtysh, which a loop on the host keeps asking. A poll ends the moment that an answer arrives."""

    def __init__(self, hosts: Hosts, host: str, vtysh: str, every: float) -> None:
        self._hosts, self._host = hosts, host
        # When nobody reads any more, vtysh dies of its next write, and then the loop of its own.
        self._script = f"""n=0
while [ $((n % {round(1 / every)})) != 0 ] || echo '{COUNTERS}'; echo '{STATES}' && echo '{_END}'; do
    n=$((n + 1))
    sleep {every:.3f} || exit
done | {vtysh}"""
        self._listener: asyncio.Task[None] | None = None
        self._latest: asyncio.Queue[str | Exception] = asyncio.Queue()

    async def read(self) -> list[Session]:
        self._listener = self._listener or asyncio.create_task(self._listen())
        try:
            if isinstance(answer := await self._latest.get(), Exception):
                raise answer
            return frr_sessions(answer)
        except BaseException:
            # vtysh does not find a restarted bfdd again, and a connection that timed out is likely dead.
            await self.stop()
            raise

    async def _listen(self) -> None:
        answer: list[str] = []
        try:
            async with self._hosts.stream(self._host, self._script) as lines:
                while line := (await lines.readline()).decode(errors="replace"):
                    answer.append(line)
                    if line.rstrip().endswith(_END):
                        self._offer("".join(answer))
                        answer = []
            if not answer or any("{" in line for line in answer):
                raise Unreachable("vtysh has ended, or the connection was lost")
            outcome: str | Exception = "".join(answer)
        except (Unreachable, OSError) as error:
            outcome = error
        await asyncio.sleep(0.5)  # A host that fails at once is not asked again 50 times a second.
        self._offer(outcome)

    def _offer(self, answer: str | Exception) -> None:
        trace("host %s < %s", self._host, answer)
        if not self._latest.empty():
            self._latest.get_nowait()
        self._latest.put_nowait(answer)

    async def stop(self) -> None:
        listener, self._listener, self._latest = self._listener, None, asyncio.Queue()
        if listener:
            listener.cancel()
            await asyncio.wait([listener])
