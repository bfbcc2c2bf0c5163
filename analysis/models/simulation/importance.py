"""The guide for scouts: how much of each statistic lies ahead of a state, before the return home.

It comes from the net's exponential twin, in which every time has its mean and no memory.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from analysis.models.chain import Floats, Matrix
from analysis.models.simulation.atlas import Atlas
from analysis.models.simulation.kernel import layout as o

_LONGEST_CYCLE = 300
"""In events. Scouts need a home to which the net keeps coming back."""
_RARE = 30
"""A cycle's relative variance above which scouts are quicker than a plain walk."""
_FORCED = 3
"""An edge is forced if it multiplies the importance by this much."""
_SMALLEST = 1e-290


@dataclass(frozen=True)
class Plan:
    home: int
    importance: Floats
    stays: Floats
    gains: Floats
    stretched: o.Array


NO_PLAN = Plan(-1, np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, bool))


def find_home(atlas: Atlas, flow: Floats, events: int) -> int | None:
    """Among the states that a trial walk visited most, the one in which it stayed longest."""
    visits = np.bincount(atlas.sources, flow[: atlas.edges], atlas.states) * atlas.tangible
    if visits.max() * _LONGEST_CYCLE < events:
        return None
    time = visits / np.bincount(atlas.sources, atlas.rates)
    return int(np.where(visits > visits.max() / 4, time, 0).argmax())


def plan_scouts(atlas: Atlas, home: int, shares: o.Array, rates: Floats) -> Plan:
    """`shares` marks the means whose complements matter too. Gives `NO_PLAN` if nothing is rare."""
    sources, targets, leaves = atlas.sources, atlas.targets, atlas.targets < 0
    stays = 1 / np.bincount(sources, rates)
    chances = rates * stays[sources]
    inner = ~leaves & (targets != home)
    onward = sparse.csr_array((chances[inner], (sources[inner], targets[inner])), (atlas.states,) * 2)
    # Nothing is known outside the table, so the last column counts all of it as what is sought.
    outside = np.bincount(sources, chances * leaves) * stays
    rewards = np.column_stack([_rewards(atlas, shares, chances, stays * atlas.tangible), outside])
    ahead = _accumulated(onward, rewards)
    start = np.zeros((atlas.states, 1))
    start[home] = 1
    visits = _accumulated(onward.T.tocsr(), start)[:, 0]
    scales = np.where(ahead[home] > _SMALLEST, ahead[home], np.inf)
    timed = ahead[home, : 1 + atlas.means + shares.sum()] + ahead[home, -1]
    scales[-1] = timed[timed > _SMALLEST].min()
    ahead /= scales
    if (visits @ (rewards / scales * ahead)).max() < _RARE:
        return NO_PLAN
    importance = np.clip(ahead.max(axis=1), 1, 1 / _SMALLEST)
    gains = np.where(leaves, stays[sources] / scales[-1], importance[targets])
    has_hazard = np.append(atlas.table.timers[:, o.LAW] >= o.LOGNORMAL, True)[atlas.timer_of]
    gains *= has_hazard & (gains > _FORCED * importance[sources]) & (targets != home)
    return Plan(home, importance, stays, gains, _heavy_tailed(atlas, home))


def _rewards(atlas: Atlas, shares: o.Array, chances: Floats, stays: Floats) -> Floats:
    """What one visit adds to the time, to each mean and its complement, and to each throughput."""
    values = np.nan_to_num(atlas.table.values[: atlas.states], nan=0, posinf=0, neginf=0)
    by_time = np.column_stack([np.ones(atlas.states), np.abs(values), 1 - values[:, shares]])
    counted = [np.bincount(atlas.sources, chances * column) for column in atlas.firings.T]
    return np.column_stack([by_time * stays[:, None], *counted])


def _accumulated(onward: Matrix, rewards: Floats) -> Floats:
    """The sum of rewards along all paths. It never subtracts, so 1e-200 keeps its digits."""
    total, term = rewards.copy(), rewards
    for rounds in range(20 + int(min(50_000, 3e8 / (1 + (onward.nnz + len(rewards)) * rewards.shape[1])))):
        term = onward @ term
        total += term
        if rounds % 8 == 7 and (term * rounds <= 0.01 * total).all():
            break
    return total


def _heavy_tailed(atlas: Atlas, home: int) -> o.Array:
    """The timers, such as repairs, that start away from home and now and then run very long."""
    law, shape = atlas.table.timers[:, o.LAW], atlas.table.laws[1 : 2 * len(atlas.delays) : 2]
    heavy = ((law == o.LOGNORMAL) & (shape > 0.5)) | ((law == o.WEIBULL) & (shape < 1))
    return heavy & (atlas.table.needs[home, :, o.KEPT] == 0)
