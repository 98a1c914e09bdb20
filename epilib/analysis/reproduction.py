"""The basic reproduction number, by the next-generation matrix."""

import math
import warnings
from typing import Any

import numpy as np
import sympy

from ..checks import Refusal
from ..expressions import TIME, undelayed
from ..model import Model
from ..solvers.codegen import per_structure
from ..solvers.trajectories import simulate
from .algebra import AlgebraWarning, exact, within_patience
from .steady import SteadyState, populations

_closed_forms: dict[Any, Any] = {}


def _remembered(kind: str, model: Model, work: Any) -> Any:
    """Algebra is done, or given up, once for all models with the same zeros and population sizes."""
    zeros = tuple(v == 0 for v in model.parameters.values())
    sizes = [v for k, v in model.parameters.items() if k.startswith("N")]
    totals = [sum(model.states[k] for k in names) for names in populations(model)]
    closed = tuple(math.isclose(size, total) for size in sizes for total in totals)
    key = kind, model.structure, model.infected, zeros, closed
    if key not in _closed_forms:
        _closed_forms[key] = within_patience(work)
    return _closed_forms[key]


def _disease_free(model: Model, numbers: dict[str, float]) -> dict[str, sympy.Expr] | None:
    steady = SteadyState(model, numbers)
    fixed = {steady.unknown[k]: sympy.S.Zero for k in model.infected}
    slopes = [
        f for k, f in steady.slopes.items() if k not in steady.tallies() or k in model.infected
    ]
    points = [steady.named(steady.choose(family)) for family in steady.solve(slopes, fixed)]
    sizes = {}
    for i, point in enumerate(points):
        values = model.evaluate(sympy.Matrix(list(point.values())))
        if np.isrealobj(values) and np.isfinite(values).all() and values.min() >= 0:
            sizes[i] = values.sum()
    return points[max(sizes, key=sizes.__getitem__)] if sizes else None


def disease_free_state(model: Model) -> dict[str, sympy.Expr]:
    """The steady state with nobody infected. In a closed population, all are susceptible.

    A state's symbol in the result stands for its initial value.
    """
    if not model.infected:
        raise Refusal("Name the infected states first: Model(..., infected=['E', 'I']).")
    if undelayed(model.rhs).has(TIME):
        raise Refusal("A rate depends on t, so there is no steady state. Use its average.")
    zeros = {k: 0.0 for k, v in model.parameters.items() if v == 0}
    point = _remembered(
        "state", model, lambda: _disease_free(model, {}) or _disease_free(model, zeros)
    )
    if point:
        return dict(point)
    # No closed form: let the uninfected population settle.
    healthy = model.replace(changes={}).with_values(**dict.fromkeys(model.infected, 0))
    late = simulate(healthy, [0, 1e5 if model.lags else 1e7, 2e5 if model.lags else 2e7])
    late = late.drop(columns=[k for k in SteadyState(model).tallies() if k not in model.infected])
    for name, (_, earlier, last) in late.items():
        if (name in model.infected and last != 0) or not np.isclose(earlier, last, 1e-5):
            fate = (
                "is fed even when nobody is infected" if name in model.infected else "never rests"
            )
            raise Refusal(f"{model.name} has no disease-free steady state: {name} {fate}.")
    warnings.warn("The disease-free state is numerical.", AlgebraWarning, stacklevel=2)
    return {k: sympy.Float(late.iloc[-1].get(k, 0.0)) for k in model.states}


def next_generation(model: Model) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F (new infections) and V (all other transfers), linearised at the disease-free state.

    A new infection is a flow into the infected states from outside them. A class that only keeps
    count of those waiting out a delay is left out, and the flow that leaves it counts as new.
    """
    return _generations(model, model.infected, tuple(disease_free_state(model).items()))


@per_structure
def _generations(model: Model, declared: tuple[str, ...], state: Any) -> tuple[Any, Any]:
    point = {model.symbols[k]: v for k, v in state}
    slopes = dict(zip(model.states, exact(undelayed(model.rhs)), strict=True))

    def waiting(name: str) -> bool:
        x = model.symbols[name]
        unfelt = not any(slopes[k].has(x) for k in declared if k != name)
        leaving = [undelayed(f.rate) for f in model.flows if f.source == name]
        return unfelt and not all(rate.has(x) for rate in leaving)

    infected = [name for name in declared if not waiting(name)] or list(declared)
    arriving = [f for f in model.flows if f.source not in infected]
    new = sympy.Matrix([sum(f.rate for f in arriving if f.target == k) for k in infected])
    new = exact(undelayed(new))
    other = new - sympy.Matrix([slopes[k] for k in infected])
    x = [model.symbols[k] for k in infected]
    F, V = (part.jacobian(x).xreplace(point).applyfunc(sympy.factor) for part in (new, other))
    return F.as_immutable(), V.as_immutable()


def _spectral_radius(F: sympy.Matrix, V: sympy.Matrix) -> sympy.Expr | None:
    if sympy.factor(V.det(method="berkowitz")) == 0:
        raise Refusal("R0 is unbounded: the infected never leave. Add recovery or death.")
    entered = [i for i in range(F.rows) if any(F.row(i))]
    K = (F * V.LUsolve(sympy.eye(V.rows)[:, entered]))[entered, :].applyfunc(sympy.factor)
    radii = []
    for block in K.strongly_connected_components() if entered else []:
        part = K[block, block]
        trace = part.trace()
        if (part * part - trace * part).applyfunc(sympy.factor).is_zero_matrix:  # rank one
            radii.append(sympy.factor(trace))
        elif part.rows == 2:
            half, cross = (part[0, 0] - part[1, 1]) / 2, sympy.factor(part[0, 1] * part[1, 0])
            radii.append(trace / 2 + sympy.sqrt(half**2 + cross))
        else:
            return None
    radii = [r for r in dict.fromkeys(radii) if r != 0] or [sympy.S.Zero]
    return sympy.Max(*radii, evaluate=False) if len(radii) > 1 else radii[0]


def reproduction_number(model: Model) -> sympy.Expr:
    """R0, the spectral radius of F V⁻¹; a plain number, with a warning, if it has no closed form."""
    with warnings.catch_warnings(record=True) as numerical:
        warnings.simplefilter("always", AlgebraWarning)
        F, V = next_generation(model)
    if not numerical:
        r0 = _remembered("r0", model, lambda: _spectral_radius(F, V))
        if r0 is not None:
            return r0
    message = "Algebra found no closed form for R0, so it is a number for these values only."
    warnings.warn(message, AlgebraWarning, stacklevel=2)
    try:
        K = model.evaluate(F) @ np.linalg.inv(model.evaluate(V))
    except np.linalg.LinAlgError:  # some of the infected never leave
        return sympy.oo
    return sympy.Float(np.abs(np.linalg.eigvals(K)).max())
