"""Bounded least squares in the unit cube."""

from collections.abc import Callable

import numpy as np
import scipy.optimize

from ..parallel import stop_flag

Array = np.ndarray
Residuals = Callable[[Array], Array]  # a row of residuals for each row of points


def jacobian(residuals: Residuals, u: Array, central: bool = False) -> Array:
    """Finite differences from one batch of runs, each stepping inwards."""
    steps = np.diag((1e-4 if central else 3e-7) * np.maximum(u, 1e-3))
    if central:
        low, high = np.maximum(u - steps, 0), np.minimum(u + steps, 1)
        return ((residuals(high) - residuals(low)) / np.diag(high - low)[:, None]).T
    steps[:, u > 0.999] *= -1
    rows = residuals(np.vstack([u, u + steps]))
    return ((rows[1:] - rows[0]) / np.diag(steps)[:, None]).T


def minimise(residuals: Residuals, start: Array, tolerance: float = 1e-10) -> tuple[float, Array]:
    """The least sum of squares reached from `start`, and where."""
    if not start.size:
        return float((residuals(start[None]) ** 2).sum()), start

    def single(u: Array) -> Array:
        if stop_flag()[0]:
            raise InterruptedError
        return residuals(u[None])[0]

    with np.errstate(all="ignore"):
        found = scipy.optimize.least_squares(
            single,
            np.clip(start, 1e-9, 1 - 1e-9),
            lambda u: jacobian(residuals, u),
            bounds=(0, 1),
            ftol=tolerance,
            xtol=1e-10,
            gtol=1e-10,
            max_nfev=100 * (start.size + 1),
        )
    return 2 * found.cost, found.x
