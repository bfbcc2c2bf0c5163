"""The two ways in which a command ends badly."""

import os
from collections.abc import Iterable

Place = tuple[str | int, ...]
"""A path of keys and list positions within a document."""


class InputError(ValueError):
    """Bad input, found before anything was touched. Exit status 2.

    `at` is the place within a document; `Document.locating` turns it into a file and a line.
    """

    def __init__(self, message: str, *, at: Place = ()) -> None:
        super().__init__(message)
        self.at = at


class RunError(Exception):
    """The work failed after it began, or a fault may still be in place. Exit status 1."""


def system_cause(error: OSError) -> str:
    """Such as "Connection refused", where asyncio's own text says only that a call failed."""
    return os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or str(error)


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `what`, and offer the nearest that is."""
    from difflib import get_close_matches

    by_case = {k.lower(): k for k in known}
    if close := get_close_matches(name.lower()[:200], by_case, n=1):
        return f"unknown {what} '{name}'; did you mean '{by_case[close[0]]}'?"
    names = sorted(by_case.values())
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"unknown {what} '{name}'" + (f"; known: {listed}" if names else "")
