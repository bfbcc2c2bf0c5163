"""The real command, killed and stopped."""

import os
import socket

import psutil

from tests.daemon.helpers import get, scrape, serve, tell
from tests.support import free_port, invoke_json, wait_for
from tests.support.runs import constant, flag_fault, query, started, write_playbook


def ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def web_process(daemon):
    (process,) = (p for p in psutil.Process(daemon.pid).children() if "injector.daemon.web" in p.cmdline())
    return process


def test_a_killed_daemon_finishes_with_no_event_lost_or_doubled(tmp_path):
    folder, log, port = tmp_path / "run", tmp_path / "log", free_port()

    def recorded(name):
        flag, truth = tmp_path / name, tmp_path / f"{name}.truth"
        down = f"echo down >>{truth}; true >{flag}"
        return flag_fault(flag, down=down, up=f"! test -e {flag} || echo up >>{truth}; rm -f {flag}")

    # The long fault is sure to be in place at the kill, and stays there until it is recovered.
    components = {"long": constant(1, 600, recorded("long")), "short": constant(0.5, 0.2, recorded("short"))}
    keys = {"components": components, "system": "long or short", "limits": {"grace": "30s"}}
    playbook = write_playbook(tmp_path, **keys, stop={"faults": 16})
    command = ("serve", playbook, "--out", folder, "--listen", port)

    with started(*command, log=log) as daemon:
        wait_for(lambda: query(folder, "SELECT 1 FROM faults WHERE component = 'long' AND applied"))
        web = web_process(daemon)
        wait_for(lambda: web.nice() > os.nice(0) or os.nice(0) == 19, "the web process to be niced")
        daemon.kill()
        daemon.wait()
    wait_for(lambda: ended(web), "the web process to end")
    assert (tmp_path / "long").exists()
    left = invoke_json("status", folder)
    assert left["state"] == "interrupted" and "long" in [fault["component"] for fault in left["down"]]

    with started(*command, "--stay", log=log) as daemon:
        counted = wait_for(lambda: (now := scrape(port)).get(("state", "finished")) and now, timeout=200)
        wait_for((folder / "report.html").exists, "the report")
        assert "Finished (after 16 faults)" in get(f"http://127.0.0.1:{port}/now")
        daemon.terminate()
        assert daemon.wait(60) == 0

    faults = query(
        folder, "SELECT number, component, applied, lifted FROM faults WHERE outcome != 'cancelled'"
    )
    assert sorted(number for number, *_ in faults) == list(range(16))
    assert all(applied <= lifted for *_, applied, lifted in faults)
    for name, times in (("long", 1), ("short", 15)):
        assert (tmp_path / f"{name}.truth").read_text().split() == ["down", "up"] * times
        assert counted["faults_total", name] == times
    assert "this run is finished, and is not started again" in serve(playbook, folder).said[0]
    assert len(query(folder, "SELECT * FROM faults WHERE applied")) == 16


def test_it_speaks_to_systemd_and_commands_cannot(tmp_path):
    folder, flag, heard = tmp_path / "run", tmp_path / "down", []
    fault = flag_fault(flag, down=f"env >{tmp_path}/environment; true >{flag}")
    playbook = write_playbook(tmp_path, components={"db": constant(0.1, 600, fault)}, system="db")
    name = f"faultlab-test-{os.getpid()}-{tmp_path.name}"
    environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "400000"}

    def hear(wanted):
        while wanted not in (lines := manager.recv(4096).decode().split("\n")):
            heard.extend(lines)
        heard.extend(lines)

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(120)
        with started("serve", playbook, "--out", folder, log=tmp_path / "log", env=environment) as daemon:
            hear("READY=1")
            assert tell("resume", folder) == "Resumed.\n"
            hear("STATUS=running: db down")
            hear("WATCHDOG=1")
            wait_for(flag.exists)
            daemon.terminate()
            hear("STOPPING=1")
            assert daemon.wait(120) == 0
    assert heard.count("READY=1") == 1 and not flag.exists()
    seen = (tmp_path / "environment").read_text()
    assert "PATH=" in seen and "NOTIFY_SOCKET" not in seen and "WATCHDOG" not in seen
    assert invoke_json("status", folder)["state"] == "interrupted"
