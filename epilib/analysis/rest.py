"""Where some of a model's states come to rest while the others are held, found numerically."""

import warnings

import numpy as np
import scipy  # it loads scipy.integrate at first use, and most models rest without it

from ..checks import Refusal
from .rates import STEEP, Rates, loops

Array = np.ndarray
EVALUATIONS = 60_000  # of the rates, before a system counts as restless


class Restless(Refusal):
    """A state that grows without end or keeps moving."""


class System:
    """The `moving` states, with the others held at `point`, under the `active` flows.

    Throughout, y holds the moving states and x all of them.
    """

    def __init__(self, rates: Rates, p: Array, point: Array, moving: Array, active: Array) -> None:
        self.rates, self.p, self.point, self.moving = rates, p, point, moving
        self.active = active & rates.stoichiometry[moving].any(axis=0)
        self.stoichiometry = rates.stoichiometry[np.ix_(moving, self.active)]
        self.names = rates.names(moving)
        # What each flow adds to each state, and then to each population. Exchanges within one
        # cancel exactly there, so they cannot hide its births and deaths in their rounding.
        linked = abs(self.stoichiometry) @ abs(self.stoichiometry).T > 0
        sums = [self.stoichiometry[group].sum(axis=0) for group in loops(linked) if len(group) > 1]
        self.balances = np.vstack([self.stoichiometry, *sums])

    def whole(self, y: Array) -> Array:
        x = self.point.copy() if y.ndim == 1 else np.tile(self.point, (y.shape[1], 1)).T
        x[self.moving] = y
        return x

    def flows(self, y: Array) -> Array:
        return self.rates(self.whole(y), self.p)[self.active]

    def slope(self, y: Array) -> Array:
        return self.stoichiometry @ self.flows(y)

    def derivatives(self, y: Array) -> Array:
        slopes = self.rates.by_state(self.whole(y), self.p)[self.active][:, self.moving]
        return np.clip(slopes, -STEEP, STEEP)

    def jacobian(self, y: Array) -> Array:
        return self.stoichiometry @ self.derivatives(y)

    def samples(self, scale: Array) -> Array:
        exponents = np.random.default_rng(0).uniform(-2, 1, (len(scale), 2 * len(scale) + 20))
        return scale[:, None] * 10**exponents

    def invariants(self, scale: Array) -> Array:
        """Rows of weights, whose sums with the states the flows never change."""
        flows = self.flows(self.samples(scale))
        flows = flows[:, np.isfinite(flows).all(axis=0)]
        size = (abs(self.stoichiometry) @ abs(flows)).max(axis=1, initial=0)
        size[size == 0] = 1
        directions, strengths, _ = np.linalg.svd(self.stoichiometry @ flows / size[:, None])
        return directions[:, np.count_nonzero(strengths > 1e-12) :].T / size

    def is_linear(self, y: Array, scale: Array) -> bool:
        samples = self.samples(scale)
        expected = self.slope(y)[:, None] + self.jacobian(y) @ (samples - y[:, None])
        size = abs(self.stoichiometry) @ (abs(self.flows(samples)) + abs(self.flows(y))[:, None])
        return bool((abs(self.slope(samples) - expected) <= 1e-11 * size).all())

    @np.errstate(all="ignore")
    def unrest(self, y: Array) -> Array:
        """A mask of the `balances` that fail, each by the measure of its own flows."""
        flows = self.flows(y)
        # Terms may cancel within a rate. Its change over the last digits of y shows the rounding.
        jitter = np.random.default_rng(0).uniform(-1e-13, 1e-13, (len(y), 16))
        rounding = abs(self.flows(y[:, None] * (1 + jitter)) - flows[:, None])
        slack = 1e-9 * abs(flows) + 4 * np.nan_to_num(rounding).max(axis=1)
        return ~(abs(self.balances @ flows) <= abs(self.balances) @ slack)

    @np.errstate(all="ignore")  # a step may lead to where a rate overflows
    def newton(self, y: Array, scale: Array, weights: Array, totals: Array) -> Array | None:
        """A point of rest near y at which `weights @ y` equals `totals`, or None."""
        y = self._without_rounding(self._steps(y, scale, weights, totals, 80), scale)
        if self.unrest(y).any():  # a small class may still lack digits of its own
            y = self._without_rounding(self._steps(y, abs(y), weights, totals, 8), scale)
            if self.unrest(y).any():
                return None
        kept = abs(weights @ y - totals) <= 1e-8 * abs(weights) @ scale
        return y if kept.all() else None

    def _steps(self, y: Array, scale: Array, weights: Array, totals: Array, most: int) -> Array:
        """Newton's steps, in units of `scale`. They give NaN once a rate is undefined."""
        for _ in range(most):
            derivatives = self.derivatives(y)
            matrix = np.vstack([self.balances @ derivatives, weights]) * scale
            errors = np.concatenate([self.balances @ self.flows(y), weights @ y - totals])
            if not (np.isfinite(matrix).all() and np.isfinite(errors).all()):
                return y * np.nan
            # Where births match deaths, their difference is rounding and must not be scaled up.
            gross = np.vstack([abs(self.balances) @ abs(derivatives), abs(weights)]) * scale
            net, gross = abs(matrix).max(axis=1, initial=0), gross.max(axis=1, initial=0)
            size = np.where(net > 1e-14 * gross, net, gross)
            size[size == 0] = 1
            step = np.linalg.lstsq(matrix / size[:, None], errors / size, rcond=1e-13)[0] * scale
            y = y - step
            if (abs(step) <= 1e-14 * np.maximum(abs(y), scale)).all():
                break
        return y

    def _without_rounding(self, y: Array, scale: Array) -> Array:
        """A tiny class is empty, unless something would fill it: it may be in other units."""
        clean = np.where(abs(y) < 1e-12 * scale, 0.0, y)
        while (fed := (clean == 0) & (y > 0) & (self.slope(clean) > 0)).any():
            clean[fed] = y[fed]
        return clean


def scale_of(y: Array) -> Array:
    """A typical size for each state; an empty one takes the largest."""
    return np.where(y > 1e-9 * y.max(initial=0), y, y.max(initial=0) or 1.0)


def settle(system: System) -> Array:
    """All the states, once the moving ones have gone from `system.point` to where they tend.

    Newton's method finishes the approach, but only to a point that attracts and is already near.
    """
    y = system.point[system.moving]
    if not y.size:
        return system.point
    scale = largest = scale_of(y)
    weights, linear = system.invariants(scale), system.is_linear(y, scale)
    totals, budget, growing = weights @ y, EVALUATIONS, False
    span = 1 / (np.nanmax(abs(system.jacobian(y)), initial=0) or 1.0)

    def slope(_: float, y: Array) -> Array:
        nonlocal budget
        budget -= 1
        if abs(y).max() > 1e13 * largest.max():
            raise Restless(f"{system.names[abs(y).argmax()]} grows without end")
        if budget < 0:
            raise _never_rests(system, y, scale)
        return system.slope(np.maximum(y, 0))

    for _ in range(24):  # each run is ten times as long as the last
        root = system.newton(y, scale, weights, totals)
        if root is not None and root.min() >= 0:
            roots = np.linalg.eigvals(system.jacobian(root))
            gross = abs(system.stoichiometry) @ abs(system.derivatives(root))
            tiny = max(1e-12 * abs(roots).max(), 1e-15 * gross.diagonal().max())
            neutral = abs(roots) <= tiny
            # On a continuum the path decides the end, so Newton may only add the last digits.
            isolated = neutral.sum() <= len(weights)
            near = 1e-3 if isolated else 1e-7
            close = (abs(root - y) <= near * np.where(root > 0, root, scale)).all()
            # Steady growth looks like a continuum, once the other flows have come to dwarf it.
            attracts = (neutral | (roots.real < -tiny)).all() and (isolated or not growing)
            if attracts and (linear or close):
                return system.whole(root)
        if (abs(y) < 1e-9 * largest).all() and not np.isfinite(system.jacobian(0 * y)).all():
            return system.whole(0 * y)  # an empty population, where the rates are 0/0
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda:")  # a failure ends in our own refusal
            limits = {"rtol": 1e-8, "atol": 1e-14 * scale}
            run = scipy.integrate.solve_ivp(slope, (0, span), y, "LSODA", **limits)
        if not (run.success and np.isfinite(run.y).all()):
            break
        y, span = run.y[:, -1], 10 * span
        if y.min() < -1e-6 * scale.max():
            raise Restless(f"{system.names[y.argmin()]} turns negative")
        scale, growing = np.maximum(scale, y), (y > 2 * scale).any()
    raise _never_rests(system, y, scale)


def _never_rests(system: System, y: Array, scale: Array) -> Restless:
    if y.max() > 1e3 * scale_of(system.point[system.moving]).max():
        return Restless(f"{system.names[y.argmax()]} grows to {y.max():.0e} and finds no rest")
    fastest = np.nan_to_num(abs(system.slope(y)) / scale).argmax()
    return Restless(f"{system.names[fastest]} never comes to a stable rest")
