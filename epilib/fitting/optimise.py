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
REACH = 0.25  # of a range in one step, so that no step leaps to a flat corner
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


def _steps(slopes: Array, errors: Array, u: Array, dampings: Array) -> tuple[Array, Array]:
    """A step for each damping, and the matrix that gave it from the gradient.

    A coordinate that would leave its range is pinned to the edge, and the rest are solved for
    again. Merely clipping it would throw the step out of the valley.
    """
    low, high = np.maximum(-u, -REACH), np.minimum(1 - u, REACH)
    gradient, identity, rows = errors @ slopes, np.eye(u.size), np.arange(dampings.size)
    damped = slopes.T @ slopes + dampings[:, None, None] * identity
    pinned = np.tile(np.where(gradient > 0, low, high) == 0, (dampings.size, 1))
    steps = np.zeros(pinned.shape)
    while True:
        inverses = np.linalg.inv(np.where(pinned[:, :, None], identity, damped))
        solved = (inverses @ np.where(pinned, steps, -gradient)[:, :, None])[:, :, 0]
        steps = np.where(pinned, steps, solved)
        excess = abs(steps) / (abs(np.where(steps > 0, high, low)) + 1e-100) * ~pinned
        if not excess.max() > 1:
            return steps, inverses * ~pinned[:, None, :]
        worst = excess.argmax(axis=1)
        pinned[rows, worst] |= excess[rows, worst] > 1
        steps = steps.clip(low, high)


def minimise(
    residuals: Residuals, start: Array, tolerance: float = 1e-9, limit: int = 0
) -> tuple[float, Array]:
    """The least sum of squares reached from `start`, and where; in at most `limit` steps."""
    u, damping, stalls = start.clip(0, 1), 0.0, 0
    errors = residuals(u[None])[0]
    loss = float(errors @ errors)
    slopes = None
    for _ in range(limit or 100 * u.size):
        if stop_flag()[0]:
            raise InterruptedError
        if slopes is None:  # after a step that failed, they are still those of u
            slopes = jacobian(residuals, u)
        if not slopes.any():
            break
        size = float((slopes**2).sum())
        damping = max(damping or 1e-2 * size, 1e-13 * size)
        steps, inverses = _steps(slopes, errors, u, damping * DAMPINGS)
        # Bend each step by the residuals' curvature along it, unless the bend would outweigh it.
        curvature = (residuals(u + PROBE * steps) - errors - PROBE * steps @ slopes.T) / PROBE**2
        bends = -(inverses @ (curvature @ slopes)[:, :, None])[:, :, 0]
        bends[abs(bends).sum(axis=1) > abs(steps).sum(axis=1)] = 0
        trials = (u + steps + bends).clip(0, 1)
        found = residuals(trials)
        losses = (found**2).sum(axis=1)
        best = int(losses.argmin())
        gain = loss - losses[best]
        if gain > 0:
            u, errors, loss, slopes = trials[best], found[best], float(losses[best]), None
        damping *= DAMPINGS[best] if gain > 0 else 1e4
        stalls = 0 if gain > tolerance * loss else stalls + 1
        if stalls == 3:
            break
    return loss, u
