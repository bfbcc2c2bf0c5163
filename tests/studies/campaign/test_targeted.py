"""Targeted runs through the real commands, on a service whose reactions the test knows."""

import json
import os
import re
import signal

import pytest
from prometheus_client import generate_latest

from faultlab._core.units import YEAR
from injector.daemon.status import Status
from injector.daemon.web import page
from injector.daemon.web.account import read_account
from injector.daemon.web.metrics import Metrics
from tests.daemon.helpers import samples
from tests.studies.campaign.replicas import pair, replicas
from tests.support import invoke, invoke_json, wait_for
from tests.support.runs import campaign, constant, flag_fault, query, resume, started, write_playbook

DOUBLE = (4 / 8764) ** 2


def reaction(report, component, action, *down):
    wanted = (component, action, list(down))
    return next(r for r in report["reactions"] if (r["component"], r["action"], r["down"]) == wanted)


def test_a_pair_from_a_killed_run_to_a_fitted_playbook(tmp_path):
    # With these times, double failures and failovers cost about the same.
    times = {name: {"ttr": "40min"} for name in "ab"}
    out, double = tmp_path / "run", (40 / 60 / 8760) ** 2
    with replicas(tmp_path, "ab", pair(0.2)) as service:
        path = service.playbook("a or b", components=times, stop={"after": "1h"})
        with started("serve", path, "--out", out, log=tmp_path / "log") as daemon:
            wait_for(lambda: len(query(out, "SELECT 1 FROM notes WHERE kind = 'reaction'")) > 20, timeout=200)
            wait_for((tmp_path / "a").exists)
            os.kill(daemon.pid, signal.SIGKILL)
            daemon.wait()
        status, account = Status("running", 0), read_account(out)
        assert re.search(r"(more|after \d+) trials", page.now(status, account, ""))
        live = samples(generate_latest(Metrics(status, account)).decode())
        assert 1 - live["availability_ratio", "observed"] < 1e-6  # Not the lab's own share of time down.
        assert live["availability_ratio", "demonstrated"] < live["availability_ratio", "observed"]
        path = service.playbook("a or b", components=times, stop={"precision": 0.1})
        report = json.loads(resume(path, out, "--json").stdout)
    assert not (tmp_path / "a").exists()
    assert (report["verdict"], invoke_json("status", out)["verdict"]) == ("refuted", "refuted")
    assert report["observed"]["unavailability"] == pytest.approx(double + 0.2 / YEAR, rel=0.15)
    assert report["demonstrated"] < report["observed"]["robust"][0]
    assert reaction(report, "a", "down")["downtime_s"] == pytest.approx(0.2, abs=0.05)
    assert reaction(report, "b", "down")["downtime_s"] == 0
    assert reaction(report, "b", "down", "a")["downtime_s"] == pytest.approx(1200, rel=0.01)
    assert "a fails, with b down" in (out / "report.html").read_text()

    (fitted := tmp_path / "fitted.yaml").write_text(invoke("fit", out).stdout)
    assert invoke_json("report", out, "--model", fitted, "--check")["verdict"] == "validated"
    fitted.write_text(
        re.sub(r"failover\"?: \S+ms", "failover: {time: 200ms, success: 99.9%}", fitted.read_text())
    )
    assert invoke_json("report", out, "--model", fitted)["verdict"] == "inconclusive"
    assert "no times to failure" in invoke("export", out, "--format", "fail-repair-log", status=2).stderr
    first, second = invoke_json("fit", out)["components"]
    assert (first["failover_s"], second["failover"]) == (pytest.approx(0.2, abs=0.05), "0s")


def test_a_hidden_dependency_between_two_of_three_is_named(tmp_path):
    with replicas(tmp_path, "abc", lambda s: not {"a", "c"} <= s.down) as service:
        path = service.playbook("a or b or c", time={"patience": "1s"}, stop={"faults": 36})
        campaign(path, tmp_path / "run").raise_if_failed()
    report = invoke_json("report", tmp_path / "run")
    assert (report["verdict"], report["hidden_dependencies"]) == ("refuted", [["a", "c"]])
    assert "every time that a and c were both down" in report["warnings"][0]
    assert report["observed"]["unavailability"] == pytest.approx(DOUBLE, rel=0.02)


def test_a_failover_that_sticks_is_found_and_costs_a_repair(tmp_path):
    def rule(s):
        return pair(0.03)(s) and not ("a" in s.down and s.failures["a"] % 10 == 4)

    with replicas(tmp_path, "ab", rule) as service:
        path = service.playbook("a or b", time={"patience": "1s"}, stop={"faults": 40})
        campaign(path, tmp_path / "run").raise_if_failed()
    report = invoke_json("report", tmp_path / "run")
    failover = reaction(report, "a", "down")
    assert (report["verdict"], report["hidden_dependencies"]) == ("refuted", [])
    assert failover["stuck"] >= 1
    assert failover["downtime_s"] == pytest.approx(failover["stuck"] / failover["trials"] * 14400, rel=0.01)
    assert "The failover of a got stuck" in report["warnings"][0]
    assert any("`time.patience` affected" in warning for warning in report["warnings"])
    assert "success: " in invoke("fit", tmp_path / "run").stdout


def test_a_common_cause_needs_no_fault_of_its_own(tmp_path):
    components = {"rack": {"ttf": "5y", "ttr": "1h"}, "a": {"needs": "rack"}, "b": {"needs": "rack"}}
    with replicas(tmp_path, "ab", pair(0)) as service:
        path = service.playbook("a or b", components=components, stop={"faults": 14})
        campaign(path, tmp_path / "run").raise_if_failed()
    rack = reaction(invoke_json("report", tmp_path / "run"), "rack", "down")
    assert (rack["kind"], rack["per_year"]) == ("outage", pytest.approx(0.2, rel=0.01))
    assert rack["downtime_s"] == pytest.approx(3600, rel=0.01)


def test_faults_that_cut_their_control_path_are_timed_beforehand(tmp_path):
    with replicas(tmp_path, "ab", pair(0.15)) as service:
        path = service.playbook("a or b", fault={"cuts_control": True}, stop={"faults": 7})
        path.write_text(path.read_text().replace('"timeout": "5s"', '"timeout": "1s"'))
        campaign(path, tmp_path / "run").raise_if_failed()
    report = invoke_json("report", tmp_path / "run")
    assert reaction(report, "a", "down")["downtime_s"] == pytest.approx(0.15, abs=0.08)
    assert any(r["trials"] for r in report["reactions"] if r["kind"] == "outage")
    assert query(tmp_path / "run", "SELECT count(*) FROM faults WHERE applied AND due_up IS NULL") == [(0,)]


def test_a_target_that_is_out_of_reach_ends_the_run(tmp_path):
    with replicas(tmp_path, "a", lambda s: not s.down) as service:
        run = campaign(service.playbook("a", stop={"demonstrate": "99.999%"}), tmp_path / "run")
        assert run.reason == "as the target cannot be demonstrated"
        resume(service.playbook("a", stop={"demonstrate": "99%"}), tmp_path / "run")
    assert invoke_json("status", tmp_path / "run")["reason"] == "on demonstrating the target"
    assert invoke_json("report", tmp_path / "run")["demonstrated"] >= 0.99


def test_check_recommends_it_and_warns_of_max_down(tmp_path):
    with replicas(tmp_path, "ab", pair(0)) as service:
        advice = invoke_json("check", service.playbook("a or b", schedule="random", limits={"max_down": 1}))
    assert advice["verdict_after_s"] > 86400 > 1800 > advice["targeted_after_s"]
    assert "`schedule: targeted`" in advice["warnings"][0]
    assert "forbids the outages that cause 100%" in advice["warnings"][1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"schedule": "targeted"}, "schedule: the targeted schedule needs probes"),
        ({"schedule": "targeted", "time": {"clock": "fixed"}}, "time.clock: the targeted schedule needs the"),
        ({"schedule": "targeted", "time": {"factor": 10}}, "time.factor: the adaptive clock takes no factor"),
        ({"stop": {"demonstrate": "99%"}}, "stop.demonstrate: only for schedule: targeted"),
        (
            {"schedule": "targeted", "stop": {"demonstrate": "99.9"}},
            "stop.demonstrate: '99.9' is not a chance",
        ),
    ],
)
def test_a_bad_playbook_is_refused(tmp_path, keys, message):
    path = write_playbook(tmp_path, components={"a": constant(1, 1, flag_fault(tmp_path / "a"))}, **keys)
    assert message in invoke("run", path, "--out", tmp_path / "run", status=2).stderr
