"""Counters that wrap, stand still and start again."""

import asyncio

import pytest
from pytest import approx

from collectors.polled.base import Missed
from collectors.polled.bfd.mibs import _unwrapped
from collectors.polled.snmp.ticks import COUNTERS, Ticks
from tests.support.network import polling, values

TOP = 2**32


def read(ticks, now, uptime_s, **counts):
    return ticks.load(now, round(uptime_s * 100) % TOP, [counts.get(name, 0) % TOP for name in COUNTERS])


def test_load_is_the_busy_share_since_the_counters_last_moved():
    ticks = Ticks()
    assert read(ticks, 0, 100, user=1000, idle=5000) is None
    assert read(ticks, 2, 102, user=1000, idle=5000) is None
    moved = {"user": 1100, "nice": 10, "system": 50, "interrupt": 5, "softirq": 15, "steal": 20}
    assert read(ticks, 5, 105, idle=5250, wait=50, **moved) == approx(200 / 500)
    assert read(ticks, 10, 110, idle=5750, wait=48, **moved) == 0


def test_wraps_of_a_counter_and_of_the_uptime_lose_nothing():
    ticks = Ticks()
    read(ticks, 0, TOP / 100 - 2, user=TOP - 30, idle=TOP - 100)
    assert read(ticks, 5, TOP / 100 + 3, user=TOP + 70, idle=TOP + 300) == approx(0.2)


def test_system_time_that_includes_waits_is_not_counted_twice():
    ticks = Ticks()
    read(ticks, 0, 100, system=30, kernel=10, wait=20, idle=1)
    assert read(ticks, 5, 105, system=330, kernel=110, wait=220, idle=201) == approx(0.2)


@pytest.mark.parametrize(
    ("now", "uptime_s", "user", "cause"),
    [(5, 3, 100, "restarted"), (3600, 900, 100, "restarted"), (5, 105, TOP - 5000, "reset")],
    ids=["looks like a wrap", "uptime has grown", "counters alone"],
)
def test_a_restart_is_a_gap_and_the_next_reading_is_right(now, uptime_s, user, cause):
    ticks = Ticks()
    read(ticks, 0, 100, user=TOP - 50, idle=TOP - 50)
    with pytest.raises(Missed, match=cause):
        read(ticks, now, uptime_s, user=user, idle=200)
    assert read(ticks, now + 5, uptime_s + 5, user=user + 50, idle=650) == approx(0.1)


def test_counters_that_never_move_are_a_gap_in_the_end():
    ticks = Ticks()
    assert [read(ticks, now, 100 + now, idle=7) for now in (0, 10, 20)] == [None] * 3
    with pytest.raises(Missed, match="have not changed"):
        read(ticks, 40, 140, idle=7)


def test_a_32_bit_packet_count_goes_on_over_a_wrap_and_starts_again_after_a_reset():
    counted = {}
    counts = [_unwrapped(counted, "1", count) for count in (TOP - 9, 40, 90_000_000, 3)]
    assert counts == [TOP - 9, TOP + 40, TOP + 90_000_000, 3]


def test_local_cpu_leaves_out_waits_and_counts_guests_once(monkeypatch):
    import psutil

    zero = type(psutil.cpu_times())(*[0.0] * len(psutil.cpu_times()))
    times = iter([zero, zero, zero._replace(user=3, guest=2, idle=5, iowait=2)])
    monkeypatch.setattr(psutil, "cpu_times", lambda: next(times))

    async def main():
        async with polling("local_cpu", every="1ms") as results:
            return [values(await anext(results), "cpu") for _ in range(3)]

    assert asyncio.run(main()) == [{}, {}, {"all": approx(0.3)}]
