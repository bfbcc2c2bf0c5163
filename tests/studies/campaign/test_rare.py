"""No confident wrong verdict where a run or a log could not meet all that its model holds."""

import os
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

from analysis.models.exact.predict import predict
from analysis.page.page import html
from analysis.stats import spans
from analysis.stats.record import Observation, Record, no_spans
from analysis.studies.campaign.modelled import with_model
from analysis.studies.campaign.page import campaign_page
from analysis.studies.campaign.validation import validate
from analysis.studies.campaign.verdict import narrow_enough
from analysis.system.structure import Up
from analysis.system.system import SystemSettings
from benchmarks import verdicts
from benchmarks._scenarios import SCENARIOS, Life
from faultlab._core.units import YEAR
from injector.journal.reader import read_journal
from injector.journal.record import stored_prediction
from injector.playbook.prediction import given_prediction
from tests.studies.campaign.records import single
from tests.support import invoke_json
from tests.support.runs import campaign, write_playbook

HOUR = 3600.0
START = datetime(2001, 1, 1, tzinfo=UTC).timestamp()
FIREWALL = {"ttf": "1y", "ttr": "4h"}
APP_AND_DISK = {"components": {"app": {"ttf": "100h", "ttr": "10s"}, "disk": {"ttf": "5y", "ttr": "24h"}}}
INFANTS = {"components": {"d": {"count": 60, "ttf": {"weibull": {"mean": "5y", "shape": 0.5}}, "ttr": "1h"}}}


def system(description):
    return SystemSettings.model_validate(description).build()


def pair(**more):
    return {"components": {"a": FIREWALL | more, "b": FIREWALL | more}, "system": "a or b"}


def playbook(description):
    return with_model(predict(model := system(description)), model)


def cycles(up, down, n, seed=1):
    return np.cumsum(
        np.random.default_rng(seed).exponential(np.broadcast_to(np.c_[up, down], (n, 2)))
    ).reshape(-1, 2)


def only_failovers(seconds, n=300, factor=1.0):
    """A run on the pair in which the two were never down together. `seconds` is wall time."""
    faults = cycles(YEAR / 2, 4 * HOUR, n) / factor
    failing = faults[:, :1] + [0, seconds]
    by_unit = {"a": faults[::2], "b": faults[1::2]}
    probes = {"vip": Observation(spans.union(failing), no_spans(), 0.01)}
    watched = np.array([[0, faults[-1, 1] + 10]])
    return Record("pair", system(pair()).up, watched, by_unit, by_unit, probes, factor=factor)


@pytest.fixture
def report(tmp_path):
    def made(faults, model, *options):
        def stamp(seconds):
            return datetime.fromtimestamp(START + seconds, UTC).isoformat(timespec="milliseconds")

        rows = [f"{name},{stamp(a)},{stamp(b)}" for name, own in faults.items() for a, b in own]
        (tmp_path / "log.csv").write_text("\n".join(["component,start,end", *rows]))
        (tmp_path / "model.yaml").write_text(yaml.safe_dump(model))
        given = ("--model", tmp_path / "model.yaml", "--start", "2001-01-01", *options)
        document = invoke_json("report", tmp_path / "log.csv", *given)
        return document | {"said": " ".join(document["warnings"])}

    return made


@pytest.mark.parametrize("seconds", [0.9, 3.2])
@pytest.mark.parametrize("simulated", [True, False])
def test_failovers_alone_neither_refute_nor_validate_a_model_of_double_failures(seconds, simulated):
    model = playbook(pair()) if simulated else predict(system(pair()))
    v = validate(only_failovers(seconds), model)
    assert v.verdict == "inconclusive"
    assert v.interval[0] < model.unavailability + 2 * seconds / YEAR < v.interval[1]
    assert v.exercised < 0.01
    assert "exercised almost none of the model's 6.57 s a year" in v.sentence
    assert v.measured_precision < 0.2 and not narrow_enough(v, 0.25)
    assert v.outages_needed > 100_000
    assert ("times more frequent" in " ".join(v.warnings)) == simulated


def test_failovers_that_alone_outweigh_the_model_refute_it():
    v = validate(only_failovers(10), playbook(pair()))
    assert v.verdict == "refuted" and "times the model's 6.57 s a year" in v.sentence


def test_the_fixed_clock_stretches_failovers_and_so_gives_no_verdict():
    run = only_failovers(3, factor=1000)
    for claimed in ("3s", "50min"):  # the truth, and what the run makes it look like
        v = validate(run, playbook(pair(failover=claimed)))
        assert (v.verdict, v.outages_needed) == ("inconclusive", None)
        assert "time factor" in v.sentence
        assert narrow_enough(v, 0.25)


def test_a_chain_whose_downtime_is_mostly_too_rare_for_its_log(report):
    moves = [("UP", "SWITCH", "1 / 1000h"), ("SWITCH", "ONE", "1 / 2s"), ("ONE", "UP", "1 / 1h"),
             ("ONE", "NONE", "1 / 1000h"), ("NONE", "ONE", "1 / 1h")]  # fmt: skip
    chain = {
        "ctmc": {"transitions": [dict(zip(("from", "to", "rate"), move, strict=True)) for move in moves]},
        "measures": {"availability": "P{UP} + P{ONE}"},
    }
    found = report({"site": cycles(1000 * HOUR, 1.6, 250)}, chain)
    assert found["verdict"] == "inconclusive"
    assert found["exercised"] == pytest.approx(2 / 5.6, abs=0.03)
    low, high = found["injected"][found["interval"]]
    assert low < found["model"] < high


@pytest.mark.parametrize("app_s", [3, 10, 30])
def test_a_component_that_never_failed_is_named(report, app_s):
    found = report({"app": cycles(100 * HOUR, app_s, 175)}, APP_AND_DISK)
    assert (found["verdict"], found["never_failed"]) == ("inconclusive", ["disk"])
    assert "disk never failed" in found["said"]


def test_one_rare_long_outage_is_bad_luck_and_many_are_not(report):
    def with_disk_failures(n):
        disk = np.arange(1, n + 1)[:, None] * 100 * HOUR + [0, 30 * HOUR]
        return report({"app": cycles(100 * HOUR, 10, 25), "disk": disk}, APP_AND_DISK)["verdict"]

    assert (with_disk_failures(1), with_disk_failures(6)) == ("inconclusive", "refuted")


def test_a_long_outage_too_rare_for_a_busy_models_simulation_is_bad_luck_too():
    model = playbook({"components": {"a": {"ttf": "1h", "ttr": "1s"}, "b": {"ttf": "100y", "ttr": "100d"}}})
    faults = {"a": cycles(HOUR, 1, 40_000), "b": np.array([[YEAR, YEAR + 2400 * HOUR]])}
    v = validate(Record("log", model.model.up, np.array([[0, faults["a"][-1, 1]]]), faults), model)
    assert v.estimate.interval[0] > model.unavailability
    assert v.verdict == "inconclusive"


def test_new_components_are_judged_as_new_in_a_run_and_as_of_any_age_in_a_log():
    model = playbook(INFANTS)
    run = Life(model.model, "run", 5 * YEAR, np.random.default_rng(3)).record(5 * YEAR)
    v = validate(run, model, tolerance=0.5)
    assert v.estimate.interval[0] > model.unavailability
    assert v.verdict == "validated" and "starts with new components" in v.sentence
    log = validate(replace(run, planned={}, probes={}), model, tolerance=0.5)
    assert log.verdict == "inconclusive" and "how old" in log.sentence


def test_the_same_availability_from_other_outages_is_remarked(report):
    found = report(
        {"host": cycles(50 * HOUR, 180, 400)}, {"components": {"host": {"ttf": "1000h", "ttr": "1h"}}}
    )
    assert found["verdict"] == "validated"
    assert any(f"{n} times more frequent and" in found["said"] for n in range(18, 24))
    assert "times shorter" in found["said"]


def test_a_trend_is_remarked_and_a_steady_log_gets_no_remark(report):
    model = {"components": {"host": {"ttf": "165h", "ttr": "1h"}}}
    ageing = report({"host": cycles(np.linspace(300, 30, 400) * HOUR, np.full(400, HOUR), 400)}, model)
    assert "the time between failures fell" in ageing["said"]
    steady = report({"host": cycles(165 * HOUR, HOUR, 400)}, model)
    assert steady["verdict"] == "validated"
    assert not any(words in steady["said"] for words in ("trend", "than the model's", "exercised"))


def test_a_log_of_components_cannot_test_failovers(report):
    unit = {"ttf": "24h", "ttr": "1h"}
    faults = {"a": cycles(24 * HOUR, HOUR, 3000, 3), "b": cycles(24 * HOUR, HOUR, 3000, 4)}
    plain = {"components": {"a": unit, "b": unit}, "system": "a or b"}
    assert report(faults, plain, "--system", "a or b")["verdict"] == "validated"
    assert report(faults, plain)["verdict"] == "inconclusive"
    slow = plain | {"components": {"a": unit | {"failover": "5min"}, "b": unit}}
    found = report(faults, slow, "--system", "a or b")
    assert found["verdict"] == "inconclusive" and "without probes" in found["summary"]


@pytest.mark.parametrize("options", [(), ("--system", "a or b")])
def test_a_log_in_which_one_of_a_pair_never_failed(report, options):
    found = report({"a": cycles(YEAR, 4 * HOUR, 3)}, pair(), *options)
    assert (found["verdict"], found["never_failed"]) == ("inconclusive", ["b"])


def test_skipping_a_few_faults_that_hold_the_downtime_refutes_nothing():
    model = playbook({"components": {"a": {"ttf": "100h", "ttr": "10s"}, "b": {"ttf": "5000h", "ttr": "1h"}}})
    faults = {"a": cycles(100 * HOUR, 10, 1000), "b": no_spans()}
    run = Record("run", model.model.up, np.array([[0, faults["a"][-1, 1]]]), faults, faults)
    assert validate(run, model).verdict == "refuted"
    assert validate(replace(run, skipped=20), model).verdict == "inconclusive"


def test_a_run_under_max_down_and_its_stored_model(tmp_path):
    fault = {"kind": "command", "down": "true {index}", "up": "true {index}"}
    unit = {"count": 2, "ttf": "20ms", "ttr": "20ms", "fault": fault}
    both = {"components": {"n": unit}, "system": "at_least(1, n)"}
    (model := tmp_path / "model.yaml").write_text(yaml.safe_dump(both))
    path = write_playbook(tmp_path, **both, model="model.yaml", limits={"max_down": 1}, stop={"faults": 30})
    campaign(path, tmp_path / "run").raise_if_failed()
    found = invoke_json("report", tmp_path / "run")
    assert found["verdict"] == "inconclusive" and "were not injected" in found["summary"]

    def has_model():
        with read_journal(tmp_path / "run") as journal:
            return hasattr(stored_prediction(journal), "model")

    assert has_model()
    os.utime(model)
    assert has_model()
    model.write_text(yaml.safe_dump(pair()))
    assert not has_model()
    model.unlink()
    assert not has_model()


def test_totals_and_bare_numbers_say_what_they_presume():
    found = invoke_json("report", "--up", "1000d", "--down", "80d", "--outages", 700, "--model", 0.94)
    assert "assumes exponential times" in found["summary"]
    v = validate(single(), given_prediction("0.909"))
    assert v.verdict == "validated" and "too rare to be seen" in v.sentence


@pytest.mark.parametrize("times", [1, 3])
def test_a_bare_number_gets_no_verdict_from_short_outages_that_are_far_apart(times):
    run = only_failovers(3)
    log = Record("log", Up("site"), run.watched, {"site": run.probes["vip"].failing})
    for record, repair in ((run, " h "), (log, "60 min")):
        v = validate(record, given_prediction(f"{1 - times * 6 / YEAR:.12f}"))
        assert v.verdict == "inconclusive" and repair in v.sentence.partition("one repair of")[2]
        assert not narrow_enough(v, 0.25)
    assert validate(log, given_prediction(f"{1 - 2 / YEAR:.12f}")).verdict == "refuted"


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_high_availabilities_are_shown_as_downtime_a_year():
    page = campaign_page(validate(only_failovers(0.9), playbook(pair())))
    assert "%" not in page.lead
    assert html(page).count(">Downtime a year</text>") >= 2


@pytest.mark.parametrize(
    ("name", "source", "outages"),
    [
        ("pair, lognormal repairs", "run", 30),
        ("pair with failovers", "component log", 2000),
        ("short outages, 95% in long ones", "service log", 300),
        ("50 Weibull 0.7", "run", 30),
        ("1% stick", "run", 300),
    ],
)
def test_calibration(name, source, outages):
    assert verdicts.measure(name, source, outages, 150).met


@pytest.mark.long
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_whole_calibration(name):
    assert [cell for cell in verdicts.cells(name) if not verdicts.measure(name, *cell).met] == []
