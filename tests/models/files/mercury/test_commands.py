"""A Mercury file works wherever a model does."""

import shutil

import pytest
from pytest import approx

import faultlab
from injector.playbook import Playbook
from injector.playbook.prediction import given_prediction, playbook_prediction
from tests.models.files.mercury.test_scripts import ONE, PLANT, plant
from tests.support import invoke, invoke_json

TOTALS = ("--up", "980h", "--down", "20h", "--outages", "10")


def test_python(caplog):
    assert faultlab.solve(PLANT, set={"servers": 5})["availability"] == approx(plant(5), rel=1e-13)
    assert any("taken as hours" in r.message and r.levelname == "WARNING" for r in caplog.records)


@pytest.mark.xdist_group("simulation")
def test_simulate():
    found = invoke_json("simulate", PLANT, "--precision", "0.05")["measures"]["unavailability"]
    assert found["estimate"] == approx(1 - plant(), rel=0.1)


def test_sweep_solves_the_inner_model_again_and_warns_once():
    points = invoke_json("sweep", PLANT, "--vary", "mttfDb=50,500")["points"]
    assert [p["measures"]["availability"] for p in points] == approx([plant(3, 50), plant()], rel=1e-13)
    assert invoke("sweep", PLANT).stderr.count("taken as hours") == 1


def test_size():
    target = f"availability>={(plant(3) + plant(4)) / 2}"
    assert "at least 4," in invoke("size", PLANT, "--vary", "servers", "--target", target).stdout


def test_sla_is_that_of_the_same_playbook(tmp_path):
    (script := tmp_path / "one.mry").write_text(ONE)
    (playbook := tmp_path / "one.yaml").write_text("components: {b: {ttf: 98min, ttr: 2min}}")
    terms = ("--target", "97%", "--window", "1d")
    found = invoke_json("sla", script, *terms, "--set", "life=98", "--set", "time_unit=min")
    assert found["breach_probability"] == invoke_json("sla", playbook, *terms)["breach_probability"]


def test_report_takes_set(tmp_path):
    (script := tmp_path / "one.mry").write_text(ONE)
    assert "--set life=VALUE" in invoke("report", *TOTALS, "--model", script, status=2).stderr
    found = invoke_json("report", *TOTALS, "--model", script, "--set", "life=98")
    assert found["model"] == approx(0.98)
    assert "give both" in invoke("report", *TOTALS, "--set", "life=98", status=2).stderr
    assert "is a number" in invoke("report", *TOTALS, "--model", "0.9", "--set", "a=1", status=2).stderr


def test_report_asks_which_metric_is_the_availability():
    power = ("report", *TOTALS, "--model", PLANT, "--set", "model=Power")
    assert "--set availability=METRIC" in invoke(*power, status=2).stderr
    assert invoke_json(*power, "--set", "availability=fed")["model"] == approx(2000 / 2003)


def test_an_assumed_repair_time_stays_out_of_a_verdict_and_a_risk(tmp_path):
    (script := tmp_path / "m.mry").write_text("RBD R { hierarchy v(availability = 0.99); top v; }")
    assert (
        "needs the repair time of v"
        in invoke("sla", script, "--target", "99%", "--window", "1d", status=2).stderr
    )
    assert given_prediction(str(script)).mean_down_s is None
    assert given_prediction(str(script), overrides=["v.mttr=2"]).mean_down_s == approx(7200)


def test_a_playbook_names_a_script(tmp_path):
    shutil.copy(PLANT, tmp_path)
    (path := tmp_path / "p.yaml").write_text("model: plant.mry\ncomponents: {a: {ttf: 1h, ttr: 1min}}\n")
    assert playbook_prediction(Playbook.read(path)).unavailability == approx(1 - plant())


def test_drawing():
    assert "web.enough.3.server" in invoke("convert", PLANT, "--to", "dot").stdout
