"""A small copy of a CloudStack test bed: two hosts behind their own `cloudbr0`, a router and a web service.

controller --- router ---+--- host1: the front end, which stands for CloudStack's virtual router
10.77.0.2                |    10.77.1.11
                         +--- host2: the application
                              10.77.1.12
"""

import sys
from pathlib import Path

from injector.lab.base import CONTROLLER, Lab, Node, program, run

_HOSTS = {"host1": 11, "host2": 12}
_SSHD_CONFIG = """\
HostKey {folder}/host_key
AuthorizedKeysFile {folder}/key.pub
PermitRootLogin prohibit-password
PasswordAuthentication no
KbdInteractiveAuthentication no
StrictModes no
UsePAM no
PidFile /run/sshd.pid
Subsystem sftp internal-sftp
SetEnv HOME=/run/home
"""


def build(lab: Lab) -> None:
    """Two hosts, each with an sshd behind its own cloudbr0, a router, and a web service that needs both."""
    sshd = program("sshd", "openssh-server")
    _make_keys(lab)
    router = _add_router(lab)
    hosts = [_add_host(lab, router, name, number) for name, number in _HOSTS.items()]
    web = [sys.executable, "-I", "-S", str(Path(__file__).with_name("web.py"))]
    for host, backend in zip(hosts, (["10.77.1.12"], []), strict=True):
        host.run("mkdir", "/run/sshd", "/run/home")
        host.start(sshd, "-D", "-e", "-f", lab.folder / "sshd_config")
        host.start(*web, *backend)
    for host in hosts:
        _await_servers(host)


def _make_keys(lab: Lab) -> None:
    for name in ("key", "host_key"):
        keygen = program("ssh-keygen", "openssh-client")
        run(keygen, "-q", "-t", "ed25519", "-N", "", "-C", lab.instance, "-f", lab.folder / name)
    known_hosts = lab.folder / "known_hosts"
    known_hosts.write_text(f"10.77.1.*,fd77:1::* {(lab.folder / 'host_key.pub').read_text()}")
    (lab.folder / "sshd_config").write_text(_SSHD_CONFIG.format(folder=lab.folder))
    lab.export(FAULTLAB_CLOUD_KEY=lab.folder / "key", FAULTLAB_CLOUD_KNOWN_HOSTS=known_hosts)


def _add_router(lab: Lab) -> Node:
    controller, router = lab.node(CONTROLLER), lab.add_node("router")
    router.sysctl(
        "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1", "net.ipv6.conf.default.accept_dad=0"
    )
    lab.link(controller, "eth0", router, "eth0")
    controller.ip(
        *_addresses("eth0", 0, 2), "route add default via 10.77.0.1", "route add default via fd77::1"
    )
    router.ip(
        *_addresses("eth0", 0, 1),
        "link add name lan address 02:77:00:00:01:01 up type bridge",
        *_addresses("lan", 1, 1),
    )
    return router


def _add_host(lab: Lab, router: Node, name: str, number: int) -> Node:
    host = lab.add_node(name, private_run=True)
    lab.link(host, "eth0", router, name)
    router.ip(f"link set {name} master lan")
    # There is no default route: unless a repair restores the static ones, the controller stays cut off.
    host.ip(
        f"link add name cloudbr0 address 02:77:00:00:01:{number} up type bridge",
        "link set eth0 master cloudbr0",
        *_addresses("cloudbr0", 1, number),
        "route add 10.77.0.0/24 via 10.77.1.1",
        "route add 10.77.8.0/21 via 10.77.1.1 metric 50",
        "route add fd77::/64 via fd77:1::1",
    )
    return host


def _addresses(device: str, network: int, number: int) -> list[str]:
    return [
        f"address add 10.77.{network}.{number}/24 dev {device}",
        f"address add fd77:{network}::{number}/64 dev {device} nodad",
    ]


def _await_servers(host: Node) -> None:
    def listening() -> bool:
        sockets = host.run("ss", "-Hltn")
        return ":22 " in sockets and ":80 " in sockets

    host.wait_until(listening, "sshd and the web server")
