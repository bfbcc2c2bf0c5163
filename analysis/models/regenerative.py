"""Chains in which at most one non-exponential clock runs at a time (Markov regenerative processes).

The process forgets its past whenever such a clock starts, expires or is discarded. The periods between those
moments make an ordinary chain, and each period's time is then shared among the states that it passes through.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from analysis.distributions import Distribution
from analysis.models.chain import Chain, Floats, Indices, Matrix, without_diagonal
from analysis.models.errors import NoExactAnswer
from analysis.models.exponential import propagate, squarings
from analysis.models.expression import ONE
from analysis.models.laws import atoms, quantile
from analysis.models.net import Net, Transition

MAX_WORK = 2e11
SCORES = -12, 16
"""The range, in standard normal scores, over which a continuous time is integrated."""


@dataclass(frozen=True)
class Periods:
    """Rows are the states in which periods begin."""

    rates: Matrix
    """A Markov chain with the same mean lengths of periods, and the same order."""
    shares: Matrix
    """The share of a period that is spent in each state."""
    expiries: Matrix
    """How often a second the clock expires in each state."""


def periods(net: Net, chain: Chain) -> Periods:
    assert chain.clocks
    n, running = len(chain), chain.clocks.running
    plain = sparse.diags_array((running < 0).astype(float))
    edges = chain.rates.tocoo()
    keeps = running[edges.row] == running[edges.col]
    inner, outer = (
        sparse.csr_array((edges.data[part], (edges.row[part], edges.col[part])), (n, n))
        for part in (keeps, ~keeps)
    )
    labels, clocked = connected_components(inner, connection="weak")[1], np.flatnonzero(running >= 0)
    clocked = clocked[np.argsort(labels[clocked], kind="stable")]
    groups = np.split(clocked, np.flatnonzero(np.diff(labels[clocked])) + 1) if len(clocked) else []
    stops, blocks, known = outer.sum(axis=1), [], {}
    for states in groups:
        transition = net.transitions[running[states[0]]]
        rates = (
            np.zeros((len(states) + 1,) * 2) if len(states) < 3000 else _too_large(transition, len(states))
        )
        rates[:-1, :-1], rates[:-1, -1] = inner[states][:, states].toarray(), stops[states]
        if (key := (transition.name, rates.tobytes())) not in known:
            known[key] = _until_expiry(transition, rates)
        blocks.append(known[key])
    expiries, shares = (_placed([block[i] for block in blocks], clocked, n) for i in (0, 1))
    rates = plain @ chain.rates + shares @ outer + expiries @ chain.clocks.jumps
    return Periods(without_diagonal(rates), shares + plain, expiries)


def _placed(blocks: list[Floats], states: Indices, n: int) -> Matrix:
    entries = sparse.coo_array(sparse.block_diag([sparse.coo_array(b) for b in blocks]) if blocks else (0, 0))
    return sparse.csr_array((entries.data, (states[entries.row], states[entries.col])), (n, n))


def _too_large(transition: Transition, states: int) -> Floats:
    raise NoExactAnswer(
        f"'{transition.name}' has a non-exponential time that spans {states:,} states, too many"
    )


def _until_expiry(transition: Transition, rates: Floats) -> tuple[Floats, Floats]:
    """The last state of `rates` stands for all in which the clock is stopped."""
    time = transition.timing
    assert isinstance(time, Distribution)
    remembers = transition.memory == "resume" or (transition.memory == "pause" and transition.guard != ONE)
    if remembers and rates[:, -1].any():
        raise NoExactAnswer(f"'{transition.name}' has a non-exponential time that is paused and resumed")

    def total(times: Floats, weights: Floats) -> Floats:
        if len(times) * squarings(rates, times.max()) * len(rates) ** 3 > MAX_WORK:
            _too_large(transition, len(rates) - 1)
        sums, batch = np.zeros((2, *rates.shape)), max(1, min(32, 200_000 // rates.size))
        for i in range(0, len(times), batch):
            results = propagate(rates, times[i : i + batch], with_stays=True)
            sums += np.einsum("t,wtij->wij", weights[i : i + batch], np.array(results))
        return sums[:, :-1, :-1]

    def over(scores: Floats) -> Floats:
        return total(quantile(time, scores), np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi))

    if values := atoms(time):
        times, counts = np.unique(values, return_counts=True)
        means = total(times, counts / len(values))
    else:
        # The trapezoid rule on a smooth bell doubles its digits with each halving of the step.
        step, means = 0.5, 0.5 * over(np.arange(*SCORES, 0.5))
        while True:
            coarse, means = means, (means + step * over(np.arange(*SCORES, step) + step / 2)) / 2
            if (
                np.abs(means - coarse) <= 1e-10 * means + 1e-28 * means.max(axis=(1, 2), keepdims=True)
            ).all():
                break
            if (step := step / 2) < 0.002:
                raise NoExactAnswer(f"the integral over the time of '{transition.name}' did not converge")
    lengths = means[1].sum(axis=1, keepdims=True)
    return means[0] / lengths, means[1] / lengths
