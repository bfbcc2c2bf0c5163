"""The simulator against the solver, closed forms and the timeline of a run."""

import math
from itertools import islice, pairwise
from random import Random

import numpy as np
import pytest

from analysis.models.exact.solver import solve_model
from analysis.models.files.reader import read_model_file
from analysis.models.net.timeline import timeline
from analysis.models.simulation.questions import question
from analysis.models.simulation.simulator import Simulator, simulate_model
from analysis.system.structure import holds
from tests.models.nets import model, random_chain, random_net
from tests.models.simulation.cases import MODELS, NO_LIMIT, assert_agrees, net, simulate, step, units
from tests.models.systems import random_system

STATES = {f"P{n}": f"P{{down = {n}}}" for n in range(3)}
LAWS = [
    {"constant": "2h"},
    {"lognormal": {"mean": "2h", "sd": "3h"}},
    {"weibull": {"mean": "2h", "shape": 0.7}},
    {"erlang": {"mean": "2h", "stages": 3}},
    {"uniform": {"low": "1h", "high": "3h"}},
    {"empirical": ["0.5h", "1h", "4.5h"]},
]


def two_units(rate, servers, repair):
    fail = step("up", "down", rate=rate, servers=servers)
    return net({"up": 2, "down": 0}, STATES, fail=fail, fix=step("down", "up", delay=repair))


@pytest.mark.parametrize(
    ("rate", "servers", "repair", "exact"),
    [
        (0.5, 2, "1h", (0.4, 0.4, 0.2)),
        (0.5, 2, {"constant": "1h"}, (0.377540669, 0.489837325, 0.132622006)),
        (0.2, 1, {"constant": "1 / 0.3"}, (0.435068361, 0.412329096, 0.152602542)),
        (0.2, 1, {"lognormal": {"mean": "1 / 0.3", "sd": 10}}, (0.514054, 0.214866, 0.271080)),
    ],
)
def test_the_published_pairs(rate, servers, repair, exact):
    assert_agrees(simulate(two_units(rate, servers, repair), 0.01), dict(zip(STATES, exact, strict=True)))


@pytest.mark.parametrize("law", LAWS, ids=lambda law: next(iter(law)))
def test_every_law(law):
    pair = two_units(0.4, 2, law)
    assert_agrees(simulate(pair, 0.01), solve_model(pair).measures)


def test_exponential_times_have_the_right_law_far_into_the_tail():
    for hours in (0.05, 1, 4, 8):
        race = net(
            {"a": 1, "b": 0},
            {"late": "X{late} / (X{late} + X{early})"},
            early=step("a", "b", rate=1),
            late=step("a", "b", delay={"constant": hours}),
            again=step("b", "a", delay={"constant": 1}),
        )
        assert_agrees(simulate(race, 0.08 if hours > 5 else 0.02), {"late": math.exp(-hours)})


@pytest.mark.parametrize("seed", range(6))
def test_random_chains(seed):
    chain = model(random_chain(Random(seed), decades=2 if seed < 3 else 7)[0])
    assert_agrees(simulate(chain, 0.05), solve_model(chain).measures)


@pytest.mark.parametrize("seed", range(8))
def test_random_nets(seed):
    random = model(random_net(Random(seed)))
    assert_agrees(simulate(random), solve_model(random).measures)


@pytest.mark.parametrize("seed", range(4))
def test_random_systems(seed):
    system = random_system(Random(seed))
    assert_agrees(simulate(system), solve_model(system).measures)


@pytest.mark.parametrize("seed", range(2))
def test_a_playbook_agrees_with_its_timeline(seed):
    system, down, rows = random_system(Random(seed), exponential=False), set(), []
    for event, following in pairwise(islice(timeline(system, seed), 9_001)):
        (down.add if event.action == "down" else down.discard)(event.component)
        length = following.time_s - event.time_s
        rows.append((length * (not holds(system.up, down)), length))
    outage, whole = np.reshape(rows, (30, -1, 2)).sum(axis=1).T
    share = outage.sum() / whole.sum()
    error = np.std(outage - share * whole, ddof=1) / whole.mean() / math.sqrt(30)
    simulated = simulate(system).measures["unavailability"]
    assert abs(simulated.estimate - share) < 3.5 * error + simulated.high - simulated.low < 0.3 * share


@pytest.mark.parametrize(
    "what",
    [
        model(random_net(Random(1)) | {"measures": {"a": "E{a}", "turns": "X{ring3}"}}),
        random_system(Random(2), exponential=False),
    ],
    ids=["net with choices", "system with clocks"],
)
def test_a_walk_outside_the_table_is_the_same_walk(what, monkeypatch):
    def run(states):
        simulator = Simulator(question(what), 1, 0.5, states)
        # Rounds are otherwise sized by what a step costs.
        monkeypatch.setattr(simulator.tabled, "piece", 1000)
        monkeypatch.setattr(simulator.tabled, "gain", 1)
        monkeypatch.setattr(simulator, "least", 2000)
        monkeypatch.setattr(simulator, "start", 0)
        return simulator.run(NO_LIMIT)

    inside, outside = run(100_000), run(3)
    assert inside.events == outside.events
    for name, estimate in inside.measures.items():
        assert outside.measures[name].estimate == pytest.approx(estimate.estimate, rel=1e-9)


@pytest.mark.parametrize(("memory", "per_hour"), [("restart", 0), ("pause", 1 / 6), ("resume", 1 / 6)])
def test_memory_under_a_guard(memory, per_hour):
    """A job of 3 h, in shifts of 2 h with 2 h between them."""
    shifts = net(
        {"on": 1, "off": 0},
        {"jobs": "X{job} + 1"},
        job={"guard": "on > 0", "delay": {"constant": 3}, "memory": memory},
        stop=step("on", "off", delay={"constant": 2}),
        go=step("off", "on", delay={"constant": 2}),
    )
    assert simulate_model(shifts, max_seconds=0.1).measures["jobs"].estimate - 1 == pytest.approx(
        per_hour, 1e-3
    )


@pytest.mark.parametrize(("memory", "per_hour"), [("pause", 1 / 4), ("resume", 1 / 3)])
def test_memory_under_an_arc(memory, per_hour):
    shifts = net(
        {"on": 1, "off": 0},
        {"jobs": "X{job}"},
        job=step("on", "on", delay={"constant": 1.5}, memory=memory),
        stop=step("on", "off", delay={"constant": 2}),
        go=step("off", "on", delay={"constant": 2}),
    )
    assert simulate(shifts).measures["jobs"].estimate == pytest.approx(per_hour, 1e-3)


def test_clocks_that_expire_together_fire_in_order():
    tie = net(
        {"a": 1, "b": 0, "idle": 0},
        {"first": "X{first}", "second": "X{second}"},
        first=step("a", "b", delay={"constant": 0.7}),
        second=step("a", "b", delay={"constant": 0.7}),
        back=step("b", "a", delay={"constant": 0.3}),
        noise={"rate": 3},
    )
    measures = simulate_model(tie, max_seconds=0.1).measures
    assert (measures["first"].estimate, measures["second"].estimate) == (pytest.approx(1, 0.01), 0)


def test_an_open_net_with_ever_more_clocks():
    """M/D/∞ holds arrivals times delay. Its table is cut short, so the room for clocks must grow."""
    stay = {"in": "a", "delay": {"constant": 2}, "servers": "infinite"}
    open_net = net({"a": 0}, {"held": "E{a}"}, come={"out": "a", "rate": 20}, stay=stay)
    result = Simulator(question(open_net), 1, 0.02, 10).run(NO_LIMIT)
    assert result.converged
    assert_agrees(result, {"held": 40})


@pytest.mark.parametrize(("arrival", "capacity"), [(1, 5), (2, 5), (3, 8), (1, 40), (3, 105_000_000)])
def test_queues(arrival, capacity):
    queue = model({"queue": {"arrival": arrival, "service": 2, "capacity": capacity, "baseline": 0.1}})
    result, exact = simulate(queue, 0.1), solve_model(queue).measures
    assert result.measures.keys() == exact.keys()
    assert_agrees(result, exact)


def test_a_thousand_components_with_crews():
    """With 40 crews hardly any waits, so the product is all but exact."""
    components = {
        f"c{i}": {"ttf": f"{9_000 + 2 * i}h", "ttr": {"uniform": {"low": "5h", "high": "15h"}}}
        for i in range(1000)
    }
    result = simulate_model(model({"components": components, "repair": {"crews": 40}}), 1, max_seconds=0)
    exact = 1 - math.prod(1 - 10 / (9_010 + 2 * i) for i in range(1000))
    assert result.measures["unavailability"].estimate == pytest.approx(exact, abs=0.03)
    assert not result.converged


def test_the_result_is_the_same_on_any_number_of_cores():
    for what in (units(2, "2h", {"constant": "1h"}), read_model_file(MODELS / "cold-spare-swap.yaml")):
        alone, shared = simulate(what, cores=1), simulate(what, cores=5, progress=lambda _: None)
        assert (alone.measures, alone.events) == (shared.measures, shared.events)
        assert simulate(what, seed=2).measures != alone.measures
