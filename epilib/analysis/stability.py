"""Linear stability: characteristic roots, with delays too, and the classical criteria."""

import contextlib
import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # it loads scipy.interpolate at first use, which only delays need
import sympy

from ..calculus import jacobian
from ..checks import Caveat, Refusal
from ..expressions import TIME, undelayed
from ..model import Model
from .rates import REWRITE, STEEP, nudges, parameters_of, rates_of

Array = np.ndarray
Parts = list[tuple[float, Array]]


@functools.lru_cache(maxsize=256)
def _linearisation(
    rhs: sympy.ImmutableMatrix, states: tuple[str, ...], lags: tuple[sympy.Expr, ...]
) -> dict[sympy.Expr, sympy.ImmutableMatrix]:
    """The Jacobian with respect to the states at each delay, zero included."""
    marks = {lag: sympy.Dummy() for lag in lags}
    back = {mark: undelayed(lag) for lag, mark in marks.items()}
    rhs = rhs.xreplace(marks)
    present = [sympy.Symbol(name) for name in states]
    parts = {sympy.S.Zero: jacobian(rhs, present, above=True).as_mutable()}
    for lag in lags:
        part = parts.setdefault(TIME - lag.args[0], sympy.zeros(len(states)))
        part[:, states.index(lag.name)] += jacobian(rhs, [marks[lag]], above=True)
    # What is still delayed is a parameter with an intervention, which we ignore.
    return {delay: undelayed(part.xreplace(back)).as_immutable() for delay, part in parts.items()}


def characteristic_matrix(model: Model, root: sympy.Symbol) -> sympy.Matrix:
    """λI − J₀ − Σ Jₖ exp(−λτₖ), whose determinant vanishes at the characteristic roots λ.

    `root` is the symbol to use for λ. The states of `model` stay as symbols, for an equilibrium.

    >>> import sympy
    >>> import epilib
    >>> lagging = epilib.Model("Lag", {"I": 1}, {"k": 1, "tau": 2}, ["I ->: k*I(t - tau)"])
    >>> epilib.characteristic_matrix(lagging, sympy.Symbol("z"))
    Matrix([[k*exp(-tau*z) + z]])
    """
    parts = _linearisation(model.rhs, tuple(model.states), model.lags)
    terms = (part * sympy.exp(-root * delay) for delay, part in parts.items())
    return root * sympy.eye(len(model.states)) - sum(terms, sympy.zeros(len(model.states)))


def eigenvalues(model: Model, point: Any) -> Array:
    """The characteristic roots at an equilibrium (a mapping of states), rightmost first.

    A delay has infinitely many. The leading ones come from collocating the past at Chebyshev
    points, and are polished by Newton's method.

    `point` may be a row of `equilibria(model)`, or the result of `disease_free_state(model)`.

    >>> import epilib
    >>> from epilib.papers.siqrv import SIQRV
    >>> roots = epilib.eigenvalues(SIQRV, epilib.disease_free_state(SIQRV))
    >>> print(roots[0].real.round(3))  # an outbreak's rate of growth
    0.329
    """
    at = {name: model.evaluate(point[name]) for name in model.states}
    x = np.array([*at.values()])
    parts = jacobians(model, x)
    if not all((abs(J) < STEEP / 2).all() for _, J in parts):  # other flows shift a steep slope
        raise Refusal(
            f"The Jacobian is not finite at {at}; a rate divides by zero there, or has a power "
            f"below 1. {REWRITE}"
        )
    if corner := rates_of(model).corner(x, parameters_of(model)):
        if sides_disagree(model, x):
            raise Refusal(
                f"No roots decide stability at {at}: {corner}, and its sides disagree. See "
                "equilibria, keep one branch of the rate, or simulate from nearby."
            )
        message = f"Some roots at {at} may differ from side to side: {corner}."
        warnings.warn(message, Caveat, stacklevel=2)
        parts = escape(model, x) or parts
    return roots(parts)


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


def jacobians(model: Model, x: Array, nudge: Any = 0) -> Parts:
    """As numbers at a constant solution, the Jacobian in the states at each delay."""
    rates, n = rates_of(model), len(x)
    slopes = np.clip(rates.by_input(x, parameters_of(model), nudge), -STEEP, STEEP)
    slopes = rates.stoichiometry @ slopes
    parts = {0.0: slopes[:, :n]}
    for column, lag in enumerate(rates.copies, n):
        part = parts.setdefault(model.evaluate(TIME - lag.args[0]), np.zeros((n, n)))
        part[:, rates.state_of[column]] += slopes[:, column]
    return list(parts.items())


def roots(parts: Parts) -> Array:
    """The characteristic roots for what `jacobians` gives, rightmost first."""
    if any(delay > 0 and J.any() for delay, J in parts):
        found = np.array([_polish(root, parts) for root in _collocate(parts)])
    else:
        found = np.linalg.eigvals(sum(J for _, J in parts))
    return np.sort_complex(found)[::-1]


def _collocate(parts: Parts) -> Array:
    """Approximate roots, from taking the past for a polynomial through Chebyshev points."""
    longest, n = max(delay for delay, _ in parts), len(parts[0][1])
    bound = np.abs(np.linalg.eigvals(sum(abs(J) for _, J in parts))).max()  # on any unstable root
    count = int(min(16 + longest * bound, 200))
    nodes = longest * (np.cos(np.linspace(0, np.pi, count + 1)) - 1) / 2
    weights = (-1.0) ** np.arange(count + 1) * np.r_[0.5, np.ones(count - 1), 0.5]
    basis = scipy.interpolate.BarycentricInterpolator(nodes, np.eye(count + 1), wi=weights)
    # Only a state that is read with a delay needs a past. Transposing keeps the roots, and may
    # leave fewer such states.
    lagged = np.sum([abs(J) for delay, J in parts if delay], axis=0)
    if lagged.any(axis=1).sum() < lagged.any(axis=0).sum():
        parts, lagged = [(delay, J.T) for delay, J in parts], lagged.T
    kept = np.r_[np.ones(n, bool), np.tile(lagged.any(axis=0), count)]
    generator = np.kron(basis.derivative(nodes), np.eye(n))
    generator[:n] = sum(np.kron(basis(-delay), J) for delay, J in parts)
    generator = generator[np.ix_(kept, kept)]
    roots = np.linalg.eigvals(generator)
    # Further left, the discretisation adds roots of its own.
    resolved = (abs(roots) * longest < count) & (roots.real * longest > -6)
    return roots[resolved] if resolved.any() else roots[[roots.real.argmax()]]


def _polish(root: complex, parts: Parts) -> complex:
    """Newton's method on the determinant, whose logarithm has the slope trace(M⁻¹M′)."""
    identity = np.eye(len(parts[0][1]))
    for _ in range(3):
        terms = [(delay, J * np.exp(-root * delay)) for delay, J in parts]
        matrix = root * identity - sum(J for _, J in terms)
        try:
            slope = np.trace(np.linalg.solve(matrix, identity + sum(d * J for d, J in terms)))
        except np.linalg.LinAlgError:  # exactly on the root
            break
        if not 1e3 < abs(slope) < np.inf:  # a long step could reach another root
            break
        root -= 1 / slope
        if abs(root * slope) > 1e12:  # the next step would be lost in rounding
            break
    return root


def _monic(coefficients: Sequence[Any]) -> list[sympy.Expr]:
    terms = [sympy.sympify(c, strict=True) for c in coefficients]
    if len(terms) < 2 or terms[0].is_zero:
        raise Refusal("Give a polynomial's coefficients, from a non-zero leading one down.")
    return [term / terms[0] for term in terms]


def routh_table(coefficients: Sequence[Any]) -> sympy.Matrix:
    """Routh's array. Sign changes down its first column count the roots with positive real part.

    A row of zeros becomes the derivative of the row above, and a zero pivot a small ε > 0.

    `coefficients` are those of a polynomial, from the highest power down: numbers or symbols.

    >>> import epilib
    >>> list(epilib.routh_table([1, 1, 2, 8])[:, 0])  # two changes of sign
    [1, 1, -6, 8]
    """
    terms = [term * coefficients[0] for term in _monic(coefficients)]
    width = (len(terms) + 1) // 2
    rows = [(terms[i::2] + [sympy.S.Zero])[:width] for i in (0, 1)]
    for power in range(len(terms) - 1, 0, -1):
        above, row = rows[-2:]
        if all(entry.is_zero for entry in row):
            row[:] = [entry * max(power - 2 * j, 0) for j, entry in enumerate(above)]
        if row[0].is_zero:
            row[0] = sympy.Symbol("epsilon", positive=True)
        below = [above[j] - above[0] * row[j] / row[0] for j in range(1, width)]
        rows.append([*map(sympy.factor, below), sympy.S.Zero])
    return sympy.Matrix(rows[:-1])


def routh_hurwitz(coefficients: Sequence[Any]) -> list[sympy.Expr]:
    """The Hurwitz determinants: all positive exactly when every root has negative real part.

    `coefficients` are those of a polynomial, from the highest power down: numbers or symbols.

    >>> import epilib
    >>> epilib.routh_hurwitz([1, 6, 11, 6])  # its roots are -1, -2 and -3
    [6, 60, 360]
    """
    a = dict(enumerate(_monic(coefficients)))
    n = len(a) - 1
    hurwitz = sympy.Matrix(n, n, lambda i, j: a.get(int(2 * j - i + 1), 0))
    return [hurwitz[:k, :k].det(method="berkowitz") for k in range(1, n + 1)]


def schur_cohn(coefficients: Sequence[Any]) -> list[sympy.Expr]:
    """Quantities that are all positive exactly when every root lies inside the unit circle.

    For λ² + p₁λ + p₀ they are 1 + p₁ + p₀, 1 − p₁ + p₀, 1 − p₀ and 1 + p₀.

    `coefficients` are those of a polynomial, from the highest power down: numbers or symbols.

    >>> import epilib
    >>> epilib.schur_cohn([4, 0, -1])  # its roots are 1/2 and -1/2
    [3/4, 3/4, 5/4, 3/4]
    """
    a = _monic(coefficients)
    m = len(a) - 2
    upper = sympy.Matrix(m, m, lambda i, j: a[j - i] if j >= i else 0)
    mirrored = sympy.Matrix(m, m, lambda i, j: a[2 * m - i - j] if i + j >= m - 1 else 0)
    inners = [
        (upper + sign * mirrored)[k : m - k, k : m - k].det(method="berkowitz")
        for k in range((m + 1) // 2)
        for sign in (-1, 1)
    ]
    return [sum(a), sum((-1) ** i * term for i, term in enumerate(a)), *inners]
