"""What a released version stored must open, whole, in this one. Files under released/ are never edited."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from injector.journal.schema import VERSION
from tests.support import invoke, invoke_json
from tests.support.runs import campaign, query


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_journal_cut_short_by_a_crash_reports_exports_and_resumes(version, tmp_path, monkeypatch):
    stored, folder = Path(__file__).with_name("released") / str(version), tmp_path / "run"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        database.executescript((stored / "journal.sql").read_text())
    then, now = json.loads((stored / "report.json").read_text()), invoke_json("report", folder)
    assert then.keys() <= now.keys()
    assert (now["outages"], now["model"]) == (then["outages"], pytest.approx(then["model"]))
    for basis in ("observed", "injected"):
        assert now[basis]["availability"] == pytest.approx(then[basis]["availability"])
    assert invoke("export", folder).stdout == (stored / "events.csv").read_text()

    campaign(stored / "playbook.yaml", folder, resume=True).raise_if_failed()
    assert query(folder, "SELECT count(DISTINCT number) >= 8, count(*) - count(outcome) FROM faults") == [
        (1, 0)
    ]
