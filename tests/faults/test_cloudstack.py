import os
import time
from types import SimpleNamespace

import pytest

from faultlab._core.errors import RunError
from injector.faults.cloudstack import CloudStackFault
from injector.faults.cloudstack_api import configured
from injector.faults.guarded import GuardedFault
from tests.faults.cloudstack_server import API_KEY, SECRET_KEY, cloudstack
from tests.support import faultlab, free_port, wait_for
from tests.support.runs import campaign, constant, query, started, until, write_playbook


@pytest.fixture
def cloud(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("CLOUDSTACK_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("FAULTLAB_STATE", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    for module in ("cloudstack", "cloudstack_api"):
        monkeypatch.setattr(f"injector.faults.{module}.time", SimpleNamespace(sleep=lambda _: time.sleep(0)))
    with cloudstack() as cloud:
        yield cloud


def fault(cloud, name, **keys):
    return CloudStackFault.model_validate(cloud.login | {"name": name, **keys})


def changes(cloud):
    return [call["command"] for call in cloud.calls if call["command"].startswith(("stop", "start"))]


@pytest.mark.parametrize(
    ("noun", "where", "keys"),
    [
        ("VirtualMachine", {}, {}),
        ("VirtualMachine", {"account": "another"}, {}),
        ("VirtualMachine", {"project": "p"}, {}),
        ("Router", {"project": "p"}, {"type": "router"}),
        ("SystemVm", {"systemvmtype": "consoleproxy"}, {"type": "system"}),
    ],
)
def test_each_type_is_found_beyond_the_first_page_and_has_its_own_calls(cloud, noun, where, keys):
    for number in range(600):
        cloud.add(f"web-{number}", noun, **dict.fromkeys(where, "other"))
    machine = cloud.add("web", noun, **where)
    for name in ("web", machine["id"], machine.get("systemvmtype", "web")):
        one = fault(cloud, name, **keys)
        one.check()
        one.down()
        assert one.is_down() and [m for m in cloud.machines if m["state"] != "Running"] == [machine]
        one.up()
        one.up()
        assert not one.is_down()
    assert changes(cloud) == [f"stop{noun}", f"start{noun}"] * 3


def test_a_name_must_pick_one_machine(cloud):
    for name in ("web", "00000000-0000-0000-0000-000000000000"):
        with pytest.raises(RunError, match=f"no '{name}'"):
            fault(cloud, name).check()
    twins = [cloud.add("web"), cloud.add("web", account="another")]
    with pytest.raises(RunError, match=f"{twins[0]['id']}, {twins[1]['id']}"):
        fault(cloud, "web").check()


def test_a_namesake_that_appears_during_the_fault_does_not_stop_the_repair(cloud):
    machine, one = cloud.add("web"), fault(cloud, "web")
    one.down()
    cloud.add("web")
    one.up()
    assert machine["state"] == "Running"


def test_a_forced_stop_needs_a_host_that_listens(cloud):
    machine = cloud.add("web")
    cloud.host_state = "Disconnected"
    with pytest.raises(RunError, match="might leave it running"):
        fault(cloud, "web", forced=True).down()
    assert not changes(cloud)
    cloud.host_state = "Up"
    fault(cloud, "web", forced=True).down()
    assert machine["state"] == "Stopped" and "true" in [call.get("forced") for call in cloud.calls]


def test_the_rate_limit_is_waited_out_and_other_errors_are_told(cloud):
    machine, one = cloud.add("web"), fault(cloud, "web")
    cloud.refusals = [(429, "too many requests")] * 3
    one.down()
    cloud.failures = ["insufficient capacity"]
    with pytest.raises(RunError, match="starting 'web' failed: insufficient capacity"):
        one.up()
    cloud.refusals = [(534, "resource unavailable")]
    with pytest.raises(RunError, match=r"resource unavailable \(status 534\)"):
        one.is_down()
    machine["state"] = "Destroyed"
    with pytest.raises(RunError, match="Destroyed"):
        one.is_down()


def test_a_start_that_loses_the_race_with_cloudstacks_own_is_a_repair(cloud):
    cloud.add("web", state="Stopped")
    cloud.failures = ["it is already starting"]
    cloud.on_job_end = lambda machine: machine.update(state="Running")
    fault(cloud, "web").up()
    assert changes(cloud) == ["startVirtualMachine"]


def test_a_stop_that_is_still_queued_cannot_land_after_the_repair(cloud, monkeypatch):
    machine, one = cloud.add("web"), fault(cloud, "web")
    cloud.frozen = True
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("injector.faults.cloudstack_api.time", SimpleNamespace(sleep=lambda _: 1 / 0))
        one.down()
    assert machine["state"] == "Running" and one.is_down()
    cloud.frozen = False
    one.up()
    assert machine["state"] == "Running" and all(job["jobstatus"] == 1 for job in cloud.jobs.values())
    assert changes(cloud) == ["stopVirtualMachine", "startVirtualMachine"]


def test_preflight_says_what_is_wrong(cloud):
    cloud.add("web")
    cloud.denied = {"startVirtualMachine"}
    for keys, cause in [
        ({}, "may not call startVirtualMachine"),
        ({"secret_key": "wrong"}, "check the keys"),
        ({"endpoint": cloud.login["endpoint"].removesuffix("/api")}, "does not answer as the API does"),
        ({"endpoint": f"http://127.0.0.1:{free_port()}/"}, "cannot be reached"),
    ]:
        with pytest.raises(RunError, match=cause):
            fault(cloud, "web", **keys).check()


def test_the_configuration_of_cs_is_used(cloud, tmp_path):
    cloud.add("web")
    with pytest.raises(RunError, match=r"set up ~/\.cloudstack\.ini"):
        CloudStackFault(kind="cloudstack", name="web").check()
    section = f"[lab]\nendpoint = {cloud.login['endpoint']}\nkey = {API_KEY}\nsecret = {SECRET_KEY}\n"
    (tmp_path / ".cloudstack.ini").write_text(section)
    assert not CloudStackFault(kind="cloudstack", name="web", profile="lab").is_down()
    (tmp_path / ".cloudstack.ini").write_text(f"{section}{SECRET_KEY}\n")
    with pytest.raises(RunError, match="cannot be parsed") as raised:
        CloudStackFault(kind="cloudstack", name="web", profile="lab").check()
    assert SECRET_KEY not in str(raised.value)


def test_a_profile_wins_over_the_variables_of_another_cloud(cloud, tmp_path, monkeypatch):
    ours, one = cloud.add("web"), CloudStackFault(kind="cloudstack", name="web", profile="lab")
    section = f"[lab]\nendpoint = {cloud.login['endpoint']}\nkey = {API_KEY}\nsecret = {SECRET_KEY}\n"
    (tmp_path / ".cloudstack.ini").write_text(f"{section}[bare]\nkey = {API_KEY}\n")
    with cloudstack() as other:
        other.add("web")
        for name, value in (("ENDPOINT", other.login["endpoint"]), ("KEY", API_KEY), ("SECRET", SECRET_KEY)):
            monkeypatch.setenv(f"CLOUDSTACK_{name}", value)
        one.down()
        monkeypatch.setenv("CLOUDSTACK_OVERRIDES", "endpoint")
        assert ours["state"] == "Stopped" and one.model_validate(one.model_dump(mode="json")).is_down()
        for profile, cause in (("bare", "'bare' has no endpoint"), ("absent", "No section: 'absent'")):
            with pytest.raises(RunError, match=cause):
                CloudStackFault(kind="cloudstack", name="web", profile=profile).check()
        with pytest.raises(RunError, match="the endpoint is now different"):
            CloudStackFault(kind="cloudstack", name="web").up()
        assert not other.calls


def test_variables_fill_the_gaps_of_a_profile(cloud, tmp_path, monkeypatch):
    cloud.add("web")
    section = f"[lab]\nendpoint = {cloud.login['endpoint']}\nkey = {API_KEY}\ndangerous_no_tls_verify = false"
    (tmp_path / ".cloudstack.ini").write_text(section)
    monkeypatch.setenv("CLOUDSTACK_SECRET", SECRET_KEY)
    CloudStackFault(kind="cloudstack", name="web", profile="lab").check()
    assert configured("lab")["dangerous_no_tls_verify"] is False


def test_a_server_with_small_pages_is_read_whole(cloud):
    cloud.page_limit = 3
    machine = [cloud.add(name) for name in [*(f"web-{n}" for n in range(6)), "web"]][-1]
    for name in ("web", machine["id"]):
        assert not fault(cloud, name).is_down()


def test_a_user_vm_is_followed_by_its_id_and_a_namesake_is_never_started(cloud):
    machine, one = cloud.add("web"), fault(cloud, "web")
    one.down()
    machine["name"], namesake = "old", cloud.add("web", state="Stopped")
    one.up()
    assert machine["state"] == "Running"
    one.down()
    cloud.machines.remove(machine)
    with pytest.raises(RunError, match="no longer exists"):
        one.up()
    assert namesake["state"] == "Stopped"


@pytest.mark.parametrize(
    ("noun", "kind", "job", "elsewhere"),
    [
        ("SystemVm", "system", {"systemvmtype": "consoleproxy", "zoneid": "a"}, {"zoneid": "b"}),
        ("Router", "router", {"guestnetworkid": "n1"}, {"guestnetworkid": "n2"}),
    ],
)
def test_a_replacement_takes_the_place_of_the_machine(cloud, noun, kind, job, elsewhere):
    first, one = cloud.add("v-1-VM", noun, **job), fault(cloud, "v-1-VM", type=kind)
    partner = cloud.add("v-2-VM", noun, **job)
    one.down()
    first["state"], stranger = "Expunging", cloud.add("v-3-VM", noun, **job | elsewhere)
    assert one.is_down(), "neither its old partner nor a new machine with another job replaces it"
    second = cloud.replace(first, "v-4-VM")
    assert not one.is_down()
    one.up()
    one.down()
    assert second["state"] == "Stopped"
    cloud.failures = ["it cannot be started"]
    cloud.on_job_end = lambda ended: ended is second and cloud.replace(second, "v-5-VM", state="Stopped")
    one.up()
    assert cloud.machines[:2] == [partner, stranger]
    assert [machine["state"] for machine in cloud.machines] == ["Running"] * 3


def playbook(tmp_path, cloud, ttr, **keys):
    components = {"web": constant(1, ttr, cloud.login | {"name": "web"})}
    return write_playbook(tmp_path, stop={"faults": 1}, components=components, system="web", **keys)


def test_a_restart_by_ha_is_journalled_as_healed(cloud, tmp_path, monkeypatch):
    monkeypatch.setattr(GuardedFault, "watch_s", 0.1)
    machine = cloud.add("web")

    async def restart(run):
        await until(lambda: any("down" in e.lease.heard for e in run.ledger.open.values()), "the fault")
        machine["state"] = "Running"
        await until(lambda: not run.ledger.open, "the lease to end")
        run.abort("it has healed")

    campaign(playbook(tmp_path, cloud, 200), tmp_path / "run", during=restart)
    [(outcome, lasted)] = query(
        tmp_path / "run", "SELECT outcome, lifted - applied FROM faults WHERE applied"
    )
    assert outcome == "healed" and lasted < 200
    assert changes(cloud) == ["stopVirtualMachine"]


def test_a_run_goes_on_when_a_system_vm_is_replaced(cloud, tmp_path):
    cloud.add("v-1-VM", "SystemVm", systemvmtype="consoleproxy")
    cloud.on_job_end = lambda machine: machine["state"] == "Running" and cloud.replace(machine, "v-2-VM")
    components = {"proxy": constant(1, 1, cloud.login | {"type": "system", "name": "v-1-VM"})}
    path = write_playbook(tmp_path, stop={"faults": 1}, limits={"grace": "60s"}, components=components)
    done = faultlab("run", path, "--out", tmp_path / "run")
    assert [(m["name"], m["state"]) for m in cloud.machines] == [("v-2-VM", "Running")], done.stderr


def test_the_guard_repairs_after_the_controller_is_killed(cloud, tmp_path):
    machine, folder = cloud.add("web"), tmp_path / "run"
    hosts = {"local": {"state_dir": str(tmp_path / "state")}}
    path = playbook(tmp_path, cloud, 6, hosts=hosts)
    cloud.frozen = True
    with started("run", path, "--out", folder, log=tmp_path / "log") as controller:
        wait_for(lambda: cloud.jobs, "the stop job", timeout=120)
        controller.kill()
    cloud.frozen = False
    wait_for(
        lambda: len(cloud.jobs) == 2 and machine["state"] == "Running", "the guard's repair", timeout=120
    )
    faultlab("recover", folder)
    assert changes(cloud) == ["stopVirtualMachine", "startVirtualMachine"]
    assert not query(folder, "SELECT id FROM faults WHERE outcome IS NULL")
    assert not any(b"'secret'" in file.read_bytes() for file in [tmp_path / "log", *folder.glob("journal*")])
