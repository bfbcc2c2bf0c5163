"""The blackhole kind and a host's isolation, on a router between two machines."""

import subprocess
import sys

import pytest

from tests.faults.steps import Steps, toolbox
from tests.support import require, wait_for

# Counts the echoes of pings. There is nothing to wait for, since a veth delivers within the call that sends.
COUNT = """
import socket, sys
for address in sys.argv[2:]:
    v6 = ":" in address
    with socket.socket(socket.AF_INET6 if v6 else socket.AF_INET, socket.SOCK_DGRAM, 58 if v6 else 1) as s:
        s.setblocking(False)
        echoes = 0
        for sent in range(int(sys.argv[1])):
            s.sendto(bytes([128 if v6 else 8, 0, 0, 0, 0, 0, 0, 0]), (address, 0))
            try:
                while s.recv(99):
                    echoes += 1
            except OSError:
                pass
        print(echoes)
"""
NEAR, FAR, NEAR6, FAR6 = "10.1.0.1", "10.2.0.2", "fd01::1", "fd02::2"


@pytest.fixture
def router(bed):
    require("nft", "iptables", "busybox")
    router, left, right = bed.add_node("router"), bed.node("controller"), bed.add_node("right")
    router.sysctl(
        "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1", "net.ipv6.conf.default.accept_dad=0"
    )
    left.sysctl("net.ipv4.ping_group_range=0 0")
    for number, (port, node) in enumerate((("left", left), ("right", right)), 1):
        bed.link(router, port, node, "eth0")
        router.ip(f"address add 10.{number}.0.1/24 dev {port}", f"address add fd0{number}::1/64 dev {port}")
        node.ip(
            f"address add 10.{number}.0.2/24 dev eth0",
            f"address add fd0{number}::2/64 dev eth0 nodad",
            f"route add default via 10.{number}.0.1",
            f"route add default via fd0{number}::1",
        )
    wait_for(lambda: len(reached(bed)) == 4, "the routes to work")
    return router


def echoes(bed, count, *addresses):
    out = bed.node("controller").run(sys.executable, "-IS", "-c", COUNT, str(count), *addresses)
    return list(map(int, out.split()))


def reached(bed, addresses=(NEAR, FAR, NEAR6, FAR6)):
    return {address for address, count in zip(addresses, echoes(bed, 20, *addresses), strict=True) if count}


def rules(node):
    script = "nft -s list ruleset; iptables-legacy -t mangle -S; ip6tables-legacy -t mangle -S"
    return node.run("sh", "-c", script)


@pytest.fixture(params=["nft", "iptables-nft", "iptables-legacy"])
def blackhole(request, tmp_path, router):
    tool = request.param
    real = ["nft"] if tool == "nft" else [f"iptables={tool}", f"ip6tables={tool.replace('ip', 'ip6')}"]
    path = toolbox(tmp_path / "bin", real=["ip", *real])
    for program in ("iptables-nft", "ip6tables-nft", "iptables-legacy", "ip6tables-legacy"):
        for chain in ("PREROUTING", "POSTROUTING"):
            router.run(program, "-w", "-t", "mangle", "-A", chain, "-p", "udp", "-j", "DROP")
    return lambda **keys: Steps(tmp_path / "state", {"kind": "blackhole", **keys}, router.enter(), PATH=path)


def test_it_drops_what_it_names_and_leaves_other_rules_alone(bed, router, blackhole):
    before = rules(router)
    for keys, left in [
        ({"interface": "right"}, {NEAR, NEAR6}),
        ({"interface": "left"}, set()),
        ({"peer": FAR}, {NEAR, NEAR6, FAR6}),
        ({"peer": "FD02:0::2"}, {NEAR, NEAR6, FAR}),
        ({"kind": "host"}, set()),
    ]:
        fault = blackhole(**keys)
        fault.apply()
        assert reached(bed) == left, keys
        fault.lift()
        assert rules(router) == before
        wait_for(lambda: len(reached(bed)) == 4, "the traffic to return")


def test_a_percentage_is_lost_in_each_direction(bed, blackhole):
    fault = blackhole(interface="right", loss="30%")
    fault.apply()
    # 49% of 2,000 is 980, with a standard deviation of 22. Loss in one direction only would leave 1,400.
    assert all(800 < count < 1160 for count in echoes(bed, 2000, FAR, FAR6))
    fault.lift()


def test_lifting_one_leaves_another_in_place(bed, blackhole):
    one, other = blackhole(peer=FAR), blackhole(interface="right")
    one.apply()
    other.apply()
    other.lift()
    assert one.says("is_down") and FAR not in reached(bed)


@pytest.mark.parametrize("fault", [{"kind": "blackhole", "interface": "right"}, {"kind": "host"}])
def test_bridged_traffic_is_dropped_too(tmp_path, bed, router, fault):
    router.ip("link add name br0 up type bridge", "link set left master br0", "link set right master br0")
    bed.node("right").ip("address add 10.1.0.3/24 dev eth0")
    wait_for(lambda: reached(bed, ["10.1.0.3"]), "the bridge")
    steps = Steps(tmp_path, fault, router.enter())
    steps.apply()
    assert not reached(bed, ["10.1.0.3"])
    steps.lift()
    wait_for(lambda: reached(bed, ["10.1.0.3"]), "the traffic to return")
    old = toolbox(tmp_path / "bin", real=["ip", "iptables", "ip6tables"])
    assert "needs nftables" in Steps(tmp_path, fault, router.enter(), PATH=old).refusal()


def test_an_isolated_host_keeps_its_loopback(tmp_path, router):
    require("ping")
    Steps(tmp_path, {"kind": "host"}, router.enter()).apply()
    assert subprocess.run([*router.enter(), "ping", "-qc1", "-w20", "127.0.0.1"]).returncode == 0


def test_preflight(tmp_path, bed, router):
    def steps(**keys):
        return Steps(
            tmp_path, {"kind": "blackhole", **keys}, bed.node("right").enter(), FAULTLAB_PEER="10.1.0.2"
        )

    assert "there is no interface eth" in steps(interface="eth").refusal()
    for keys, cuts, endangers in [
        ({"interface": "eth0"}, True, True),
        ({"interface": "lo"}, False, False),
        ({"peer": "10.1.0.2"}, True, False),
        ({"peer": "fd02::1"}, False, True),
    ]:
        assert (steps(**keys).says("cuts_control"), steps(**keys).says("endangers")) == (cuts, endangers)
