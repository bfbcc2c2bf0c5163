"""The exact measures of any model."""

from dataclasses import dataclass

from analysis.models.availability import availability
from analysis.models.errors import MAX_STATES
from analysis.models.expression import measure_value, statistics_in
from analysis.models.folding import folded
from analysis.models.loader import Model
from analysis.models.net import Net
from analysis.models.queue import Queue, queue_measures


@dataclass(frozen=True)
class Solution:
    measures: dict[str, float]
    states: int
    """In the chains that were solved; 0 for a block diagram."""
    method: str
    """A phrase for a report: "exact, from the block diagram"."""


def method_for(states: int) -> str:
    return f"exact, from a chain of {states:,} states" if states else "exact, from the block diagram"


def solve_model(model: Model, max_states: int = MAX_STATES) -> Solution:
    """The long-run measures. Raises `NoExactAnswer` where only a simulation can tell them."""
    if isinstance(model, Queue):
        return Solution(queue_measures(model), model.capacity + 1, "exact, from the M/M/1/K formulas")
    if isinstance(model, Net):
        return _solve_net(model, max_states)
    cycle = availability(model, max_states)
    return Solution(cycle.measures(), cycle.states, method_for(cycle.states))


def _solve_net(net: Net, max_states: int) -> Solution:
    from analysis.models.chain import build_chain
    from analysis.models.longrun import long_run
    from analysis.models.phases import with_phases

    net = with_phases(net)
    measures = {name: folded(measure) for name, measure in net.measures.items()}
    occupancy = long_run(net, build_chain(net, statistics_in(measures.values()), max_states))
    values = {name: measure_value(measure, occupancy.statistic) for name, measure in measures.items()}
    return Solution(values, len(occupancy.chain), method_for(len(occupancy.chain)))
