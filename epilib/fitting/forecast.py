"""Forecasts whose bands carry both the estimates' uncertainty and the counts' scatter."""

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import checks
from ..checks import Refusal
from .likelihoods import draw
from .optimise import jacobian
from .problem import Observer

if TYPE_CHECKING:
    from .result import Fit

Array = np.ndarray
WALKERS, BURN_IN, KEPT, THIN = 64, 150, 16, 10


def plausible(fit: "Fit", generator: np.random.Generator) -> Array:
    """Points drawn in proportion to the likelihood, by differential-evolution Metropolis.

    Proposals are differences between other walkers, so they follow a ridge that a normal
    approximation at the best fit would cut across.
    """
    problem, size = fit.problem, len(fit.best)

    def cost(u: Array) -> Array:
        inside = ((u >= 0) & (u <= 1)).all(axis=1)
        return np.where(
            inside, fit.excess((problem.residuals(u.clip(0, 1)) ** 2).sum(axis=1)), np.inf
        )

    slopes = jacobian(problem.residuals, fit.best)
    slopes /= (fit.sigma or 1e-12) if fit.likelihood == "least_squares" else 1
    scales, directions = np.linalg.eigh(slopes.T @ slopes)
    cloud = generator.normal(size=(WALKERS, size)) / np.sqrt(scales.clip(0) + 100) @ directions.T
    for _ in range(30):  # draw the poor starts in towards the best fit
        u = (fit.best + cloud).clip(0, 1)
        costs = cost(u)
        cloud[~(costs < 3 * size + 10)] /= 2
        if (costs < 3 * size + 10).all():
            break
    kept, half = [], WALKERS // 2
    for sweep in range(BURN_IN + KEPT * THIN):
        for movers, guides in ((slice(half), u[half:]), (slice(half, None), u[:half])):
            first, second = (guides[generator.permutation(half)] for _ in range(2))
            stride = 2.38 / np.sqrt(2 * size) * 10 ** generator.uniform(-1, 0.2, (half, 1))
            proposal = u[movers] + stride * (first - second)
            proposed = cost(proposal)
            accept = proposed - costs[movers] < 2 * generator.exponential(size=half)
            u[movers][accept], costs[movers][accept] = proposal[accept], proposed[accept]
        if sweep >= BURN_IN and sweep % THIN == 0:
            kept.append(u.copy())
    return np.vstack(kept)


def _later(index: pd.Index, ahead: Any) -> pd.Index:
    if isinstance(ahead, numbers.Real):
        rows = np.arange(1, checks.whole("ahead", ahead) + 1)
        return pd.Index(index[-1] + (index[-1] - index[-2]) * rows, name=index.name)
    dated = isinstance(index, pd.DatetimeIndex)
    later = pd.DatetimeIndex(ahead) if dated else pd.Index(ahead, dtype=float)
    if not (
        len(later) and later[0] > index[-1] and later.is_monotonic_increasing and later.is_unique
    ):
        raise Refusal(f"Forecast times must increase, from after the last count at {index[-1]}.")
    return later.rename(index.name)


def forecast(fit: "Fit", ahead: Any, level: float, seed: int) -> pd.DataFrame:
    problem, generator = fit.problem, np.random.default_rng(seed)
    later = _later(fit.data.index, ahead)
    size = WALKERS * KEPT * (len(later) + len(fit.data)) * (len(problem.solved.states) + 8.0)
    checks.fits_in_memory(size, "This forecast", "Look less far ahead.")
    values = problem.from_unit(np.vstack([fit.best, plausible(fit, generator)]))
    means = Observer(problem, fit.data.index.append(later)).expected(values)[:, -len(later) :]
    if not np.isfinite(means).all():
        raise Refusal("The model diverges before the end of the forecast. Look less far ahead.")
    if fit.likelihood == "least_squares":
        spare = len(problem.y) - len(problem.names)
        spread = fit.sigma * np.sqrt(spare / generator.chisquare(spare, (len(values), 1, 1)))
    else:
        spread = problem.dispersions(values, np.arange(fit.data.shape[1]))[:, None]
    counts = np.vstack([draw(fit.likelihood, means, spread, generator) for _ in range(4)])
    lower, upper = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], axis=0).clip(0)
    tables = {
        name: pd.DataFrame(
            {"expected": means[0, :, j], "lower": lower[:, j], "upper": upper[:, j]}, later
        )
        for j, name in enumerate(fit.data)
    }
    return pd.concat(tables, axis=1) if len(tables) > 1 else next(iter(tables.values()))
