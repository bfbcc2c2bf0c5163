from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.guest.debian import ADDRESS, SECOND_ADDRESS
from tests.guest.watching import PORTS, ask, broken

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]
CUTS = {
    "networks": {"peer": ["10.6.1.16/28", "fd06:1::3"]},
    "inward": {"peer": "10.6.1.4", "direction": "in"},
    "outward": {"peer": "10.6.1.5", "direction": "out", "port": PORTS[1]},
}
PEERS = ("10.6.1.1", "10.6.1.17", "fd06:1::1", "fd06:1::3", "10.6.1.4", "10.6.1.5")
WAYS = [(peer, way, port) for peer in PEERS for way in ("in", "out") for port in PORTS]
DROPPED = {way for way in WAYS if way[0] in ("10.6.1.17", "fd06:1::3") or way[:2] == ("10.6.1.4", "in")}
DROPPED.add(("10.6.1.5", "out", PORTS[1]))


@pytest.fixture
def peers(witnessed):
    more = [f"{peer}/64 dev tap1 nodad" if ":" in peer else f"{peer}/24 dev tap1" for peer in PEERS]
    more = [address for address in more if ".1/" not in address and ":1/" not in address]
    witnessed.outside.ip(*(f"address add {address}" for address in more))
    yield
    witnessed.outside.ip(*(f"address del {address}" for address in more))


def passes(guest, peer, way, port):
    """One datagram goes this way between the peer and the guest. The other one goes through eth0."""
    if way == "in":
        to = "fd06:1::2" if ":" in peer else SECOND_ADDRESS
        return ask(guest, timeout=3, by=peer, to=to, back="10.6.0.1", port=port)
    return ask(guest, timeout=3, to=ADDRESS, back=peer, port=port)


@pytest.mark.parametrize("killed", [False, True], ids=["alive", "killed"])
def test_only_the_named_packets_are_dropped(witnessed, peers, tmp_path, killed):
    def dropped():
        with ThreadPoolExecutor(len(WAYS)) as pool:
            answers = list(pool.map(lambda way: passes(witnessed, *way), WAYS))
        return {way for way, answer in zip(WAYS, answers, strict=True) if not answer}

    faults = {name: {"kind": "blackhole", **keys} for name, keys in CUTS.items()}
    with broken(witnessed, tmp_path, faults, lambda: dropped() >= DROPPED, killed, 90):
        assert dropped() == DROPPED
    assert dropped() == set()
