"""The distribution functions of times, on arrays."""

import math

import numpy as np
from numpy.typing import NDArray

from analysis.system import distributions as dist

Floats = NDArray[np.float64]


def atoms(time: dist.Distribution) -> tuple[float, ...]:
    """The equally likely values of a discrete time; none for a continuous one."""
    if isinstance(time, dist.Constant) or (isinstance(time, dist.Uniform) and time.low == time.high):
        return (time.mean,)
    return time.values if isinstance(time, dist.Empirical) else ()


def survival(time: dist.Distribution, at: Floats) -> tuple[Floats, Floats]:
    """The probabilities of lasting beyond each moment, and of not; each with its own digits."""
    if isinstance(time, dist.Exponential):
        exponent = at / -time.mean
        return np.exp(exponent), -np.expm1(exponent)
    if values := atoms(time):
        ended = np.searchsorted(sorted(values), at, side="right") / len(values)
        return 1 - ended, ended
    if isinstance(time, dist.Uniform):
        width = time.high - time.low
        return np.clip((time.high - at) / width, 0, 1), np.clip((at - time.low) / width, 0, 1)
    if isinstance(time, dist.Weibull):
        with np.errstate(over="ignore"):
            hazard = (at / time.scale) ** time.shape
        return np.exp(-hazard), -np.expm1(-hazard)
    from scipy import special

    if isinstance(time, dist.Erlang):
        passed = at * time.stages / time.mean
        return special.gammaincc(time.stages, passed), special.gammainc(time.stages, passed)
    assert isinstance(time, dist.Lognormal)
    with np.errstate(divide="ignore"):
        score = (np.log(at) - time.mu) / time.sigma
    return special.ndtr(-score), special.ndtr(score)


def quantile(time: dist.Distribution, score: Floats) -> Floats:
    """The values of a continuous time that are as far out as these of a standard normal."""
    from scipy import special

    if isinstance(time, dist.Lognormal):
        values = np.exp(time.mu + time.sigma * score)
    elif isinstance(time, dist.Uniform):
        values = time.low + (time.high - time.low) * special.ndtr(score)
    elif isinstance(time, dist.Weibull):
        values = time.scale * np.power(-special.log_ndtr(-score), 1 / time.shape)
    else:
        stages, tail = time.stages if isinstance(time, dist.Erlang) else 1, special.ndtr(-np.abs(score))
        passed = np.where(score < 0, special.gammaincinv(stages, tail), special.gammainccinv(stages, tail))
        values = passed * time.mean / stages
    return np.asarray(values)


def density_of_log(time: dist.Distribution, at: Floats) -> Floats:
    """The density of the logarithm of a lognormal, Weibull or Erlang time."""
    if isinstance(time, dist.Lognormal):
        score = (np.log(at) - time.mu) / time.sigma
        logarithm = -(score**2) / 2 - math.log(time.sigma * math.sqrt(2 * math.pi))
    elif isinstance(time, dist.Weibull):
        hazard = np.minimum(time.shape * np.log(at / time.scale), 50)
        logarithm = math.log(time.shape) + hazard - np.exp(hazard)
    else:
        assert isinstance(time, dist.Erlang)
        k, ratio = time.stages, at / time.mean
        logarithm = k * (np.log(ratio) - ratio + 1) + (k * math.log(k) - k - math.lgamma(k))
    return np.asarray(np.exp(logarithm))


def landmarks(time: dist.Distribution) -> list[float]:
    """Moments round which the survival function bends or jumps; after the last, nothing of it is left."""
    if isinstance(time, dist.Uniform):
        return [time.low, time.high]
    if isinstance(time, dist.Lognormal):
        return [math.exp(time.mu + time.sigma * score) for score in (-8, -3, 0, 3, 10 + time.sigma)]
    if isinstance(time, dist.Weibull):
        return [time.scale * hazard ** (1 / time.shape) for hazard in (1e-12, 1e-3, 1, 60 + 3 / time.shape)]
    if isinstance(time, dist.Erlang):
        return [time.mean * max(0, 1 + score / math.sqrt(time.stages)) for score in (-8, 0, 8, 60)]
    return list(atoms(time)) or [60 * time.mean]
