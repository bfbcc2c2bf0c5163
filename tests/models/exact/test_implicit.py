"""Implicit steps against products of small independent chains, each solved by mpmath."""

from functools import reduce

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from analysis.models.exact import implicit, transient
from analysis.models.net.chain import Chain
from tests.models.nets import generator


def cycle(*rates):
    return {(i, (i + 1) % len(rates)): rate for i, rate in enumerate(rates)}


def chain_of(*cycles):
    """The cycles side by side. Every state is a statistic."""
    factors = (sparse.csr_array((list(c.values()), tuple(zip(*c, strict=True))), dtype=float) for c in cycles)
    rates = sparse.csr_array(reduce(lambda a, b: sparse.kronsum(b, a), factors))
    rates.eliminate_zeros()
    states = np.eye(rates.shape[0])
    return Chain(rates, states[0], [], states, None, None)


def exact(cycles, time):
    rows = ([float(p) for p in mpmath.expm(generator(c, len(c)) * time)[0, :]] for c in cycles)
    return approx(reduce(np.kron, rows), rel=1e-11, abs=0)


STIFF = [cycle(2e-4, 3e-4), cycle(1800, 900), cycle(1e-15, 1e-3), cycle(2e-4, 1800, 0.25, 90), cycle(1, 2, 3)]


@pytest.mark.parametrize("time", [0.01, 300, 8760, 1e8])
def test_every_probability_keeps_its_digits_before_and_in_the_steady_state(time):
    assert implicit.by_implicit_steps(chain_of(*STIFF), time, 96) == exact(STIFF, time)


def test_a_fast_decay_takes_more_steps_or_gives_no_result():
    cycles = [cycle(1, 0), cycle(1800, 900)]
    assert implicit.by_implicit_steps(chain_of(*cycles), 25, 12) is None
    assert implicit.by_implicit_steps(chain_of(*cycles), 25, 96) == exact(cycles, 25)


def test_a_chain_that_goes_round_like_a_clock_is_left_to_another_method(monkeypatch):
    clock, time = chain_of(cycle(*[1] * 200)), 24_000
    expected = np.fft.ifft(np.exp(time * (np.exp(-2j * np.pi * np.arange(200) / 200) - 1))).real
    monkeypatch.setattr(transient, "implicit_seconds", lambda _: 0.001)
    monkeypatch.setattr(transient, "squarings", lambda *_: 1000)
    assert implicit.by_implicit_steps(clock, time, 96) is None
    assert transient._at(clock, time, None) == approx(expected, rel=1e-9)


def test_a_large_stiff_chain_is_solved_without_matrix_squaring(monkeypatch):
    cycles = [*STIFF, cycle(1e-3, 0.1), cycle(0.01, 5, 60)]
    monkeypatch.delattr(transient, "propagate")
    assert transient._at(chain_of(*cycles), 8760, None) == exact(cycles, 8760)
