"""Things to break, each with a record of its downs and ups that faultlab did not make.

Each has `fault`, `is_down()`, and `seen()`: a list of ("down" or "up", the time if it is known).
"""

import os
import signal
import subprocess
from collections import Counter
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

from tests.support import wait_for
from tests.support.runs import flag_fault
from tests.support.state import differences, network


def _lines(record):
    record.touch()
    return lambda: [(word, float(at)) for word, at in map(str.split, record.read_text().splitlines())]


def flag(path, host):
    """The fault's own commands write the record."""
    fault, record = flag_fault(path, host=host), path.with_suffix(".seen")
    fault["down"] = f"echo down $(date +%s.%N) >>{record}; {fault['down']}"
    fault["up"] = f"if {fault['is_down']}; then {fault['up']}; echo up $(date +%s.%N) >>{record}; fi"
    return SimpleNamespace(fault=fault, is_down=path.exists, seen=_lines(record))


@contextmanager
def process(path, host):
    """A master and its worker hold a lock, so each new life can tell whether both of the last are gone."""
    pidfile, record = path.with_suffix(".pid"), path.with_suffix(".seen")
    start = (
        f"exec 9>{path}.lock; flock -n 9 && echo down nan >>{record}; echo up $(date +%s.%N) >>{record}; "
        f"sleep 900 & echo $$ >>{path}.lives; echo $$ >{pidfile}; exec sleep 901"
    )

    def is_ours(pid):
        with suppress(OSError):
            return os.path.samefile(f"/proc/{pid}/fd/9", f"{path}.lock")
        return False

    def lives():
        return Path(f"{path}.lives").read_text().split()

    first = subprocess.Popen(["sh", "-c", start], start_new_session=True, stderr=subprocess.DEVNULL)
    try:
        wait_for(lambda: pidfile.exists() and pidfile.read_text(), "the process")
        record.unlink()
        fault = {"kind": "process", "host": host, "pidfile": str(pidfile), "start": start}
        yield SimpleNamespace(fault=fault, is_down=lambda: not is_ours(lives()[-1]), seen=_lines(record))
    finally:
        for pid in filter(is_ours, lives()):
            os.killpg(int(pid), signal.SIGKILL)
        first.wait()


_LINK = """link add name cut type veth peer name other
link set cut addrgenmode none up
link set other addrgenmode none up
address add 10.9.0.1/24 dev cut
address add 2001:db8::1/64 dev cut nodad
route add 10.88.0.0/16 via 10.9.0.2 metric 7
route add 2001:db8:88::/48 via 2001:db8::2
"""


@contextmanager
def interface(path, host, netns):
    """The kernel reports each change to `ip monitor`. `changed()` lists what is not as at first."""
    record = path.with_suffix(".seen")

    def ip(*words, **options):
        subprocess.run(["ip", *words], check=True, text=True, **options)

    def listening():
        ip("-n", netns, "link", "set", "lo", "alias", "watched", "up")
        return record.read_text()

    def seen():
        changes = [("up", 0.0)]
        for stamp, _, name, flags, *_ in map(str.split, record.read_text().splitlines()):
            word = "up" if "UP" in flags.strip("<>").split(",") else "down"
            if name.startswith("cut@") and word != changes[-1][0]:
                changes.append((word, datetime.fromisoformat(stamp.strip("[]")).timestamp()))
        return changes[1:]

    ip("netns", "add", netns)
    ip("-n", netns, "-batch", "-", input=_LINK)
    with record.open("w") as file:
        command = ["ip", "netns", "exec", netns, "ip", "-o", "-ts", "monitor", "link"]
        monitor = subprocess.Popen(command, stdout=file)
    try:
        wait_for(listening, "ip monitor")
        about = Path(f"/proc/{monitor.pid}/root/sys/class/net")
        wait_for(lambda: all((about / end / "operstate").read_text() == "up\n" for end in ("cut", "other")))
        # The kernel adds this route a moment after the address.
        wait_for(lambda: any(" local 2001:db8::1 " in line for line in network(netns)))
        before = Counter(network(netns))
        yield SimpleNamespace(
            fault={"kind": "interface", "host": host, "name": "cut"},
            is_down=lambda: not int((about / "cut/flags").read_text(), 16) & 1,
            seen=seen,
            changed=lambda: differences(before, Counter(network(netns))),
        )
    finally:
        monitor.kill()
        monitor.wait()
        ip("netns", "delete", netns)
