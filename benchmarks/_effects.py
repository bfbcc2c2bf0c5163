"""Times the effects of commands from outside: they write a line to a FIFO, and another process stamps it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_WATCHER = """
import contextlib, os, sys, time
with contextlib.suppress(PermissionError):  # Otherwise the stamp waits for whatever runs after the effect.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
with open(sys.argv[1], "rb+", buffering=0) as fifo, open(sys.argv[2], "w", buffering=1) as out:
    print(flush=True)
    while chunk := fifo.read(4096):
        now = time.time()
        out.writelines(f"{now} {line}\\n" for line in chunk.decode().splitlines())
"""


class Effects:
    def __init__(self, folder: Path) -> None:
        self.fifo, self.record = folder / "effects", folder / "stamps"

    def command(self, label: str) -> str:
        return f"echo {label} >{self.fifo}"

    def times(self, label: str) -> list[float]:
        lines = map(str.split, self.record.read_text().splitlines())
        return [float(time) for time, name in lines if name == label]


@contextmanager
def watched(folder: Path) -> Iterator[Effects]:
    effects = Effects(folder)
    os.mkfifo(effects.fifo)
    command = [sys.executable, "-c", _WATCHER, str(effects.fifo), str(effects.record)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as watcher:
        assert watcher.stdout and watcher.stdout.readline()
        try:
            yield effects
        finally:
            watcher.kill()
