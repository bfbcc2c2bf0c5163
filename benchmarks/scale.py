"""One schedule for 1,000 components, spread over 100 hosts and then over 500.

Each host is a network namespace with its own sshd. They share the controller's cores.
"""

import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median, quantiles

import psutil

from injector.cli.common.output import print_table
from injector.lab.base import CONTROLLER, Lab, program
from tests.support import wait_for
from tests.support.runs import query, started, write_playbook
from tests.support.sshd import make_key

SIZES, COMPONENTS, SECONDS, RATE = (100, 500), 1000, 60, 100
# Both ends of every cable have one hardware address and no ARP, whose table the whole machine shares.
_END = "address 02:00:00:00:00:01 arp off"


def address(host: int) -> str:
    return f"10.77.{host // 250}.{host % 250 + 1}"


@contextmanager
def many_hosts(count: int) -> Iterator[Lab]:
    lab = Lab("scale", f"b{os.getpid()}")

    def build() -> None:
        folder, controller = lab.folder, lab.node(CONTROLLER)
        os.makedirs("/run/sshd", exist_ok=True)
        (folder / "known_hosts").write_text(f"* {make_key(folder / 'host_key')}")
        make_key(folder / "key")
        (folder / "sshd_config").write_text(
            f"HostKey {folder}/host_key\nAuthorizedKeysFile {folder}/key.pub\nPidFile none\n"
            f"StrictModes no\nUsePAM no\nSetEnv HOME={folder}\n"
        )
        for host in range(count):
            node = lab.add_node(f"h{host}")
            controller.ip(
                f"link add name h{host} {_END} type veth peer name eth0 netns {node.netns}",
                f"link set h{host} addrgenmode none up",
                f"address add 10.78.0.1 peer {address(host)} dev h{host}",
            )
            node.ip(
                f"link set eth0 {_END} addrgenmode none up",
                f"address add {address(host)} peer 10.78.0.1 dev eth0",
            )
            node.start(program("sshd", "openssh-server"), "-D", "-e", "-f", folder / "sshd_config")
        controller.start(sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", "/run/sshd", "8000")
        controller.await_ports(8000)
        node.await_ports(22)

    lab.up(build, build)
    try:
        yield lab
    finally:
        lab.down()


def playbook(lab: Lab, folder: Path, hosts: int) -> Path:
    """The faults' own commands keep a record, by which the journal is judged."""
    each, cycle = COMPONENTS // hosts, 2 * COMPONENTS / RATE

    def component(host: int) -> dict[str, object]:
        flag, seen = f"{folder}/flag{host}-{{index}}", f">>{folder}/seen"
        fault = {"kind": "command", "host": f"h{host}", "is_down": f"test -s {flag}"}
        fault |= {"down": f"echo >{flag}; echo down {seen}", "up": f"true >{flag}; echo up {seen}"}
        return {"count": each, "ttf": f"{cycle - 0.5}s", "ttr": "0.5s", "fault": fault}

    login = {"key": f"{lab.folder}/key", "known_hosts": f"{lab.folder}/known_hosts"}
    return write_playbook(
        folder,
        hosts={
            f"h{i}": login | {"ssh": f"root@{address(i)}", "state_dir": f"{folder}/state{i}"}
            for i in range(hosts)
        },
        components={f"c{i}-": component(i) for i in range(hosts)},
        system=" and ".join(f"at_least(1, c{i}-)" for i in range(hosts)),
        probes={
            f"p{i}": {"kind": "http", "url": "http://127.0.0.1:8000/", "every": "500ms"} for i in range(10)
        },
        stop={"after": f"{SECONDS}s"},
    )


def measure(lab: Lab, hosts: int) -> dict[str, float]:
    (folder := lab.folder / f"with{hosts}").mkdir()
    out, log, path, began = folder / "run", folder / "log", playbook(lab, folder, hosts), time.monotonic()
    prefix = ["prlimit", "--nofile=1024:", *lab.node(CONTROLLER).enter()]
    with started("run", path, "--out", out, log=log, prefix=prefix) as run:
        wait_for(lambda: run.poll() is not None or query(out, "SELECT 1 FROM watches"), timeout=900)
        assert run.poll() is None, log.read_text()[-2000:]
        ready, controller = time.monotonic() - began, psutil.Process(run.pid)
        controller.cpu_percent(), psutil.cpu_percent()
        time.sleep(SECONDS - 2)
        own, machine, memory = controller.cpu_percent(), psutil.cpu_percent(), controller.memory_info().rss
        _, status, usage = os.wait4(run.pid, 0)
    assert status == 0, log.read_text()[-2000:]
    late = [s for (s,) in query(out, "SELECT applied - due_down FROM faults WHERE applied")]
    ((lost,),) = query(out, "SELECT sum(outcome IN ('missed', 'failed')) FROM faults")
    seen = Counter((folder / "seen").read_text().split())
    assert seen == {"down": len(late), "up": len(late)}, f"the hosts saw {seen}, of {len(late)} faults"
    return {
        "faults missed or failed": lost,
        "events a second": seen.total() / SECONDS,
        "median lateness, ms": median(late) * 1e3,
        "99th percentile, ms": quantiles(late, n=100)[-1] * 1e3,
        "start-up and preflight, s": ready,
        "controller's memory while running, MB": memory / 1e6,
        "its peak, with the report, MB": usage.ru_maxrss * 1024 / 1e6,
        "controller's CPU, % of a core": own,
        "whole machine's CPU, %": machine,
    }


def main() -> None:
    with many_hosts(max(SIZES)) as lab:
        few, many = (measure(lab, hosts) for hosts in SIZES)
    rows = [(k, f"{few[k]:.1f}", f"{many[k]:.1f}", f"{many[k] / few[k]:.2f}" if few[k] else "") for k in few]
    print_table([("", *(f"{hosts} hosts" for hosts in SIZES), "ratio"), *rows])
