"""What a released version stored must open, whole, in this one. Files under released/ are never edited."""

import csv
import json
import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from injector.journal.schema import VERSION
from tests.support import invoke, invoke_json
from tests.support.runs import query

RELEASED = Path(__file__).with_name("released")
FIRST = RELEASED / "1"
# What was counted or timed. Sentences, verdicts, intervals and fits may be corrected, so they are not here.
MEASURED = re.compile(
    r"""outages | model | (observed|injected)\.availability
    | n | mean_s | sd_s | percentiles_s\..* | outcomes\..* | trials\.\d+\.(link|outcome|cut|gap_start|gap_s)
    | levels\.\d+\.(sessions|samples|utilization|false_positives|sessions_dropped)
    | levels\.\d+\.(users|stays|requests|failures|response_s|steps_s\..*)
    | received_per_s | collectors\..*""",
    re.VERBOSE,
)


@pytest.fixture(autouse=True)
def _inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(FIRST / "inputs" / "vtysh", tmp_path / "vtysh")
    (tmp_path / "vtysh").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)


def restore(stored):
    """The run's folder. The current directory takes the place of /lab, where the run began."""
    (folder := Path("run").absolute()).mkdir()
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        database.executescript((stored / "journal.sql").read_text().replace('"/lab', f'"{Path.cwd()}'))
    return folder


def values(document, path=""):
    """Every value at any depth, by a path such as `trials.0.gap_s`."""
    if isinstance(document, dict | list):
        for key, value in document.items() if isinstance(document, dict) else enumerate(document):
            yield f"{path}{key}", value
            yield from values(value, f"{path}{key}.")


def assert_keys_kept(file, now):
    def keys(document):
        paths = (re.sub(r"\.\d+(?=\.|$)", "[]", path) for path, _ in values(document))
        return {path for path in paths if not path.endswith("[]")}

    assert sorted(keys(json.loads(file.read_text())) - keys(now)) == []


def assert_same_report(stored, now):
    assert_keys_kept(stored / "report.json", now)
    then, found = json.loads((stored / "report.json").read_text()), dict(values(now))
    figures = {p: v for p, v in values(then) if MEASURED.fullmatch(p) and not isinstance(v, dict | list)}
    assert figures
    for path, figure in figures.items():
        assert found[path] == (pytest.approx(figure, abs=1e-6) if isinstance(figure, float) else figure), path
    for key in then.keys() & {"trials", "levels"}:
        assert len(now[key]) == len(then[key])


def go_on(command, stored, folder, *options):
    """Resume, and check that what had been journalled is untouched and that no fault is left."""
    closed = "SELECT id, component, applied, lifted, outcome FROM faults WHERE outcome IS NOT NULL"
    before = set(query(folder, closed))
    now = invoke_json(command, stored / "playbook.yaml", "--out", folder, "--resume", *options)
    assert before <= set(query(folder, closed))
    assert query(folder, "SELECT id FROM faults WHERE outcome IS NULL") == []
    return now


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_journal_cut_short_by_a_crash_reports_exports_and_resumes(version):
    folder = restore(stored := RELEASED / str(version))
    then, now = json.loads((stored / "report.json").read_text()), invoke_json("report", folder)
    assert then.keys() <= now.keys()
    assert (now["outages"], now["model"]) == (then["outages"], pytest.approx(then["model"]))
    for basis in ("observed", "injected"):
        assert now[basis]["availability"] == pytest.approx(then[basis]["availability"])
    assert invoke("export", folder).stdout == (stored / "events.csv").read_text()

    go_on("run", stored, folder)
    assert query(folder, "SELECT count(DISTINCT number) >= 8, count(*) - count(outcome) FROM faults") == [
        (1, 0)
    ]


@pytest.mark.parametrize("name", ["adaptive", "killed", "failover", "capacity", "capacity-killed"])
def test_a_run_reports_and_exports_what_it_measured(name):
    folder = restore(stored := FIRST / name)
    assert_same_report(stored, invoke_json("report", folder / "journal.sqlite"))
    for file in stored.glob("*.csv"):
        then = list(csv.reader(file.read_text().splitlines()))
        now = csv.reader(invoke("export", folder, "--format", file.stem).stdout.splitlines())
        assert [row[: len(then[0])] for row in now] == then


def test_a_load_study_reports_what_it_measured():
    shutil.copytree(FIRST / "load" / "study", "study")
    assert_same_report(FIRST / "load", invoke_json("load", "study"))


def test_a_finished_adaptive_campaign_resumes():
    folder = restore(stored := FIRST / "adaptive")
    assert_keys_kept(stored / "report.json", go_on("run", stored, folder))


def test_a_targeted_run_reports_and_exports_what_it_measured():
    folder = restore(stored := RELEASED / "1.1" / "targeted")
    assert_keys_kept(stored / "report.json", now := invoke_json("report", folder))
    then = json.loads((stored / "report.json").read_text())
    assert now["trials"] == then["trials"]
    assert now["observed"]["unavailability"] == pytest.approx(then["observed"]["unavailability"])
    assert invoke("export", folder).stdout == (stored / "events.csv").read_text()


def test_a_campaign_killed_in_a_fault_recovers_and_resumes():
    folder = restore(stored := FIRST / "killed")
    (flag := Path("app")).touch()
    assert_keys_kept(stored / "status.json", invoke_json("status", folder))
    assert invoke_json("recover", folder)["recovered"] == 1
    assert not flag.exists()

    assert_keys_kept(stored / "report.json", go_on("run", stored, folder))
    assert query(folder, "SELECT count(DISTINCT number) >= 5 FROM faults") == [(1,)]
    assert not flag.exists()


def test_a_finished_failover_run_compares_and_resumes_with_more_trials():
    folder = restore(stored := FIRST / "failover")
    assert_keys_kept(stored / "compare.json", invoke_json("compare", folder, folder, "--paired"))

    now = go_on("failover", stored, folder, "--trials", 3)
    assert_keys_kept(stored / "report.json", now)
    links = [trial["link"] for trial in now["trials"] if trial["outcome"] != "unmeasured"]
    assert links == ["link1", "link2"] * 3


def test_a_finished_sweep_resumes_with_nothing_to_do():
    folder = restore(stored := FIRST / "capacity")
    assert_same_report(stored, invoke_json("capacity", folder))
    assert_keys_kept(stored / "report.json", go_on("capacity", stored, folder))
    assert query(folder, "SELECT count(*) FROM faults") == [(2,)]


def test_a_sweep_killed_under_load_resumes():
    # The level that is left is the middle one, so however busy this machine is, the line does not fall.
    folder = restore(stored := FIRST / "capacity-killed")
    (load := Path("sessions")).write_text("1\n")
    now = go_on("capacity", stored, folder)
    assert sorted(level["sessions"] for level in now["levels"]) == [0, 1, 2]
    assert not load.exists()
