"""Where a net's chain spends its time in the long run."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from analysis.models.exact.regenerative import periods
from analysis.models.exact.steady import stationary
from analysis.models.net.chain import Chain, Floats, Indices, Matrix, closed_classes, without_diagonal
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.expression import Mean, Throughput
from analysis.models.net.net import Net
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

    def entries(self, inside: Floats) -> float:
        """How often a second the chain enters the states that are marked with 1."""
        flow = self.probabilities * (self.chain.rates @ inside)
        if self.chain.clocks and self.expiries is not None:
            flow += self.expiries * (self.chain.clocks.jumps @ inside)
        return float(flow[inside == 0].sum())


def long_run(net: Net, chain: Chain, from_start: bool = False) -> Occupancy:
    """Where chance decides for good between several futures, only `from_start` gives their mixture."""
    renewal = periods(net, chain) if chain.clocks else None
    rates = renewal.rates if renewal else chain.rates
    incoming = rates.tocsc()
    # Two breadth-first searches show that all states communicate, in a third of the time of the general way.
    searches = (breadth_first_order(edges, 0, return_predecessors=False) for edges in (incoming.T, rates))
    joined = all(len(states) == len(chain) for states in searches)
    classes = [np.arange(len(chain))] if joined else closed_classes(rates)
    if renewal:
        # A state that no period begins in may still look closed among the periods.
        reached = breadth_first_order(_restarted(rates, chain.initial), len(chain), return_predecessors=False)
        classes = [states for states in classes if states[0] in reached]
    if len(classes) > 1 and not from_start:
        one, other = (chain.describe(states[0]) for states in classes[:2])
        raise InputError(
            f"there is no single steady state: no path joins {one} and {other}, "
            "and the model may end in either; `solve --absorption` weights each end by its probability"
        )
    chances = _ends(rates, chain.initial, classes)[1] if len(classes) > 1 else [1.0]
    probabilities = np.zeros(len(chain))
    for states, chance in zip(classes, chances, strict=True):
        if joined:
            probabilities = stationary(rates, incoming)
        else:
            probabilities[states] = chance * (stationary(rates[states][:, states]) if len(states) > 1 else 1)
    if renewal:
        return Occupancy(chain, probabilities @ renewal.shares, probabilities @ renewal.expiries)
    return Occupancy(chain, probabilities)


def absorbing(chain: Chain) -> NDArray[np.bool_]:
    """By state: whether nothing can happen in it."""
    stuck = np.diff(chain.rates.indptr) == 0
    return np.asarray(stuck & (chain.clocks.running < 0) if chain.clocks else stuck)


def stopped(chain: Chain, states: NDArray[np.bool_]) -> Chain:
    """The chain with these states made absorbing."""
    rates = without_diagonal(sparse.diags_array((~states).astype(float)) @ chain.rates)
    clocks = chain.clocks and replace(chain.clocks, running=np.where(states, -1, chain.clocks.running))
    return replace(chain, rates=rates, clocks=clocks)


def time_to_absorption(net: Net, chain: Chain, among: NDArray[np.bool_] | bool = True) -> float:
    """The mean, from the start; infinite if the chain may never be absorbed `among` these states."""
    rates = periods(net, chain).rates if chain.clocks else chain.rates
    classes, stuck = closed_classes(rates), absorbing(chain) & among
    reached = np.zeros(len(chain) + 1, bool)
    reached[breadth_first_order(_restarted(rates, chain.initial), len(chain), return_predecessors=False)] = (
        True
    )
    if any(reached[states[0]] and not stuck[states[0]] for states in classes):
        return math.inf
    return _ends(rates, chain.initial, [np.flatnonzero(stuck)])[0]


def _restarted(rates: Matrix, initial: Floats) -> Matrix:
    """With one more state, the last, that leads to the initial ones."""
    return sparse.hstack(
        [sparse.vstack([rates, sparse.csr_array(initial[None])]), sparse.csr_array((len(initial) + 1, 1))],
        "csr",
    )


def _ends(rates: Matrix, initial: Floats, ends: list[Indices]) -> tuple[float, list[float]]:
    """The mean time until one of these sets is entered, and the chance of each.

    A chain that starts again whenever it ends has a steady state that tells both, with no subtraction.
    """
    n = len(initial)
    end_of = np.full(n + 1, -1)
    for number, states in enumerate(ends):
        end_of[states] = number
    edges = _restarted(rates, initial).tocoo()
    live = end_of[edges.row] < 0
    sources, targets, speeds = edges.row[live], edges.col[live], edges.data[live]
    again = sparse.csr_array((speeds, (sources, np.where(end_of[targets] < 0, targets, n))), (n + 1, n + 1))
    states = breadth_first_order(again, n, return_predecessors=False)
    probabilities = np.zeros(n + 1)
    probabilities[states] = stationary(without_diagonal(again[states][:, states]))
    flows = np.bincount(end_of[targets] + 1, probabilities[sources] * speeds, len(ends) + 1)[1:]
    if not flows.sum() > 0:
        raise NoExactAnswer("the time to absorption is too long for floating-point numbers")
    return float(probabilities[:n].sum() / flows.sum()), list(flows / flows.sum())
