"""What `export` writes, `report` reads back."""

from datetime import UTC, datetime
from decimal import Decimal

import openpyxl
import pytest

from collectors.readers import read
from injector.journal import workbook
from tests.support import invoke
from tests.support.runs import campaign, constant, flag_fault, query, write_playbook


def test_a_run_survives_the_round_trip(saved, tmp_path):
    components = {
        "a": constant(0.2, 0.15, flag_fault(tmp_path / "a")),
        "b": constant(0.27, 0.12, flag_fault(tmp_path / "b")),
    }
    folder = tmp_path / "run"
    campaign(write_playbook(tmp_path, components=components, stop={"outages": 3}), folder)
    ((start, end),) = query(folder, "SELECT start, end FROM watches")
    faults = query(folder, "SELECT component, applied, lifted FROM faults WHERE lifted <= ? ORDER BY id", end)
    assert len(faults) >= 3

    log = saved(invoke("export", folder, "--format", "fail-repair-log").stdout)
    events = saved(invoke("export", folder).stdout)
    assert (log.format, events.format) == ("fail_repair_log", "events")
    for name, applied, lifted in faults:
        origin = log.watched[0][0] - start
        assert pytest.approx((origin + applied, origin + lifted), abs=1e-4, rel=0) in log.down[name]
        assert pytest.approx((applied, lifted), abs=1e-4, rel=0) in events.down[name]
    assert "options for saved files do not apply" in invoke("report", folder, "--factor", 10, status=2).stderr

    for form, text in (("events", events), ("fail-repair-log", log)):
        invoke("export", folder, "--format", form, "--xlsx", book := tmp_path / f"{form}.xlsx")
        assert read(book).lengths() == pytest.approx(text.lengths(), abs=0.002)
    assert "is not overwritten" in invoke("export", folder, "--xlsx", book, status=2).stderr


def test_a_workbook_holds_times_numbers_and_text_as_such(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 3)
    moment = datetime(2024, 2, 1, 10, 0, 5, 250_000)
    rows = [
        (moment.replace(tzinfo=UTC), detail, Decimal("12.345678")) for detail in ("=1+1", "ação\x1b", "007")
    ]
    workbook.write_workbook(tmp_path / "a.xlsx", "probes", iter([("time", "detail", "late_s"), *rows]), True)
    first, second = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert list(second.values) == [("time (UTC)", "detail", "late_s"), (moment, "007", 12.345678)]
    assert (first["B2"].value, first["B2"].data_type, first["B3"].value[:4]) == ("=1+1", "s", "ação")
