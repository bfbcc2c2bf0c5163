"""Real ipmitool, against OpenIPMI's simulated BMC on loopback."""

import socket
import subprocess

import pytest

from tests.faults.steps import Steps
from tests.support import free_port, require, wait_for
from tests.support.runs import campaign, constant, query, write_playbook

PASSWORD = "it's_$ecret"
UUID = "00112233-4455-6677-8899-aabbccddeeff"
# The simulator calls this to read and set the power. It also notes every command line of the moment.
CHASSIS = """#!/bin/sh
cd {folder}
case "$1 $2" in
"get power") echo "power:$(cat power)" ;;
"set power") echo "$3" >power; echo "$3" >>history; ps -eww -o args e >>processes ;;
esac
"""
LAN = """name "bmc"
set_working_mc 0x20
startlan 1
  addr 127.0.0.1 {port}
  priv_limit admin
  allowed_auths_admin md5
  guid {guid}
endlan
chassis_control "{folder}/chassis"
user 2 true "admin" "{password}" admin 10 md5
"""
COMMANDS = """mc_setbmc 0x20
mc_add 0x20 0 no-device-sdrs 0x23 9 8 0x9f 0x1291 0xf02
mc_set_guid 0x20 33221100554477668899aabbccddeeff
mc_enable 0x20
"""


@pytest.fixture
def power(tmp_path):
    require("ipmitool", "ipmi_sim")
    port = free_port(socket.SOCK_DGRAM)
    (tmp_path / "power").write_text("1\n")
    (tmp_path / "chassis").write_text(CHASSIS.format(folder=tmp_path))
    (tmp_path / "chassis").chmod(0o755)
    guid = UUID.replace("-", "")
    (tmp_path / "lan.conf").write_text(LAN.format(port=port, folder=tmp_path, password=PASSWORD, guid=guid))
    (tmp_path / "commands").write_text(COMMANDS)
    command = ["ipmi_sim", "-n", "-c", "lan.conf", "-f", "commands", "-s", tmp_path]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.DEVNULL) as bmc:
        try:
            listening = ["ss", "-Hlun", f"sport = {port}"]
            wait_for(lambda: bmc.poll() is not None or subprocess.check_output(listening), "the BMC")
            assert bmc.poll() is None
            login = {"user": "admin", "password": PASSWORD, "cipher": 3}
            yield {"kind": "host", "mode": "power", "bmc": "127.0.0.1", "port": port, **login}
        finally:
            bmc.kill()


def test_a_campaign_switches_it_off_and_on_and_shows_the_password_nowhere(tmp_path, power):
    path = write_playbook(
        tmp_path,
        time={"clock": "adaptive", "settle": "100ms"},
        stop={"faults": 2},
        components={"server": constant(9000, 900, power)},
        system="server",
        probes={"on": {"kind": "command", "command": f"grep -q 1 {tmp_path}/power", "every": "50ms"}},
    )
    campaign(path, tmp_path / "run")
    assert query(tmp_path / "run", "SELECT outcome FROM faults WHERE applied") == [("repaired",)] * 2
    assert (tmp_path / "history").read_text().split() == ["0", "1", "0", "1"]
    processes = (tmp_path / "processes").read_text(errors="replace")
    assert "chassis power off" in processes and "$ecret" not in processes
    assert not any(b"$ecret" in file.read_bytes() for file in (tmp_path / "run").iterdir())


def test_a_wrong_password_is_not_taken_for_a_state(tmp_path, power):
    fault = Steps(tmp_path, power | {"password": "wrong"})
    assert "Unable to establish" in fault.refusal()
    assert fault.attempt("is_down").returncode == 2


def test_it_will_not_switch_off_the_holder_of_its_lease_or_the_controller(tmp_path, power, monkeypatch):
    require("unshare", root=True)

    def on_machine(uuid, **keys):
        fake = "mount -t tmpfs none /sys/class && mkdir -p /sys/class/dmi/id /sys/class/ipmi/ipmi0"
        script = f'{fake} && printf %s "$0" >/sys/class/dmi/id/product_uuid && exec "$@"'
        return Steps(tmp_path, power | keys, ["unshare", "-m", "sh", "-c", script, uuid])

    another = UUID.replace("00", "01")
    on_machine(another).run("check")
    assert not on_machine(another).says("endangers")
    assert on_machine("").says("endangers"), "it has a BMC, and cannot tell whether this is it"
    assert "holds the lease" in on_machine(UUID).refusal()
    monkeypatch.setattr("injector.faults.host._own_uuid", lambda: UUID)
    assert "own machine" in on_machine(another).refusal()
    on_machine(UUID, allow_self=True).run("check")
