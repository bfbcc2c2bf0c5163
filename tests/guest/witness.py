"""A service in the guest, through which a test outside sees what a fault does. It runs on Python alone.

The arguments are UDP ports. A request is a datagram of JSON: [function, argument, address, port].
The answer goes to that address and port, so a request and its answer can take different paths.
"""

import json
import os
import select
import socket
import sys
import tempfile
import time
from contextlib import suppress


def echo(text):
    return text


def cpu_share(seconds):
    """The share of the CPU that this process gets when it wants all of it."""
    began, used = time.monotonic(), time.process_time()
    while time.monotonic() < began + seconds:
        pass
    return (time.process_time() - used) / (time.monotonic() - began)


def busy_processes(_):
    with open("/proc/loadavg") as line:
        return int(line.read().split()[3].split("/")[0])


def available_mib(_):
    with open("/proc/meminfo") as lines:
        return next(int(line.split()[1]) for line in lines if line.startswith("MemAvailable")) / 1024


def hold(mib):
    global held
    held = b"x" * (mib * 2**20)
    return True


def can_write(folder):
    with suppress(OSError), tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        return os.write(file.fileno(), bytes(65536)) == 65536
    return False


sockets = [socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) for _ in sys.argv[1:]]
for sock, port in zip(sockets, sys.argv[1:], strict=True):
    sock.bind(("::", int(port)))
while True:
    for sock in select.select(sockets, [], [])[0]:
        function, argument, address, port = json.loads(sock.recv(4096))
        answer = json.dumps(globals()[function](argument)).encode()
        with suppress(OSError):
            sock.sendto(answer, (address if ":" in address else f"::ffff:{address}", port))
