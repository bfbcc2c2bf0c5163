"""Turns echo requests and replies into states.

An outage is a silence between two replies in which two requests in a row were due an answer and never got
one. Its edges are those two replies' arrivals, which is what a packet capture shows.
"""

import threading
from collections import OrderedDict, deque
from dataclasses import dataclass

from collectors.probes.base import State

_STALL = 0.1  # A sender is late by less than this on any busy machine.


@dataclass(slots=True)
class _Echo:
    sent: float
    deadline: float
    error: str
    answered: bool = False


class Gaps:
    """One thread may feed it while another calls `take`."""

    def __init__(self, every: float, timeout: float) -> None:
        self._timeout, self._longest_pause = timeout, every + max(every, _STALL)
        self._awaited: OrderedDict[int, _Echo] = OrderedDict()
        self._unjudged: deque[_Echo] = deque()
        self._replies: deque[tuple[float, float]] = deque()  # Arrival, and when its request left.
        self._stalls: deque[tuple[float, float]] = deque()
        self._last_sent: float | None = None
        self._round_trip = 0.0
        self._news: list[State] = []
        self._lock = threading.Lock()
        self.state: State | None = None

    def sent(self, number: int, at: float, error: str = "") -> None:
        """With an `error`, such as no route, the request is lost at once."""
        if self._last_sent is not None:
            at = max(at, self._last_sent)
            if at - self._last_sent > self._longest_pause:
                self._stalls.append((self._last_sent, at))
        self._last_sent = at
        self._awaited[number] = echo = _Echo(at, at if error else at + self._timeout, error)
        self._unjudged.append(echo)

    def answered(self, number: int, at: float) -> None:
        """Duplicates, and replies that come after the timeout, count for nothing."""
        if (echo := self._awaited.pop(number, None)) and at <= echo.deadline:
            echo.answered = True
            self._replies.append((max(at, echo.sent), echo.sent))

    def advance(self, now: float) -> None:
        """Judge what can be judged, given that every reply up to `now` has been told."""
        while self._awaited and next(iter(self._awaited.values())).deadline < now:
            self._awaited.popitem(last=False)
        while True:
            horizon = self._replies[0][0] if self._replies else now
            stalled = bool(self._stalls) and self._stalls[0][1] <= horizon
            due = self._stalls[0][0] if stalled else horizon - self._round_trip
            if not self._judge_silence(due, now):
                return
            if stalled:
                _, resumed = self._stalls.popleft()
                if self.state:
                    self._become(None, self.state.until, resumed, "the sender stalled")
            elif self._replies:
                arrived, sent = self._replies.popleft()
                self._become(True, arrived, arrived)
                self._round_trip, due = arrived - sent, max(due, sent)
            else:
                return
            while self._unjudged and self._unjudged[0].sent <= due:
                self._unjudged.popleft()

    def _judge_silence(self, due: float, now: float) -> bool:
        """Look for two losses among the requests sent up to `due`. False if it is too early to say."""
        while len(self._unjudged) > 1 and self._unjudged[1].sent <= due:
            first, second = self._unjudged[0], self._unjudged[1]
            if not (first.answered or second.answered):
                if max(first.deadline, second.deadline) > now:
                    return self.state is not None and self.state.up is False
                since = self.state.until if self.state and self.state.up else first.sent
                self._become(
                    False, since, second.sent, second.error or f"no reply within {self._timeout:g} s"
                )
            self._unjudged.popleft()
        return True

    def unseen(self, now: float, cause: str) -> None:
        """The sender is gone, and with it the fate of its last requests."""
        for pending in (self._awaited, self._unjudged, self._replies, self._stalls):
            pending.clear()
        self._last_sent = None
        self._become(None, self.state.until if self.state else now, now, cause)

    def _become(self, up: bool | None, since: float, until: float, detail: str = "") -> None:
        if last := self.state:
            since = last.since if last.up == up else max(since, last.until)
            until = max(until, last.until)
        self.state = State(up, since, until, detail)
        with self._lock:
            if self._news and self._news[-1].up == up:
                self._news.pop()
            self._news.append(self.state)

    def take(self) -> list[State]:
        """Every change since the last call, ending with the present state. Nothing if no more is known."""
        with self._lock:
            news, self._news = self._news, []
        return news
