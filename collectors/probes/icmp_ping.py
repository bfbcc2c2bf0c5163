"""Echo requests from a playbook's host, through the `ping` that it has: iputils or BusyBox."""

import asyncio
import re
from itertools import count
from shlex import join

from collectors.clients.hosts import Hosts, Now, Unreachable
from collectors.probes.icmp_gaps import Gaps
from faultlab._core.log import trace

_STAMP = re.compile(r"\[(\d+\.\d+)\] ")
_REPLY = re.compile(r"bytes from .*seq=(\d+) .*time=(\d+\.?\d*) ms")
_UNANSWERED = re.compile(r"no answer yet for icmp_seq=(\d+)")
_NO_WAY = re.compile(r"(?:connect|sendto): (Network (?:is )?unreachable|No route to host|.* not permitted)")
_TICK = "faultlab-tick"
_PATIENCE = 10.0  # Lines held up on the way still tell the truth when they come, so wait before giving up.
_DRIFT = 1e-4


def _script(address: str, source: str | None, every: float) -> str:
    """Either branch ends its ping at the first write that nobody reads."""
    arguments = join(["-i", f"{every:.3f}", *(["-I", source] if source else []), address])
    return f"""export LC_ALL=C
case $(ping -V 2>&1) in *iputils*) exec ping -n -D -O {arguments} ;; esac
(trap '' PIPE; while kill -0 $$ && echo {_TICK}; do sleep 0.2 || sleep 1; done; kill $$) 2>/dev/null &
exec ping {arguments}"""


class RemotePing:
    def __init__(self, every: float, timeout: float, gaps: Gaps, now: Now) -> None:
        self._every, self._timeout, self._gaps, self._now = every, timeout, gaps, now
        self._never_answered = count(-1, -1)
        self._begin()

    def _begin(self) -> None:
        self._number: int | None = None  # Of the latest request that ping has told of, without wraps.
        self._sent = self._heard = self._now()
        self._presumed = 0
        self._stamp, self._offset = float("inf"), 0.0

    async def run(self, hosts: Hosts, host: str, address: str, source: str | None) -> None:
        """Feeds the gaps until cancelled. Raises `Unreachable` when ping can no longer be heard."""
        while True:
            complaint = await self._listen(hosts, host, _script(address, source, self._every))
            if not (no_way := _NO_WAY.search(complaint)):
                raise Unreachable(complaint or "ping has ended, or the connection was lost")
            # Without a route iputils does not start and BusyBox does not go on; that is a loss like any.
            self._gaps.sent(next(self._never_answered), self._now(), no_way[1])
            self._gaps.advance(self._now())
            await asyncio.sleep(max(self._every, 0.02))

    async def _listen(self, hosts: Hosts, host: str, script: str) -> str:
        """Returns ping's last words."""
        complaint, patience = "", _PATIENCE + 2 * self._every
        async with hosts.stream(host, script) as lines:
            self._begin()
            while True:
                try:
                    async with asyncio.timeout(patience):
                        line = (await lines.readline()).decode(errors="replace")
                except TimeoutError:
                    raise Unreachable(f"nothing heard from ping for {patience:.0f} s") from None
                if line and line.strip() != _TICK:
                    trace("host %s < %s", host, line)
                if not line or ("sendto" in line and _NO_WAY.search(line)):
                    return line.strip() or complaint
                if line.strip() == _TICK:
                    self._tick()
                elif self._read(line):
                    complaint = ""
                elif not complaint and not line.startswith("PING"):
                    complaint = line.strip()

    def _read(self, line: str) -> bool:
        stamp = _STAMP.match(line)
        at = self._our_time(float(stamp[1])) if stamp else self._now()
        if reply := _REPLY.search(line):
            number = self._unwrapped(int(reply[1]))
            self._sent_through(number, at - float(reply[2]) / 1000)
            self._gaps.answered(number, at)
        elif unanswered := _UNANSWERED.search(line):
            # This is printed as the next request leaves.
            number = self._unwrapped(int(unanswered[1]))
            self._sent_through(number, at - self._every)
            self._sent_through(number + 1, at)
        else:
            return bool(stamp)
        self._gaps.advance(at)
        return True

    def _our_time(self, stamp: float) -> float:
        """The line that reached us soonest gives the offset; it may creep up, as clocks drift apart."""
        lag, passed = self._now() - stamp, stamp - self._stamp
        self._offset = lag if passed < 0 else min(lag, self._offset + passed * _DRIFT)
        self._stamp = stamp
        return stamp + self._offset

    def _unwrapped(self, sequence: int) -> int:
        expected = sequence if self._number is None else self._number + self._presumed
        return expected + (sequence - expected + 0x8000) % 0x10000 - 0x8000

    def _sent_through(self, number: int, at: float) -> None:
        """Request `number` left at `at`, and those not yet told of left at even steps before it."""
        last = number - 1 if self._number is None else self._number
        if number <= last:
            return
        untold = range(min(last + self._presumed + 1, number), number + 1)
        for step, each in enumerate(untold, 1):
            self._gaps.sent(each, self._sent + (at - self._sent) * step / len(untold))
        self._number, self._sent, self._presumed = number, at, 0

    def _tick(self) -> None:
        """BusyBox says nothing of losses. While its host is heard, requests are presumed to go on leaving."""
        now, heard = self._now(), self._heard
        self._heard = now
        if now - heard > 2:
            raise Unreachable("the host or the connection stalled")
        # Judging as of the tick before allows for a reply that is still on its way to us.
        while self._sent + self._every < heard - self._timeout:
            self._sent += self._every
            self._presumed += 1
            self._gaps.sent(next(self._never_answered), self._sent)
        self._gaps.advance(heard)
