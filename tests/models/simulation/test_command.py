"""`faultlab simulate`: its output, its limits and bad nets; and the simulation behind a prediction."""

import json
import signal
import subprocess

import pytest

from injector.playbook import Playbook
from injector.playbook.prediction import given_prediction, playbook_prediction
from tests.models.simulation.cases import MODELS, net_data, simulate, step, units, units_data
from tests.support import FAULTLAB, invoke, invoke_json

HELD = {"held": "E{a}"}
NOW = {"immediate": True}


def test_json_and_text():
    arguments = ("simulate", MODELS / "firewall-pair.yaml", "--set", "mttr=101h", "--precision", "3%")
    result = invoke_json(*arguments, "--seed", 4)
    both = result["measures"]["P2"]
    assert list(both) == ["estimate", "low", "high"]
    assert both["low"] < both["estimate"] == pytest.approx(2.54966057903e-6, 0.06)
    assert (result["converged"], result["seed"], result["warnings"]) == (True, 4, [])
    assert invoke_json(*arguments, "--seed", 4) == result
    assert "0.9999974" in invoke(*arguments).stdout


def test_the_time_limit_says_what_was_reached():
    done = invoke(
        "simulate", MODELS / "cold-spare.yaml", "--precision", "1e-7", "--max-time", "50ms", "--json"
    )
    assert json.loads(done.stdout)["converged"] is False
    assert "not the ±1e-05% asked for" in done.stderr
    assert "--max-time" in done.stderr


def test_what_was_not_seen_gets_a_bound_and_no_value(saved):
    """No simulation lasts until the spare fails."""
    spare = {"ttf": {"constant": "1e9y"}, "ttr": "1h"}
    path = saved(
        {"components": {"main": {"ttf": "3h", "ttr": "1h"}, "spare": spare}, "system": "main or spare"}
    )
    done = invoke("simulate", path, "--max-time", "50ms", "--json")
    measures = json.loads(done.stdout)["measures"]
    assert measures["unavailability"]["low"] == 0 < measures["unavailability"]["high"]
    assert measures["availability"]["low"] < 1
    assert measures["mean_down_s"]["estimate"] is None
    assert measures["mean_up_s"]["estimate"] is None
    assert measures["mean_up_s"]["low"] > 3600
    assert "only a bound" in done.stderr


def test_a_net_that_halts(saved):
    measures = {"over": "P{b}", "percent": "100 * P{b}", "left": "E{a}"}
    result = invoke_json("simulate", saved(net_data({"a": 1, "b": 0}, measures, end=step("a", "b", rate=1))))
    assert [e["estimate"] for e in result["measures"].values()] == [1, 100, 0]
    assert all(e["low"] < e["high"] for e in result["measures"].values())
    assert "cannot be reached" in result["warnings"][0]


@pytest.mark.parametrize(
    ("transitions", "cause"),
    [
        ({"t": {"out": "a", "rate": 1}}, "unbounded: tokens pile up in 'a'"),
        ({"t": {"out": "b", "rate": 3}, "u": {"in": "b", "delay": {"constant": 1}}}, "pile up in 'b'"),
        ({"t": {"out": "b", **NOW}}, "'b'"),
        ({"t": step("a", "b", **NOW), "u": step("b", "a", **NOW)}, "loop for ever"),
        (
            {"t": step("a", "b", **NOW), "u": step("b", "a", **NOW), "v": step("a", "a", **NOW)},
            "loop for ever",
        ),
        ({"t": step("a", "b", rate=1), "u": step("a", "c", rate=1)}, "no single steady state"),
        ({"t": step("a", "b", rate=1), "u": step("a", "c", delay={"constant": 1})}, "no single steady state"),
        ({"t": {"out": "a", "rate": "5 - 2 * a"}}, "the rate of 't' is negative (-1) in the marking {a=3}"),
    ],
)
def test_bad_nets(saved, transitions, cause):
    path = saved(net_data({"a": 1, "b": 0, "c": 0}, HELD, **transitions))
    done = invoke("simulate", path, "--max-time", "4min", status=2)
    assert f"{path}: " in done.stderr
    assert cause in done.stderr
    assert not done.stdout


@pytest.mark.parametrize(
    "option",
    [
        ("--precision", "0"),
        ("--precision", "5"),
        ("--precision", "nan"),
        ("--max-time", "3"),
        ("--seed", "-1"),
    ],
)
def test_bad_options(option):
    assert option[0] in invoke("simulate", MODELS / "trunk.yaml", *option, status=2).stderr


def test_ctrl_c_prints_what_was_reached():
    simulate(units(2, "2h", "1h"))  # Fills the cache.
    command = [
        *FAULTLAB,
        "simulate",
        MODELS / "firewall-pair.yaml",
        "--precision",
        "1e-9",
        "--max-time",
        "4min",
    ]
    # In the background of a shell, the signal would be ignored.
    script = "import signal, sys; from injector.cli import main; "
    script += "from injector.cli.common import progress; progress.QUIET_S = 0; "
    script += "signal.signal(signal.SIGINT, signal.default_int_handler); main(sys.argv[1:])"
    command[1:3] = ["-c", script]
    with subprocess.Popen(
        [*command, "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            assert "events" in child.stderr.readline()
            child.send_signal(signal.SIGINT)
            out, errors = child.communicate(timeout=60)
        finally:
            child.kill()
    assert (child.returncode, "Traceback" in errors, "interrupted" in errors) == (1, False, True)
    assert json.loads(out)["measures"]["P2"]["estimate"] == pytest.approx(6.26e-9, 0.2)


def test_a_prediction_without_an_exact_answer_is_simulated(saved, capsys):
    weibull = {"weibull": {"mean": "2h", "shape": 1.02}}
    path = saved(units_data(2, weibull, {"weibull": {"mean": "1h", "shape": 1.02}}))
    for prediction in (given_prediction(str(path)), playbook_prediction(Playbook.read(path))):
        low, high = prediction.interval
        # So nearly exponential, the pair is close to its exact 0.2, 4 h and 1 h.
        assert low < prediction.unavailability == pytest.approx(0.2, 0.05)
        assert prediction.unavailability < high
        assert (prediction.mean_up_s, prediction.mean_down_s) == pytest.approx((14_400, 3_600), 0.05)
        assert prediction.method.startswith("simulated")
    assert capsys.readouterr().err.count("no exact answer") == 2


def test_a_prediction_from_a_net(saved):
    fail = step("up", "down", delay={"uniform": {"low": 1, "high": 5}}, servers=2)
    fix = step("down", "up", delay={"constant": 1}, servers=2)
    path = saved(net_data({"up": 2, "down": 0}, {"availability": "P{up > 0}"}, fail=fail, fix=fix))
    assert given_prediction(str(path)).unavailability == pytest.approx(1 / 16, 0.03)
