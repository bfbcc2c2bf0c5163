"""Progress (`info`) and warnings for the user, and the trace of `--verbose`. The command line shows them."""

import logging
import time
from collections.abc import Callable
from contextvars import ContextVar

log = logging.getLogger("faultlab")


class Trace:
    """What was sent (`>`) and received (`<`).

    The text may hold secrets, so it does not go through `logging`, where any handler could pick it up.
    """

    def __init__(self) -> None:
        self.sink: Callable[[float, str], None] | None = None
        """Takes a time and a text, from any thread, and never blocks. It applies `hiders`."""
        self.hiders: list[Callable[[str], str]] = []
        self.subject = ContextVar("subject", default="")
        """On whose behalf the present task works, such as one attempt of a probe."""

    def __bool__(self) -> bool:
        return self.sink is not None

    def __call__(self, template: str, *values: object) -> None:
        if sink := self.sink:
            subject, text = self.subject.get(), template % values
            sink(time.time(), f"{subject}: {text}" if subject else text)

    def hide_with(self, hide: Callable[[str], str]) -> None:
        if self.sink:
            self.hiders.append(hide)


trace = Trace()
