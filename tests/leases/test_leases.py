"""No fault is left behind, whatever goes wrong."""

import os
import shutil
import signal
import subprocess

import psutil
import pytest

from faultlab._core.errors import InputError, RunError
from injector.engine.recover import recover_run
from tests.support import invoke, invoke_json, require, wait_for
from tests.support.runs import campaign, constant, flag_fault, query, started, until, write_playbook


@pytest.fixture
def flag(tmp_path):
    return tmp_path / "it's $(down)"


@pytest.fixture
def one(tmp_path, flag):
    """A playbook of one component, which fails at once."""

    def one(ttr=600, ttf=0.05, fault=None, **keys):
        keys = {"stop": {"faults": 1}, "hosts": {"local": {"state_dir": str(tmp_path / "state")}}} | keys
        return write_playbook(
            tmp_path, components={"a": constant(ttf, ttr, flag_fault(flag) | (fault or {}))}, **keys
        )

    return one


def outcomes(folder):
    return [row[0] for row in query(folder, "SELECT outcome FROM faults WHERE outcome IS NOT 'cancelled'")]


def holder(tmp_path):
    (record,) = tmp_path.glob("state/*/holder")
    return psutil.Process(int(record.read_text().split()[0]))


@pytest.mark.parametrize("shell", ["dash", "bash", "busybox"])
def test_any_posix_shell_holds_leases(tmp_path, one, flag, monkeypatch, shell):
    require(shell)
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/sh").symlink_to(shutil.which(shell))
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    campaign(one(ttr=0.1, stop={"faults": 3}), tmp_path / "run").raise_if_failed()
    rows = query(tmp_path / "run", "SELECT intent, applied, lifted, outcome FROM faults WHERE applied")
    assert [outcome for *_, outcome in rows] == ["repaired"] * 3
    assert all(intent < applied <= lifted for intent, applied, lifted, _ in rows)
    assert not flag.exists()
    assert not list((tmp_path / "state").iterdir())


def test_the_intent_is_on_the_disk_before_the_fault_goes_in(tmp_path, one, flag):
    copy = f"cp -r {tmp_path}/run {tmp_path}/copy && {flag_fault(flag)['down']}"
    campaign(one(ttr=0.1, ttf=1, fault={"down": copy}), tmp_path / "run")
    assert query(tmp_path / "copy", "SELECT component, outcome FROM faults") == [("a", None)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT])
def test_a_signal_lifts_every_fault(tmp_path, one, flag, number):
    async def interrupt(run):
        await until(flag.exists)
        os.kill(os.getpid(), number)

    before = signal.signal(number, signal.SIG_DFL)
    try:
        run = campaign(one(), tmp_path / "run", interrupt)
    finally:
        signal.signal(number, before)
    assert run.reason == f"stopped by {number.name}"
    assert not flag.exists()
    assert outcomes(tmp_path / "run") == ["interrupted"]


def test_the_target_repairs_on_time_after_sigkill_and_recover_journals_when(tmp_path, one, flag):
    with started(
        "run",
        one(ttr=3, limits={"reconnect": "1s"}),
        "--out",
        tmp_path / "run",
        log=tmp_path / "log",
        start_new_session=True,
    ) as run:
        wait_for(flag.exists)
        os.killpg(run.pid, signal.SIGKILL)
    assert outcomes(tmp_path / "run") == [None]
    lease = holder(tmp_path)
    wait_for(lambda: not lease.is_running() or lease.status() == psutil.STATUS_ZOMBIE)
    assert not flag.exists()
    flag.touch()  # Somebody else's doing, which is not ours to undo.
    assert "a may still be down" in invoke("recover", tmp_path / "run", status=1).stderr
    assert flag.exists()
    ((late, outcome),) = query(tmp_path / "run", "SELECT lifted - due_up, outcome FROM faults")
    assert outcome == "repaired"
    assert -0.5 < late < 5


@pytest.mark.parametrize("lost", ["nothing", "the holder", "the holder and its records"])
def test_recover_lifts_and_is_idempotent(tmp_path, one, flag, lost):
    with started("run", one(), "--out", tmp_path / "run", log=tmp_path / "log") as run:
        wait_for(lambda: query(tmp_path / "run", "SELECT 1 FROM faults WHERE applied"))
        assert "another faultlab" in invoke("recover", tmp_path / "run", status=2).stderr
        run.kill()
    if "holder" in lost:
        lease = holder(tmp_path)
        lease.suspend()
        for process in (*lease.children(recursive=True), lease):
            subprocess.run(["kill", "-KILL", str(process.pid)], capture_output=True)
    if "records" in lost:
        shutil.rmtree(tmp_path / "state")
    (tmp_path / "playbook.yaml").unlink()
    assert flag.exists()
    assert invoke_json("recover", tmp_path / "run") == {"recovered": 1}
    assert not flag.exists()
    assert invoke_json("recover", tmp_path / "run") == {"recovered": 0}
    assert outcomes(tmp_path / "run") == ["interrupted"]
    assert not list((tmp_path / "state").iterdir())


def test_a_holder_that_dies_is_replaced(tmp_path, one, flag):
    async def kill_holder(run):
        await until(lambda: any(entry.applied for entry in run.ledger.open.values()))
        (first := holder(tmp_path)).suspend()
        children = first.children(recursive=True)
        subprocess.run(["kill", "-KILL", *(str(p.pid) for p in (first, *children))], capture_output=True)
        await until(
            lambda: (
                next(tmp_path.glob("state/*/holder")).read_text().split()[:1] not in ([], [str(first.pid)])
            )
        )
        assert flag.exists()
        run.stop("enough")

    campaign(one(), tmp_path / "run", kill_holder).raise_if_failed()
    assert not flag.exists()


def test_terminating_all_of_a_lease_lifts_the_fault_at_once(tmp_path, one, flag):
    async def terminate(run):
        await until(lambda: any(entry.applied for entry in run.ledger.open.values()))
        processes = [holder(tmp_path), *holder(tmp_path).children(recursive=True)]
        subprocess.run(["kill", *(str(process.pid) for process in processes)], capture_output=True)
        await until(lambda: not flag.exists())

    campaign(one(fault={"timeout": "10min"}), tmp_path / "run", terminate).raise_if_failed()


def test_two_runs_cannot_fault_the_same_thing_and_an_old_one_cannot_lift_a_later_fault(tmp_path, one, flag):
    playbook = one(ttf=600)
    with started("run", playbook, "--out", tmp_path / "first", log=tmp_path / "log") as first:
        wait_for(lambda: query(tmp_path / "first", "SELECT 1 FROM watches"))
        with pytest.raises(InputError, match=f"in use by the run in {tmp_path}/first"):
            campaign(playbook, tmp_path / "second")
        assert not (tmp_path / "second").exists()
        first.kill()

    async def recover_first(run):
        await until(flag.exists)
        assert await recover_run(tmp_path / "first") == 0
        assert flag.exists()
        run.stop("enough")

    campaign(one(), tmp_path / "second", recover_first).raise_if_failed()


def test_words_for_an_earlier_lease_are_ignored(tmp_path, one, flag):
    async def meddle(run):
        await until(lambda: any(entry.applied for entry in run.ledger.open.values()))
        (entry,) = run.ledger.open.values()
        part = entry.lease.part
        for word in ("lift", "due", "expired"):
            part.target.send("fl_tell", part.key, entry.lease.id - 1, word, 0)
        # The holder takes words in order, so once it has set this timer it has seen those.
        entry.lease.renew(run.now() + 7777.5)
        await until(lambda: "sleep 7777." in subprocess.check_output(["ps", "-Ao", "args"], text=True))
        assert flag.exists()
        run.stop("enough")

    campaign(one(), tmp_path / "run", meddle)


def test_a_repair_that_fails_is_retried(tmp_path, one, flag):
    up = f"echo >>{tmp_path}/tries; [ $(wc -l <{tmp_path}/tries) = 2 ] && {flag_fault(flag)['up']}"
    campaign(one(ttr=0.1, fault={"up": up}), tmp_path / "run").raise_if_failed()
    assert outcomes(tmp_path / "run") == ["repaired"]
    assert not flag.exists()


@pytest.mark.parametrize("status", [0, 1], ids=["silently", "loudly"])
def test_a_repair_that_keeps_failing_stops_the_run_with_the_command(tmp_path, one, flag, monkeypatch, status):
    monkeypatch.setenv("TOKEN", "s3cret-token")
    up = f'[ -e {tmp_path}/mended -a ${{TOKEN}} = "$TOKEN" ] || exit {status}; {flag_fault(flag)["up"]}'
    playbook = one(ttr=0.1, fault={"up": up, "timeout": "2s"}, stop={"after": "10min"})
    errors = invoke("run", playbook, "--out", tmp_path / "run", status=1).stderr
    assert "a may still be down" in errors
    assert "s3cret" not in errors
    assert not any(b"s3cret" in file.read_bytes() for file in (tmp_path / "run").iterdir())
    assert flag.exists()
    (tmp_path / "mended").touch()
    subprocess.run(errors.split("run:\n\n")[1].split("\n\n")[0], shell=True, check=True)
    assert not flag.exists()
    assert invoke_json("recover", tmp_path / "run") == {"recovered": 1}


@pytest.mark.parametrize(
    ("down", "said"),
    [("echo no permission >&2; false", "status 1: no permission"), ("true", "reading the state back")],
)
def test_a_fault_that_does_not_go_in_stops_the_run(tmp_path, one, down, said):
    run = campaign(one(fault={"down": down, "timeout": "2s"}), tmp_path / "run")
    with pytest.raises(RunError, match=said):
        run.raise_if_failed()
    assert query(tmp_path / "run", "SELECT applied, outcome FROM faults") == [(None, "failed")]


def test_a_command_that_hangs_half_done_does_not_outlive_the_lease(tmp_path, one, flag):
    down = f"{flag_fault(flag)['down']}; sh -c 'echo $$ >{tmp_path}/pid; exec sleep 600'"
    run = campaign(
        one(ttr=1, fault={"down": down, "timeout": "10min"}, limits={"grace": "2s"}), tmp_path / "run"
    )
    assert "did not finish" in run.reason
    assert not flag.exists()
    pid = int((tmp_path / "pid").read_text())
    wait_for(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)


def test_healing_is_journalled_when_it_happens(tmp_path, one, flag):
    async def heal(run):
        await until(lambda: any(entry.applied for entry in run.ledger.open.values()))
        flag.unlink()

    campaign(one(), tmp_path / "run", heal).raise_if_failed()
    ((outcome, length),) = query(tmp_path / "run", "SELECT outcome, lifted - applied FROM faults")
    assert outcome == "healed"
    assert length < 60
    assert "1 fault healed" in " ".join(invoke_json("report", tmp_path / "run")["warnings"])


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"is_down": "true"}, "a is already down"),
        ({"is_down": "no-such-program"}, "its state cannot be read"),
        ({"up": "if then"}, "in up"),
    ],
)
def test_preflight_refuses(tmp_path, one, flag, fault, said):
    assert said in invoke("run", one(fault=fault), "--out", tmp_path / "run", status=2).stderr
    assert not flag.exists()
    assert not (tmp_path / "run").exists()


def test_a_fault_that_shows_only_after_its_lease_is_still_repaired(tmp_path, one, flag):
    # It goes down only once the first repair has been run, as a server that shuts down slowly does.
    down = f"(until [ -e {tmp_path}/tried ]; do sleep 0.1; done; sleep 1; {flag_fault(flag)['down']}) &"
    up = f"{flag_fault(flag)['up']}; echo >>{tmp_path}/tried"
    campaign(
        one(ttr=0.1, fault={"down": down, "up": up}, limits={"grace": "3s"}), tmp_path / "run"
    ).raise_if_failed()
    assert (tmp_path / "tried").read_text() == "\n\n"
    assert not flag.exists()


def test_a_component_that_dies_after_its_repair_fails_the_run(tmp_path, one, flag):
    async def die(run):
        await until(lambda: run.ledger.repaired and not run.ledger.open)
        flag.touch()

    limits = {"grace": "1s", "reconnect": "1s"}
    run = campaign(one(ttf=1, ttr=0.1, stop={"faults": 50}, limits=limits), tmp_path / "run", die)
    assert "has been down or unreachable" in run.reason
    with pytest.raises(RunError, match="gone down again"):
        run.raise_if_failed()
    result = invoke_json("report", tmp_path / "run", "--model", 0.01)
    assert result["verdict"] == "inconclusive"
    assert "were not injected" in result["summary"]


def test_recover_says_when_it_cannot_use_the_playbook(tmp_path, one, flag, monkeypatch):
    monkeypatch.setenv("PLACE", "here")
    with started(
        "run",
        one(fault={"up": flag_fault(flag)["up"] + " # ${PLACE}"}),
        "--out",
        tmp_path / "run",
        log=tmp_path / "log",
    ) as run:
        wait_for(flag.exists)
        run.kill()
    with monkeypatch.context() as without:
        without.delenv("PLACE")
        assert "may still be in place" in invoke("recover", tmp_path / "run", status=1).stderr
    invoke("recover", tmp_path / "run")
    assert not flag.exists()


def test_attempts_still_out_at_a_crash_are_unknown_time(tmp_path, one, flag):
    hanging = f"while {flag_fault(flag)['is_down']}; do sleep 0.2; done"
    playbook = one(
        ttf=0.5, probes={"p": {"kind": "command", "command": hanging, "every": "500ms", "timeout": "5min"}}
    )
    with started("run", playbook, "--out", tmp_path / "run", log=tmp_path / "log") as run:
        wait_for(lambda: query(tmp_path / "run", "SELECT 1 FROM watches WHERE end - answered > 2"))
        run.kill()
    invoke("recover", tmp_path / "run")
    assert "unknown" in " ".join(invoke_json("report", tmp_path / "run")["warnings"])
