"""Stability at a corner between states, as in min(E, 5*I), where each side has its own Jacobian."""

import numpy as np

from ..expressions import TIME
from ..model import Model
from .rates import nudges, parameters_of, rates_of
from .roots import Parts, jacobians, roots

Array = np.ndarray
EMPTY = 1e-20  # a class below this is empty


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


def _growing_eigenvector(parts: Parts) -> tuple[float, Array, Array] | None:
    """If the fastest growing root is real: that root, its eigenvector and the matrix of the two."""
    growing = _growing(parts)
    if not growing.size or abs(growing[0].imag) > 1e-9 * growing[0].real:
        return None
    root = growing[0].real
    matrix = np.sum([J * np.exp(-root * delay) for delay, J in parts], axis=0)
    n = len(matrix)
    # Two steps of inverse iteration, from a start with no two entries alike.
    inverse = np.linalg.inv(root * (1 + 1e-9) * np.eye(n) - matrix)
    vector = inverse @ inverse @ (1 / (np.arange(n) + np.pi))
    return root, vector / abs(vector).max(), matrix


@np.errstate(all="ignore")
def escape(model: Model, x: Array) -> Parts | None:
    """A side of the corner at x that holds its own growing eigenvector, so that x is unstable.

    An eigenvector that lies outside its side proves nothing, but points to the next side to try.
    """
    rates, sides = rates_of(model), _sides(model, x)
    lags = [model.evaluate(TIME - copy.args[0]) for copy in rates.copies]
    delays = np.array([0.0] * len(x) + lags)  # one for each input of the rates
    for side in sides:  # the list grows as we go
        if not (found := _growing_eigenvector(side)):
            continue
        root, vector, matrix = found
        for ray in (vector, -vector):
            if (ray[abs(x) < EMPTY] < -1e-12).any():  # an empty class can only grow
                continue
            # Along x + ray·exp(root·t), a delayed input has risen by less than its state.
            rise = ray[rates.state_of] * np.exp(-root * delays)
            error = abs(_response(model, x, rise) - root * ray)
            if (error <= 1e-6 * abs(matrix) @ abs(ray) + 1e-12 * root).all():
                return side
            if len(sides) < len(delays) + 100:  # two sides may point to each other
                sides.append(jacobians(model, x, 1e-16 * (rise + 1e-10)))
    return None


def _only_help(side: Parts, empty: Array, noise: float) -> bool:
    """Whether no empty class hinders another, and no other class feeds one."""
    for delay, J in side:
        links = J if delay else J - np.diag(J.diagonal())  # a class may drain itself
        if (links[empty] < -noise).any() or (links[np.ix_(empty, ~empty)] > noise).any():
            return False
    return True


def _has_shrinking_mix(model: Model, x: Array, side: Parts, noise: float) -> bool:
    """Whether the mix of empty classes that shrinks by this side's Jacobian does so in truth.

    Where classes only help each other and all die out, -J⁻¹ has no negative entry. So its row
    sums are a mix in which every class falls.
    """
    empty = abs(x) < EMPTY
    J = sum(part for _, part in side)
    mix = np.zeros(len(x))
    try:
        mix[empty] = np.linalg.inv((noise * np.eye(len(x)) - J)[np.ix_(empty, empty)]).sum(axis=1)
    except np.linalg.LinAlgError:
        return False
    slopes = _response(model, x, mix[rates_of(model).state_of])
    return bool((mix[empty] > 0).all() and (slopes[empty] < noise * mix[empty]).all())


def bounding_sides(model: Model, x: Array) -> list[Parts]:
    """Jacobians such that the corner at x counts as stable if nothing grows under any of them.

    If the empty classes only ever help each other, one mix of them that shrinks bounds every other
    mix. The side that gives it then speaks for those classes.
    """
    sides, empty = _sides(model, x), abs(x) < EMPTY
    noise = float(1e-9 * np.median([abs(side[0][1].diagonal()).max() for side in sides]))
    if not all(_only_help(side, empty, noise) for side in sides):
        return sides
    if bound := next((side for side in sides if _has_shrinking_mix(model, x, side, noise)), None):
        for side in sides:
            for (_, J), (_, bounding_J) in zip(side, bound, strict=True):
                J[empty] = bounding_J[empty]
    return sides
