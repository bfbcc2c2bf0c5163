"""Hits a run through a real sshd at a random moment, and checks what it leaves.

`python -m tests.leases.torture FIRST_SEED LAST_SEED [--jobs N]`, as root, runs any number of rounds.
"""

import argparse
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from random import Random
from unittest.mock import patch

from analysis.page import page
from tests import support
from tests.leases import witnesses
from tests.leases.forked import forked, warm_up
from tests.support import invoke_json, wait_for
from tests.support.runs import query, started, write_playbook
from tests.support.sshd import sshd

BLOWS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", "SIGSTOP", "dropped connection", "full disk"]
GRACE, FAULTS = 3, 16
_SPAWNED = partial(started, start_new_session=True)


@contextmanager
def small_disk(folder):
    folder.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "faultlab-test", folder], check=True)
    try:
        yield folder
    except BaseException:
        shutil.copytree(folder, f"{folder}-kept", ignore=shutil.ignore_patterns("filler", "*.sock"))
        raise
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def strike(blow, run, server, disk, healthy):
    """Returns the exit statuses that the run may then have."""
    if blow == "dropped connection":
        server.drop_connections()
        return {0}
    if blow == "full disk":
        with suppress(OSError), open(disk / "filler", "wb", buffering=0) as filler:
            while True:
                filler.write(bytes(4096))
        return {0, 1}
    os.killpg(run.pid, getattr(signal, blow))
    if blow == "SIGSTOP":
        wait_for(healthy, "the targets to repair themselves")
        os.killpg(run.pid, signal.SIGCONT)
    # A signal may also land after the campaign, while the report is being drawn.
    return {0} if blow == "SIGSTOP" else {0, 1, -getattr(signal, blow)}


def torture(seed, folder, start=_SPAWNED):
    """Returns the blow, how many faults it found in place, and the most that a fault overran its repair."""
    rng, blow = Random(seed), BLOWS[seed % len(BLOWS)]
    netns = f"torture-{os.getpid()}-{seed}"
    # The process and the interface take turns at being reached by SSH.
    process_host, link_is_far = ("far", False) if seed % 2 else ("local", True)
    with (
        sshd(folder / "sshd") as server,
        small_disk(folder / "disk") as disk,
        witnesses.process(folder / "process", process_host) as process,
        witnesses.interface(folder / "link", "box", netns) as link,
    ):
        parts = {
            "near": witnesses.flag(folder / "near", "local"),
            "far": witnesses.flag(folder / "far", "far"),
            "process": process,
            "link": link,
        }

        def in_place():
            return sum(part.is_down() for part in parts.values())

        out, state, log = disk / "run", {"state_dir": str(folder / "state")}, folder / "log"
        times = {"ttf": "0.4s", "ttr": {"uniform": {"low": "0.05s", "high": "0.8s"}}}
        box = {"netns": netns} | (server.host if link_is_far else {})
        probe = {"kind": "command", "command": f"test ! -e {folder}/near", "every": "250ms", "timeout": "20s"}
        playbook = write_playbook(
            folder,
            seed=seed,
            hosts={"far": server.host | state, "local": state, "box": box | state},
            components={name: times | {"fault": part.fault} for name, part in parts.items()},
            probes={"ssh": probe},
            limits={"grace": f"{GRACE}s"},
            stop={"faults": FAULTS},
        )
        with start("run", playbook, "--out", out, log=log) as run:
            wait_for(lambda: (out / "journal.sqlite").exists(), "the run to begin")
            time.sleep(rng.uniform(0, 2.5))  # The random moment, not a wait.
            found = in_place()
            statuses = strike(blow, run, server, disk, lambda: not in_place())
            assert run.wait(120) in statuses, log.read_text()
        assert blow == "SIGKILL" or not in_place()
        wait_for(lambda: not in_place(), "the leases to end")
        assert query(out, "PRAGMA integrity_check") == [("ok",)]

        (disk / "filler").unlink(missing_ok=True)
        with start("run", playbook, "--out", out, "--resume", log=log) as run:
            assert run.wait(240) == 0, log.read_text()
        assert invoke_json("status", out)["reason"] == f"after {FAULTS} faults"
        assert not in_place()
        assert not list((folder / "state").iterdir())
        with suppress(AssertionError):
            wait_for(lambda: not link.changed(), timeout=10)
        assert not link.changed(), link.changed()
        return blow, found, audit(out, playbook, parts)


def audit(out, playbook, parts):
    """The journal, the plan and the witnesses must tell one story."""
    plan = [e for e in invoke_json("plan", playbook, "--events", 1000)["events"] if e["action"] == "down"]
    taken = query(
        out, "SELECT number, model_down FROM faults WHERE outcome IS NOT 'cancelled' ORDER BY number"
    )
    assert taken == [(number, event["time_s"]) for number, event in enumerate(plan[: len(taken)])]
    late = [0.0]
    sql = "SELECT due_down + model_up - model_down FROM faults WHERE component = ? AND applied ORDER BY id"
    for name, part in parts.items():
        seen, repairs = part.seen(), [due for (due,) in query(out, sql, name)]
        assert [word for word, _ in seen] == ["down", "up"] * len(repairs), (name, seen, repairs)
        late += [at - due for (_, at), due in zip(seen[1::2], repairs, strict=True)]
    assert max(late) < GRACE, f"a repair came {max(late):.2f} s late"
    return max(late)


def _own_ports():
    support._PORTS = count(10_000 + os.getpid() % 1100 * 20)


def _round(seed):
    folder = Path(tempfile.mkdtemp(prefix=f"torture-{seed}-"))
    # Drawing the report's plots is most of a round's work, and comes after every fault is lifted.
    no_plots = {"svg": lambda *_: ""} if seed % 10 else {}
    try:
        with patch.dict(page._template().environment.filters, no_plots):
            result = torture(seed, folder, forked)
    except Exception:
        (folder / "failure").write_text(traceback.format_exc())
        print(f"seed {seed} FAILED; see {folder}/failure", file=sys.stderr, flush=True)
        return None
    shutil.rmtree(folder)
    print(f"seed {seed} passed", file=sys.stderr, flush=True)
    return result


def main():
    parser = argparse.ArgumentParser(description="The folder of a round that fails is kept.")
    parser.add_argument("first", type=int, help="the first round's seed")
    parser.add_argument("last", type=int)
    parser.add_argument("--jobs", type=int, default=1, help="rounds side by side")
    options = parser.parse_args()
    seeds = range(options.first, options.last + 1)
    warm_up()
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork"), _own_ports) as pool:
        results = list(pool.map(_round, seeds))
    rounds, faults, latest = Counter(), Counter(), Counter()
    for blow, found, worst in filter(None, results):
        rounds[blow] += 1
        faults[blow] += found
        latest[blow] = max(latest[blow], worst)
    for blow in rounds:
        print(f"{blow:20}{rounds[blow]:4} rounds{faults[blow]:5} in place; latest lift {latest[blow]:.2f} s")
    failed = [seed for seed, result in zip(seeds, results, strict=True) if not result]
    sys.exit(f"failed: {failed}" if failed else 0)


if __name__ == "__main__":
    main()
