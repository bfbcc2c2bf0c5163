"""The steady state of an irreducible chain."""

import numpy as np

from analysis.models.chain import Floats, Matrix
from analysis.models.elimination import bandwidths, eliminate
from analysis.models.errors import NoExactAnswer


def stationary(rates: Matrix, values: Floats) -> Floats:
    """The probabilities, good enough to give the mean of each column of `values` to ten digits."""
    n = rates.shape[0]
    if n == 1:
        return np.ones(1)
    below, above = bandwidths(rates)
    if n * below * above > 5e10:
        raise NoExactAnswer(f"the chain's {n:,} states are too many")
    return eliminate(rates)
