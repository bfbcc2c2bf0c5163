"""Carries the trace of a guard's steps, which are processes of their own, to the controller. Linux only.

A guard outlives the controller, so it never waits for the pipe, and says nothing once the pipe is gone.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from select import PIPE_BUF

from faultlab._core.log import trace

_VARIABLE = "FAULTLAB_TRACE_PIPE"
_LONGEST = PIPE_BUF - 8  # So that each record is written whole, or not at all.


@contextmanager
def receiving() -> Iterator[Callable[[], list[tuple[float, str]]]]:
    """Gives a function that takes the records that have arrived."""
    out, into = os.pipe()
    os.set_blocking(out, False)

    def take() -> list[tuple[float, str]]:
        with suppress(OSError, ValueError):
            records = os.read(out, 1 << 20).decode(errors="replace").split("\0")[:-1]
            return [(float(at), text) for at, text in (record.split(" ", 1) for record in records)]
        return []

    os.environ[_VARIABLE] = f"/proc/{os.getpid()}/fd/{into} pipe:[{os.fstat(into).st_ino}]"
    try:
        yield take
    finally:
        del os.environ[_VARIABLE]
        os.close(out)
        os.close(into)


def start_sending(subject: str) -> None:
    """Does nothing unless the controller is tracing."""
    path, _, pipe = os.environ.get(_VARIABLE, "").partition(" ")
    try:
        if os.readlink(path) != pipe:  # The controller has ended, and another process has its id.
            return
        into = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    except OSError:
        return

    def send(at: float, text: str) -> None:
        for hide in trace.hiders:
            text = hide(text)
        record = f"{at} {text}".replace("\0", "\\x00").encode(errors="replace")
        with suppress(OSError):
            os.write(into, record[:_LONGEST] + "…".encode() * (len(record) > _LONGEST) + b"\0")

    trace.sink = send
    trace.subject.set(subject)
