"""Failovers and failbacks, exactly, in a system that is a series of independent Markov chains.

The chains touch in one way only: when any of them takes the system down, the reactions of all end. So take
the moment, a time u ago, at which the system last came up. One chain came up then. Each of the others was in
its long-run state, with no reaction running. All have held since, each by itself. The result is an integral
over u of products, in which nothing is subtracted.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from analysis.models.exact.exponential import doubled, propagate
from analysis.models.exact.laws import Floats
from analysis.models.exact.longrun import long_run
from analysis.models.net.chain import build_chain
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.expression import Expression, Mean, places_in
from analysis.models.net.net import Net
from analysis.models.net.phases import with_phases
from analysis.models.net.system_net import system_net
from analysis.system.system import System

MAX_FOLLOWED = 250
"""The states of one chain in which its part of the system holds."""

# Gauss-Legendre on each octave of u, so that an octave's matrices are the squares of the last one's.
_FIRST, _OCTAVES = 2.0**-20, 90
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TIMES = _FIRST * (_NODES + 3) / 2
_STEPS = np.outer(_FIRST * 2.0 ** np.arange(_OCTAVES), _WEIGHTS / 2).ravel()
_STEPS[0] += _FIRST


@dataclass(frozen=True)
class _Link:
    """One chain, or several in series. Each curve has three rows, by u, for having held since then: the
    chance that the service is up, the chance that a reaction runs, and the outages that begin in a second.
    """

    up: float
    down: float
    states: int
    found_up: Floats
    came_up: Floats
    """A density in u."""


def in_series(blocks: list[System], max_states: int) -> tuple[float, float, float, int]:
    """The availability, the unavailability, the outages a second, and the states that it took."""
    whole, *others = (_solved(block, max_states) for block in blocks)
    for other in others:
        whole = _Link(
            whole.up * other.up,
            whole.down + whole.up * other.down,
            whole.states + other.states,
            _both(whole.found_up, other.found_up),
            _both(whole.came_up, other.found_up) + _both(whole.found_up, other.came_up),
        )
    up, reacting, outages = whole.came_up @ _STEPS + whole.found_up[:, -1]
    return float(up), float(whole.down + reacting), float(outages), whole.states


def _both(a: Floats, b: Floats) -> Floats:
    return np.array([a[0] * b[0], a[1] * (b[0] + b[1]) + a[0] * b[1], a[2] * b[0] + a[0] * b[2]])


@dataclass(frozen=True)
class _Shape:
    """A net as a key, under which like blocks are solved once."""

    net: Net

    def _key(self) -> object:
        return self.net.initial, tuple(replace(t, name="") for t in self.net.transitions)

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Shape) and self._key() == other._key()


@lru_cache(512)
def _solved(block: System, max_states: int) -> _Link:
    model = system_net(block, lump=True)
    net = with_phases(model.net)
    stages = {f"{net.places[place]}:stage" for place in model.running}
    running = (*model.running, *(i for i, name in enumerate(net.places) if name in stages))
    return _link(_Shape(net), model.holds, model.up, running, max_states)


@lru_cache(512)
def _link(
    shape: _Shape, holds: Expression, serving: Expression, running: tuple[int, ...], max_states: int
) -> _Link:
    chain = build_chain(shape.net, [Mean(holds), Mean(serving)], max_states)
    held = np.flatnonzero(chain.values[:, 0])
    if chain.clocks:
        name = shape.net.transitions[chain.clocks.running.max()].name
        raise NoExactAnswer(
            f"'{name}' has a non-exponential time, and failovers make its block depend on others"
        )
    if len(held) > MAX_FOLLOWED:
        raise NoExactAnswer(f"failovers make a large block ({len(chain):,} states) depend on others")
    chances = long_run(shape.net, chain).probabilities
    lost, out = 1 - chain.values[:, 0], 1 - chain.values[:, 1]

    markings = chain.markings(held)
    index = {marking.tobytes(): i for i, marking in enumerate(markings)}
    if running:
        markings[:, running], markings[:, min(places_in(serving))] = 0, 1
    try:
        cleared = np.array([index[marking.tobytes()] for marking in markings], int)
    except KeyError:
        raise NoExactAnswer("a failover that never succeeds makes the blocks depend on each other") from None

    # The last state stands for all in which the block does not hold.
    starts, rates = np.zeros((2, len(held) + 1)), np.zeros((len(held) + 1,) * 2)
    starts[:, :-1] = np.bincount(cleared, chances[held], len(held)), ((chances * lost) @ chain.rates)[held]
    rates[:-1, :-1], rates[:-1, -1] = chain.rates[held][:, held].toarray(), (chain.rates @ lost)[held]
    ends = np.zeros((len(held) + 1, 3))
    ends[:-1] = np.column_stack([1 - out, out, (1 - out) * (chain.rates @ out)])[held]
    curves = np.zeros((_OCTAVES, len(_TIMES), 2, 3))
    later, unused = propagate(rates, _TIMES)
    for octave in range(_OCTAVES):
        curves[octave] = starts @ later @ ends
        if not curves[octave].any():
            break
        later, _ = doubled(later, unused, with_stays=False)
    found_up, came_up = curves.reshape(-1, 2, 3).transpose(1, 2, 0)
    return _Link(float(chances[held].sum()), float(chances @ lost), len(chain), found_up, came_up)
