"""What `export` writes, `report` reads back."""

import pytest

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
    assert "journal says" in invoke("report", folder, "--factor", 10, status=2).stderr
