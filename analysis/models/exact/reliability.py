"""A system's first hours and first outage, from a start with everything new."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from analysis.models.exact.availability import Parts, system_chain
from analysis.models.exact.blocks import Tangle, chances, split
from analysis.models.exact.cut_sets import with_needs
from analysis.models.exact.laws import Floats, atoms, landmarks, survival
from analysis.models.net.reaction_net import ways
from analysis.system.distributions import Distribution, Exponential, Uniform
from analysis.system.reactions import INSTANT, Failover
from analysis.system.structure import AtLeast, Up, is_monotone, mentions
from analysis.system.system import Component, System
from faultlab._core.errors import InputError

if TYPE_CHECKING:
    from analysis.models.net.chain import Chain
    from analysis.models.net.net import Net

Chances = tuple[Floats, Floats]
"""Of being up and of being down, at each of some times."""


def over_time(
    system: System, times: Sequence[float], max_states: int
) -> tuple[list[dict[str, float]], list[str]]:
    """The measures at each time, and a sentence for any that cannot be had."""
    columns: dict[str, Floats] = {}
    warnings = []
    for name, function in (("availability", _point_availability), ("reliability", _reliability)):
        try:
            columns[name], columns[f"un{name}"] = function(system, np.array(times, float), max_states)
        except InputError as error:
            warnings.append(f"no {name} over time: {getattr(error, 'cause', error)}")
    if not columns:
        raise InputError("; ".join(warnings))
    return [{name: float(column[i]) for name, column in columns.items()} for i in range(len(times))], warnings


def time_to_outage(system: System, max_states: int, repairs: bool = True) -> float:
    from analysis.models.exact.longrun import time_to_absorption

    net, chain = _until_outage(system, max_states, repairs)
    # Without repairs, a system may come to rest while it is up, as with a spare that never ages.
    return time_to_absorption(net, chain, among=chain.values[:, 1] > 0)


def mttf(system: System, max_states: int) -> float:
    """The mean time to the first outage if nothing is ever repaired."""
    if (curve := _curve(system)) is None:
        return time_to_outage(system, max_states, repairs=False)
    times = {c.ttf for c in system.components}
    start = min(time.mean for time in times) / len(system.components) / 1000
    end = max(max(landmarks(time)) for time in times)
    grid = np.geomspace(start, end, 2 + int(math.log(end / start, 4)))
    # Reliability never rises, so its value at one time bounds the integral both before and after that time.
    alive = curve(grid)[0]
    end = grid[alive * end <= 1e-16 * (alive * grid).max()].min(initial=end)
    edges = np.unique([0, *grid, *(mark for time in times for mark in _bends(time))])
    return _integral(lambda at: curve(at)[0], edges[edges <= end])


def _bends(time: Distribution) -> list[float]:
    """Where to cut the integral. A smooth time's marks are rounded, so that many times share a few marks."""
    marks = [] if isinstance(time, Exponential) else landmarks(time)
    if not marks or isinstance(time, Uniform) or atoms(time):
        return marks
    logs = [math.log(mark) for mark in marks if mark > 0]
    gap = min(later - earlier for earlier, later in pairwise(logs))
    if gap < 1e-9:
        return marks
    step = 2.0 ** math.floor(math.log2(gap / 2))
    return [math.exp(round(value / step) * step) for value in logs]


def _integral(function: Callable[[Floats], Floats], edges: Floats) -> float:
    """Gauss-Legendre on each piece, halving those on which that changes the result."""
    nodes, weights = np.polynomial.legendre.leggauss(10)

    def pieces(low: Floats, high: Floats) -> Floats:
        points = ((low + high)[:, None] + (high - low)[:, None] * nodes).ravel() / 2
        values = np.concatenate([function(points[i : i + 500]) for i in range(0, len(points), 500)])
        return np.asarray(values.reshape(-1, len(nodes)) @ weights * (high - low) / 2)

    low, high, total = edges[:-1], edges[1:], 0.0
    coarse = pieces(low, high)
    while len(low):
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        halves = pieces(low, high)
        fine = halves.reshape(2, -1).sum(axis=0)
        rough = np.abs(fine - coarse) > 1e-12 * (total + fine.sum())
        total += fine[~rough].sum()
        low, high, coarse = (array[np.tile(rough, 2)] for array in (low, high, halves))
    return float(total)


def _curve(system: System) -> Callable[[Floats], Chances] | None:
    """Reliability as a function of time, where the lifetimes are independent and an outage is final."""
    failovers = {c.name: c.failover for c in system.components if c.failover and ways(c)[0]}
    if not is_monotone(system.up) or any(failover.time == INSTANT for failover in failovers.values()):
        return None
    if failovers:
        # A failure of any of these is an outage, if only a short one.
        system = replace(system, up=AtLeast(1 + len(failovers), (system.up, *map(Up, failovers))))
    structure, components = with_needs(system), {c.name: c for c in system.components}
    if any(components[name].active_when for name in mentions(structure)):
        return None
    root = split(structure, {})

    def curve(times: Floats) -> Chances:
        law = lru_cache(256)(lambda time: survival(time, times))
        return chances(root, lambda block: law(components[block.name].ttf) if isinstance(block, Up) else None)

    return curve


def _reliability(system: System, times: Floats, max_states: int) -> Chances:
    curve = _curve(system)
    return curve(times) if curve else _followed(*_until_outage(system, max_states, False), times)


def _until_outage(system: System, max_states: int, repairs: bool) -> tuple["Net", "Chain"]:
    from analysis.models.exact.longrun import stopped

    def simplest(c: Component) -> Component:
        """Times that play no part must not keep like components from being counted together."""
        failover = c.failover if not c.failover or c.failover.time == INSTANT else Failover(Exponential())
        if repairs:
            return replace(c, failover=failover, failback=c.failback and Exponential())
        return replace(c, failover=failover, ttr=Exponential(), failback=None, startup=None)

    system = System(tuple(map(simplest, system.components)), system.up, system.crews if repairs else None)
    net, chain = system_chain(Parts(system).whole(), max_states, repairs)
    return net, stopped(chain, chain.values[:, 1] > 0)


def _followed(net: "Net", chain: "Chain", times: Floats) -> Chances:
    from analysis.models.exact.longrun import long_run
    from analysis.models.exact.transient import transient

    limit = long_run(net, chain, from_start=True).probabilities if len(chain) > 500 else None
    states = transient(net, chain, list(times), limit)
    up, down = np.array([state.probabilities @ chain.values for state in states]).T
    return up, down


def _point_availability(system: System, times: Floats, max_states: int) -> Chances:
    parts = Parts(system)
    if system.reacts:
        return _followed(*system_chain(parts.whole(), max_states), times)

    def leaf(block: Up | Tangle) -> Chances | None:
        if isinstance(block, Tangle):
            subsystem = parts.subsystem(block)
            return _followed(*system_chain(subsystem, max_states), times) if subsystem else None
        c = parts.components[block.name]
        if c.startup or not (isinstance(c.ttf, Exponential) and isinstance(c.ttr, Exponential)):
            return _followed(*system_chain(parts.within(block), max_states), times)
        fails, mends = 1 / c.ttf.mean, 1 / c.ttr.mean
        decay = -(fails + mends) * times
        return (mends + fails * np.exp(decay)) / (fails + mends), -fails * np.expm1(decay) / (fails + mends)

    return chances(parts.root, leaf)
