"""Equilibria, as formulas and as numbers."""

import warnings

import numpy as np
import pandas as pd
import scipy.optimize
import sympy

from ..checks import Refusal
from ..expressions import TIME, undelayed
from ..model import Model
from .algebra import AlgebraWarning, exact, within_patience
from .stability import eigenvalues
from .steady import SteadyState

Array = np.ndarray


def _equations(steady: SteadyState) -> list[sympy.Expr]:
    if undelayed(steady.model.rhs).has(TIME):
        raise Refusal("A rate depends on t, so there are no equilibria. Use its average.")
    return [*steady.slopes.values(), *map(steady.total, steady.conserved())]


def symbolic_equilibria(model: Model) -> list[dict[str, sympy.Expr]]:
    """Each equilibrium as formulas, whatever their sign; none, with a warning, if algebra fails.

    A closed population keeps its initial size, and one point stands for a continuum.
    """
    steady = SteadyState(model)
    equations = _equations(steady)
    points = within_patience(
        lambda: [steady.named(steady.choose(family)) for family in steady.solve(equations, {})]
    )
    if points is None:
        message = "Algebra found no closed form for the equilibria; use equilibria() for numbers."
        warnings.warn(message, AlgebraWarning, stacklevel=2)
    return sorted(points or [], key=lambda point: (sum(v != 0 for v in point.values()), str(point)))


def _by_algebra(steady: SteadyState, equations: list[sympy.Expr]) -> list[tuple[Array, int]]:
    """Points, each with the dimension of the continuum it stands for."""
    constants = {c: exact(c.evalf()) for e in equations for c in e.atoms(sympy.exp) if c.is_number}
    found = []
    for family in steady.solve([e.xreplace(constants) for e in equations], {}):
        chosen = steady.choose(family)
        point = np.array([complex(chosen[x].evalf(30)) for x in steady.unknown.values()])
        if (abs(point.imag) <= 1e-12 * abs(point.real)).all():
            found.append((point.real, len(steady.freedom(family))))
    return sorted(found, key=lambda item: -item[1])


def _by_search(steady: SteadyState, equations: list[sympy.Expr], starts: int) -> list[Array]:
    """Isolated roots, from starts spread over many magnitudes and over the boundary."""
    unknown, system = list(steady.unknown.values()), sympy.Matrix(equations)
    gross = [sum(map(abs, sympy.Add.make_args(e))) for e in equations]
    residual, size, jacobian = (
        sympy.lambdify([unknown], part, dummify=True, docstring_limit=0)
        for part in (equations, gross, system.jacobian(unknown))
    )
    generator, found = np.random.default_rng(0), []
    scale = sum(steady.model.states.values()) or 1.0
    for _ in range(starts):
        start = scale * 10 ** generator.uniform(-4, 0.5, len(unknown))
        start *= generator.random(len(unknown)) > generator.choice([0, 0.4])
        with np.errstate(all="ignore"):
            x = scipy.optimize.root(residual, start, jac=jacobian, method="lm", tol=1e-14).x
            x[abs(x) < 1e-13 * scale] = 0
            balanced = (np.abs(residual(x)) <= 1e-9 * np.array(size(x))).all()
            slope = jacobian(x) if balanced else np.nan
        if np.isfinite(slope).all() and np.linalg.cond(slope) < 1e13:
            found.append(x)
    return found


def equilibria(model: Model) -> pd.DataFrame:
    """The non-negative equilibria: a column a state, and "stable".

    They are solved for exactly, and searched for numerically as well. A closed population keeps
    its initial size. One point stands for a continuum, and is stable if nothing grows away from
    it. `.attrs["notes"]` says when any of this applies.
    """
    steady = SteadyState(model, model.values)
    equations, conserved = _equations(steady), len(steady.conserved())
    notes = ["A total is conserved, and is held at its initial value."] if conserved else []
    found = within_patience(lambda: _by_algebra(steady, equations))
    if found is None:
        notes.append("Algebra did not finish; a numerical search found these, and may miss some.")
    searched = _by_search(steady, equations, 400 if found is None else 40)
    rows: list[tuple[Array, bool]] = []
    for point, freedom in (found or []) + [(point, 0) for point in searched]:
        feasible = np.isfinite(point).all() and point.min() >= 0
        if not feasible or any(np.allclose(point, other, 1e-6, 0) for other, _ in rows):
            continue
        at = dict(zip(model.states, point, strict=True))
        if not np.isfinite(model.evaluate(model.rhs, at)).all():  # 0/0 in an empty population
            continue
        roots = eigenvalues(model, at)
        roots = roots[np.argsort(abs(roots))][conserved + freedom :]
        rows.append((point + 0.0, bool((roots.real < -1e-14).all())))
        if freedom:
            notes.append("Equilibria form a continuum; its fully susceptible end stands for it.")
    infected = [k in model.infected for k in model.states]
    rows.sort(key=lambda row: (np.count_nonzero(row[0][infected]), *row[0]))
    frame = pd.DataFrame([point for point, _ in rows], columns=list(model.states), dtype=float)
    frame["stable"] = np.array([stable for _, stable in rows], bool)
    if not rows:
        notes.append("No non-negative equilibrium was found; a state may grow without end.")
    frame.attrs["notes"] = list(dict.fromkeys(notes))
    return frame
