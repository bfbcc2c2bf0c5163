"""The steady state by the elimination of Grassmann, Taksar and Heyman, within the matrix's band."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from analysis.models.exact import linear
from analysis.models.net.chain import Floats, Matrix
from analysis.models.net.kernels import kernel, worth_compiling
from faultlab._core.errors import RunError


def bandwidths(rates: Matrix) -> tuple[int, int]:
    """How far entries lie below and above the diagonal. Every row has one."""
    states, starts = np.arange(rates.shape[0]), rates.indptr[:-1]
    below = (states - np.minimum.reduceat(rates.indices, starts)).max()
    return int(below), int((np.maximum.reduceat(rates.indices, starts) - states).max())


def eliminate(rates: Matrix) -> Floats:
    n, (below, above) = rates.shape[0], bandwidths(rates)
    band, pivots = np.zeros(n * (below + above + 1)), np.zeros(n)
    matrix = as_strided(band[below:], (n, n), (8 * (below + above), 8))
    entries = rates.tocoo()
    matrix[entries.row, entries.col] = entries.data
    compiled = worth_compiling(linear, n * (1e-5 + 2e-9 * below * above + 4e-7 * above))
    if compiled:
        kernel(linear, "eliminate", True)(band, pivots, below, above)
    else:
        with np.errstate(all="ignore"):
            for last in range(n - 1, 0, -1):
                sources, targets = slice(max(0, last - above), last), slice(max(0, last - below), last)
                pivots[last] = matrix[last, targets].sum()
                matrix[sources, targets] += np.outer(
                    matrix[sources, last], matrix[last, targets] / pivots[last]
                )
    if not (pivots[1:] > 0).all():
        raise RunError("the chain's rates differ too much for floating-point numbers")
    weights, scales = np.zeros(n), np.zeros(n, np.int64)
    kernel(linear, "substitute", compiled)(band, pivots, below, above, weights, scales)
    np.ldexp(weights, 256 * np.maximum(scales - scales.max(), -8), out=weights)
    weights /= weights.sum()
    return weights
