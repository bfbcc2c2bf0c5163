import subprocess

import pytest

from faultlab._core.errors import InputError
from tests.readers import files
from tests.support import invoke, invoke_json, require

HEADER = "PING 10.0.0.2 (10.0.0.2) 56(84) bytes of data.\n"


def replies(numbers, every=None, stamp=lambda t: f"[{t:.6f}] "):
    return "".join(
        f"{stamp(1.7e9 + n * every) if every else ''}"
        f"64 bytes from 10.0.0.2: icmp_seq={n % 65536} ttl=64 time=0.1 ms\n"
        for n in numbers
    )


def counts(result):
    return result.sent, result.received, result.duplicates


def test_errors_and_duplicates_are_no_replies(saved):
    result = saved(files.PING)
    assert (counts(result), result.gaps(), result.warnings) == ((5, 3, 1), [pytest.approx(1.5)], ())
    document = invoke_json("report", saved.path)
    assert document["observed"]["availability"] == pytest.approx(3 / 5, abs=1e-5)
    assert (document["injected"], document["outages"]) == (None, 1)


def test_windows_in_portuguese_from_its_console(saved):
    result = saved(files.PING_PORTUGUESE.encode("cp850"))
    assert (counts(result), list(result.round_trips)) == ((6, 2, 0), [0.014, 0.001])
    assert result.warnings == (
        "Windows counts an error such as 'unreachable' as received; here it counts as lost.",
    )
    with pytest.raises(InputError, match="--ping-timeout"):
        saved(files.PING_PORTUGUESE, interval=1).gaps()
    assert saved(files.PING_PORTUGUESE, interval=1, timeout=5).gaps() == [9]


def test_windows_over_ipv6_has_no_ttl(saved):
    text = "Reply from ::1: time<1ms\nReply from fe80::1: Destination host unreachable.\n"
    assert counts(saved(text)) == (2, 1, 0)


def test_without_timestamps_the_interval_is_asked_for(saved):
    text = HEADER + replies([1, 2, 6, 7])
    with pytest.raises(InputError, match="--interval"):
        saved(text).gaps()
    assert "--interval" in invoke("report", saved.path).stderr
    assert saved(text, interval=0.2).gaps() == [pytest.approx(0.8)]


def test_the_sequence_wraps_within_an_outage(saved):
    result = saved(replies([65530, 65531, 65540, 65541]), interval=1)
    assert (counts(result), result.gaps()) == ((12, 4, 0), [9])
    assert counts(saved(replies(range(65533, 65540)))) == (7, 7, 0)


@pytest.mark.parametrize("lost", [40_000, 65_535, 65_536, 65_000, 200_000])
def test_timestamps_tell_of_an_outage_as_long_as_all_the_numbers(saved, lost):
    result = saved(HEADER + replies([*range(1, 21), *range(21 + lost, 41 + lost)], every=0.01))
    assert (counts(result), result.gaps()) == ((40 + lost, 40, 0), [pytest.approx((lost + 1) / 100)])


def test_a_late_reply_is_no_loss(saved):
    text = (
        "PING h (10.0.0.2): 56 data bytes\n"
        + replies([0])
        + "Request timeout for icmp_seq 1\n"
        + replies([2, 1, 3])
    )
    result = saved(text, interval=1)
    assert (counts(result), result.gaps()) == ((4, 4, 0), [])


def test_loss_at_either_end_counts_but_is_no_failover(saved):
    text = HEADER + replies([3, 4]) + "10 packets transmitted, 2 received, 80% packet loss, time 9000ms\n"
    result = saved(text, interval=1)
    # The tenth request was still under way.
    assert (result.outages.watched, result.outages.down["service"]) == ([(0, 9)], [(0, 2), (4, 9)])
    assert (result.sent, result.gaps(), result.outages.lengths()) == (10, [], [])


def test_time_between_runs_and_in_a_pause_is_unknown(saved):
    later = replies([1, 2, 4, 5], 1, lambda t: f"[{t + 5000:.6f}] ")
    for second_header in (HEADER, ""):
        result = saved(HEADER + replies(range(1, 11), every=1) + second_header + later)
        assert (counts(result), result.outages.summary()["watched_s"]) == ((15, 14, 0), 15)
    paused = saved(HEADER + replies(range(1, 41), 1, lambda t: f"[{t + 900 * (t > 1.7e9 + 20):.6f}] "))
    assert paused.outages.summary()["watched_s"] == 40 and "paused" in paused.warnings[0]


@pytest.mark.parametrize(
    "form",
    [
        "22:13:{:02}.000000 ",
        "2023-11-14 22:13:{:02} ",
        "14/11/2023 22:13:{:02},00 - ",
        "Tue Nov 14 22:13:{:02} UTC 2023: ",
    ],
)
def test_stamps_that_a_shell_put_before_each_line(saved, form):
    assert saved(replies([1, 2, 3, 7, 8], 2, lambda t: form.format(int(t - 1.7e9)))).gaps() == [8]


def test_a_summary_alone_has_counts_and_no_outages(saved):
    result = saved(HEADER + "\n100 packets transmitted, 97 received, 3% packet loss, time 99000ms\n")
    assert (counts(result), result.outages) == ((100, 97, 0), None)
    assert "outages are unknown" in invoke("report", saved.path, status=2).stderr


def test_foreign_lines_are_named(saved):
    result = saved("$ ping 10.0.0.2\n" + HEADER + replies([1]) + "Connection closed\n" + replies([2]))
    assert result.warnings == ("Line 4 was left out: not ping's output ('Connection closed').",)


@pytest.mark.parametrize("command", [["ping", "-D", "-O"], ["ping", "-s", "8"], ["busybox", "ping"]])
def test_the_real_programs(saved, command):
    require(command[0], root=command[0] == "busybox")
    output = subprocess.run(
        [*command, "-c", "3", "-i", "0.2", "127.0.0.1"], capture_output=True, check=True
    ).stdout
    result = saved(output)
    assert (counts(result), result.warnings, result.outages.down) == ((3, 3, 0), (), {"service": []})


def test_a_clock_that_steps_back_makes_no_outage(saved):
    result = saved(
        HEADER + replies([*range(1, 30), 33], 1, lambda t: f"[{t - 3600 * (t > 1.7e9 + 20):.6f}] ")
    )
    assert (result.outages.summary()["watched_s"], result.gaps()) == (33, [4])
    assert "steps back" in result.warnings[0]


def test_stamps_give_windows_timeouts_their_true_length(saved):
    reply, lost = "Reply from 10.0.0.2: bytes=32 time<1ms TTL=64", "Request timed out."
    seen = [(0, reply), (1, reply), (2, reply), (7, lost), (12, lost), (13, reply), (14, reply), (19, lost)]
    result = saved("".join(f"14/11/2023 10:00:{second:02} - {text}\n" for second, text in seen))
    assert (result.gaps(), result.outages.summary()["watched_s"]) == ([11], pytest.approx(19, abs=0.01))
