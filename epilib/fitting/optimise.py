"""Bounded least squares in the unit cube: Levenberg–Marquardt, with geodesic acceleration.

An epidemic's loss has long, curved valleys. Bending each step along the valley, and trying several
dampings in one batch of runs, takes far fewer steps than SciPy's `least_squares`, whose own work
per step would cost more than solving the model.
"""

from collections.abc import Callable

import numpy as np

from ..parallel import stop_flag

Array = np.ndarray
Residuals = Callable[[Array], Array]  # a row of residuals for each row of points
DAMPINGS = np.array([0.01, 0.1, 1, 10, 300])  # tried at each step, as multiples of the last
PROBE = 0.1  # the share of a step over which its curvature is measured


def jacobian(residuals: Residuals, u: Array, central: bool = False) -> Array:
    """Finite differences from one batch of runs, each stepping inwards."""
    steps = np.diag((1e-4 if central else 3e-7) * np.maximum(u, 1e-3))
    if central:
        low, high = np.maximum(u - steps, 0), np.minimum(u + steps, 1)
        return ((residuals(high) - residuals(low)) / np.diag(high - low)[:, None]).T
    steps[:, u > 0.999] *= -1
    rows = residuals(np.vstack([u, u + steps]))
    return ((rows[1:] - rows[0]) / np.diag(steps)[:, None]).T


def _inverses(slopes: Array, errors: Array, u: Array, dampings: Array) -> Array:
    """For each damping, the matrix that turns residuals into a step within the bounds' faces."""
    outwards = (u >= 1).astype(int) - (u <= 0)
    held = outwards * (errors @ slopes) < 0
    while True:
        left, sizes, right = np.linalg.svd(slopes * ~held, full_matrices=False)
        inverses = -(right.T * (sizes / (sizes**2 + dampings[:, None]))[:, None]) @ left.T
        inverses[:, held] = 0
        blocked = outwards * (inverses[len(dampings) // 2] @ errors) > 0
        if not blocked.any():
            return inverses
        held |= blocked


def minimise(residuals: Residuals, start: Array, tolerance: float = 1e-9) -> tuple[float, Array]:
    """The least sum of squares reached from `start`, and where."""
    u, damping, stalls = start.clip(0, 1), 0.0, 0
    errors = residuals(u[None])[0]
    loss = float(errors @ errors)
    for _ in range(100 * u.size):
        if stop_flag()[0]:
            raise InterruptedError
        slopes = jacobian(residuals, u)
        if not slopes.any():
            break
        damping = damping or 1e-2 * float((slopes**2).sum())
        inverses = _inverses(slopes, errors, u, damping * DAMPINGS)
        # A step covers at most a quarter of any range, and so cannot leap to a flat corner.
        steps = inverses @ errors
        steps /= np.maximum(4 * abs(steps).max(axis=1, keepdims=True), 1)
        steps = (u + steps).clip(0, 1) - u
        curvature = (residuals(u + PROBE * steps) - errors - PROBE * steps @ slopes.T) / PROBE**2
        bends = (inverses @ curvature[:, :, None])[:, :, 0]
        bends[abs(bends).sum(axis=1) > abs(steps).sum(axis=1)] = 0
        trials = (u + steps + bends).clip(0, 1)
        found = residuals(trials)
        losses = (found**2).sum(axis=1)
        best = int(losses.argmin())
        gain = loss - losses[best]
        if gain > 0:
            u, errors, loss = trials[best], found[best], float(losses[best])
        damping = max(damping * (DAMPINGS[best] if gain > 0 else 1e4), 1e-14 * loss, 1e-300)
        stalls = 0 if gain > tolerance * loss else stalls + 1
        if stalls == 3:
            break
    return loss, u
