"""What a fit's data cannot determine, in plain words."""

from collections.abc import Iterator

import numpy as np

from .misfit import misfit, on_reporting
from .optimise import jacobian
from .optimum import Optimum

Array = np.ndarray


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _form(weights: Array, values: Array) -> str:
    """How unknowns combine, from the effect of a unit of each."""
    powers = weights * values
    if np.allclose(weights / weights[0], 1, atol=0.01):
        return "their sum"
    if np.allclose(powers / powers[0], 1, atol=0.01):
        return "their product"
    if len(powers) == 2 and np.isclose(powers[1] / powers[0], -1, atol=0.01):
        return "their ratio"
    return "one combination"


def _combinations(fit: Optimum, names: list[str]) -> Iterator[tuple[list[str], str]]:
    """Unknowns whose effects on the counts vanish, or cannot be told from one another's."""
    problem = fit.problem
    # A point just inside the bounds, as an unknown at zero can hide its partners.
    u = np.clip(fit.best, 1e-3, 1 - 1e-3)
    slopes = jacobian(lambda u: problem.means(problem.from_unit(u)), u, central=True)
    values = problem.from_unit(u)
    per_unit = np.diag(jacobian(problem.from_unit, u, central=True))
    sizes = np.linalg.norm(slopes, axis=0)
    left = [problem.names.index(name) for name in names]
    for i in list(left):
        if sizes[i] <= 1e-6 * np.linalg.norm(problem.y):
            left.remove(i)
            yield [problem.names[i]], "has no measurable effect on what is observed"
    while left:  # take out the first, with all whose effects are parallel to its own
        first = slopes[:, left[0]] / sizes[left[0]]
        along = first @ slopes
        group = [
            i for i in left if np.linalg.norm(slopes[:, i] - along[i] * first) < 1e-3 * sizes[i]
        ]
        left = [i for i in left[1:] if i not in group]
        if len(group) > 1:
            form = _form(along[group] / per_unit[group], values[group])
            yield [problem.names[i] for i in group], f"act only through {form}"


def describe(fit: Optimum) -> Iterator[str]:
    yield from on_reporting(fit)
    table = fit.intervals().loc[list(fit.problem.free)]
    vague = table.index[~table["determined"]].tolist()
    if vague:
        yield f"The data do not determine {_listed(vague)}: a bound sets an end of the 95 % interval."
    elif not misfit(fit):
        yield "The data determine every unknown: each 95 % interval lies inside its bounds."
    for names, how in _combinations(fit, [k for k in fit.problem.free if k != fit.problem.varying]):
        yield f"{_listed(names)} {how}."
    if vague:
        yield "Fix some from other sources, observe more, or widen a bound that is in the way."
