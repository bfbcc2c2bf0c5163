"""What every lab is made of. Each thing is recorded before it is made, so half a lab can be removed too."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from shlex import join

from faultlab._core.errors import InputError, RunError
from faultlab._core.lock import exclusive
from faultlab._core.log import trace

CONTROLLER = "controller"
"""The node that every lab has, in which `lab exec` runs its command."""
DEFAULT_PREFIX = "faultlab"
_NETNS = Path("/run/netns")
_PATIENCE = 60.0

# The lab's folder is under /run too, so it is carried over into the new one.
_PRIVATE_RUN = """set -e
cd "$1"
mount -t tmpfs -o mode=755 lab /run
mkdir "$1"
mount --no-canonicalize --bind . "$1"
cd /
echo $$ >"$2"
exec sleep infinity"""


def search_path() -> str:
    return f"{os.environ.get('PATH', os.defpath)}:/usr/local/sbin:/usr/sbin:/sbin"


def run(*command: str | Path, stdin: str = "") -> str:
    """The output of a command that must succeed."""
    words = list(map(str, command))
    environment = os.environ | {"PATH": search_path(), "LC_ALL": "C"}
    trace("lab > %s\n%s", join(words), stdin)
    try:
        done = subprocess.run(
            words, input=stdin, capture_output=True, text=True, env=environment, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise RunError(f"`{join(words)}` did not finish in {_PATIENCE:g} s") from None
    trace("lab < status %s\n%s%s", done.returncode, done.stdout, done.stderr)
    if done.returncode:
        raise RunError(f"`{join(words)}` failed: {(done.stderr or done.stdout).strip()}")
    return done.stdout


def program(name: str, package: str) -> str:
    """The full path of a program that the lab needs."""
    if not (path := shutil.which(name, path=search_path())):
        raise InputError(f"the lab needs {name}; on Debian it is in the package {package}")
    return path


def wait_until(condition: Callable[[], object], what: str, timeout: float = _PATIENCE) -> None:
    deadline, pause = time.monotonic() + timeout, 0.01
    while not condition():
        if time.monotonic() > deadline:
            raise RunError(f"timed out after {timeout:g} s while waiting for {what}")
        time.sleep(pause := min(pause * 1.5, 0.2))


class Node:
    """One machine of a lab: a network namespace, and perhaps a mount namespace."""

    def __init__(self, lab: "Lab", name: str) -> None:
        self.name, self.netns, self._folder = name, f"{lab.instance}-{name}", lab.folder
        self.anchor = lab.folder / f"{name}.anchor"
        """Names the process that keeps the node's mount namespace, if it has one."""

    def enter(self) -> list[str]:
        """The words that run a command inside the node."""
        if not self.anchor.exists():
            return ["ip", "netns", "exec", self.netns]
        pid = self.anchor.read_text().strip()
        if not self.holds(pid):
            raise RunError(f"{self.name} has died; take the lab down and up again")
        return ["nsenter", "--target", pid, "--net", "--mount", "env", "--chdir", os.getcwd()]

    def holds(self, pid: str) -> bool:
        with suppress(OSError):
            return os.path.samefile(f"/proc/{pid}/ns/net", _NETNS / self.netns)
        return False

    def run(self, *command: str | Path, stdin: str = "") -> str:
        return run(*self.enter(), *command, stdin=stdin)

    def ip(self, *lines: str) -> None:
        """Several `ip` commands in one process, such as "address add 10.0.0.1/24 dev eth0"."""
        run("ip", "-n", self.netns, "-batch", "-", stdin="\n".join(lines) + "\n")

    def sysctl(self, *settings: str) -> None:
        """Each is such as "net.ipv4.ip_forward=1"."""
        self.run("sysctl", "-qw", *settings)

    def start(self, *command: str | Path) -> None:
        """Start a program that stays in the foreground. Its output goes to the node's log."""
        words = ["setsid", "--fork", *self.enter(), *map(str, command)]
        with (self._folder / f"{self.name}.log").open("a") as log:
            quiet = {"PATH": search_path(), "LC_ALL": "C"}
            subprocess.run(
                words, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd="/", env=quiet, check=True
            )

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        """Like `wait_until`, but a failure shows the end of the node's log."""
        try:
            wait_until(condition, f"{what} on {self.name}")
        except RunError as error:
            log = (self._folder / f"{self.name}.log").read_text(errors="replace")
            raise RunError(f"{error}\n{log[-1000:]}".strip()) from None

    def await_ports(self, *ports: int) -> None:
        """Until its servers listen on all these TCP ports."""

        def listening() -> bool:
            sockets = self.run("ss", "-Hltn")
            return all(f":{port} " in sockets for port in ports)

        self.wait_until(listening, f"servers at the ports {' and '.join(map(str, ports))}")


class Lab:
    def __init__(self, name: str, prefix: str = DEFAULT_PREFIX) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_]{1,24}", prefix):
            raise InputError("a lab's prefix is up to 24 letters, digits and underscores")
        if os.geteuid() != 0:
            raise InputError("a lab is made of network namespaces, which need root; run this with sudo")
        self.name, self.instance = name, f"{prefix}-{name}"
        self.folder = Path(f"/run/faultlab-lab-{self.instance}")
        """For the lab's keys, configuration and logs. Others may pass through it, but not list it."""

    def node(self, name: str) -> Node:
        return Node(self, name)

    def nodes(self) -> list[Node]:
        return [self.node(path.stem) for path in sorted(self.folder.glob("*.node"))]

    def add_node(self, name: str, *, private_run: bool = False) -> Node:
        """With `private_run` it has a mount namespace of its own, in which /run starts empty."""
        node = self.node(name)
        if (_NETNS / node.netns).exists():
            raise InputError(f"the namespace {node.netns} is not this lab's; choose another --prefix")
        (self.folder / f"{name}.node").touch()
        run("ip", "netns", "add", node.netns)
        node.ip("link set lo up")
        if private_run:
            node.start("sh", "-c", _PRIVATE_RUN, "sh", self.folder, node.anchor)
            node.wait_until(lambda: node.anchor.exists() and node.anchor.read_text(), "a private /run")
        return node

    def link(self, one: Node, port: str, other: Node, other_port: str) -> None:
        """A cable between two nodes, with both ends up."""
        one.ip(f"link add name {port} up type veth peer name {other_port} netns {other.netns}")
        other.ip(f"link set dev {other_port} up")

    def own(self, path: Path) -> Path:
        """Have `down` remove a file or folder outside the lab's own. Call it before making that."""
        with (self.folder / "owned").open("a") as owned:
            print(path, file=owned)
        return path

    def export(self, **variables: str | Path) -> None:
        """Variables that `lab exec` sets, for the lab's playbooks."""
        text = json.dumps(self.environment() | {name: str(value) for name, value in variables.items()})
        (self.folder / "environment").write_text(text)

    def environment(self) -> dict[str, str]:
        path = self.folder / "environment"
        return json.loads(path.read_text()) if path.exists() else {}

    def running(self) -> bool:
        return (self.folder / "ready").exists()

    def up(self, build: Callable[[], None], change: Callable[[], None]) -> None:
        for name, package in (("ip", "iproute2"), ("nsenter", "util-linux"), ("sysctl", "procps")):
            program(name, package)
        with self._locked():
            if self.running():
                change()
                return
            self._empty()
            try:
                self.add_node(CONTROLLER)
                build()
                (self.folder / "ready").touch()
            except BaseException:
                self._empty()
                self.folder.rmdir()
                raise

    def down(self) -> None:
        with self._locked():
            self._empty()
            self.folder.rmdir()

    def _locked(self) -> AbstractContextManager[None]:
        self.folder.mkdir(exist_ok=True)
        self.folder.chmod(0o711)
        return exclusive(self.folder, f"another command is building or removing the {self.name} lab")

    def _empty(self) -> None:
        (self.folder / "ready").unlink(missing_ok=True)
        nodes = [node for node in self.nodes() if (_NETNS / node.netns).exists()]
        wait_until(lambda: not _kill_inside(nodes), "the lab's processes to end")
        for node in nodes:
            run("ip", "netns", "delete", node.netns)
        owned = self.folder / "owned"
        outside = owned.read_text().splitlines() if owned.exists() else []
        for path in [*map(Path, outside), *self.folder.iterdir()]:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)


def _kill_inside(nodes: list[Node]) -> bool:
    """Says whether there was any process left to kill."""
    others = (pid for pid in os.listdir("/proc") if pid.isdecimal() and int(pid) != os.getpid())
    inside = [int(pid) for pid in others if any(node.holds(pid) for node in nodes)]
    for pid in inside:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    return bool(inside)
