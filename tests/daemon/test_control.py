import os
import signal
import socket
import sqlite3
import stat
from contextlib import closing
from pathlib import Path

import pytest

from faultlab._core.errors import InputError, RunError
from injector.daemon.control_socket import SOCKET, _bind, ask
from injector.daemon.site import listening
from injector.daemon.web.account import read_account
from injector.studies.campaign.study import Collect
from tests.daemon.helpers import serve, tell
from tests.support import free_port, invoke, invoke_json, wait_for
from tests.support.runs import constant, flag_fault, query, write_playbook


@pytest.fixture
def flag(tmp_path):
    return tmp_path / "down"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def playbook(tmp_path, flag):
    """One long fault, whose repair takes a while."""
    fault = flag_fault(flag, up=f"sleep 0.3; rm -f {flag}")
    return write_playbook(tmp_path, components={"db": constant(0.1, 600, fault)}, system="db")


def state(folder):
    return (status := ask(folder, "status")) and status.state


def interrupt():
    os.kill(os.getpid(), signal.SIGTERM)


def await_fault(folder):
    wait_for(lambda: query(folder, "SELECT 1 FROM faults WHERE applied AND outcome IS NULL"), "a fault")


@pytest.mark.parametrize("daemon", [True, False], ids=["serve", "run"])
def test_pause_returns_with_the_faults_lifted_and_its_time_is_not_counted(tmp_path, flag, daemon):
    fault = flag_fault(flag, up=f"sleep 0.3; rm -f {flag}")
    components = {"db": constant(0.1, 600, fault), "web": constant(1.5, 600, flag_fault(tmp_path / "web"))}
    playbook = write_playbook(tmp_path, components=components, system="db and web")
    folder = tmp_path / ("a long name " * 15) / "run"

    def during():
        await_fault(folder)
        now = invoke_json("status", folder)
        assert (now["state"], now["pid"], now["down"][0]["component"]) == ("running", os.getpid(), "db")
        assert 500 < now["down"][0]["lease_left_s"] < 606
        assert "no fault is in place" in tell("pause", folder)
        assert not flag.exists()
        assert query(folder, "SELECT * FROM faults WHERE outcome IS NULL") == []
        paused = invoke_json("status", folder)
        assert (paused["state"], paused["down"]) == ("paused", [])
        tell("pause", folder)
        assert invoke_json("status", folder)["watched_s"] == paused["watched_s"]
        tell("resume", folder)
        wait_for(lambda: len(query(folder, "SELECT * FROM watches")) > 1, "the next watch")
        tell("abort", folder)

    serve(playbook, folder, during, daemon=daemon).raise_if_failed()
    (paused,), (resumed,) = query(folder, "SELECT at FROM notes WHERE kind IN ('pause', 'resume')")
    assert query(folder, "SELECT * FROM watches WHERE start < ? AND end > ?", resumed, paused + 0.25) == []
    assert not (flag.exists() or (tmp_path / "web").exists() or (folder / SOCKET).exists())


def test_a_restart_keeps_a_pause_and_an_abort_but_not_a_signal(playbook, folder, flag):
    serve(playbook, folder, lambda: (await_fault(folder), interrupt()))
    assert "is interrupted (stopped by SIGTERM): no fault is in place" in tell("status", folder)

    def pause():
        wait_for(lambda: state(folder) == "running")
        tell("pause", folder)
        interrupt()

    serve(playbook, folder, pause)
    assert invoke_json("status", folder)["state"] == "paused"
    watches = query(folder, "SELECT * FROM watches")

    def abort():
        wait_for(lambda: state(folder) == "paused")
        assert "no fault is in place" in tell("abort", folder)

    # Somebody is at work on the lab, which would fail a preflight.
    flag.touch()
    serve(playbook, folder, abort).raise_if_failed()
    assert "this run is aborted, and is not started again" in serve(playbook, folder).said[0]
    assert query(folder, "SELECT * FROM watches") == watches
    assert "no faultlab process controls this run; the run is aborted" in tell("resume", folder, status=2)

    flag.unlink()
    serve(playbook, folder, lambda: (wait_for(lambda: state(folder) == "running"), interrupt()), daemon=False)
    assert invoke_json("status", folder)["state"] == "interrupted"


def test_pause_fails_loudly_when_a_fault_stays_and_the_failure_is_counted_for_good(tmp_path, folder, flag):
    fault = flag_fault(flag, up=f"test -e {tmp_path}/mended && rm -f {flag}")
    playbook = write_playbook(tmp_path, components={"db": constant(0.1, 600, fault)}, system="db")

    def during():
        await_fault(folder)
        assert "db may still be down" in tell("pause", folder, status=1)

    assert serve(playbook, folder, during).failed
    said = tell("status", folder)
    assert "db may still be down" in said and f"faultlab recover {folder}" in said
    (tmp_path / "mended").touch()
    serve(playbook, folder, lambda: (wait_for(lambda: state(folder) == "paused"), interrupt()))
    assert not flag.exists()
    assert read_account(folder).not_repaired == {"db": 1}


def test_a_lab_that_is_not_back_yet_fails_the_daemon_so_that_it_is_started_again(playbook, folder, flag):
    serve(playbook, folder, lambda: (await_fault(folder), interrupt()))
    flag.touch()
    with pytest.raises(RunError, match="db is already down"):
        serve(playbook, folder).raise_if_failed()
    assert invoke_json("status", folder)["state"] == "failed"


def test_the_socket_is_its_owners_from_the_first_instant(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "chmod", lambda *_: None)
    mask = os.umask(0)
    try:
        with socket.socket(socket.AF_UNIX) as server:
            _bind(server, tmp_path)
    finally:
        os.umask(mask)
    assert stat.S_IMODE((tmp_path / SOCKET).stat().st_mode) == 0o600
    assert ask(tmp_path, "status") is None


def test_bad_input_is_refused_and_the_journal_untouched(playbook, folder, tmp_path):
    def refused(path, *more, out=folder):
        return invoke("serve", path, "--out", out, *more, status=2).output

    def during():
        await_fault(folder)
        assert "another faultlab is working on this run" in refused(playbook)
        with pytest.raises(RunError, match="does not know the command 'go'"):
            ask(folder, "go")
        assert state(folder) == "running"
        interrupt()

    serve(playbook, folder, during)
    journal = folder / "journal.sqlite"
    before = journal.read_bytes()
    with socket.create_server(("127.0.0.1", port := free_port())):
        for out in (folder, tmp_path / "new"):
            assert "Address already in use" in refused(playbook, "--listen", port, out=out)
        assert (
            "in use" in invoke("run", playbook, "--out", tmp_path / "new", "--listen", port, status=2).output
        )
    assert "--stay needs --listen" in refused(playbook, "--stay")
    assert "nothing to collect" in refused(playbook, "--collect-only")
    changed = tmp_path / "changed.yaml"
    changed.write_text(playbook.read_text().replace("600s", "60s"))
    assert "components: changed since the run" in refused(changed)
    probing = write_playbook(tmp_path, "probing.yaml", probes={"p": {"kind": "command", "command": "true"}})
    assert "holds a campaign, not a run that only collects" in refused(probing)
    assert journal.read_bytes() == before and not (tmp_path / "new").exists()

    with closing(sqlite3.connect(journal)) as database:
        database.execute("PRAGMA user_version = 99")
    before = journal.read_bytes()
    assert "from a newer faultlab" in refused(playbook)
    assert "from a newer faultlab" in tell("status", folder, status=2)
    assert journal.read_bytes() == before


@pytest.mark.parametrize("word", ["status", "pause", "resume", "abort"])
def test_controls_need_a_run(word, tmp_path):
    assert "holds no run" in tell(word, tmp_path, status=2)
    assert "no such file" in tell(word, tmp_path / "absent", status=2)


@pytest.mark.parametrize("address", ["0", ":0", "localhost:0", "127.0.0.1:0"])
def test_listening_is_on_loopback_unless_told_otherwise(address):
    with listening(address) as site:
        assert site.url.startswith("http://127.0.0.1:")


@pytest.mark.parametrize("address", ["", "localhost", "70000", "::1:80", "http://localhost:80", "a..b:80"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(InputError, match="listen"), listening(address):
        pass


def test_collecting_breaks_nothing_and_keeps_real_time(tmp_path, folder, flag):
    path = write_playbook(
        tmp_path,
        components={"db": constant(0.01, 600, flag_fault(flag, down=f"touch {tmp_path}/broken"))},
        system="db",
        time={"factor": 1000},
        stop={"outages": 1},
        probes={"site": {"kind": "command", "command": f"! test -e {flag}", "every": "50ms"}},
        collectors={"cpu": {"kind": "local_cpu", "every": "100ms"}},
    )

    def during():
        wait_for(lambda: query(folder, "SELECT 1 FROM readings, watches WHERE metric = 'cpu'"))
        flag.touch()
        wait_for(lambda: ask(folder, "status").service_up is False)
        flag.unlink()

    serve(path, folder, during, study=Collect).raise_if_failed()
    assert not (tmp_path / "broken").exists() and query(folder, "SELECT * FROM faults") == []
    now = invoke_json("status", folder)
    assert (now["state"], now["outages"], now["verdict"]) == ("finished", 1, None)
    assert read_account(folder).validation.observed.down_s < now["watched_s"]
    assert "none had been left open" in tell("recover", folder)
