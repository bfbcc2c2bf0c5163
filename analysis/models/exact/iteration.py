"""The steady state of a large chain by Gauss-Seidel sweeps, extrapolated, and aggregated where it is stiff.

An iteration can stand still far from the answer, when parts of the chain hardly ever exchange probability.
So two vectors run from different starts, and the result counts only when every single probability has
stopped moving and is the same in both.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from analysis.models.exact import linear
from analysis.models.exact.elimination import eliminate
from analysis.models.net.chain import Floats, Indices, Matrix, closed_classes, without_diagonal
from analysis.models.net.kernels import kernel

TOLERANCE = 1e-10
NEGLIGIBLE = 1e-250
SWEEPS, STEPS = 2, 8
"""A round is this many sweeps, this many times, and then an extrapolation."""
SLOW = 20
"""Rounds after which the chain is searched for parts that can be balanced as wholes."""
MAX_BLOCKS = 600
_SLICE = 4096
"""States that are worked on at once: few enough for the cache, and for BLAS to start no threads."""


def iterate(rates: Matrix, max_sweeps: float, incoming: Matrix = None) -> Floats | None:
    """None if it has not converged by then."""
    n, incoming = rates.shape[0], rates.tocsc() if incoming is None else incoming
    stays = 1 / rates.sum(axis=1)
    matrix = (*(a.astype(np.int32, copy=False).view(np.uint32) for a in (incoming.indptr, incoming.indices)),)
    sweep = kernel(linear, "sweep", True)
    both, history = np.zeros((n, 2)), np.empty((2, STEPS + 1, n))
    both[0] = 1
    for first in (1, 0, 0, 0):
        sweep(*matrix, incoming.data, stays, both.ravel(), first)
    both[:, 1] *= np.random.default_rng(0).lognormal(size=n)
    blocks = None
    for rounds in range(1, int(max_sweeps / (SWEEPS * STEPS)) + 1):
        for step in range(STEPS + 1):
            for _ in range(SWEEPS if step else 0):
                sweep(*matrix, incoming.data, stays, both.ravel(), 0)
            for which in (0, 1):
                history[which, step] = both[:, which]
                history[which, step] *= 1 / history[which, step].sum()
            one, other = history[:, step]
            # The slower the approach has been, the more is still to come after a change of a given size.
            still = step > 1 and _close(one, history[0, step - 2], TOLERANCE / max(100, rounds))
            if still and _close(one, other, TOLERANCE):
                return np.where(one > NEGLIGIBLE, one, 0)
        if rounds == SLOW:
            blocks = _blocks(rates, stays)
        for which in (0, 1):
            vector = _extrapolated(history[which]) if blocks is None else history[which, -1]
            both[:, which] = vector if blocks is None else _balanced(rates, vector, blocks)
    return None


def _slices(n: int) -> list[slice]:
    return [slice(i, i + _SLICE) for i in range(0, n, _SLICE)]


def _close(one: Floats, other: Floats, tolerance: float) -> bool:
    return all(
        (np.abs(one[part] - other[part]) < tolerance * (one[part] + NEGLIGIBLE / TOLERANCE)).all()
        for part in _slices(len(one))
    )


def _extrapolated(iterates: Floats) -> Floats:
    """The mixture of the iterates whose steps cancel best (reduced rank extrapolation). Overwrites them."""
    last, steps = iterates[-1], iterates[:-1]
    products = np.zeros((STEPS, STEPS))
    for part in _slices(len(last)):
        steps[:, part] = changes = iterates[1:, part] - iterates[:-1, part]
        changes *= 1 / np.sqrt(last[part])
        products += changes @ changes.T
    weights = np.linalg.lstsq(products, np.ones(STEPS), rcond=1e-14)[0]
    if not 0 < weights.sum() < np.inf:
        return np.asarray(last)
    shares = np.cumsum(weights / weights.sum())[:-1]
    for part in _slices(len(last)):
        own = last[part]
        own[:] = np.minimum(np.maximum(own - shares @ steps[1:, part], own / 4), own * 4)
    return np.asarray(last)


def _blocks(rates: Matrix, stays: Floats) -> Indices | None:
    """For each state, the set that it drifts into once the unlikely transitions are left out."""
    likelihood = rates.data * np.repeat(stays, np.diff(rates.indptr))
    for threshold in (3e-2, 1e-2, 1e-3, 1e-4, 1e-6):
        likely = rates.copy()
        likely.data[likelihood < threshold] = 0
        likely.eliminate_zeros()
        if 1 < len(classes := closed_classes(likely)) <= MAX_BLOCKS:
            seeds = [states[0] for states in classes]
            *_, nearest = dijkstra(
                likely.T, indices=seeds, unweighted=True, min_only=True, return_predecessors=True
            )
            return np.searchsorted(seeds, np.asarray(nearest))
    return None


def _balanced(rates: Matrix, vector: Floats, blocks: Indices) -> Floats:
    """The vector with each block's total solved exactly, given the proportions inside the blocks."""
    within = vector / np.bincount(blocks, vector)[blocks]
    states = np.arange(len(vector))
    spread, gather = (
        sparse.csr_array((within, (blocks, states))),
        sparse.csr_array((states * 0 + 1.0, (states, blocks))),
    )
    balanced: Floats = within * eliminate(without_diagonal(spread @ rates @ gather))[blocks]
    return balanced
