"""The usual limit of 1,024 open files is too low for a run with many hosts or users."""

import resource
from contextlib import suppress

_OWN = 100


def allow_open_files(connections: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < (wanted := connections + _OWN):
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard) if hard >= 0 else wanted, hard))
