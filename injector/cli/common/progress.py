"""Shows a run on standard error: one redrawn panel in a terminal, plain lines anywhere else."""

import os
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

import click

from analysis.page.style import printable
from faultlab._core.log import trace
from faultlab._core.units import format_duration
from injector.cli.common.output import note, write_lines
from injector.engine.notices import Notice

if TYPE_CHECKING:
    from rich.console import RenderableType

_SUMMARY_EVERY = 10.0
QUIET_S = 5.0
"""Between lines of progress, where they cannot be redrawn."""


def log_line(notice: Notice) -> str:
    stamp = datetime.fromtimestamp(notice.at).isoformat(" ", "milliseconds")
    text = "".join(c if c.isprintable() else "?" for c in notice.text)
    return f"{stamp} {'warning: ' * (notice.kind == 'warning')}{text}"


class Progress:
    """A listener. It writes from its own thread, so a stalled terminal or pipe never delays an event."""

    def __init__(
        self, title: str, seconds: float | None = None, events: bool = True, panel: bool = True
    ) -> None:
        """`seconds` is the longest that the run can take. Without `events`, lines are only summaries."""
        self._title, self._seconds = title, seconds
        self._events, self._may_draw = events or bool(trace), panel and not trace
        self._notices: deque[Notice] = deque(maxlen=10_000)
        self._recent: deque[str] = deque(maxlen=6)
        self._faults = self._in_place = self._outages = 0
        self._began = time.monotonic()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, name="progress", daemon=True)

    def __call__(self, notice: Notice) -> None:
        self._notices.append(notice)
        self._faults += notice.kind == "down"
        self._outages += notice.kind == "outage"
        self._in_place = max(0, self._in_place + (notice.kind == "down") - (notice.kind == "up"))

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(5)

    def _summary(self) -> str:
        elapsed = format_duration(max(1, round(time.monotonic() - self._began)))
        limit = f" of at most {format_duration(self._seconds)}" if self._seconds else ""
        counts = f"faults: {self._faults:,} ({self._in_place} in place); outages: {self._outages:,}"
        return f"{elapsed}{limit}; {counts}"

    def _fresh(self) -> list[Notice]:
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def _show(self) -> None:
        with suppress(OSError, ValueError):
            if self._may_draw and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
                self._show_panel()
            else:
                self._show_lines()

    def _show_lines(self) -> None:
        summarised, finished = time.monotonic(), False
        while not finished:
            finished = self._done.wait(0.05)
            lines = [log_line(n) for n in self._fresh() if self._events or n.kind in ("info", "warning")]
            if not self._events and time.monotonic() - summarised > _SUMMARY_EVERY:
                lines.append(self._summary())
                summarised = time.monotonic()
            write_lines(lines)

    def _show_panel(self) -> None:
        from rich.console import Console
        from rich.live import Live

        untouched: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
        with Live(console=Console(stderr=True), auto_refresh=False, transient=True, **untouched) as live:
            finished = False
            while not finished:
                finished = self._done.wait(0.25)
                for notice in self._fresh():
                    if notice.kind in ("info", "warning"):
                        live.console.out(log_line(notice), highlight=False)
                    else:
                        self._recent.append(log_line(notice)[11:])
                live.update(self._panel(), refresh=True)

    def _panel(self) -> "RenderableType":
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.text import Text

        return Group(
            Text.assemble((self._title, "bold"), "  ", self._summary()),
            ProgressBar(total=self._seconds, completed=time.monotonic() - self._began, width=60),
            Text(),
            *(Text(line, style="dim", no_wrap=True, overflow="ellipsis") for line in self._recent),
        )


class StatusLine:
    """Progress on standard error: one line, redrawn in a terminal and repeated now and then elsewhere."""

    def __init__(self) -> None:
        self._redraws = sys.stderr.isatty()
        self._every = 0.25 if self._redraws else QUIET_S
        self._shown = time.monotonic()

    def __call__(self, text: str) -> None:
        if time.monotonic() - self._shown >= self._every:
            self._shown = time.monotonic()
            if self._redraws:
                self._redraw(printable(text)[:79])
            else:
                note(printable(text))

    def _redraw(self, text: str) -> None:
        with suppress(OSError):
            click.echo(f"\r\x1b[K{text}", err=True, nl=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._redraws:
            self._redraw("")
