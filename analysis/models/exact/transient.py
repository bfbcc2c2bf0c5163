"""The state of a chain at given times after its start."""

import math
from collections.abc import Sequence

import numpy as np

from analysis.models.exact.exponential import propagate, squarings
from analysis.models.exact.implicit import STEPS, by_implicit_steps, implicit_seconds
from analysis.models.exact.longrun import Occupancy
from analysis.models.net.chain import Chain, Floats
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.net import Net
from faultlab._core.errors import InputError
from faultlab._core.units import format_duration

MAX_SECONDS = 120
"""Roughly, of computing for one time."""


def transient(net: Net, chain: Chain, times: Sequence[float], limit: Floats | None = None) -> list[Occupancy]:
    """`limit` is the steady state, if known: once the chain has reached it, later times cost nothing."""
    if chain.clocks and (clock := chain.clocks.running.max()) >= 0:
        name = net.transitions[clock].name
        raise InputError(f"no exact answer at a given time: '{name}' has a non-exponential time")
    return [Occupancy(chain, _at(chain, time, limit)) for time in times]


def _at(chain: Chain, time: float, limit: Floats | None) -> Floats:
    """By the method that should be quickest. Implicit steps may give up, so they must promise much more."""
    n, pace = len(chain), _pace(chain)
    if not pace * time:
        return chain.initial
    jumps_s = (pace * time + 200) * _jump_seconds(chain)
    squaring_s = (20 + squarings(chain.rates, time)) * n**3 * 1e-10 if n <= 3000 else math.inf
    allowed_s = min(jumps_s / 3, squaring_s / 3, MAX_SECONDS)
    if allowed_s > 0.1 and (implicit_s := implicit_seconds(chain.rates)) < allowed_s:
        # Jumps are quicker still if the steady state comes early.
        found = _by_jumps(chain, time, limit, implicit_s) if implicit_s > 3 else None
        if found is None:
            found = by_implicit_steps(chain, time, STEPS * min(8, allowed_s / implicit_s))
        if found is not None:
            return found
    if squaring_s < jumps_s:
        return np.asarray(chain.initial @ propagate(chain.rates.toarray(), np.array([time]))[0][0])
    if (found := _by_jumps(chain, time, limit, MAX_SECONDS)) is None:
        raise NoExactAnswer(f"the chain is too large and too stiff to solve at {format_duration(time)}")
    return found


def _pace(chain: Chain) -> float:
    return float(1.05 * chain.rates.sum(axis=1).max())


def _jump_seconds(chain: Chain) -> float:
    return float(2e-5 + 2e-9 * (chain.rates.nnz + 4 * len(chain)))


def _by_jumps(chain: Chain, time: float, limit: Floats | None, seconds: float) -> Floats | None:
    """Uniformization: jumps come at one pace, as a Poisson process, and some of them lead nowhere.

    None if it would take longer than about `seconds`.
    """
    pace, most = _pace(chain), seconds / _jump_seconds(chain)
    mean = pace * time
    first = max(0, math.floor(mean - 40 * math.sqrt(mean)))
    if limit is None and mean > most:
        return None
    weights = _poisson(mean, first) if first < most else np.ones(1)
    onward, staying = chain.rates.T, (pace - chain.rates.sum(axis=1)) / pace
    vector, result = chain.initial, np.zeros(len(chain))
    for jumps in range(first + len(weights)):
        if limit is not None and jumps % 64 == 63 and np.allclose(vector, limit, rtol=1e-9, atol=1e-200):
            return np.asarray(result + weights[max(0, jumps - first) :].sum() * limit)
        if jumps >= most:
            return None
        if jumps >= first:
            result += weights[jumps - first] * vector
        vector = staying * vector + onward @ vector / pace
        vector[vector < 1e-280] = 0
    return result


def _poisson(mean: float, first: int) -> Floats:
    """The probabilities of `first` and more, as far as they matter; built outward from the likeliest."""
    mode, last = math.floor(mean), math.ceil(mean + 15 * math.sqrt(mean) + 120)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    weights = np.concatenate([below, [1], np.cumprod(mean / np.arange(mode + 1, last))])
    return np.asarray(weights / weights.sum())
