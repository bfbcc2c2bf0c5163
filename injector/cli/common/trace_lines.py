"""Writes the trace from a thread of its own, so that a stalled terminal or pipe never delays a repair."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from queue import Empty, SimpleQueue

from faultlab._core import relay
from faultlab._core.log import trace
from injector.cli.common.hiding import hide_labelled
from injector.cli.common.output import write_lines

_Record = tuple[float, str]
_MOST_WAITING = 10_000
_LONGEST = 20_000
_LOOK_EVERY = 0.05
_PATIENCE = 5.0


def shown(at: float, text: str) -> str:
    """Only the first line begins at the margin, so that no answer can pass for a record of its own."""
    for hide in trace.hiders:
        text = hide(text)
    text = hide_labelled(text).replace("\r\n", "\n").expandtabs(4).rstrip()
    body = "\n    ".join(map(_escaped, text.split("\n")))
    return f"{datetime.fromtimestamp(at).isoformat(' ', 'milliseconds')} {body}"


def _escaped(line: str) -> str:
    return line if line.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


class _Writer:
    def __init__(self, relayed: Callable[[], list[_Record]]) -> None:
        self._relayed = relayed
        self._waiting: SimpleQueue[_Record | None] = SimpleQueue()
        self._dropped = self._told = 0

    def add(self, at: float, text: str) -> None:
        if self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put((at, text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"))
        else:
            self._dropped += 1

    def finish(self) -> None:
        self._waiting.put(None)

    def write(self) -> None:
        taken: list[_Record | None] = []
        while None not in taken:
            taken = []
            with suppress(Empty):
                taken.append(self._waiting.get(timeout=_LOOK_EVERY))
            taken += [self._waiting.get() for _ in range(min(self._waiting.qsize(), 100))]
            records = sorted([*self._relayed(), *filter(None, taken)], key=lambda record: record[0])
            if missing := self._dropped - self._told:
                self._told += missing
                records.append((time.time(), f"{missing:,} lines were left out: the output is too slow"))
            with suppress(OSError, ValueError):
                write_lines([shown(*record) for record in records])


@contextmanager
def showing_trace() -> Iterator[None]:
    with relay.receiving() as relayed:
        writer = _Writer(relayed)
        thread = threading.Thread(target=writer.write, name="trace", daemon=True)
        thread.start()
        trace.sink = writer.add
        try:
            yield
        finally:
            trace.sink = None
            writer.finish()
            thread.join(_PATIENCE)
            if not thread.is_alive():  # Otherwise it still has lines to hide secrets in.
                trace.hiders.clear()
