"""The walk by the graph, which large nets take: the same answers, and steps whose work does not grow."""

import math
import time
from dataclasses import replace
from itertools import islice
from random import Random

import numpy as np
import pytest

from analysis.models.exact.solver import solve_model
from analysis.models.net.timeline import timeline
from analysis.models.simulation.breach import BreachSimulator
from analysis.models.simulation.importance import NO_PLAN
from analysis.models.simulation.questions import question
from analysis.models.simulation.simulator import Simulator, simulate_model
from analysis.models.simulation.streams import Replication
from analysis.models.simulation.tabled import TabledNet
from analysis.models.simulation.transient import simulate_in_time
from analysis.studies.sla.risk import Agreement, risk
from analysis.system.distributions import Constant
from analysis.system.structure import AtLeast, Up, holds
from faultlab._core.errors import InputError
from faultlab._core.units import HOUR
from tests.models.nets import model, random_net
from tests.models.simulation.cases import NO_LIMIT, assert_agrees, net, step
from tests.models.systems import random_system, system, with_claims

NOW = {"immediate": True}


@pytest.fixture
def by_graph(monkeypatch):
    """Small nets, which can be solved, are walked as large ones are."""
    tabulate = TabledNet.__init__

    def one_state(self, net, statistics, *_, **__):
        tabulate(self, net, statistics, 1)
        self.gain, self.piece, self.plain_piece = 1e6, 4000, 2000

    def no_trial(self, *_):
        self._began = time.monotonic()
        return NO_PLAN

    monkeypatch.setattr(TabledNet, "__init__", one_state)
    monkeypatch.setattr(Simulator, "plan", no_trial)


def simulate(what):
    """One round of about 64,000 events, however busy the machine is."""
    return simulate_model(what, 1, max_seconds=0, cores=1)


def assert_exact(what, exact=None):
    result = simulate(what)
    assert_agrees(result, exact or solve_model(what).measures)
    assert 0 < np.median([e.precision for e in result.measures.values() if e.seen]) < 0.1


def one_stream(what):
    asked = question(what)
    run = Replication(TabledNet(asked.net, asked.statistics, 1), NO_PLAN, 0, "1", 0, 0)
    run.by_graph = True
    return run


@pytest.mark.parametrize("seed", range(6))
def test_random_nets(by_graph, seed):
    assert_exact(model(random_net(Random(seed))))


@pytest.mark.parametrize("seed", range(4))
def test_random_systems_with_failovers(by_graph, seed):
    rng = Random(seed)
    assert_exact(replace(with_claims(random_system(rng, singles=1), rng), crews=1))


def test_every_operator_and_several_clocks(by_graph):
    places = {"a": 3, "b": 0, "c": 0}
    measures = {
        "any": "P{a = 1 or b = 3 or c > 1}",
        "all": "P{a > 0 and b != 0 and not c}",
        "fractions": "E{0.1 * a + b / 3 + exp(-c) + 2 ^ b + ceil(c / 2)}",
        "extremes": "E{max(a, b, c) - min(a, b, c + 1) + if(a <= b, a * b * 3, log(a))}",
    }
    ring = net(
        places,
        measures,
        first=step("a", "b", rate="0.5 + c / 7", servers=2),
        second=step("b", "c", delay={"lognormal": {"mean": 1, "sd": 1}}),
        third=step({"c": 2}, {"a": 2}, rate=2, servers="infinite"),
    )
    assert_exact(ring)
    stay = {"in": "a", "delay": {"uniform": {"low": 1, "high": 3}}, "servers": "infinite"}
    assert_exact(net({"a": 20}, {"held": "E{a}"}, come={"out": "a", "rate": 10}, stay=stay), {"held": 20})


@pytest.mark.parametrize("seed", range(6))
def test_with_constant_times_it_has_the_outages_of_the_timeline(seed):
    """Whole hours, so that clocks often expire together. Needs take components out of the crew's line."""
    rng = Random(seed)
    subject = random_system(rng, singles=6)
    timed = (
        replace(c, ttf=Constant(HOUR * rng.randint(9, 40)), ttr=Constant(HOUR * rng.randint(1, 5)))
        for c in subject.components
    )
    all_but_two = AtLeast(len(subject.components) - 2, tuple(Up(c.name) for c in subject.components))
    subject = replace(subject, components=tuple(timed), up=all_but_two, crews=1 + seed % 2)
    down, now, expected = set(), 0.0, [0.0]
    for event in islice(timeline(subject, 0), 1500):
        if event.time_s > now:
            expected += [0.0] * (len(expected) % 2 != holds(subject.up, down))
            expected[-1], now = expected[-1] + event.time_s - now, event.time_s
        (down.add if event.action == "down" else down.discard)(event.component)
    one_stream(subject).walk_graph(1500, stretches := np.zeros(1501))
    assert len(expected) > 10
    assert stretches[: len(expected) - 1].tolist() == expected[:-1]


@pytest.mark.parametrize(
    ("job", "memory", "per_hour"),
    [
        ({"guard": "on > 0", "delay": {"constant": 3}}, "restart", 0),
        ({"guard": "on > 0", "delay": {"constant": 3}}, "pause", 1 / 6),
        (step("on", "on", delay={"constant": 1.5}, guard="off < 9"), "pause", 1 / 4),
        (step("on", "on", delay={"constant": 1.5}), "resume", 1 / 3),
    ],
)
def test_memory(by_graph, job, memory, per_hour):
    stop, go = step("on", "off", delay={"constant": 2}), step("off", "on", delay={"constant": 2})
    shifts = net({"on": 1, "off": 0}, {"jobs": "X{job}"}, job=job | {"memory": memory}, stop=stop, go=go)
    assert simulate(shifts).measures["jobs"].estimate == pytest.approx(per_hour, 0.02)


def test_a_short_time_keeps_its_digits_after_a_long_one(by_graph):
    measures = simulate(system(a={"ttf": "1e9y", "ttr": {"constant": "1ms"}})).measures
    assert measures["mean_down_s"].estimate == pytest.approx(1e-3, rel=0.01)


def test_at_a_time_and_in_a_window(by_graph):
    unit = {"ttf": "5h", "ttr": "2h"}
    subject = system("a or b and c", 1, a=unit, b=unit | {"ttr": "1h"}, c=unit | {"ttf": "9h"})
    times = [2 * HOUR, 7 * HOUR]
    found = simulate_in_time(subject, times, precision=0.04, max_seconds=NO_LIMIT).transient
    for measures, exact in zip(found, solve_model(subject, times=times).transient, strict=True):
        assert all(
            abs(measures[n].estimate - v) <= measures[n].high - measures[n].low for n, v in exact.items()
        )
    exact = risk(subject, Agreement.parse("70%", 24 * HOUR))
    window = BreachSimulator(Simulator(question(subject), 0, 0.03), 24 * HOUR, 7.2 * HOUR).run(NO_LIMIT)
    assert not exact.events
    assert abs(window.chance.estimate - exact.breach.estimate) <= window.chance.high - window.chance.low


@pytest.mark.parametrize(
    ("transitions", "cause"),
    [
        (
            {"t": {"out": "a", "rate": "5 - 2 * a"}},
            r"the rate of 't' is negative \(-1\) in the marking {a=3}",
        ),
        ({"t": {"out": {"a": "1 / a"}, "rate": 1}}, "an arc of 't' weighs no whole number"),
        ({"t": step("b", "c", **NOW), "u": step("c", "b", **NOW)}, "loop for ever"),
        ({"t": step("b", "b", **NOW), "u": step("b", "b", **NOW)}, "loop for ever"),
        ({"t": step("a", "c", rate=1)}, "no single steady state"),
    ],
)
def test_bad_nets(by_graph, transitions, cause):
    first = {} if "a" in transitions["t"]["out"] else {"first": step("a", "b", rate=1)}
    with pytest.raises(InputError, match=cause):
        simulate_model(net({"a": 1, "b": 0, "c": 0}, {"held": "E{a}"}, **first, **transitions))


def pairs(count, load):
    """Unlike components with two crews, racks, spares and failovers. At a load above 2, most of them wait."""
    components = {}
    for i in range(count):
        components[f"c{i}"] = {"ttf": f"{count / load * (1 + i / count)}h", "ttr": "1.5h"} | [
            {"failover": {"time": "1min", "success": "90%"}},
            {"active_when": f"not c{i - 1}"},
            {"ttr": {"lognormal": {"mean": "1.5h", "sd": "1h"}}},
            {"needs": f"c{i - 3}"},
        ][i % 4]
    return system(" and ".join(f"(c{i} or c{i + 1})" for i in range(0, count, 2)), 2, **components)


def each_measured(count, _):
    """A net with one shared place, one guard that reads every unit, and a measure for each unit."""
    places = {f"{p}{i}": int(p == "up") for i in range(count) for p in ("up", "down", "busy")}
    transitions = {"idle": {"rate": 0.1, "guard": " + ".join(f"down{i}" for i in range(count)) + " < 2"}}
    for i in range(count):
        transitions[f"fail{i}"] = step(f"up{i}", f"down{i}", rate=1 / count)
        transitions[f"start{i}"] = step([f"down{i}", "crew"], f"busy{i}", **NOW)
        transitions[f"fix{i}"] = step(f"busy{i}", [f"up{i}", "crew"], rate=1)
    return net(places | {"crew": 2}, {f"m{i}": f"P{{up{i} > 0}}" for i in range(count)}, **transitions)


@pytest.mark.parametrize(("make", "load"), [(pairs, 1), (pairs, 20), (each_measured, None)])
def test_the_work_of_a_step_does_not_grow_with_the_net(make, load):
    def work(count):
        run = one_stream(make(count, load))
        run.walk_graph(3000)
        before = float(run.walk.progress[0]["work"])
        run.walk_graph(13_000)
        return (run.walk.progress[0]["work"] - before) / 10_000

    assert 5 < work(240) < 1.2 * work(24)


def test_a_large_system_goes_by_the_graph_and_repeats_on_any_number_of_cores():
    """With 20 crews hardly any waits, so the product is all but exact."""
    repair = {"uniform": {"low": "5h", "high": "15h"}}
    subject = system(None, 20, **{f"c{i}": {"ttf": f"{1800 + 2 * i}h", "ttr": repair} for i in range(200)})
    simulator = Simulator(question(subject), 1, 0.02)
    alone, shared = (simulator.run(NO_LIMIT, cores=cores) for cores in (1, 3))
    assert simulator.tabled.gain > 1
    assert alone.converged
    assert (alone.measures, alone.events) == (shared.measures, shared.events)
    assert_agrees(alone, {"availability": math.prod(1 - 10 / (1810 + 2 * i) for i in range(200))})
