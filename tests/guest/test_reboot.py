"""A host that faultlab crashes, and one that is reset while faults are in place."""

import json
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from tests.guest.debian import ADDRESS, BOOT_TIME
from tests.support import faultlab, invoke_json, wait_for
from tests.support.runs import constant, flag_fault, query, started, write_playbook

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]

CRASH = {"kind": "host", "host": "guest", "mode": "reboot", "timeout": "120s"}
LIMITS = {"grace": "20s", "reconnect": f"{BOOT_TIME}s"}
TTR = 45


def left_behind(guest):
    return guest.run("nft list ruleset; find /var/tmp /run -path '*faultlab*' -type f")


@contextmanager
def resets(guest):
    """Gives a function that waits for the machine's next reset, and returns QEMU's time for it."""
    with socket.socket(socket.AF_UNIX) as monitor, monitor.makefile() as events:
        monitor.settimeout(BOOT_TIME)
        monitor.connect(str(guest.folder / "monitor"))
        monitor.sendall(b'{"execute": "qmp_capabilities"}\n')
        times = (m["timestamp"] for m in map(json.loads, events) if m.get("event") == "RESET")
        yield lambda: (at := next(times))["seconds"] + at["microseconds"] / 1e6


def silence(guest):
    """Waits until the guest stops answering pings. Returns the times between which that began."""
    ping = [*guest.outside.enter(), "ping", "-q", "-c", "1", "-W", "8", ADDRESS]
    last, deadline = time.time(), time.time() + BOOT_TIME
    while (asked := time.time()) and subprocess.run(ping, capture_output=True).returncode == 0:
        assert asked < deadline, "the host was never cut off"
        last = asked
        time.sleep(0.5)
    return last, asked + 8


@pytest.mark.parametrize("killed", [False, True], ids=["watched", "controller killed"])
def test_a_host_is_isolated_for_its_repair_time_and_then_crashed(guest, tmp_path, killed):
    components = {
        "host": constant(40, TTR, CRASH),
        # This one ends while the host is cut off, so its times must outlast the crash too.
        "app": constant(25, 40, flag_fault("/run/app-down", host="guest")),
    }
    playbook = write_playbook(
        tmp_path, hosts={"guest": guest.host()}, components=components, limits=LIMITS, stop={"faults": 2}
    )
    out, enter, boot = tmp_path / "run", guest.outside.enter(), guest.boot_id()
    guest.run("printf '#!/bin/sh\\ntouch /root/clean-stop\\n' >/lib/systemd/system-shutdown/mark")
    guest.run("chmod +x /lib/systemd/system-shutdown/mark; sync")
    with (
        resets(guest) as next_reset,
        started("run", playbook, "--out", out, log=tmp_path / "log", prefix=enter) as run,
    ):
        wait_for(lambda: query(out, "SELECT 1 FROM watches"), "the run to begin", 300)
        after, before = silence(guest)
        if killed:
            run.kill()
        assert guest.boot_id() == boot
        crashed = next_reset()
        guest.wait_for_ssh()
        assert run.wait(BOOT_TIME) == (-9 if killed else 0), (tmp_path / "log").read_text()
    if killed:
        assert not guest.run("nft list ruleset")
        faultlab("recover", out, prefix=enter)
    guest.run("rm /lib/systemd/system-shutdown/mark; test ! -e /root/clean-stop")
    assert guest.boot_id() != boot
    assert not left_behind(guest)

    rows = query(out, "SELECT component, outcome, applied, lifted FROM faults WHERE applied ORDER BY 1")
    assert [row[:2] for row in rows] == [("app", "repaired"), ("host", "repaired")]
    (*_, app_down, app_up), (*_, down, up) = rows
    print(f"lifted {crashed - up:.2f} s before QEMU's reset; isolated for {up - down:.1f} s")
    assert after - 1 < down < before + 1
    assert not query(out, "SELECT detail FROM faults WHERE applied AND detail != ''")
    assert app_down < down < app_up < up
    assert query(out, "SELECT max(abs(lifted - due_up)) < 20 FROM faults WHERE applied") == [(1,)]
    assert up == pytest.approx(crashed, abs=5)
    assert "rebooted" not in " ".join(invoke_json("report", out)["warnings"])


def test_a_namespace_cannot_be_rebooted(guest, tmp_path):
    playbook = write_playbook(
        tmp_path, hosts={"guest": guest.host(netns="inner")}, components={"a": constant(1, 1, CRASH)}
    )
    guest.run("ip netns add inner")
    refused = faultlab("check", playbook, status=2, prefix=guest.outside.enter())
    guest.run("ip netns delete inner")
    assert "would crash the machine that it runs on" in refused.stderr


def test_a_reset_ends_every_fault_and_is_reported(guest, tmp_path):
    unit = "/etc/systemd/system/app.service"
    guest.write(unit, "[Service]\nExecStart=sleep infinity\n")
    guest.run("systemctl daemon-reload; systemctl start app; sync")
    # The first two outlast the reset: a file on the disk, and a unit that no boot starts.
    faults = {
        "file": flag_fault(
            "/root/down", down="true >/root/down; sync", up="rm -f /root/down; date +%s >/root/up"
        ),
        "unit": {"kind": "service", "name": "app"},
        "rule": {"kind": "blackhole", "peer": "10.6.1.1"},
    }
    components = {name: constant(5, 3600, fault | {"host": "guest"}) for name, fault in faults.items()}
    playbook = write_playbook(
        tmp_path, hosts={"guest": guest.host()}, components=components, limits=LIMITS, stop={"faults": 3}
    )
    out = tmp_path / "run"
    with started("run", playbook, "--out", out, log=tmp_path / "log", prefix=guest.outside.enter()) as run:
        wait_for(lambda: query(out, "SELECT count(applied) FROM faults") == [(3,)], "the faults", 300)
        reset = time.time()
        guest.reset()
        answered = guest.wait_for_ssh()
        assert run.wait(BOOT_TIME) == 0, (tmp_path / "log").read_text()
    lifted = float(guest.run("cat /root/up")) - float(guest.run("date +%s")) + time.time()
    guest.run(f"test ! -e /root/down; systemctl is-active app; systemctl stop app; rm {unit} /root/up")
    assert not left_behind(guest)

    rows = query(out, "SELECT outcome, detail, lifted FROM faults WHERE applied")
    print(f"after SSH answered: {lifted - answered:.0f} s by the guest;", [at - answered for *_, at in rows])
    assert [row[:2] for row in rows] == [("healed", "its host rebooted")] * 3
    assert max(lifted, *(at for *_, at in rows)) < answered + 20
    ((booted,),) = query(out, "SELECT at FROM notes WHERE kind = 'reboot'")
    assert reset < booted < answered
    assert "The host guest rebooted during the run" in (out / "report.html").read_text()
