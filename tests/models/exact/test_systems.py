import math
import subprocess
import sys
from itertools import islice, product
from random import Random

import pytest
from pytest import approx

from analysis.models.exact.predict import NoExactAnswer, predict
from analysis.models.exact.reliability import mttf
from analysis.models.exact.solver import solve_model
from analysis.models.files.predict import predict_document
from analysis.models.net.system_net import system_net
from analysis.models.net.timeline import timeline
from analysis.system.structure import holds
from faultlab._core.document import Document
from faultlab._core.errors import InputError
from tests.models.systems import random_expression, random_system, system

TIMES = {"ttf": "10h", "ttr": "1h"}


@pytest.mark.parametrize("seed", range(40))
def test_block_diagrams_agree_with_listing_every_state(seed):
    rng = Random(seed)
    names = list("abcdefg")
    times = {n: {"ttf": f"{10 ** rng.uniform(0, 7)}h", "ttr": {"constant": "1h"}} for n in names}
    subject = system(random_expression(rng, names, negations=seed % 2), **times)
    down = frequency = 0.0
    for states in product((False, True), repeat=len(names)):
        failed = {name for name, is_down in zip(names, states, strict=True) if is_down}
        stays = {c.name: (c.ttr if c.name in failed else c.ttf).mean for c in subject.components}
        chance = math.prod(stays[c.name] / (c.ttf.mean + c.ttr.mean) for c in subject.components)
        if not holds(subject.up, failed):
            down += chance
            frequency += chance * sum(holds(subject.up, failed ^ {n}) / stays[n] for n in names)
    prediction = predict(subject)
    assert prediction.unavailability == approx(down, rel=1e-12, abs=0)
    assert prediction.mean_down_s == (approx(down / frequency, rel=1e-12) if frequency else None)


@pytest.mark.parametrize("seed", range(12))
def test_lumping_and_solving_parts_apart_change_nothing(seed):
    subject = random_system(Random(seed), singles=2)
    whole = solve_model(system_net(subject).net).measures["unavailability"]
    assert predict(subject).unavailability == approx(whole, rel=1e-11)


def measured(subject, events):
    down, last, down_s, outages, was_up = set(), 0.0, 0.0, 0, True
    for event in islice(timeline(subject, 1), events):
        if event.time_s > last:
            is_up = holds(subject.up, down)
            down_s += 0 if is_up else event.time_s - last
            outages += was_up and not is_up
            last, was_up = event.time_s, is_up
        down ^= {event.component}
    return down_s / last, down_s / outages


def erlang(mean, stages):
    return {"erlang": {"mean": mean, "stages": stages}}


STAGED = system(
    "main or spare",
    1,
    host={"ttf": "6h", "ttr": "1h"},
    main={"ttf": erlang("3h", 2), "ttr": erlang("2h", 3), "needs": "host"},
    spare={"ttf": erlang("2h", 3), "ttr": "2h", "active_when": "not main"},
)


@pytest.mark.parametrize("subject", [STAGED, random_system(Random(1)), random_system(Random(3))])
def test_a_long_timeline_shows_what_is_predicted(subject):
    prediction = predict(subject)
    assert measured(subject, 40_000) == approx((prediction.unavailability, prediction.mean_down_s), rel=0.06)


def test_a_pool_with_crews_is_a_birth_and_death_chain():
    solution = solve_model(system("at_least(15, web)", 2, web={"ttf": "100h", "ttr": "1h", "count": 20}))
    weights = [math.prod((20 - i) / 100 / min(i + 1, 2) for i in range(down)) for down in range(21)]
    assert solution.states == 21
    assert solution.measures["unavailability"] == approx(sum(weights[6:]) / sum(weights), rel=1e-12)


def test_a_thousand_components_need_no_states():
    solution = solve_model(system("at_least(991, n)", n={"ttf": "999999h", "ttr": "1h", "count": 1000}))
    expected = sum(math.comb(1000, i) * 1e-6**i * (1 - 1e-6) ** (1000 - i) for i in range(10, 30))
    assert (solution.states, solution.measures["unavailability"]) == (0, approx(expected, rel=1e-11, abs=0))


def test_racks_that_share_nothing_are_solved_apart():
    racks = {f"host{i}": TIMES for i in range(30)} | {
        f"vm{i}": {**TIMES, "needs": f"host{i}"} for i in range(30)
    }
    one = predict(system("vm0", **racks)).unavailability
    every = predict(system(" or ".join(f"vm{i}" for i in range(30)), **racks))
    assert every.unavailability == approx(one**30, rel=1e-12, abs=0)


def test_no_exact_answer_points_to_simulate():
    wearing = {"ttf": {"weibull": {"mean": "9h", "shape": "2"}}, "ttr": "1h"}
    with pytest.raises(NoExactAnswer, match=r"'a:fail' and 'b:fail'.*faultlab simulate"):
        predict(system(crews=1, a=wearing, b=wearing))
    with pytest.raises(NoExactAnswer, match="limit of 1,000,000 states"):
        predict(system(crews=1, **{f"n{i}": {"ttf": f"{i + 1}h", "ttr": "1h"} for i in range(12)}))


def test_a_hand_written_model_keeps_the_digits_of_its_unavailability(tmp_path):
    text = """
ctmc:
  transitions: [{from: a, to: b, rate: 1e-10}, {from: b, to: c, rate: 1e-10},
                {from: c, to: b, rate: 1}, {from: b, to: a, rate: 1}]
measures: {availability: "P{a} + P{b}"}"""
    prediction = predict_document(Document(text, tmp_path / "m.yaml"))
    assert prediction.unavailability == approx(1e-20 / (1 + 1e-10), rel=1e-13, abs=0)
    for formula, expected in [("(P{a} + P{b}) ^ 1001 * P{not c}", 1002e-20), ("1 - P{c} ^ 2", 1e-40)]:
        prediction = predict_document(Document(text.replace("P{a} + P{b}", formula), tmp_path / "m.yaml"))
        assert prediction.unavailability == approx(expected, rel=1e-9, abs=0)
    with pytest.raises(InputError, match="no measure named availability"):
        predict_document(Document(text.replace("availability", "up"), tmp_path / "m.yaml"))


def test_small_models_do_not_load_numba():
    code = """
import sys
from analysis.models.exact.predict import predict
from analysis.system.system import SystemSettings
times = {"ttf": "9h", "ttr": "1h"}
predict(SystemSettings(components={"a": times}).build())
assert "scipy" not in sys.modules
predict(SystemSettings(components={"a": times, "b": {**times, "needs": "a"}}, repair={"crews": 1}).build())
assert "numba" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("shape", [0.5, 3, 200])
def test_the_mttf_of_many_unlike_weibull_lifetimes_in_series(shape):
    means = {f"c{i}": 100 + 1.7 * i for i in range(100)}
    times = {
        n: {"ttf": {"weibull": {"mean": f"{m}h", "shape": shape}}, "ttr": "1h"} for n, m in means.items()
    }
    expected = 100 * 3600 * math.fsum((100 / m) ** shape for m in means.values()) ** (-1 / shape)
    assert mttf(system(" and ".join(means), **times), 1) == approx(expected, rel=1e-11)
