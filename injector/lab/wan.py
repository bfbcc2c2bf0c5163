"""A branch and a hub router on FRR, with eBGP over a main and a backup link.

controller --- branch ---- main ------ hub 10.78.9.1
10.78.0.2             ---- backup ----  |  10.78.4.1: snmpd, on a cable of its own to the controller
                      ---- load -------'   which carries only the extra BFD sessions
"""

import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import click

from faultlab._core.errors import InputError, RunError
from injector.lab.base import CONTROLLER, Lab, Node, program, run

CPU_OID = ".1.3.6.1.4.1.8072.9999.9999.1.0"  # in the subtree that net-snmp keeps for experiments
_MOST_SESSIONS = 10_000  # Twice this would be more than the source ports that BFD may use.
_FRR = Path("/usr/lib/frr")
_LINKS = {"main": 1, "backup": 2, "load": 3}
_ENDS = {"branch": 1, "hub": 2}
_ROUTER = """\
bfd
 profile fast
  detect-multiplier 4
  transmit-interval 100
  receive-interval 100
 exit
exit
ip prefix-list own permit {network}
router bgp 6500{here}
 bgp router-id 10.78.1.{here}
 no bgp ebgp-requires-policy
 timers bgp 1 3
 neighbor 10.78.1.{there} remote-as 6500{there}
 neighbor 10.78.2.{there} remote-as 6500{there}
 neighbor 10.78.1.{there} timers connect 1
 neighbor 10.78.2.{there} timers connect 1
 address-family ipv4 unicast
  network {network}
  neighbor 10.78.1.{there} weight 100
  neighbor 10.78.1.{there} prefix-list own out
  neighbor 10.78.2.{there} prefix-list own out
"""
_SNMPD = """\
agentAddress udp:10.78.4.1:161
rocommunity lab 10.78.4.0/24
dontLogTCPWrappersConnects yes
pass_persist {oid} /bin/sh {tool} agent
"""

OPTIONS = [
    click.Option(
        ["--bfd/--no-bfd"], default=True, show_default=True, help="BFD at 100 ms × 4 on both links."
    ),
    click.Option(
        ["--sessions"], type=click.IntRange(0, _MOST_SESSIONS), default=0, help="Extra BFD sessions."
    ),
]


def build(lab: Lab, bfd: bool, sessions: int) -> None:
    """A branch and a hub router on FRR, with main and backup eBGP links, and snmpd on the hub.

    On a lab that is running, this changes BFD and the number of sessions.
    """
    program("vtysh", "frr")
    snmpd = program("snmpd", "snmpd")
    if not (_FRR / "bfdd").exists():
        raise InputError(f"the lab needs FRR's daemons in {_FRR}; on Debian they are in the package frr")
    branch, hub = _wire(lab)
    _write_tool(lab, branch, hub)
    for router, network in ((branch, "10.78.0.0/24"), (hub, "10.78.9.1/32")):
        _start_frr(lab, router)
        here = _ENDS[router.name]
        _configure(lab, router, _ROUTER.format(network=network, here=here, there=3 - here))
    (config := lab.folder / "snmpd.conf").write_text(_SNMPD.format(oid=CPU_OID, tool=_tool(lab)))
    run("sh", _tool(lab), "cpu")  # The first request needs one before it.
    own_files = ["env", "MIBS=", f"SNMP_PERSISTENT_DIR={lab.folder / 'snmp'}"]
    hub.start(*own_files, snmpd, "-f", "-Le", "-C", "-c", config, "-I", "-smux")
    hub.wait_until(lambda: ":161 " in hub.run("ss", "-Hlun"), "snmpd")
    change(lab, bfd, sessions)


def change(lab: Lab, bfd: bool, sessions: int) -> None:
    for name, here in _ENDS.items():
        line = " neighbor {} bfd profile fast" if bfd else " no neighbor {} bfd"
        lines = [line.format(f"10.78.{link}.{3 - here}") for link in (1, 2)]
        _configure(lab, lab.node(name), "\n".join([f"router bgp 6500{here}", *lines, ""]))
    # FRR commits sessions one by one, which for thousands takes longer than any other command may.
    if subprocess.run(["sh", _tool(lab), "standing", str(sessions)], stdout=subprocess.DEVNULL).returncode:
        raise RunError(f"FRR would not take {sessions:,} BFD sessions")

    def healthy() -> bool:
        with suppress(RunError):
            run("sh", _tool(lab), "healthy", "bfd" if bfd else "no-bfd")
            return True
        return False

    lab.node("hub").wait_until(healthy, "BGP and BFD")


def _wire(lab: Lab) -> tuple[Node, Node]:
    controller, branch, hub = lab.node(CONTROLLER), lab.add_node("branch"), lab.add_node("hub")
    for router in (branch, hub):
        # During a failover the two directions take different links for a moment.
        router.sysctl(
            "net.ipv4.ip_forward=1", "net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.default.rp_filter=0"
        )
    lab.link(controller, "eth0", branch, "lan")
    lab.link(controller, "manage", hub, "manage")
    for link in _LINKS:
        lab.link(branch, link, hub, link)
    for router, own, other in ((branch, 82, 80), (hub, 80, 82)):
        here = _ENDS[router.name]
        router.ip(
            *(f"address add 10.78.{number}.{here}/24 dev {link}" for link, number in _LINKS.items()),
            # One route makes a whole block local, so a session needs no address or neighbour of its own.
            f"route add local 10.{own}.0.0/15 dev lo",
            f"route add 10.{other}.0.0/15 via 10.78.3.{3 - here}",
        )
    branch.ip("address add 10.78.0.1/24 dev lan")
    hub.ip("address add 10.78.9.1/32 dev lo", "address add 10.78.4.1/24 dev manage")
    controller.ip(
        "address add 10.78.0.2/24 dev eth0",
        "address add 10.78.4.2/24 dev manage",
        "route add default via 10.78.0.1",
    )
    return branch, hub


def _tool(lab: Lab) -> Path:
    return lab.folder / "wan.sh"


def _write_tool(lab: Lab, branch: Node, hub: Node) -> None:
    names = f"branch={branch.netns} hub={hub.netns} folder={lab.folder} most={_MOST_SESSIONS}\n"
    _tool(lab).write_text(names + Path(__file__).with_suffix(".sh").read_text())
    (lab.folder / "vtysh").mkdir()
    for name in ("vtysh/vtysh.conf", "cpu"):
        (lab.folder / name).touch()
    lab.export(FAULTLAB_WAN=_tool(lab), FAULTLAB_WAN_BRANCH=branch.netns, FAULTLAB_WAN_HUB=hub.netns)


def _start_frr(lab: Lab, router: Node) -> None:
    sockets = lab.own(Path("/run/frr") / router.netns)
    sockets.mkdir(parents=True, exist_ok=True)
    shutil.chown(sockets, "frr", "frr")
    for daemon in ("zebra", "bfdd", "bgpd"):
        # Each BFD session has a socket.
        files = 'ulimit -n "$(ulimit -Hn)"; ulimit -n 32768 2>/dev/null; exec "$@"'
        options = ["-N", router.netns, "-f", "/dev/null", "-P", "0", "--log", "stdout", "--log-level", "warn"]
        router.start("sh", "-c", files, "sh", _FRR / daemon, *options)
        router.wait_until((sockets / f"{daemon}.vty").exists, daemon)
        lab.own(Path("/var/tmp/frr") / f"{daemon}.{(sockets / f'{daemon}.pid').read_text().strip()}")


def _configure(lab: Lab, router: Node, lines: str) -> None:
    run("sh", _tool(lab), "frr", router.netns, "-f", "/dev/stdin", stdin=lines)
