"""Stability at a corner between states, as in min(E, 5*I), where each side has its own Jacobian."""

import contextlib

import numpy as np

from ..expressions import TIME
from ..model import Model
from .rates import nudges, parameters_of, rates_of
from .roots import Parts, jacobians, roots

Array = np.ndarray


def sides_disagree(model: Model, x: Array) -> bool:
    """Whether growth away from x depends on the side from which its slopes are taken."""
    sides = [0, *nudges(x[rates_of(model).state_of])]
    return len({_growing(jacobians(model, x, nudge)).size > 0 for nudge in sides}) > 1


def _growing(parts: Parts) -> Array:
    """The roots that grow by more than a nudge can explain."""
    found = roots(parts)
    return found[found.real > 1e-5 * abs(found).max()]


def _sides(model: Model, x: Array) -> list[Parts]:
    """The Jacobians around a corner: on random sides, and where each input is by far the largest."""
    rises = nudges(x[rates_of(model).state_of])
    alone = rises[0] * (np.eye(len(rises[0])) + 1e-10)
    return [jacobians(model, x, nudge) for nudge in [*rises, *alone]]


def _response(model: Model, x: Array, rise: Array) -> Array:
    """The states' slopes once the inputs have moved along `rise`, on whichever side that is."""
    rates = rates_of(model)
    slopes = rates.slopes(x[rates.state_of], parameters_of(model), rise[:, None])
    return rates.stoichiometry @ slopes[:, 0]


@np.errstate(all="ignore")
def escape(model: Model, x: Array) -> Parts | None:
    """A side of the corner at x that holds its own growing eigenvector, so that x is unstable.

    An eigenvector that lies outside its side proves nothing, but points to the next side to try.
    """
    rates, identity = rates_of(model), np.eye(len(x))
    delays = np.r_[0 * x, [model.evaluate(TIME - lag.args[0]) for lag in rates.copies]]
    empty, sides = abs(x) < 1e-20, _sides(model, x)
    for parts in sides:
        growing = _growing(parts)
        if not growing.size or abs(growing[0].imag) > 1e-9 * growing[0].real:
            continue
        root = growing[0].real
        linear = sum(J * np.exp(-root * delay) for delay, J in parts)
        inverse = np.linalg.inv(root * (1 + 1e-9) * identity - linear)
        vector = inverse @ inverse @ (1 / (np.arange(len(x)) + np.pi))
        for ray in (vector / abs(vector).max(), -vector / abs(vector).max()):
            if (ray[empty] < -1e-12).any():  # an empty class can only grow
                continue
            rise = ray[rates.state_of] * np.exp(-root * delays)
            error = abs(_response(model, x, rise) - root * ray)
            if (error <= 1e-6 * abs(linear) @ abs(ray) + 1e-12 * root).all():
                return parts
            if len(sides) < len(delays) + 100:  # two sides may point to each other
                sides.append(jacobians(model, x, 1e-16 * (rise + 1e-10)))
    return None


def bounding_sides(model: Model, x: Array) -> list[Parts]:
    """Jacobians such that the corner at x counts as stable if nothing grows under any of them.

    If the empty classes only ever help each other, one mix of them that shrinks bounds every other
    mix. The side that gives it then speaks for those classes.
    """
    sides, empty, state_of = _sides(model, x), abs(x) < 1e-20, rates_of(model).state_of
    identity, own = np.eye(len(x)), np.ix_(empty, empty)
    noise = 1e-9 * np.median([abs(parts[0][1].diagonal()).max() for parts in sides])
    for parts in sides:
        for delay, J in parts:
            links = (J if delay else J * (1 - identity))[empty]
            if (links < -noise).any() or (links[:, ~empty] > noise).any():
                return sides
    for parts in sides:
        mix = np.zeros(len(x))
        with contextlib.suppress(np.linalg.LinAlgError):
            mix[empty] = np.linalg.inv((noise * identity - sum(J for _, J in parts))[own]).sum(1)
        shrinks = (mix > 0) & (_response(model, x, mix[state_of]) < noise * mix)
        if shrinks[empty].all():
            for side in sides:
                for (_, J), (_, bound) in zip(side, parts, strict=True):
                    J[empty] = bound[empty]
            break
    return sides
