"""The state of a stiff chain at a given time, by implicit steps whose number does not depend on the rates.

With R = (1 - hQ)^-1, exp(bhQ) = R · sum of L_k(b) (1 - R)^k, where L_k is the Laguerre polynomial.
R is applied without subtraction, so stiffness costs no digits. The sum does subtract, so it is cut off at two
lengths, and the result counts only if both give the same statistics.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cholesky_banded

from analysis.models.net.chain import Chain, Floats, Matrix
from analysis.models.net.memory import free_bytes

TOLERANCE = 1e-10
NEGLIGIBLE = 1e-150
STEPS = 12
"""At first. They are doubled until the result counts."""
_STRIDE, _DEGREES, _SECTOR = 4, (12, 18), 8
"""b, and the two lengths. They belong together: for an eigenvalue whose imaginary part is at most `_SECTOR`
times its real part, the error of the longer sum is smaller than the difference between the two."""
_BLOCK = 64


def implicit_seconds(rates: Matrix) -> float:
    """Roughly, for the first try. Infinite if the memory is too small."""
    entries = rates.tocoo()
    n, width = rates.shape[0], int(np.abs(entries.row - entries.col).max()) + _BLOCK
    if 32 * n * width > max(1e7, free_bytes() / 2):
        return math.inf
    return float(n * (1.5e-4 + 4e-7 * width + 2e-10 * width**2))


def by_implicit_steps(chain: Chain, time: float, max_steps: float) -> Floats | None:
    """None if the statistics would not have ten digits of their own."""
    if _may_oscillate(chain, time):
        return None
    sizes, steps = np.abs(np.nan_to_num(chain.values, posinf=1, neginf=1)), STEPS
    while steps <= max_steps:
        resolvent = _Resolvent(chain.rates * (time / steps / _STRIDE))
        rough, fine = _follow(resolvent, chain.initial, steps)
        doubt = np.abs(fine - rough) + np.maximum(-fine, 0)
        doubt[doubt < NEGLIGIBLE] = 0
        fine[fine < NEGLIGIBLE] = 0
        if doubt.sum() <= TOLERANCE and (doubt @ sizes <= TOLERANCE * (fine @ sizes)).all():
            return np.asarray(fine)
        steps *= 2
    return None


def _follow(resolvent: "_Resolvent", initial: Floats, steps: int) -> Floats:
    """The results of both sums. They advance together, so that each factor is read from memory once."""
    weights = np.polynomial.laguerre.lagvander([_STRIDE] * 2, _DEGREES[1])
    weights[0, _DEGREES[0] + 1 :] = 0
    first, *others = weights.T[..., None, None]
    vectors = np.tile(initial, (2, 1, 1))
    for _ in range(steps):
        difference, total = vectors, first * vectors
        for weight in others:
            difference = difference - resolvent(difference)
            total += weight * difference
        vectors = resolvent(total)
    return vectors[:, 0]


def _may_oscillate(chain: Chain, time: float) -> bool:
    """Whether the chain may go round like a clock. Both sums would damp that, and agree on a wrong result.

    It cannot if the numerical range of 1 - tQ, weighted by the time spent in each state, lies in the sector.
    That is so when a Hermitian matrix is positive definite.
    """
    rates = chain.rates * time
    weights = _Resolvent(rates)(chain.initial)
    seen = np.flatnonzero(weights > 1e-280)
    roots = np.sqrt(weights[seen])
    matrix = (sparse.diags_array(1 + rates.sum(axis=1)) - rates)[seen][:, seen]
    matrix = sparse.diags_array(roots) @ matrix @ sparse.diags_array((_SECTOR + 1j) / roots)
    lower = sparse.tril(matrix + matrix.conj().T).tocoo()
    band = np.zeros(((lower.row - lower.col).max() + 1, len(seen)), complex, order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    try:
        cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    except LinAlgError:
        return True
    return False


class _Resolvent:
    """Multiplies row vectors by (1 - Q)^-1. The states are eliminated in blocks, within the profile of Q."""

    def __init__(self, rates: Matrix) -> None:
        n, entries = rates.shape[0], rates.tocoo()
        last_source, last_target = np.arange(n), np.arange(n)
        np.maximum.at(last_source, entries.col, entries.row)
        np.maximum.at(last_target, entries.row, entries.col)
        ends = np.maximum.accumulate([last_source, last_target], axis=1) + 1
        leaks, rest = np.ones(n), np.zeros((0, 0))
        self._blocks = []
        for start in range(0, n, _BLOCK):
            own = slice(start, min(n, start + _BLOCK))
            sources, targets = (slice(own.stop, end) for end in ends[:, own.stop - 1].tolist())
            front = rates[start : sources.stop, start : targets.stop].toarray()
            front[: rest.shape[0], : rest.shape[1]] = rest
            stays, onward, inward, rest = _folded(front, leaks[start : sources.stop], own.stop - start)
            self._blocks.append((own, sources, targets, stays, onward, inward))

    def __call__(self, vector: Floats) -> Floats:
        vector = vector.copy()
        for own, _, targets, _, onward, _ in self._blocks:
            vector[..., targets] += vector[..., own] @ onward
        for own, sources, _, stays, _, inward in reversed(self._blocks):
            vector[..., own] = (vector[..., own] + vector[..., sources] @ inward) @ stays
        return vector


def _folded(rates: Floats, leaks: Floats, size: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Eliminate the first states, and add their leaks to those of the others. The diagonal is never read.

    Gives the times spent among them, the chances of each exit, the rates into them, and the other rates.
    """
    outward, inward = rates[:size, size:], rates[size:, :size].copy()
    stays = _stays(rates[:size, :size], leaks[:size] + outward.sum(axis=1))
    onward = stays @ outward
    leaks[size:] += inward @ (stays @ leaks[:size])
    return stays, onward, inward, rates[size:, size:] + inward @ onward


def _stays(rates: Floats, leaks: Floats) -> Floats:
    """By first state and state: the mean time spent there until the chain leaks out. Overwrites `leaks`."""
    if (half := len(leaks) // 2) == 0:
        return 1 / leaks[:, None]
    first, onward, inward, rest = _folded(rates, leaks, half)
    stays = np.empty(rates.shape)
    stays[half:, half:] = _stays(rest, leaks[half:])
    stays[half:, :half] = stays[half:, half:] @ inward @ first
    stays[:half] = onward @ stays[half:]
    stays[:half, :half] += first
    return stays
