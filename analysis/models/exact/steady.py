"""The steady state of an irreducible chain: by elimination where that is cheap, otherwise by iteration."""

import numpy as np

from analysis.models.exact.elimination import bandwidths, eliminate
from analysis.models.exact.iteration import iterate
from analysis.models.net.chain import Floats, Matrix
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.memory import free_bytes

# Work is counted in the multiplications of an elimination; a sweep takes about ten for each transition.
CHEAP, AFFORDABLE = 3e8, 3e11
MAX_SWEEPS = 50_000


def stationary(rates: Matrix, incoming: Matrix = None) -> Floats:
    """Every probability to about ten digits of its own. `incoming` is `rates.tocsc()`, if that is at hand."""
    n = rates.shape[0]
    if n == 1:
        return np.ones(1)
    below, above = bandwidths(rates)
    elimination, sweep = n * below * above, 10 * rates.nnz
    possible = elimination < AFFORDABLE and 8 * n * (below + above) < max(1e7, free_bytes() / 2)
    if possible and elimination < max(CHEAP, 50 * sweep):
        return eliminate(rates)
    sweeps = min(MAX_SWEEPS, elimination / sweep if possible else max(2000, AFFORDABLE / sweep))
    if (probabilities := iterate(rates, sweeps, incoming)) is not None:
        return probabilities
    if possible:
        return eliminate(rates)
    raise NoExactAnswer(f"the iteration over {n:,} states had not converged after {sweeps:,.0f} sweeps")
