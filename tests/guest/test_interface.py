"""A KVM host's usual network: the bridge cloudbr0, over VLAN 100, over a bond of two ports."""

import fcntl
import os
import select
import struct
from contextlib import contextmanager
from threading import Event, Thread

import pytest

from tests.guest.debian import TRUNKS
from tests.guest.watching import ask, broken, udp
from tests.support import wait_for
from tests.support.network import inside

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]
ON_BRIDGE, ON_BRIDGE6, GATEWAY, BEHIND_GATEWAY = "10.6.2.2", "fd06:2::2", "10.6.2.1", "10.6.3.1"
_TAG = struct.pack("!HH", 0x8100, 100)
_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002

NETWORKD = {
    "bond0.netdev": "[NetDev];Name=bond0;Kind=bond;[Bond];Mode=active-backup;MIIMonitorSec=1",
    "vlan100.netdev": "[NetDev];Name=vlan100;Kind=vlan;[VLAN];Id=100",
    "cloudbr0.netdev": "[NetDev];Name=cloudbr0;Kind=bridge",
    "ports.network": "[Match];Name=eth2 eth3;[Network];Bond=bond0",
    "bond0.network": "[Match];Name=bond0;[Network];VLAN=vlan100;LinkLocalAddressing=no",
    "vlan100.network": "[Match];Name=vlan100;[Network];Bridge=cloudbr0",
    "cloudbr0.network": (
        f"[Match];Name=cloudbr0;[Network];Address={ON_BRIDGE}/24;Address={ON_BRIDGE6}/64;IPv6AcceptRA=no;"
        f"[Route];Destination=10.6.3.0/24;Gateway={GATEWAY}"
    ),
}
_PORT = "type=ethernet;master=bond0;slave-type=bond"
NETWORK_MANAGER = {
    "eth2": _PORT,
    "eth3": _PORT,
    "bond0": "type=bond;[bond];mode=active-backup;miimon=1000;[ipv4];method=disabled;[ipv6];method=disabled",
    "vlan100": "type=vlan;master=cloudbr0;slave-type=bridge;[vlan];id=100;parent=bond0",
    "cloudbr0": (
        f"type=bridge;[bridge];stp=false;[ipv4];method=manual;address1={ON_BRIDGE}/24;"
        f"route1=10.6.3.0/24,{GATEWAY};[ipv6];method=manual;address1={ON_BRIDGE6}/64"
    ),
}
_REMOVE = (
    "for link in cloudbr0 bond0; do ip link del $link; done; ip link set eth2 down; ip link set eth3 down"
)


def write_all(guest, folder, files):
    lines = [f"echo '{text}' | tr ';' '\\n' >{name}" for name, text in files.items()]
    guest.run("\n".join([f"mkdir -p {folder}; cd {folder}", *lines]))


@contextmanager
def networkd(guest):
    write_all(guest, "/run/systemd/network", NETWORKD)
    guest.run("networkctl reload")
    try:
        yield
    finally:
        guest.run(f"rm /run/systemd/network/*; networkctl reload; {_REMOVE}")


@contextmanager
def network_manager(guest):
    settings = "[main];dns=none;no-auto-default=*;[keyfile];unmanaged-devices=eth0,eth1,lo"
    write_all(guest, "/run/NetworkManager/conf.d", {"test.conf": settings})
    profiles = {
        f"{name}.nmconnection": f"[connection];id={name};interface-name={name};{text}"
        for name, text in NETWORK_MANAGER.items()
    }
    write_all(guest, folder := "/run/NetworkManager/system-connections", profiles)
    guest.run(f"chmod 600 {folder}/*; systemctl start NetworkManager")
    try:
        yield
    finally:
        guest.run(f"systemctl stop NetworkManager; rm -r /run/NetworkManager; {_REMOVE}")


@pytest.fixture
def switch(guest):
    """Joins VLAN 100 of the guest's two trunks to a tap outside. This machine's kernel may have no VLANs."""
    with inside(guest.outside):
        tap = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH", b"access", _TAP_WITHOUT_HEADER))
    addresses = (f"{GATEWAY}/24", f"{BEHIND_GATEWAY}/24", "fd06:2::1/64 nodad")
    guest.outside.ip("link set access up", *(f"address add {address} dev access" for address in addresses))
    trunks, over = {udp(guest, "127.0.0.1", port): port + 100 for port in TRUNKS}, Event()

    def forward():
        while not over.is_set():
            for source in select.select([tap, *trunks], [], [], 0.2)[0]:
                if source == tap:
                    frame = os.read(tap, 2048)
                    for trunk, port in trunks.items():
                        trunk.sendto(frame[:12] + _TAG + frame[12:], ("127.0.0.1", port))
                elif (frame := source.recv(2048))[12:16] == _TAG:
                    os.write(tap, frame[:12] + frame[16:])

    (thread := Thread(target=forward)).start()
    yield
    over.set()
    thread.join()
    os.close(tap)
    for trunk in trunks:
        trunk.close()


@pytest.mark.parametrize(
    ("manager", "name", "killed"),
    [
        (networkd, "cloudbr0", False),
        (network_manager, "cloudbr0", True),
        (networkd, "bond0", True),
        (network_manager, "bond0", False),
    ],
)
def test_the_bridge_that_carries_the_login_comes_back_whole(
    witnessed, switch, tmp_path, manager, name, killed
):
    def routed():
        return ask(witnessed, timeout=3, by=GATEWAY, to=ON_BRIDGE, back=BEHIND_GATEWAY)

    def ipv6():
        return ask(witnessed, timeout=3, by="fd06:2::1", to=ON_BRIDGE6)

    with manager(witnessed):
        wait_for(lambda: routed() and ipv6(), "the bridge", 120)
        witnessed.run(f"ip route add 10.6.4.0/24 via {GATEWAY}")
        fault = {"it": {"kind": "interface", "name": name}}
        # Under emulation, listing what is missing takes a few seconds, and so does the manager's own work.
        with broken(
            witnessed, tmp_path, fault, lambda: not routed(), killed, 60, witnessed.host(ON_BRIDGE), 60
        ):
            assert not witnessed.answers(ON_BRIDGE) and not ipv6()
        assert ipv6()
