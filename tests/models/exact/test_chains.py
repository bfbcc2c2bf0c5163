import math
from random import Random

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from analysis.models.exact import elimination, steady, transient
from analysis.models.exact.iteration import iterate
from analysis.models.exact.solver import solve_model
from analysis.models.net import search
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.queue import Queue, queue_measures, queue_net
from tests.models.nets import generator, model, random_chain, random_net, reference_measures, steady_state

compiled = pytest.mark.xdist_group("compiled-solver")


def close(expected, rel=1e-12):
    return approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("seed", range(10))
def test_stiff_chains_keep_the_digits_of_every_probability(seed):
    data, rates = random_chain(Random(seed))
    assert list(solve_model(model(data)).measures.values()) == close(
        [float(p) for p in steady_state(rates, 9)]
    )


@pytest.mark.parametrize(("seed", "hours"), [(0, 1e-3), (1, 1), (2, 1e4), (3, 1e9), (4, 1e14)])
def test_transient_probabilities_keep_theirs_too(seed, hours):
    data, rates = random_chain(Random(seed), states=6, decades=7)
    expected = [float(p) for p in mpmath.expm(generator(rates, 6) * hours)[0, :]]
    assert list(solve_model(model(data), times=[hours * 3600]).transient[0].values()) == close(
        expected, 1e-10
    )


@pytest.mark.parametrize("hours", [0, 0.01, 3, 1e7])
def test_a_chain_too_large_for_a_matrix_is_followed_jump_by_jump(hours, monkeypatch):
    for cost in ("squarings", "implicit_seconds"):
        monkeypatch.setattr(transient, cost, lambda *_: math.inf)
    pool = model("""
spn:
  places: {up: 30, down: 0}
  transitions:
    fail: {in: up, out: down, rate: 0.1, servers: infinite}
    fix: {in: down, out: up, rate: 0.9, servers: infinite}
measures: {all_down: "P{up = 0}"}""")
    (later,) = solve_model(pool, times=[hours * 3600]).transient
    assert later["all_down"] == close((-0.1 * math.expm1(-hours)) ** 30, 2e-9)


@pytest.mark.parametrize("seed", range(5))
def test_absorption_time_and_chances(seed):
    data, rates = random_chain(Random(seed), states=6)
    exits = {(2, 6): 1e-9, (4, 7): 1e-11}
    data["ctmc"]["transitions"] += [
        {"from": f"s{i}", "to": f"s{j}", "rate": r} for (i, j), r in exits.items()
    ]
    stays = mpmath.inverse(-generator(rates | exits, 8)[:6, :6])[0, :]
    measures = solve_model(model(data), absorption=True).measures
    assert measures["mean_time_to_absorption_s"] == close(float(sum(stays) * 3600))
    assert (measures["s6"], measures["s7"]) == close((float(stays[2] * 1e-9), float(stays[4] * 1e-11)))


@pytest.mark.parametrize("seed", range(25))
def test_random_nets_agree_with_mpmath(seed):
    data = random_net(Random(seed))
    assert solve_model(model(data)).measures == approx(reference_measures(data), rel=1e-11, abs=1e-20)


@compiled
def test_the_compiled_kernels_give_what_the_interpreted_ones_do(monkeypatch):
    nets = [model(random_net(Random(seed))) for seed in range(25)]
    interpreted = [solve_model(net).measures for net in nets]
    for module in (search, elimination):
        monkeypatch.setattr(module, "worth_compiling", lambda *_: True)
    for net, expected in zip(nets, interpreted, strict=True):
        assert solve_model(net).measures == close(expected)


def test_markings_that_outgrow_their_bits_and_span_several_words():
    places = {f"spare{i}": 0 for i in range(20)} | {"up": 4, "down": 0}
    steps = {
        "fail": {"in": "up", "out": {"down": 5}, "rate": 1},
        "fix": {"in": {"down": 5}, "out": "up", "rate": 2},
    }
    net = model({"spn": {"places": places, "transitions": steps}, "measures": {"all": "P{down = 20}"}})
    assert solve_model(net).measures["all"] == close(1 / 31)


def test_immediate_transitions_may_retry():
    net = model("""
spn:
  places: {idle: 0, trying: 1, failed: 0, left: 0, right: 0}
  transitions:
    start: {in: idle, out: trying, rate: 1}
    miss: {in: trying, out: failed, immediate: true, weight: 1e12}
    again: {in: failed, out: trying, immediate: true}
    go_left: {in: trying, out: left, immediate: true, weight: 1}
    go_right: {in: trying, out: right, immediate: true, weight: 3}
    back1: {in: left, out: idle, rate: 1}
    back2: {in: right, out: idle, rate: 1}
measures: {left: "P{left}", misses: "X{miss}"}""")
    solution = solve_model(net, times=[0])
    assert solution.measures == close({"left": 1 / 8, "misses": 1e12 / 8})
    assert solution.transient[0]["left"] == close(1 / 4)


def independent(*factors):
    """The rates of independent birth-and-death chains side by side, and their steady state."""
    rates, chances = sparse.csr_array((1, 1)), np.ones(1)
    for states, up, down in factors:
        own = sparse.diags_array([up, down], offsets=[1, -1], shape=(states, states), dtype=float)
        rates = sparse.kron(rates, sparse.eye_array(states)) + sparse.kron(
            sparse.eye_array(len(chances)), own
        )
        chances = np.kron(chances, (up / down) ** np.arange(states))
    rates = sparse.csr_array(rates)
    rates.eliminate_zeros()
    return rates, chances / chances.sum()


@compiled
@pytest.mark.parametrize("slow", [1, 1e-4, 1e-9, 1e-18])
def test_iteration_is_right_however_rarely_parts_of_the_chain_meet(slow):
    rates, expected = independent(
        (3, 2 * slow, slow), (6, 1, 2), (5, 1e-3, 1), (4, 3, 1), (2, slow, 7 * slow)
    )
    assert iterate(rates, 2000) == close(expected, 1e-9)


@compiled
def test_an_iteration_that_has_not_converged_is_no_result(monkeypatch):
    rates, expected = independent((60, 1, 1.01), (60, 1, 1.02))
    monkeypatch.setattr(steady, "CHEAP", 0)
    monkeypatch.setattr(steady, "MAX_SWEEPS", 100)
    assert steady.stationary(rates) == close(expected, 1e-11)
    monkeypatch.setattr(steady, "AFFORDABLE", 0)
    with pytest.raises(NoExactAnswer, match="had not converged after 100 sweeps"):
        steady.stationary(rates)


def test_probabilities_may_span_more_than_a_float():
    rates = sparse.csr_array(sparse.diags_array([1e3, 1.0], offsets=[1, -1], shape=(500, 500)))
    assert steady.stationary(rates)[[-1, -50]] == close([0.999, 0.999e-147])


@pytest.mark.parametrize("capacity", [1, 7, 105_000_000])
@pytest.mark.parametrize("load", [1e-9, 0.5, 0.95, 1 - 1e-8, 1 - 1e-15, 1, 1 + 1e-15, 1 + 1e-8, 1.2, 1e9])
def test_the_queue_at_every_load(load, capacity):
    with mpmath.workdps(120):
        rho, k = mpmath.mpf(load * 4) / 4 + (load == 1) * mpmath.mpf("1e-40"), capacity
        empty = (1 - rho) / (1 - rho ** (k + 1))
        length = rho / (1 - rho) - (k + 1) * rho ** (k + 1) / (1 - rho ** (k + 1))
        expected = {
            "utilization": 1 - empty,
            "discard_probability": empty * rho**k,
            "discards_per_s": 4 * rho * empty * rho**k,
            "throughput_per_s": 4 * (1 - empty),
            "mean_in_system": length,
            "response_time_s": length / (4 * (1 - empty)),
        }
    measures = queue_measures(Queue(load * 4, 4, capacity))
    assert {name: measures[name] for name in expected} == close({n: float(v) for n, v in expected.items()})


def test_the_queue_as_a_net():
    queue = Queue(3, 2, 40)
    measures = solve_model(queue_net(queue)).measures
    assert measures == close({name: queue_measures(queue)[name] for name in measures})
