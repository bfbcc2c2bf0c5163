"""Where a net's chain spends its time in the long run."""

from dataclasses import dataclass

import numpy as np

from analysis.models.chain import Chain, Floats, closed_classes
from analysis.models.errors import NoExactAnswer
from analysis.models.expression import Mean, Throughput
from analysis.models.net import Net
from analysis.models.steady import stationary
from faultlab._core.errors import InputError


@dataclass(frozen=True)
class Occupancy:
    """The state of a chain, at some time or in the long run."""

    chain: Chain
    probabilities: Floats
    expiries: Floats | None = None
    """By state: how often a second its non-exponential clock expires."""

    def statistic(self, statistic: Mean | Throughput) -> float:
        column = self.chain.statistics.index(statistic)
        visited = self.probabilities > 0
        value = self.probabilities[visited] @ self.chain.values[visited, column]
        if self.chain.clocks and self.expiries is not None:
            value += self.expiries @ self.chain.clocks.values[:, column]
        return float(value)

    def entries(self, condition: Mean) -> float | None:
        """How often a second the condition becomes true; None if it is no condition."""
        inside = self.chain.values[:, self.chain.statistics.index(condition)]
        if not np.isin(inside, (0, 1)).all():
            return None
        flow = self.probabilities * (self.chain.rates @ inside)
        if self.chain.clocks and self.expiries is not None:
            flow += self.expiries * (self.chain.clocks.jumps @ inside)
        return float(flow[inside == 0].sum())


def long_run(net: Net, chain: Chain) -> Occupancy:
    if chain.clocks:
        name = net.transitions[chain.clocks.running.max()].name
        raise NoExactAnswer(f"'{name}' has a non-exponential time")
    classes = closed_classes(chain.rates)
    if len(classes) > 1:
        one, other = (chain.describe(states[0]) for states in classes[:2])
        raise InputError(f"there is no single steady state: no path joins {one} and {other}")
    (states,) = classes
    probabilities = np.zeros(len(chain))
    probabilities[states] = stationary(chain.rates[states][:, states], chain.values[states])
    return Occupancy(chain, probabilities)
