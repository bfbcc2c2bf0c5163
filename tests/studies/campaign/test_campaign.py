"""Whole campaigns on this machine's own throwaway processes and files."""

import asyncio
import csv
import io
import os
import pty
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from itertools import accumulate

import psutil
import pytest
from click.testing import CliRunner

import faultlab
from faultlab._core.errors import InputError
from injector.cli import main
from injector.engine import run as runs
from injector.playbook import Playbook
from tests.support import FAULTLAB, free_port, invoke, invoke_json, require
from tests.support.runs import campaign, constant, flag_fault, query, until, write_playbook


def exported(folder):
    return list(csv.DictReader(io.StringIO(invoke("export", folder).stdout)))


def test_a_hidden_restart_delay_shows_as_recovery_overhead(tmp_path, service):
    web = service(delay=0.5)
    playbook = write_playbook(
        tmp_path,
        time={"factor": 100},
        components={"web": constant(200, 30, web.fault)},
        probes={"site": web.probe},
        stop={"faults": 3},
    )
    campaign(playbook, tmp_path / "run").raise_if_failed()
    result = invoke_json("report", tmp_path / "run")
    lifts = [lifted for (lifted,) in query(tmp_path / "run", "SELECT lifted FROM faults WHERE applied")]
    restarts = [born - lifted for (born, _), lifted in zip(web.lives()[1:], lifts, strict=True)]
    assert min(restarts) > 0.45
    assert result["recovery_overhead_s"] == pytest.approx(sum(restarts) / 3, abs=0.1)
    assert result["observed"]["availability"] < result["real_speed"]["availability"]


def test_the_right_model_holds_and_one_wrong_by_three_is_refuted(tmp_path, service):
    web = service(every="10ms")
    playbook = write_playbook(
        tmp_path,
        time={"clock": "adaptive", "settle": "20ms"},
        components={"web": {"ttf": "99h", "ttr": "1h", "fault": web.fault}},
        probes={"site": web.probe},
        stop={"outages": 40},
    )
    campaign(playbook, tmp_path / "run").raise_if_failed()
    right = invoke_json("report", tmp_path / "run", "--check", status=3)
    assert (right["model"], right["verdict"]) == (pytest.approx(0.99), "inconclusive")
    assert invoke_json("report", tmp_path / "run", "--tolerance", 1, "--check")["verdict"] == "validated"
    (tmp_path / "wrong.yaml").write_text("components: {web: {ttf: 297h, ttr: 1h}}")
    for wrong in (0.97, tmp_path / "wrong.yaml"):
        assert invoke_json("report", tmp_path / "run", "--model", wrong)["verdict"] == "refuted"
    assert invoke("report", tmp_path / "run", "--markdown").stdout.startswith("# playbook")


def test_a_run_follows_its_plan_with_needs_crews_and_a_cold_spare(tmp_path):
    def component(name, **more):
        return {"ttf": "1s", "ttr": "0.2s", "fault": flag_fault(tmp_path / name), **more}

    components = {
        "host": component("host"),
        "vm": component("vm", needs="host"),
        "spare": component("spare", active_when="not vm"),
    }
    playbook = write_playbook(
        tmp_path, components=components, repair={"crews": 1}, system="vm or spare", stop={"after": "4s"}
    )
    campaign(playbook, tmp_path / "run").raise_if_failed()
    events = [e for e in exported(tmp_path / "run") if float(e["model_time_s"]) < 3]
    planned = [e for e in invoke_json("plan", playbook, "--events", 200)["events"] if e["time_s"] < 3]
    assert len(planned) > 6
    assert sorted((float(e["model_time_s"]), e["component"], e["action"]) for e in events) == sorted(
        tuple(e.values()) for e in planned
    )
    # Deadlines are the start plus model time, however late the events before them were.
    offsets = [
        offset
        for (offset,) in query(tmp_path / "run", "SELECT due_down - model_down FROM faults WHERE applied")
    ]
    assert max(offsets) - min(offsets) < 1e-5
    together = "SELECT vm.applied <= host.applied FROM faults vm JOIN faults host USING (model_down)"
    order = query(
        tmp_path / "run", f"{together} WHERE vm.component = 'vm' AND host.component = 'host' AND host.applied"
    )
    assert order and all(first for (first,) in order)


def test_max_down_holds_even_when_repairs_are_slow(tmp_path):
    fault = flag_fault(tmp_path / "c{index}")
    fault["up"] = f"sleep 0.2; {fault['up']}"
    components = {"c": {"count": 5, "ttf": "0.8s", "ttr": "0.3s", "fault": fault}}
    playbook = write_playbook(tmp_path, components=components, limits={"max_down": 2}, stop={"faults": 12})
    campaign(playbook, tmp_path / "run").raise_if_failed()
    assert max(accumulate(1 if e["action"] == "down" else -1 for e in exported(tmp_path / "run"))) == 2
    assert "max_down distorted" in " ".join(invoke_json("report", tmp_path / "run")["warnings"])


def test_pause_freezes_and_thaws_what_a_pattern_matches(tmp_path):
    require("pgrep")
    marker = f"sleeper-{os.getpid()}-{free_port()}"
    sleeper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)", marker])

    async def see_frozen(run):
        await until(lambda: psutil.Process(sleeper.pid).status() == psutil.STATUS_STOPPED)
        run.stop("seen")

    try:
        fault = {"kind": "process", "mode": "pause", "match": f"{marker}$"}
        playbook = write_playbook(tmp_path, components={"a": constant(0.1, 600, fault)})
        campaign(playbook, tmp_path / "run", see_frozen).raise_if_failed()
        assert psutil.Process(sleeper.pid).status() in (psutil.STATUS_SLEEPING, psutil.STATUS_RUNNING)
    finally:
        sleeper.kill()
        sleeper.wait()


def test_a_pause_lifts_faults_and_is_not_counted(tmp_path):
    flag = tmp_path / "down"

    async def pause(run):
        await until(flag.exists)
        run.set_paused(True)
        await until(lambda: not run.ledger.open)
        assert not flag.exists()
        run.set_paused(False)

    playbook = write_playbook(
        tmp_path, components={"a": constant(0.3, 1.5, flag_fault(flag))}, stop={"faults": 2}
    )
    campaign(playbook, tmp_path / "run", pause).raise_if_failed()
    sql = "SELECT start, end, model_start, model_end FROM watches"
    (_, end, _, model_end), (start, _, model_start, _) = query(tmp_path / "run", sql)
    assert start > end
    ((repair,),) = query(tmp_path / "run", "SELECT model_up FROM faults WHERE number = 0")
    known_again = faultlab.load_run(tmp_path / "run").watched[1, 0]
    assert known_again == pytest.approx(start + max(0, repair - model_start), abs=1e-3)
    assert model_start == pytest.approx(model_end, abs=0.05)
    assert query(tmp_path / "run", "SELECT number, outcome FROM faults WHERE applied") == [
        (0, "interrupted"),
        (1, "repaired"),
    ]


@pytest.fixture
def quick(tmp_path):
    def quick(**keys):
        keys = {
            "stop": {"faults": 1},
            "components": {"a": constant(0.1, 0.1, flag_fault(tmp_path / "down"))},
        } | keys
        return write_playbook(tmp_path, **keys)

    return quick


def test_a_service_that_is_already_down_is_refused(tmp_path, quick):
    playbook = quick(probes={"site": {"kind": "tcp", "address": f"127.0.0.1:{free_port()}"}})
    errors = invoke("run", playbook, "--out", tmp_path / "run", status=2).stderr
    assert "probes.site: the probe fails: Connection refused" in errors
    assert not (tmp_path / "run").exists()


def test_an_existing_run_is_never_touched_by_mistake(tmp_path, quick):
    folder = tmp_path / "run"
    campaign(quick(), folder)
    assert [file.name for file in folder.iterdir()] == ["journal.sqlite"]
    before = (folder / "journal.sqlite").read_bytes()
    assert "already holds a run" in invoke("run", quick(), "--out", folder, status=2).stderr
    assert "seed: changed since" in invoke("run", quick(seed=2), "--out", folder, "--resume", status=2).stderr
    assert (folder / "journal.sqlite").read_bytes() == before
    assert "no such file" in invoke("report", tmp_path / "other", status=2).stderr.lower()

    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    for command in (["report", folder], ["recover", folder], ["run", quick(), "--out", folder, "--resume"]):
        assert "from a newer faultlab" in invoke(*command, status=2).stderr
    (folder / "journal.sqlite").write_bytes(b"not a database" * 100)
    assert "cannot read the journal" in invoke("report", folder, status=2).stderr


def test_a_changed_environment_is_noticed(tmp_path, quick, monkeypatch):
    monkeypatch.setenv("PLACE", str(tmp_path))
    playbook = quick(components={"a": constant(0.1, 0.1, flag_fault("${PLACE}/down"))})
    campaign(playbook, tmp_path / "run")
    refusals = []
    for other in "abc":  # Only a byte of each value is kept, so any one change may slip through.
        monkeypatch.setenv("PLACE", f"{tmp_path}/{other}")
        done = CliRunner().invoke(main, ["run", str(playbook), "--out", str(tmp_path / "run"), "--resume"])
        refusals += [done.stderr] * (done.exit_code == 2)
    assert "PLACE has changed" in refusals[0]


def test_a_seed_is_drawn_and_recorded(tmp_path, quick):
    components = {"a": {"ttf": "0.1s", "ttr": "0.1s", "fault": flag_fault(tmp_path / "down")}}
    run = campaign(quick(seed=None, components=components), tmp_path / "run")
    (first, *_) = invoke_json("plan", quick(seed=run.meta["seed"], components=components))["events"]
    assert query(tmp_path / "run", "SELECT model_down FROM faults WHERE number = 0") == [(first["time_s"],)]
    assert f"| {run.meta['seed']} |" in invoke("report", tmp_path / "run", "--markdown").stdout


def test_check_warns_and_breaks_nothing(tmp_path, quick):
    fault = flag_fault(tmp_path / "down", up="true")
    playbook = quick(
        time={"factor": 1e6},
        components={"a": {"ttf": "99h", "ttr": "1min", "fault": fault}},
        probes={"site": {"kind": "command", "command": "true", "every": "100ms", "timeout": "20s"}},
    )
    result = invoke_json("check", playbook)
    assert "too short for probe site" in result["warnings"][0]
    assert "too short for the injection latency" in result["warnings"][1]
    assert result["verdict_after_s"] == pytest.approx(result["outages_needed"] * (99 * 3600 + 60) / 1e6)
    assert not (tmp_path / "down").exists()


def test_uneven_repairs_need_more_outages(tmp_path, quick):
    def needed(ttr):
        components = {"a": {"ttf": "99h", "ttr": ttr, "fault": flag_fault(tmp_path / "down")}}
        return invoke_json("check", quick(components=components))["outages_needed"]

    assert needed({"constant": "1h"}) < needed("1h") < needed({"lognormal": {"mean": "1h", "sd": "3h"}}) / 2


def test_an_error_of_ours_still_lifts_every_fault(tmp_path, quick):
    async def crash():
        async with runs.begin(Playbook.read(quick()), tmp_path / "run") as run:

            async def work():
                entry = await run.ledger.arm("a", run.now() + 600, number=0)
                await entry.lease.wait("armed")
                run.ledger.go(entry, run.now(), None)
                await entry.lease.wait("down")
                raise ZeroDivisionError

            await run.watch(work)

    with pytest.raises(ZeroDivisionError):
        asyncio.run(crash())
    assert query(tmp_path / "run", "SELECT outcome FROM faults") == [("interrupted",)]
    assert not (tmp_path / "down").exists()


def test_a_terminal_gets_a_live_panel(tmp_path, quick):
    ours, theirs = pty.openpty()
    command = [*FAULTLAB, "run", quick(), "--out", tmp_path / "run"]
    with subprocess.Popen(
        command, stderr=theirs, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert run.returncode == 0
    assert b"faults: 1 " in shown
    assert b"\x1b[2K" in shown


def test_a_run_needs_faults(tmp_path):
    with pytest.raises(InputError, match=r"components\.a: 'fault' is missing"):
        Playbook.read(
            write_playbook(tmp_path, components={"a": {"ttf": "1h", "ttr": "1h"}})
        ).campaign_system()
