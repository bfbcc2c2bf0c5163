"""The Unix socket in a run's folder. A client sends one word, and gets one line of JSON when that is done."""

import asyncio
import json
import os
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path

from faultlab._core.errors import InputError, RunError, system_cause
from faultlab._core.log import trace
from injector.daemon.status import Status, stored_status
from injector.daemon.words import headline, next_step
from injector.journal.reader import read_journal

SOCKET = "control.sock"
_LONGEST_ADDRESS = 100

Obey = Callable[[str], Awaitable[Status]]
"""Carries out a word. May raise `RunError`."""


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's address is far shorter than a path may be, so a long one goes by way of a descriptor."""
    if len(os.fsencode(folder / SOCKET)) <= _LONGEST_ADDRESS:
        yield str(folder / SOCKET)
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET}"
    finally:
        os.close(descriptor)


def _bind(server: socket.socket, folder: Path) -> None:
    (folder / SOCKET).unlink(missing_ok=True)
    # Linux creates the file with the socket's own mode. Elsewhere it is set before anyone can connect.
    with suppress(OSError):
        os.fchmod(server.fileno(), 0o600)
    with _address(folder) as address:
        server.bind(address)
    (folder / SOCKET).chmod(0o600)


@asynccontextmanager
async def answering(folder: Path, obey: Obey) -> AsyncIterator[None]:
    """The caller holds the folder's lock, so a socket that is already there is a dead controller's."""
    obeying: set[asyncio.Task[None]] = set()

    async def reply(word: str, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError):
            try:
                writer.write((await obey(word)).encode())
            except RunError as error:
                writer.write(json.dumps(str(error)).encode() + b"\n")
            await writer.drain()

    async def hear(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, ValueError, asyncio.CancelledError):
            word = (await asyncio.wait_for(reader.readline(), 10)).decode().strip()
            obeying.add(task := asyncio.create_task(reply(word, writer)))
            task.add_done_callback(obeying.discard)
            await task

    with socket.socket(socket.AF_UNIX) as listener:
        _bind(listener, folder)
        server = await asyncio.start_unix_server(hear, sock=listener)
        try:
            yield
        finally:
            with suppress(OSError):
                (folder / SOCKET).unlink()
            server.close()
            if obeying:
                await asyncio.wait(obeying, timeout=5)


def ask(folder: Path, word: str, timeout: float | None = None) -> Status | None:
    """None if no controller is at work in `folder`. Raises `TimeoutError` if it does not answer in time."""
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(timeout)
        try:
            with _address(folder) as address:
                client.connect(address)
        except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
            trace("%s: no controller listens", folder / SOCKET)
            return None
        except BlockingIOError:
            raise TimeoutError from None
        except PermissionError:
            raise InputError(f"{folder}: only the user who started this run can talk to it") from None
        except OSError as error:
            raise InputError(f"{folder / SOCKET}: {system_cause(error)}") from None
        line = b""
        with suppress(ConnectionError), client.makefile("rb") as replies:
            client.sendall(f"{word}\n".encode())
            trace("%s > %s", folder / SOCKET, word)
            line = replies.readline()
            trace("%s < %s", folder / SOCKET, line.decode(errors="replace"))
    if not line.endswith(b"\n"):
        if word == "status":
            return None
        raise RunError(f"the controller ended before it answered; run `faultlab recover {folder}`")
    if line.startswith(b'"'):
        raise RunError(json.loads(line))
    return Status.decode(line)


def tell(folder: Path, word: str) -> Status:
    if status := ask(folder, word):
        return status
    with read_journal(folder) as journal:
        status = stored_status(journal, time.time())
    problem = f"{folder}: no faultlab process controls this run; the run is {headline(status)}."
    raise InputError(f"{problem} {next_step(status, folder)}".strip())
