"""What tests of every area share."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FAULTLAB = [sys.executable, "-m", "faultlab"]
_PORTS = count(10_000 + os.getpid() % 1100 * 20)
os.environ["PATH"] += ":/usr/sbin:/sbin"


def lacking(reason):
    """A missing part skips the test on a workstation, and fails it in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require(*programs, root=False):
    if root and os.geteuid() != 0:
        lacking("needs root")
    for program in programs:
        if not shutil.which(program):
            lacking(f"needs {program}; `make test` as root installs it")


def samples(folder):
    """Other people's recordings, which are kept beside the checkout and not in it."""
    path = ROOT.parent / "shared" / "samples" / folder
    if not path.is_dir():
        pytest.skip("the third-party sample files are not beside this checkout")
    return path


def wait_for(condition, what="the condition", timeout=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def free_port(kind=socket.SOCK_STREAM):
    """Below the range that the kernel hands out, so that no client takes it while its server is down."""
    while True:
        with suppress(OSError), socket.socket(type=kind) as sock:
            sock.bind(("127.0.0.1", port := next(_PORTS)))
            return port


def faultlab(*arguments, status=0, prefix=(), **options):
    """Run the real command, and check its exit status and that it printed no traceback."""
    command = [*prefix, *FAULTLAB, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def faultlab_json(*arguments, **options):
    return json.loads(faultlab(*arguments, "--json", **options).stdout)


def invoke(*arguments, status=0):
    """Like `faultlab`, in this process: much quicker, for commands that start no campaign."""
    from click.testing import CliRunner

    from injector.cli import main

    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, f"exit {done.exit_code}\n{done.output}"
    return done


def invoke_json(*arguments, **options):
    return json.loads(invoke(*arguments, "--json", **options).stdout)
