"""The matrix exponential of a small chain, without subtraction: stiffness costs no digits and little time."""

import math

import numpy as np

from analysis.models.chain import Floats

TERMS = 20


def squarings(rates: Floats, longest: float) -> int:
    # Enough steps that the series converges at once, and that no path needs many jumps within one of them.
    return math.ceil(math.log2(max(4 * rates.sum(axis=1).max() * longest, len(rates), 2)))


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
        if with_stays:
            stays += chances @ stays
        chances = chances @ chances
        chances /= chances.sum(axis=2, keepdims=True)
        chances[chances < 1e-150] = 0  # Products of smaller numbers would underflow, which is slow.
    return chances, stays
