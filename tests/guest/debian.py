"""A whole Debian machine under QEMU's emulation, wired to a network namespace of its own.

| In the guest | Its addresses       | The other end, in `guest.outside` |
| eth0         | 10.6.0.2, fd06:0::2 | tap0: 10.6.0.1 (the default route), fd06:0::1 |
| eth1         | 10.6.1.2, fd06:1::2 | tap1: 10.6.1.1, fd06:1::1 |
| eth2, eth3   | none                | frames in UDP, to the ports `TRUNKS` on loopback |

Run faultlab with `prefix=guest.outside.enter()`. The guest's disk keeps its changes until QEMU ends.
"""

import base64
import json
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from injector.lab.base import CONTROLLER, Lab, run
from tests.guest.image import image
from tests.lab.cloudlab import unique_prefix
from tests.support import require, wait_for
from tests.support.network import inside

ADDRESS, SECOND_ADDRESS = "10.6.0.2", "10.6.1.2"
TRUNKS = (7002, 7003)
BOOT_TIME = 600
# With norandmaps, QEMU translates the code of a library once, and not again for each process.
_KERNEL_OPTIONS = (
    "root=/dev/vda rootfstype=ext4 rootwait rw console=ttyS0 quiet panic=1 net.ifnames=0 norandmaps nokaslr "
    "mitigations=off tsc=reliable no_timer_check cryptomgr.notests init_on_alloc=0 audit=0 lsm=capability "
    "systemd.show_status=no systemd.default_timeout_start_sec=600"
)


class Channel:
    """Requests in JSON to QEMU's monitor or to its agent in the guest. Neither uses the guest's network."""

    def __init__(self, path, opening):
        self._path, self._opening, self._ids, self._lock = path, opening, count(), threading.Lock()

    def ask(self, command, arguments=None, timeout=60):
        with self._lock, socket.socket(socket.AF_UNIX) as line:
            line.settimeout(timeout)
            line.connect(str(self._path))
            request = {"execute": command, "arguments": arguments or {}, "id": next(self._ids)}
            line.sendall(self._opening + json.dumps(request).encode() + b"\n")
            for text in line.makefile("rb"):
                # Events, and answers to requests that were given up, are skipped.
                with suppress(ValueError):
                    if (answer := json.loads(text)).get("id") == request["id"]:
                        assert "return" in answer, answer
                        return answer["return"]
        raise ConnectionError(f"{self._path} closed")


class Guest:
    def __init__(self, outside, folder, built):
        self.outside, self.folder, self._key = outside, folder, built / "key"
        self.monitor = Channel(folder / "monitor", b'{"execute": "qmp_capabilities"}\n')
        # The byte 0xFF makes the agent drop half a request.
        self._agent = Channel(folder / "agent", b"\xff")
        (folder / "known_hosts").write_text(f"* {(built / 'host_key.pub').read_text()}")

    def host(self, address=ADDRESS, **more):
        """Its entry under a playbook's `hosts`."""
        files = {"key": str(self._key), "known_hosts": str(self.folder / "known_hosts")}
        return {"ssh": f"root@{address}", **files, "timeout": "60s", **more}

    def attempt(self, script, stdin="", timeout=300):
        """Runs a shell script as root, through the agent. It ends when its output is closed."""
        data = stdin.encode() if isinstance(stdin, str) else stdin
        request = {"path": "/bin/sh", "arg": ["-c", script], "capture-output": True}
        request |= {"input-data": base64.b64encode(data).decode()} if data else {}
        started = self._agent.ask("guest-exec", request, timeout)
        deadline, pause = time.monotonic() + timeout, 0.03
        while not (ended := self._agent.ask("guest-exec-status", started, timeout))["exited"]:
            assert time.monotonic() < deadline, f"the guest did not finish: {script}"
            time.sleep(pause := min(pause * 1.3, 1))
        out, err = (base64.b64decode(ended.get(f"{name}-data", "")).decode() for name in ("out", "err"))
        return subprocess.CompletedProcess(script, ended.get("exitcode", -ended.get("signal", 0)), out, err)

    def run(self, script, stdin="", timeout=300):
        """The output of a script in which every command must succeed."""
        done = self.attempt(f"set -e\n{script}", stdin, timeout)
        assert done.returncode == 0, f"exit {done.returncode}: {script}\n{done.stdout}{done.stderr}"
        return done.stdout.strip()

    def write(self, path, content):
        self.run(f'mkdir -p "$(dirname {path})"; cat >{path}', content)

    def boot_id(self):
        return self.run("cat /proc/sys/kernel/random/boot_id")

    def console(self):
        return (self.folder / "console").read_text(errors="replace")

    def reset(self):
        """Presses the reset button. What the guest has not synced is lost."""
        self.monitor.ask("system_reset")

    def answers(self, address=ADDRESS, timeout=2):
        """Whether its SSH server greets a client outside."""
        with (
            inside(self.outside),
            suppress(OSError),
            socket.create_connection((address, 22), timeout) as line,
        ):
            return line.recv(4) == b"SSH-"
        return False

    def wait_for_ssh(self, address=ADDRESS):
        """Returns the time of the first greeting, once the agent answers too."""
        deadline = time.monotonic() + BOOT_TIME
        while not self.answers(address, timeout=5):
            assert time.monotonic() < deadline, f"the guest's SSH does not answer\n{self.console()[-3000:]}"
            time.sleep(0.25)
        greeted = time.time()
        wait_for(self._agent_answers, "the guest's agent", BOOT_TIME)
        return greeted

    def _agent_answers(self):
        with suppress(TimeoutError):
            return self._agent.ask("guest-ping", timeout=2) == {}


def _qemu(built, folder, memory, disks):
    # numpy needs a newer processor than QEMU's default. QEMU 7.2's NVMe disk may hang after a reset.
    words = f"""qemu-system-x86_64 -accel tcg -machine q35,smm=off,sata=off,smbus=off -cpu Nehalem -m {memory}
        -nodefaults -display none -serial file:{folder}/console -qmp unix:{folder}/monitor,server=on,wait=off
        -drive file={built}/disk,format=raw,if=virtio,snapshot=on -initrd {built}/initrd
        -chardev socket,id=agent,path={folder}/agent,server=on,wait=off -device virtio-serial,max_ports=2
        -device virtserialport,chardev=agent,name=org.qemu.guest_agent.0 -kernel {built}/vmlinuz""".split()
    cables = [f"tap,ifname=tap{n},script=no,downscript=no" for n in (0, 1)]
    cables += [f"socket,udp=127.0.0.1:{port},localaddr=127.0.0.1:{port + 100}" for port in TRUNKS]
    for n, cable in enumerate(cables):
        words += ["-netdev", f"{cable},id=n{n}", "-device", f"virtio-net-pci,netdev=n{n},romfile="]
    for disk in disks:
        words += ["-drive", f"file={disk},format=raw,if=virtio,cache=unsafe"]
    return [*words, "-append", _KERNEL_OPTIONS]


@contextmanager
def debian(memory=512, folders=None):
    """`memory` is in MiB. `folders` maps paths in the guest to folders here; each becomes a 2 GiB disk."""
    require("qemu-system-x86_64", "ip", root=True)
    built, lab, folders = image(), Lab("guest", unique_prefix()), folders or {}
    outside = lab.node(CONTROLLER)

    def wire():
        for n in (0, 1):
            outside.ip(f"tuntap add tap{n} mode tap", f"link set tap{n} up")
            outside.ip(
                f"address add 10.6.{n}.1/24 dev tap{n}", f"address add fd06:{n}::1/64 dev tap{n} nodad"
            )

    with tempfile.TemporaryDirectory(prefix="faultlab-guest-") as scratch:
        disks = [Path(scratch, f"vd{letter}") for letter, _ in zip("bcdef", folders, strict=False)]
        for disk, source in zip(disks, folders.values(), strict=True):
            run("mke2fs", "-q", "-t", "ext4", "-d", source, disk, "2G")
        lab.up(wire, wire)
        try:
            guest = Guest(outside, Path(scratch), built)
            outside.start(*_qemu(built, scratch, memory, disks))
            outside.wait_until((guest.folder / "console").exists, "QEMU")
            guest.wait_for_ssh()
            for disk, path in zip(disks, folders, strict=True):
                guest.run(
                    f"echo /dev/{disk.name} {path} ext4 >>/etc/fstab; mkdir -p {path}; mount {path}; sync"
                )
            yield guest
        finally:
            lab.down()
