"""The whole state of some network namespaces, read with none of faultlab's code.

    with broken_and_restored([node.netns], serving, folders=[tmp_path / "etc"]):
        faultlab("run", ...)

Whatever runs in a namespace counts as its process, so `serving` should have ended its own when it returns.
"""

import hashlib
import os
import re
import stat
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event

import psutil

from tests.support import require, wait_for

NETWORK = """set -e
say() { echo "= $1"; shift; "$@"; }
say link ip -o link
say address ip -o address
say nexthop ip -o nexthop
for family in -4 -6; do
    say route ip -o $family route show table all
    say rule ip -o $family rule
    say neighbour ip -o $family neigh show nud permanent
    say proxy ip -o $family neigh show proxy
done
say qdisc tc qdisc
say nftables nft --stateless list ruleset
! grep -qs . /proc/net/ip_tables_names || say iptables iptables-legacy-save
! grep -qs . /proc/net/ip6_tables_names || say iptables ip6tables-legacy-save
"""
# Countdowns, counters and comments, and the numbers that the kernel gives to links.
_PASSING = re.compile(r"\d+(?=sec)|\[\d+:\d+\]|^#.*|^\d+: |@if\d+|refcnt \d+|\\")


def network(netns):
    command = ["ip", "netns", "exec", netns, "sh", "-c", NETWORK]
    return listed(netns, subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout)


def listed(place, output):
    """One line for each thing that a script such as `NETWORK` printed."""
    for line in output.splitlines():
        if line.startswith("= "):
            what = line[2:]
        elif words := _PASSING.sub("", line).split():
            yield f"{place} {what} {' '.join(words)}"


def processes_in(netns):
    inode, found = os.stat(f"/run/netns/{netns}").st_ino, []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid != os.getpid() and os.stat(f"/proc/{pid}/ns/net").st_ino == inode:
                found.append(psutil.Process(pid))
    return found


def processes(netns):
    """All but the ids, which a restart changes."""
    for process in processes_in(netns):
        with suppress(OSError, psutil.Error, KeyError):
            status = dict(re.findall(r"(\w+):\t*(.*)", Path(f"/proc/{process.pid}/status").read_text()))
            yield (
                f"{netns} process {' '.join(process.cmdline()).strip()!r}"
                f" {'stopped' if status['State'][0] in 'Tt' else 'running'}"
                f" user {tuple(process.uids())} group {tuple(process.gids())} {status['Groups'].split()}"
                f" in {process.cwd()} umask {status['Umask']}"
                f" ignoring {int(status['SigIgn'], 16) & 0x7FFFFFFF:x}"
            )


def _content(path):
    """A log may grow, and a pid file must name the same program."""
    if path.suffix == ".log":
        return ""
    if path.suffix == ".pid":
        with suppress(ValueError, IndexError, psutil.Error):
            return f"names {psutil.Process(int(path.read_text().split()[0])).name()}"
        return "names nothing"
    return hashlib.sha256(path.read_bytes()).hexdigest()[:12]


def files(folder):
    for path in (Path(folder), *Path(folder).rglob("*")):
        with suppress(FileNotFoundError):
            about = path.lstat()
            content = _content(path) if stat.S_ISREG(about.st_mode) else ""
            yield f"file {path} {stat.filemode(about.st_mode)} {about.st_uid}:{about.st_gid} {content}"


def snapshot(namespaces, folders=(), ignore=None):
    """One line for each thing. Lines in which the pattern `ignore` is found are left out."""
    require("ip", "tc", "nft", root=True)
    lines = [line for netns in namespaces for read in (processes, network) for line in read(netns)]
    lines += [line for folder in folders for line in files(folder)]
    return Counter(line for line in lines if not (ignore and re.search(ignore, line)))


def differences(before, after):
    lost, new = before - after, after - before
    return sorted([f"lost: {x}" for x in lost.elements()] + [f"new: {x}" for x in new.elements()])


def restored(namespaces, folders=(), ignore=None, patience=30):
    return comes_back(lambda: snapshot(namespaces, folders, ignore), patience)


@contextmanager
def comes_back(read, patience):
    """The state must come back, within `patience` seconds of the block's end, to what it was at its start."""
    before = None

    def steady():
        nonlocal before
        time.sleep(0.2)
        earlier, before = before, read()
        return earlier == before and not any(" tentative" in line for line in before)

    wait_for(steady, "a steady state to compare with", max(patience, 60))
    yield
    deadline = time.monotonic() + patience
    while changed := differences(before, read()):
        if time.monotonic() > deadline:
            raise AssertionError("the state is not as it was:\n" + "\n".join(changed))
        time.sleep(0.2)


@contextmanager
def interrupted(serving, every=0.05):
    """`serving()`, which a thread calls, must be true before the block, false within it, and true after."""
    over = Event()

    def goes_down():
        while not over.wait(every):
            if not serving():
                return True
        return False

    wait_for(serving, "the service to be up at first")
    with ThreadPoolExecutor(1) as pool:
        went_down = pool.submit(goes_down)
        try:
            yield
        finally:
            over.set()
    assert went_down.result(), "the service never went down"
    wait_for(serving, "the service to come back")


@contextmanager
def broken_and_restored(namespaces, serving, folders=(), ignore=None, patience=30):
    wait_for(serving, "the service to be up at first")
    with restored(namespaces, folders, ignore, patience), interrupted(serving):
        yield
