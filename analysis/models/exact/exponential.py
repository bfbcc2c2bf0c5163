"""The matrix exponential of a small chain, without subtraction: stiffness costs no digits and little time."""

import math
from collections.abc import Callable

import numpy as np

from analysis.models.exact.laws import Floats, atoms, density_of_log, quantile
from analysis.system.distributions import Distribution, Uniform

TERMS = 20
MAX_WORK = 1e11
"""Multiplications for one pass of `averaged`."""
SCORES = -12, 16
"""The range, in standard normal scores, over which a continuous time is integrated."""


def squarings(rates: Floats, longest: float) -> int:
    # Enough steps that the series converges at once, and that no path needs many jumps within one of them.
    return math.ceil(math.log2(max(4 * rates.sum(axis=1).max() * longest, rates.shape[0], 2)))


def propagate(rates: Floats, times: Floats, with_stays: bool = False) -> tuple[Floats, Floats]:
    """By time, first state and state: the probability of being there then, and the time spent there."""
    leaving = rates.sum(axis=1)
    pace = 2 * leaving.max() or 1 / max(times.max(), 1)
    step = (rates + np.diag(pace - leaving)) / pace
    doublings = squarings(rates, times.max())
    jumps = np.ldexp(pace * times, -doublings)[:, None]
    orders = np.arange(TERMS + 1)
    poisson = np.exp(-jumps) * jumps**orders / np.cumprod(np.maximum(orders, 1.0))
    beyond = np.cumsum(poisson[:, ::-1], axis=1)[:, -2::-1]
    power = np.eye(len(rates))
    chances, stays = np.zeros((2, len(times), *rates.shape))
    for order in range(TERMS):
        chances += poisson[:, order, None, None] * power
        if with_stays:
            stays += beyond[:, order, None, None] / pace * power
        power = power @ step
    for _ in range(doublings):
        chances, stays = doubled(chances, stays, with_stays)
    return chances, stays


def doubled(chances: Floats, stays: Floats, with_stays: bool = True) -> tuple[Floats, Floats]:
    """The results of `propagate` for twice the times."""
    chances[chances < 1e-150] = 0  # Products of smaller numbers would underflow, which is slow.
    if with_stays:
        stays[stays < 1e-150] = 0
        stays = stays + chances @ stays
    chances = chances @ chances
    return chances / chances.sum(axis=2, keepdims=True), stays


def averaged(rates: Floats, time: Distribution) -> Floats | None:
    """The means of both results of `propagate` over a random time; None if that is too much work."""
    if values := atoms(time):
        return _weighted(rates, np.array(values), np.full((1, len(values)), 1 / len(values)))
    if isinstance(time, Uniform):

        def by_score(step: float, shift: float) -> Floats | None:
            scores = np.arange(*SCORES, step) + shift
            density = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
            return _weighted(rates, quantile(time, scores), step * density[None])

        return _refined(by_score, 0.5)
    # On a grid that is even in the logarithm, each octave's matrices are the squares of the last one's.
    shortest, longest = quantile(time, np.array(SCORES, float))
    start = max(shortest, 1e-40 / (1 / time.mean + rates.sum(axis=1).max()))
    octaves = math.log2(longest / start)
    if octaves < 1e-6:
        return _weighted(rates, np.array([time.mean]), np.ones((1, 1)))

    def by_octave(step: float, shift: float) -> Floats | None:
        first = np.arange(0, min(1, octaves), step) + shift
        times = start * np.exp2(np.add.outer(np.arange(math.ceil(octaves)), first))
        weights = step * math.log(2) * density_of_log(time, times)
        if (means := _weighted(rates, times[0], weights)) is not None and start > shortest:
            means[0] += (1 - weights.sum()) * np.eye(len(rates))  # Times too short for anything to happen.
        return means

    return _refined(by_octave, min(1, 2.0 ** math.floor(math.log2(octaves / 50))))


def _refined(rule: Callable[[float, float], Floats | None], step: float) -> Floats | None:
    """The trapezoid rule on a smooth bell doubles its digits with each halving of the step."""
    means = rule(step, 0)
    for _ in range(9):
        if means is None or (between := rule(step, step / 2)) is None:
            break
        coarse, means, step = means, (means + between) / 2, step / 2
        if (np.abs(means - coarse) <= 1e-10 * means + 1e-28 * means.max(axis=(1, 2), keepdims=True)).all():
            return means
    return None


def _weighted(rates: Floats, times: Floats, weights: Floats) -> Floats | None:
    """Row k of `weights` is for the times doubled k times."""
    times, inverse = np.unique(times, return_inverse=True)
    weights = np.array([np.bincount(inverse, row) for row in weights])
    if len(times) * (TERMS + squarings(rates, times[-1]) + len(weights)) * len(rates) ** 3 > MAX_WORK:
        return None
    sums, batch = np.zeros((2, *rates.shape)), max(1, min(32, 500_000 // rates.size))
    for i in range(0, len(times), batch):
        results = propagate(rates, times[i : i + batch], with_stays=True)
        for k, row in enumerate(weights[:, i : i + batch]):
            results = doubled(*results) if k else results
            sums += [np.einsum("t,tij->ij", row, result) for result in results]
    return sums
