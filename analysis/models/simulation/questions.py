"""What is asked of a simulation: for any model, a net and its measures."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from analysis.models.expression import ONE, Expression, Mean, Number, Throughput, Tokens, apply, statistics_in
from analysis.models.folding import folded
from analysis.models.loader import Model
from analysis.models.net import Arc, Net, Rate, Transition
from analysis.models.queue import Queue
from analysis.models.system_net import system_net
from analysis.system import System

OUTAGES = Throughput(-1)
"""How often a second the first mean rises: in a system, how often it goes down."""


@dataclass(frozen=True)
class Question:
    net: Net
    measures: Mapping[str, Expression]
    complements: Mapping[Mean, Mean] = field(default_factory=dict)
    """Means that need no evaluating, each with the mean that is 1 minus it."""
    may_go_unseen: frozenset[str] = frozenset()
    """Measures that are not worth waiting for."""

    @property
    def statistics(self) -> list[Mean | Throughput]:
        found = [*self.complements.values(), *statistics_in(self.measures.values())]
        return [s for s in dict.fromkeys(found) if s != OUTAGES and s not in self.complements]


def question(model: Model) -> Question:
    if isinstance(model, System):
        return _of_system(model)
    if isinstance(model, Queue):
        return _of_queue(model)
    return Question(model, {name: folded(measure) for name, measure in model.measures.items()})


def _of_system(system: System) -> Question:
    model = system_net(system, lump=True)
    up, down = Mean(model.up), Mean(apply("not", model.up))
    means = {"mean_up_s": apply("/", up, OUTAGES), "mean_down_s": apply("/", down, OUTAGES)}
    return Question(model.net, {"availability": up, "unavailability": down, **means}, {up: down})


def _of_queue(queue: Queue) -> Question:
    held, arcs = Tokens(0), (Arc(0),)
    arrive = Transition("arrive", Rate(Number(queue.arrival)), (), arcs, (Arc(0, Number(queue.capacity)),))
    serve = Transition("serve", Rate(Number(queue.service)), arcs)
    # An overloaded queue lives near its full end, which may take years of arrivals to reach.
    net = Net(("queue",), (queue.capacity if queue.arrival > queue.service else 0,), (arrive, serve))
    busy, full = Mean(apply(">", held, 0)), Mean(apply("==", held, queue.capacity))
    measures = {
        "utilization": busy,
        "total_utilization": apply("+", queue.baseline, busy),
        "idle_probability": Mean(apply("==", held, 0)),
        "discard_probability": full,
        "discards_per_s": apply("*", queue.arrival, full),
        "throughput_per_s": Throughput(1),
        "mean_in_system": Mean(held),
        "response_time_s": apply("/", Mean(held), Throughput(1)),
        "waiting_time_s": apply("/", Mean(apply("max", apply("-", held, 1), 0)), Throughput(1)),
        "mean_interarrival_s": apply("/", ONE, queue.arrival),
        "mean_service_s": apply("/", ONE, queue.service),
    }
    low, high = sorted((queue.arrival, queue.service))
    far_end_vanishes = (low / high) ** queue.capacity < 1e-280
    return Question(net, measures, may_go_unseen=frozenset(measures if far_end_vanishes else ()))
