"""Against a real systemd, which knows only the units below."""

import subprocess

import pytest

from tests.faults.machine import machine
from tests.faults.steps import Steps
from tests.support import require, wait_for

pytestmark = pytest.mark.xdist_group("systemd")
UNITS = {
    "db": "",
    "web": "Requires=db.service",
    "cache": "PartOf=web.service",
    "idle": "Requires=db.service",
    "pinned": "RefuseManualStop=yes",
    "hub": "PropagatesStopTo=told.service\nWants=pulled.service",
    "told": "",
    "a\\x2db": "Requires=hub.service",
    "pulled": "PartOf=hub.service\nRefuseManualStart=yes",
    "between": "PartOf=hub.service",
    "beyond": "PartOf=between.service",
    "trigger": "",
    "shy": "PartOf=trigger.service\nRefuseManualStart=yes",
    "opener": "Wants=shy.service",
}


@pytest.fixture(scope="module")
def box():
    require("systemctl", "/lib/systemd/systemd")
    with machine() as box:
        box.write("/run/units/default.target", "[Unit]\nWants=web.service cache.service pinned.service\n")
        for name, line in UNITS.items():
            unit = f"[Unit]\nDefaultDependencies=no\n{line}\n[Service]\nExecStart=/bin/sleep infinity\n"
            box.write(f"/run/units/{name}.service", unit)
        box.run("mkdir", "-p", "/run/systemd/system")
        # With /run as its runtime folder, a user's manager listens just where the system's would.
        variables = ["HOME=/run", "XDG_RUNTIME_DIR=/run", "SYSTEMD_UNIT_PATH=/run/units"]
        nothing = ["SYSTEMD_GENERATOR_PATH=/run/none", "SYSTEMD_ENVIRONMENT_GENERATOR_PATH=/run/none"]
        box.start("env", "-i", *variables, *nothing, "/lib/systemd/systemd", "--user")
        wait_for(lambda: active(box) == {"db", "web", "cache", "pinned"}, "the units")
        yield box


def active(box):
    states = subprocess.run([*box.prefix, "systemctl", "is-active", *UNITS], capture_output=True, text=True)
    return {name for name, state in zip(UNITS, states.stdout.split(), strict=False) if state == "active"}


def steps(tmp_path, box, name, **keys):
    return Steps(tmp_path, {"kind": "service", "name": name, **keys}, box.prefix, XDG_RUNTIME_DIR="/run")


def lift(fault):
    fault.run("up")
    wait_for(lambda: not fault.says("is_down"), "the unit to start")


@pytest.mark.parametrize("user", [False, True])
def test_the_units_that_fell_with_it_return_and_no_others(tmp_path, box, user):
    fault = steps(tmp_path, box, "db", user=user)
    fault.apply()
    wait_for(lambda: active(box) == {"pinned"}, "the dependents to stop")
    lift(fault)
    assert active(box) == {"db", "web", "cache", "pinned"}
    fault.lift()


def test_it_is_down_until_its_dependents_are_back(tmp_path, box):
    fault = steps(tmp_path, box, "web")
    fault.apply()
    box.run("systemctl", "reset-failed")
    box.run("systemctl", "start", "web")
    assert fault.says("is_down")
    lift(fault)


def test_the_limit_on_starts_does_not_strand_it(tmp_path, box):
    fault = steps(tmp_path, box, "cache.service")
    for _ in range(8):
        fault.run("save", "down")
        assert fault.says("is_down")
        lift(fault)


def test_preflight(tmp_path, box):
    assert "there is no unit absent.service" in steps(tmp_path, box, "absent").refusal()
    assert "refuses a manual stop" in steps(tmp_path, box, "pinned").refusal()
    assert steps(tmp_path, box, "idle").says("is_down")


def test_every_way_of_falling_with_it_is_followed(tmp_path, box):
    before, family = active(box), {"hub", "told", "a\\x2db", "between", "beyond"}
    box.run("systemctl", "start", *family)
    wait_for(lambda: active(box) == before | family | {"pulled"}, "the units")
    fault = steps(tmp_path, box, "hub")
    fault.apply()
    wait_for(lambda: active(box) == before, "the dependents to stop")
    lift(fault)
    assert active(box) == before | family | {"pulled"}
    box.run("systemctl", "stop", "hub")
    wait_for(lambda: active(box) == before, "the dependents to stop")


def test_what_could_not_be_started_again_is_refused(tmp_path, box):
    box.run("systemctl", "start", "trigger", "opener")
    wait_for(lambda: "shy" in active(box), "the units")
    assert "shy.service stops with trigger.service" in steps(tmp_path, box, "trigger").refusal()
    box.run("systemctl", "stop", "trigger", "opener", "shy")

    box.run("cp", "/bin/sleep", "/run/old")
    box.write("/run/units/old.service", "[Unit]\nDefaultDependencies=no\n[Service]\nExecStart=/run/old 600\n")
    box.run("systemctl", "start", "old")
    box.run("rm", "/run/old")
    assert "/run/old is missing" in steps(tmp_path, box, "old").refusal()
