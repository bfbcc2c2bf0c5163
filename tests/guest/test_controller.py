"""The guest as the controller: faultlab is installed from a wheel, and run by the shipped unit."""

import json
import subprocess
import sys
import time

import pytest

from tests.guest.debian import BOOT_TIME, debian
from tests.support import ROOT, require, wait_for
from tests.support.runs import constant, flag_fault

pytestmark = [pytest.mark.long, pytest.mark.timeout(3600)]

HOME = "/var/lib/faultlab"
ACCOUNT = f"""
useradd --system --create-home --home-dir {HOME} faultlab
install -d -m 750 -g faultlab /etc/faultlab
"""
QUERY = """python3 -c "import json, sqlite3, sys
print(json.dumps(sqlite3.connect(sys.argv[1]).execute(sys.stdin.read()).fetchall()))" """


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    """pip runs here and not under emulation, with Debian's Python, which the guest has too."""
    require("git", "/usr/bin/python3", root=True)
    folder = tmp_path_factory.mktemp("controller")
    (folder / "opt").mkdir()
    pip = "-m pip --quiet --disable-pip-version-check"
    install = f"""set -e
        mkdir source; git -C "$1" ls-files -z | tar -C "$1" --null -T - -c | tar -C source -x
        "$2" {pip} wheel --no-deps ./source
        /usr/bin/python3 -m venv opt/faultlab
        opt/faultlab/bin/python {pip} install --constraint source/constraints.txt faultlab-*.whl
        sed -i '1c#!/opt/faultlab/bin/python' opt/faultlab/bin/faultlab"""
    subprocess.run(["sh", "-c", install, "-", ROOT, sys.executable], cwd=folder, check=True)
    with debian(memory=1024, folders={"/opt": folder / "opt"}) as guest:
        guest.run(ACCOUNT)
        guest.write(
            "/etc/systemd/system/faultlab@.service", (ROOT / "deploy/systemd/faultlab@.service").read_text()
        )
        yield guest


def until(guest, condition, what):
    deadline = time.monotonic() + 900
    while guest.attempt(condition).returncode:
        assert time.monotonic() < deadline, f"no {what}\n{guest.run('journalctl -n 40 -u faultlab@lab')}"
        time.sleep(3)


def test_it_does_not_crash_its_own_machine_unasked(controller):
    playbook = {"components": {"a": constant(1, 1, {"kind": "host", "mode": "reboot"})}}
    controller.write("/root/own.yaml", json.dumps(playbook))
    refused = controller.attempt("/opt/faultlab/bin/faultlab check /root/own.yaml", timeout=900)
    assert refused.returncode == 2
    assert "allow_self: true" in refused.stderr


def test_a_campaign_goes_on_after_a_reset_and_after_a_reboot(controller):
    guest, flag, record = controller, f"{HOME}/down", f"{HOME}/record"
    fault = flag_fault(flag)
    note = f"$(cat /proc/sys/kernel/random/boot_id) >>{record}; sync"
    fault |= {"down": f"{fault['down']}; echo down {note}", "up": f"{fault['up']}; echo up {note}"}
    playbook = {
        "components": {"a": constant(5, 40, fault)},
        "limits": {"grace": "20s"},
        "stop": {"faults": 3},
    }
    guest.write("/etc/faultlab/lab.yaml", json.dumps(playbook))
    guest.run("systemctl enable faultlab@lab; sync; systemctl --no-block start faultlab@lab")

    def downs(number):
        return f'[ "$(grep -c down {record})" -ge {number} ]'

    first = guest.boot_id()
    until(guest, downs(1), "fault")
    guest.reset()
    guest.wait_for_ssh()
    second = guest.boot_id()
    until(guest, downs(2), "fault after the reset")
    guest.run("systemd-run --quiet --on-active=1 --timer-property=AccuracySec=1ms systemctl reboot")
    wait_for(lambda: "Restarting system" in guest.console(), "the reboot", BOOT_TIME)
    guest.wait_for_ssh()
    third = guest.boot_id()
    until(guest, f"grep -qs 'after 3 faults' {HOME}/lab/report.html", "report")

    # The reset left a fault for the next boot to lift. The clean reboot lifted its fault first.
    boots = [first, second, second, second, third, third]
    assert guest.run(f"cat {record}; test ! -e {flag}").splitlines() == [
        f"{word} {boot}" for word, boot in zip(["down", "up"] * 3, boots, strict=True)
    ]
    sql = "SELECT number, outcome FROM faults WHERE outcome IS NOT 'cancelled'"
    rows = json.loads(guest.run(f"{QUERY} {HOME}/lab/journal.sqlite", sql))
    assert rows == [[0, "interrupted"], [1, "interrupted"], [2, "repaired"]]
    assert "The host local rebooted during the run" in guest.run(f"cat {HOME}/lab/report.html")
    assert guest.run("systemctl show --value -p NRestarts faultlab@lab") == "0"
