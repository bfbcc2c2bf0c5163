"""Breaking the guest with the real command, and judging the result with none of faultlab's code."""

import json
import re
import socket
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.faults.steps import Steps
from tests.guest.debian import ADDRESS
from tests.support import faultlab, wait_for
from tests.support.network import inside
from tests.support.runs import constant, query, started, write_playbook
from tests.support.state import NETWORK, comes_back, listed

PORTS = (7000, 7001)
GRACE = 10
"""Seconds. A repair starts a dozen programs or more, and the guest needs about 0.1 s for each."""
_STATE = f"""{NETWORK}
say process ps --ppid 2,$$ -p 2,$$ -N -o ni=,oomadj=,user=,comm=
say unit systemctl list-units --plain --no-legend --type service,socket,mount,target
say file find /etc /srv /tmp /root -printf '%p %M %u %s\\n'
say top ls -A / /run
say space df --block-size=16M --output=target,used / /run
"""
# What a login leaves, the claims that only `recover` gives up after a crash, and daemons that end when idle.
_PASSING = re.compile(
    r"^guest (top (faultlab|motd.dynamic)$|file /tmp/faultlab-\d+[ /]|unit user.slice)"
    r"|udev-worker|systemd-hostnam"
)


def state(guest):
    return Counter(line for line in listed("guest", guest.run(_STATE)) if not _PASSING.search(line))


def restored(guest):
    return comes_back(lambda: state(guest), patience=60)


def start_witness(guest):
    if ask(guest, timeout=3):
        return
    guest.write("/srv/witness.py", Path(__file__).with_name("witness.py").read_text())
    unit = f"[Service]\nExecStart=python3 -IS /srv/witness.py {' '.join(map(str, PORTS))}\n"
    guest.write("/run/systemd/system/witness.service", unit)
    # Starting a user's slice at each login would take longer than an SSH client waits.
    guest.run("systemctl start witness; loginctl enable-linger root; systemctl start user@0")
    wait_for(lambda: ask(guest), "the witness")


def udp(guest, address, port=0):
    with inside(guest.outside):
        sock = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
    sock.bind((address, port))
    return sock


def ask(
    guest, function="echo", argument=True, timeout=10, *, by="10.6.0.1", to=ADDRESS, back=None, port=PORTS[0]
):
    """The witness's answer, or None. The request goes from `by` to `to`, and the answer goes to `back`."""
    with udp(guest, by) as sender, udp(guest, back or by) as receiver, suppress(OSError):
        receiver.settimeout(timeout)
        sender.sendto(json.dumps([function, argument, *receiver.getsockname()[:2]]).encode(), (to, port))
        return json.loads(receiver.recv(4096))
    return None


def playbook(guest, folder, faults, seconds=60, host=None):
    """All the faults go in at once, one time, for so many seconds."""
    return write_playbook(
        folder,
        hosts={"guest": host or guest.host()},
        components={
            name: constant(15, seconds, {"host": "guest", "timeout": "3min", **fault})
            for name, fault in faults.items()
        },
        system=" and ".join(faults),
        stop={"faults": len(faults)},
        limits={"grace": f"{GRACE}s"},
    )


@contextmanager
def broken(guest, folder, faults, shows, killed, seconds=60, host=None, late=GRACE):
    """Runs the block once `shows()` is true. It must stay true until the repair is due, and no longer.

    With `killed`, the controller gets SIGKILL before the block, and the guest must be whole before `recover`.
    """
    path, out, log = playbook(guest, folder, faults, seconds, host), folder / "run", folder / "log"
    prefix = guest.outside.enter()

    def showing():
        assert run.poll() is None, log.read_text()
        time.sleep(0.5)
        return query(out, "SELECT 1 FROM faults") and shows()

    assert not shows()
    with restored(guest), started("run", path, "--out", out, log=log, prefix=prefix) as run:
        wait_for(showing, "the fault to show", 400)
        if killed:
            run.kill()
        yield
        ((due,),) = query(out, "SELECT min(due_up) FROM faults")
        assert time.time() < due, "the fault was too short for what the test measures"
        last_seen, looks = 0, {}
        while (asked := time.time()) < min(due + late + 1, max(due, last_seen) + 8):
            looks[round(asked - due, 1)] = seen = shows()
            last_seen = asked if seen else last_seen
            time.sleep(0.5)
        print(f"the fault last showed {last_seen - due:+.1f} s from its planned repair")
        assert due - 5 < last_seen < due + late and not shows(), (looks, log.read_text())
        assert run.wait(300) == (-9 if killed else 0), log.read_text()
    if killed:
        faultlab("recover", out, prefix=prefix)
    assert query(out, "SELECT outcome, detail FROM faults WHERE applied") == [("repaired", "")] * len(faults)
    assert guest.attempt("find /run/faultlab /tmp/faultlab-* /var/lib/leases -mindepth 1").stdout == ""


class GuestSteps(Steps):
    """A fault's commands, run one at a time in the guest."""

    def __init__(self, guest, folder, fault):
        super().__init__(folder, fault)
        self._guest, self._state = guest, f"/run/steps/{folder.name}"

    def attempt(self, step, before=""):
        variables = f"FAULTLAB_STATE={self._state} FAULTLAB_PEER=10.6.0.1; mkdir -p $FAULTLAB_STATE\n"
        return self._guest.attempt("sh", variables + before + (getattr(self.commands, step) or "true"))
