import json
import math
import statistics
import time
from contextlib import suppress

import pytest

from tests.guest.debian import ADDRESS
from tests.guest.watching import PORTS, GuestSteps, ask, broken, udp

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]


def round_trip(guest):
    """Infinite for a lost packet. The repair drops the packets that netem still holds."""
    began = time.monotonic()
    return time.monotonic() - began if ask(guest, timeout=3) else math.inf


def bits_a_second(guest, packets=40):
    """Of the Ethernet frames that answer a burst of requests. It is 0 if one is lost."""
    with udp(guest, "10.6.0.1") as sock, suppress(TimeoutError):
        sock.settimeout(3)
        for _ in range(packets):
            sock.sendto(json.dumps(["echo", "x" * 1206, *sock.getsockname()]).encode(), (ADDRESS, PORTS[0]))
        times = [time.monotonic() for _ in range(packets) if len(sock.recv(4096)) + 42 == 1250]
        return (packets - 1) * 1250 * 8 / (times[-1] - times[0])
    return 0


def test_latency_and_jitter(witnessed, tmp_path):
    fault = {"kind": "delay", "interface": "eth0", "delay": "400ms", "jitter": "100ms"}

    def slow():
        return min(round_trip(witnessed) for _ in range(2)) > 0.3

    with broken(witnessed, tmp_path, {"link": fault}, slow, killed=False):
        trips = sorted(round_trip(witnessed) for _ in range(40))
    print(f"round trips: least {trips[0]:.3f} s, median {statistics.median(trips):.3f} s")
    assert 0.3 < trips[0] < 0.36 and 0.35 < statistics.median(trips) < 0.5 and trips[-4] > 0.45
    assert trips[-1] < math.inf


def test_a_rate_limit_ends_without_the_controller(witnessed, tmp_path):
    fault = {"kind": "delay", "interface": "eth0", "rate": "100kbit"}
    with broken(
        witnessed, tmp_path, {"link": fault}, lambda: bits_a_second(witnessed, 8) < 130e3, killed=True
    ):
        rate = bits_a_second(witnessed)
    print(f"{rate:.0f} bit/s")
    assert rate == pytest.approx(100e3, rel=0.05)


@pytest.fixture
def link(guest):
    """Makes the interface q0 by a script, and reads all that a delay could change about it."""

    def make(script, kind="type ifb"):
        guest.run(f"ip link add q0 up {kind}\n{script}\nsysctl -q net.core.default_qdisc=fq_codel")
        return lambda name="q0": guest.run(
            f"tc qdisc show dev {name}; cat /sys/class/net/{name}/tx_queue_len"
        )

    yield make
    guest.run("ip link del q0 || ip link del q1; rm -rf /run/steps")


def delay(guest, folder):
    return GuestSteps(guest, folder, {"kind": "delay", "interface": "q0", "delay": "10ms"})


ROOT = "tc qdisc replace dev q0 root handle 5: "
TWO_QUEUES = "numtxqueues 2 type ifb"


@pytest.mark.parametrize(
    ("script", "kind", "word"),
    [
        ("", TWO_QUEUES, "mq 0:"),
        ("", "txqueuelen 0 type dummy", "noqueue 0:"),
        ("tc qdisc add dev q0 clsact", "type ifb", "clsact"),
        (ROOT + "fq_codel limit 500 target 7ms noecn", "type ifb", "limit 500p"),
        (ROOT + "fq maxrate 30mbit flow_limit 50", "type ifb", "maxrate 30Mbit"),
        (ROOT + "cake bandwidth 20mbit diffserv4", "type ifb", "diffserv4"),
        (ROOT + "sfq perturb 10", "type ifb", "perturb 10sec"),
        (ROOT + "pfifo_fast", "type ifb", "pfifo_fast 5:"),
        (ROOT + "mq; tc qdisc add dev q0 parent 5:2 handle 6: fq limit 77", TWO_QUEUES, "limit 77p"),
    ],
    ids=["mq", "noqueue", "clsact", "fq_codel", "fq", "cake", "sfq", "pfifo_fast", "mq-with-fq"],
)
def test_the_qdisc_comes_back(guest, tmp_path, link, script, kind, word):
    read = link(script, kind)
    assert word in (before := read())
    (steps := delay(guest, tmp_path)).apply()
    assert "netem" in read()
    steps.lift()
    assert sorted(read().splitlines()) == sorted(before.splitlines())


def test_queues_that_were_made_under_another_default_keep_their_kind(guest, tmp_path, link):
    read = link("ip link del q0; sysctl -q net.core.default_qdisc=fq; ip link add q0 up " + TWO_QUEUES)
    assert read().count("qdisc fq 0:") == 2
    (steps := delay(guest, tmp_path)).apply()
    steps.lift()
    assert sorted(line.split()[1] for line in read().splitlines()[:-1]) == ["fq", "fq", "mq"]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (ROOT + "htb", "has a htb qdisc"),
        (ROOT + "netem loss 1%", "has a netem qdisc"),
        (ROOT + "sfq; tc filter add dev q0 parent 5: u32 match u32 0 0 flowid 5:1", "has filters"),
    ],
    ids=["htb", "netem", "filter"],
)
def test_what_cannot_be_restored_is_refused(guest, tmp_path, link, script, cause):
    link(script)
    steps = delay(guest, tmp_path)
    assert cause in steps.refusal() and cause in steps.refusal("save")


def test_a_renamed_interface_is_repaired_and_anothers_qdisc_stays(guest, tmp_path, link):
    read = link(ROOT + "fq limit 77")
    (steps := delay(guest, tmp_path)).apply()
    guest.run("tc qdisc replace dev q0 root handle 9: pfifo")
    assert not steps.says("is_down")
    steps.lift()
    assert "pfifo 9:" in (before := read())
    steps.apply()
    guest.run("ip link set q0 down; ip link set q0 name q1 up")
    assert steps.says("is_down")
    steps.lift()
    assert read("q1") == before
