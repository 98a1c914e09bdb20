"""How counts scatter about the model.

Each likelihood is written as residuals whose squares add up to its deviance, so one least-squares
optimiser maximises them all.
"""

import numpy as np
from scipy.special import betaln, gammaln, xlog1py, xlogy

Array = np.ndarray
LIKELIHOODS = ("least_squares", "poisson", "negative_binomial")
WILD = 2.5  # standard deviations
FLOOR = 1e-9  # an expected count of zero would make any case impossible


def deviance_residuals(likelihood: str, y: Array, mean: Array, dispersion: Array) -> Array:
    """Signed roots of each count's deviance. The variance is mean + dispersion·mean²."""
    if likelihood == "least_squares":
        return y - mean
    mean = np.maximum(mean, FLOOR)
    gap = y - mean
    if likelihood == "poisson":
        half = xlog1py(y, gap / mean) - gap
    else:
        size = 1 / dispersion
        half = xlog1py(y, gap / mean) - xlog1py(y + size, gap / (mean + size))
    return np.sign(gap) * np.sqrt(2 * np.maximum(half, 0))


def tempered(residuals: Array) -> Array:
    """Beyond WILD standard deviations, a residual's square grows only as its logarithm."""
    size = np.maximum(abs(residuals), WILD)
    return residuals * WILD / size * np.sqrt(1 + 2 * np.log(size / WILD))


def saturated(likelihood: str, y: Array, dispersion: Array) -> Array:
    """−2 log-likelihood of each count if the model met it exactly; never negative."""
    if likelihood == "poisson":
        return -2 * (xlogy(y, y) - y - gammaln(y + 1))
    size = 1 / dispersion
    ways = -betaln(y + 1, size) - np.log(y + size)
    return -2 * (ways + xlogy(y, y / (y + size)) - size * np.log1p(y / size))


def draw(likelihood: str, mean: Array, spread: Array, generator: np.random.Generator) -> Array:
    """New counts about `mean`; `spread` is the standard deviation, or the dispersion."""
    if likelihood == "least_squares":
        return generator.normal(mean, spread)
    mean = np.maximum(mean, FLOOR)
    if likelihood == "negative_binomial":
        mean = generator.gamma(1 / spread, mean * spread)
    return generator.poisson(np.minimum(mean, 1e15)).astype(float)
