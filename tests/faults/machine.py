"""A stand-alone machine for real daemons: its own network, /run, control groups and state folders."""

import os
from contextlib import contextmanager
from pathlib import Path

from injector.lab.base import Lab, run
from tests.lab.cloudlab import unique_prefix
from tests.support import lacking, require, wait_for

_JOIN = 'echo $$ >"$0/cgroup.procs" && exec "$@"'
_SET_UP = """set -e
mount -t cgroup2 none /sys/fs/cgroup
echo $$ >/sys/fs/cgroup/shell/cgroup.procs
for folder; do [ ! -d "$folder" ] || mount -t tmpfs none "$folder"; done
echo $$ >/run/machine
exec sleep infinity"""


def _detach(*command):
    run("sh", "-c", 'setsid -f "$@" </dev/null >/dev/null 2>&1', "sh", *command)


class Machine:
    def __init__(self, node, group):
        self.node = node
        pid = wait_for(lambda: node.run("sh", "-c", "cat /run/machine || true").strip(), "the machine")
        self.prefix = ["sh", "-c", _JOIN, str(group / "shell"), "nsenter", "-t", pid, "-m", "-n", "-C"]

    def run(self, *command, stdin=""):
        return run(*self.prefix, *command, stdin=stdin).strip()

    def write(self, path, text):
        self.run("sh", "-c", 'mkdir -p "${0%/*}" && cat >"$0"', path, stdin=text)

    def start(self, *command):
        _detach(*self.prefix, *command)


@contextmanager
def machine(*emptied):
    """The folders in `emptied` start empty there, so that nothing of this machine's is read or changed."""
    require("ip", "unshare", root=True)
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    if not (roots := [mount[1] for mount in mounts if mount[2] == "cgroup2"]):
        lacking("needs cgroup2")
    lab = Lab("machine", unique_prefix())
    group = Path(roots[0], lab.instance)
    (group / "shell").mkdir(parents=True)
    try:
        lab.up(lambda: lab.add_node("box", private_run=True), lambda: None)
        node = lab.node("box")
        boot = ["sh", "-c", _JOIN, group, *node.enter(), "unshare", "-C", "sh", "-c", _SET_UP, "sh", *emptied]
        _detach(*boot)
        yield Machine(node, group)
    finally:
        (group / "cgroup.kill").write_text("1")
        lab.down()
        wait_for(lambda: "populated 0" in (group / "cgroup.events").read_text(), "the machine to stop")
        for folder, _, _ in os.walk(group, topdown=False):
            os.rmdir(folder)
