"""One fault's lease, followed from the controller until the target says how it ended."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from shlex import quote

from collectors.clients.hosts import Unreachable
from faultlab._core.log import trace
from injector.faults.base import Commands, Fault
from injector.leases.target import Message, Refused, Target

_LAST_WORDS = frozenset({"refused", "cancelled", "up", "stuck"})
_AFTER_BOOT = 3.0  # Seconds for a host that has rebooted to start its own services, before a repair does.


@dataclass
class Breakable:
    """A component, with the way to break it."""

    name: str
    fault: Fault
    target: Target

    def __post_init__(self) -> None:
        self.commands: Commands = self.fault.commands()
        thing = f"{self.target.transport.host.netns} {self.fault.resource()}"
        self.key = sha256(thing.encode(errors="surrogateescape")).hexdigest()[:16]
        self.cuts_control = bool(self.fault.cuts_control)

    def repair_by_hand(self, hide: Callable[[str], str]) -> str:
        """A command line that lifts the fault. `hide` takes the secrets out of a quoted word."""
        script = self.commands.by_hand or self.commands.up
        if "FAULTLAB_STATE" in script:
            script = f"export FAULTLAB_STATE={quote(self.target.claim_dir(self.key))}\n{script}"
        return f"printf '%s\\n' {hide(script)} | {self.target.transport.by_hand()}"


class Lease:
    """Messages may be lost with a connection, so this keeps what it wants and says it again when in doubt."""

    def __init__(self, number: int, part: Breakable, on_news: Callable[["Lease", str], None]) -> None:
        self.id, self.part, self._on_news = number, part, on_news
        self._target, self._now = part.target, part.target.now
        self.heard: dict[str, Message] = {}
        self.times: dict[str, float] = {}
        """When each word in `heard` happened."""
        self.expires = 0.0
        self.give_up = 0.0
        """When to stop trying to reach the target."""
        self.lost = ""
        """Why the end of the fault could not be verified."""
        self.over = False
        self.went: float | None = None
        self.boot = part.target.boot
        self._armed_at = 0.0
        self._repair_at: float | None = None
        self.lifting = 0.0
        """When the lift was first asked for, if it has been."""
        self._connection, self._restarts = -1, 0
        self._unclaimed = False
        """The claim's folder was gone, so no holder was started."""
        self._changed = asyncio.Event()

    @property
    def rebooted(self) -> bool:
        return self.boot not in ("", self._target.boot)

    @property
    def ended_by_reboot(self) -> bool:
        """A fault that ended as planned, also by a crash, has said so in the boot in which it began."""
        return self.rebooted and not ("up" in self.heard and self.heard["up"].boot == self.boot)

    def _hear(self, message: Message) -> None:
        if message.word == "unclaimed":
            self._unclaimed = True
            self._wake()
            return
        # A repair that failed before this controller came is tried again, not reported.
        if message.word in self.heard or (message.word == "stuck" and not self._armed_at):
            return
        if message.word == "armed":
            message.answers(self._armed_at)
        if message.word in ("healed", "up") and (crash := self.heard.get("crashing")):
            # The crash was the repair, and the boot is the time that the component takes to recover.
            message = replace(crash, word="up")
        self.heard[message.word] = message
        self.times[message.word] = max(message.when, self.went or 0.0)
        self._on_news(self, message.word)
        self._wake()

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def wait(self, *words: str) -> bool:
        """Until one of the words is heard, or the lease is over. Says whether one was heard."""
        while not (self.over or self.heard.keys() & words):
            await self._changed.wait()
        return bool(self.heard.keys() & words)

    def _start(self, phase: str) -> None:
        fault, commands = self.part.fault, self.part.commands
        watch = (commands.watch_s or 0) if commands.is_down else 0
        rate = min(math.ceil(1 / watch), 10) if watch else 1
        up = f"fl_crash {quote(commands.crash)}\n{commands.up}" if commands.crash else commands.up
        self._connection, self._armed_at = self._target.connections, self._now()
        trace("lease %s is for %s", self.id, self.part.name)
        self._target.send(
            *("fl_arm", self.part.key, self.id, self._seconds_to(self.expires), phase),
            *(rate, math.ceil(fault.timeout), math.ceil(watch * rate), "1" if commands.patient else ""),
            *(commands.save, commands.down, up, commands.is_down),
        )

    def _seconds_to(self, time: float) -> str:
        return f"{min(max(time - self._now(), 0.0), 2e9):.4f}"

    def arm(self, expires: float) -> None:
        """Start a holder. The thing must be claimed, and `follow` must run from now on."""
        self.expires = expires
        self._target.listeners[str(self.id)] = self._hear
        self._start("arming")

    def inherit(self) -> None:
        """Take this as a lease that an earlier controller armed, and lift it."""
        self._target.listeners[str(self.id)] = self._hear
        self.went, self.lifting, self.expires = 0.0, self._now(), self._now()

    def go(self, repair_at: float | None) -> None:
        """Apply the fault. With `repair_at`, the target lifts it then without being told."""
        self.went, self._repair_at = self._now(), repair_at
        self._say_what_we_want()
        self._wake()

    def lift(self) -> None:
        self.lifting = self.lifting or self._now()
        self._say_what_we_want()
        self._wake()

    def renew(self, expires: float) -> None:
        if not self.rebooted:
            self.expires = expires
            self._target.send("fl_tell", self.part.key, self.id, "renew", self._seconds_to(expires))

    def _say_what_we_want(self) -> None:
        if self.lifting:
            self._target.send("fl_tell", self.part.key, self.id, "lift")
        elif self.went is not None and "down" not in self.heard:
            hold = "" if self._repair_at is None else self._seconds_to(self._repair_at)
            self._target.send("fl_tell", self.part.key, self.id, "go", hold)

    async def follow(self) -> None:
        """Returns when the target has said its last word, or could not be reached by `give_up`."""
        try:
            while not (self.heard.keys() & _LAST_WORDS or self.lost):
                settled = "down" in self.heard and not self.lifting
                connected = self._connection == self._target.connections
                patience = 0.05 if self._unclaimed else 2.0 if settled else 0.5 if connected else 0.05
                try:
                    async with asyncio.timeout(patience):
                        await self._changed.wait()
                except TimeoutError:
                    await self._poll()
        finally:
            self._target.listeners.pop(str(self.id), None)
            self.over = True
            self._wake()

    async def _start_again(self, phase: str) -> None:
        await self._target.claim(self.part.key, anew=True)
        self._restarts += 1
        if self._restarts > 3:
            raise Refused("the process that holds its lease keeps dying")
        self._unclaimed = False
        self._start(phase)
        self._say_what_we_want()

    async def _poll(self) -> None:
        try:
            reply = await self._target.ask("fl_poll", self.part.key, self.id, timeout=3.0)
            if self.heard.keys() & _LAST_WORDS:
                return
            if reply.word == "held":
                self._say_what_we_want()
            elif self._unclaimed and self.went is None and not (self.lifting or self.rebooted):
                await self._start_again("arming")
            elif self.went is None or (reply.word == "untouched" and "going" not in self.heard):
                self._hear(replace(reply, word="cancelled", detail=""))
            else:
                # The holder died, or its host restarted, and the fault may be in place with no lease.
                if self.rebooted:
                    self.expires = min(self.expires, self._now() + _AFTER_BOOT)
                await self._start_again("adopting")
        except Refused as error:
            self.lost = str(error)
        except Unreachable as error:
            self._on_news(self, "unreachable")
            if self._now() > self.give_up:
                self.lost = f"its host cannot be reached ({error})"
            with suppress(TimeoutError):
                async with asyncio.timeout(0.2):
                    await self._changed.wait()
