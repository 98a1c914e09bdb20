"""The steady-state equations, and the choice of one point where they leave a continuum."""

import math
from typing import Any

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from ..expressions import undelayed
from ..model import Model
from ..solvers.codegen import per_structure
from .algebra import exact

Point = dict[sympy.Symbol, sympy.Expr]


@per_structure
def populations(model: Model) -> list[list[str]]:
    """The groups of states between which individuals move."""
    names = list(model.states)
    linked = np.eye(len(names))
    for flow in model.flows:
        if flow.source and flow.target:
            linked[names.index(flow.source), names.index(flow.target)] = 1
    count, group = connected_components(linked, directed=False)
    return [[k for k, g in zip(names, group, strict=True) if g == i] for i in range(count)]


def _contains(wider: Point, family: Point) -> bool:
    return all(sympy.together(wider[x].xreplace(family) - family[x]) == 0 for x in family)


def _eliminate_lumped(equations: list[sympy.Expr], free: list[sympy.Symbol]) -> list[Point] | None:
    """Give each compound coefficient, such as γ + μ, a symbol: the algebra and its result shrink.

    None if a relation between the coefficients, which this hides, leaves a result undefined.
    """
    lumps: Point = {}

    def lump(factor: sympy.Expr) -> sympy.Expr:
        if factor.has(*free) or not factor.is_Add:
            return factor
        sign = -1 if factor.could_extract_minus_sign() else 1
        return sign * lumps.setdefault(sympy.factor_terms(sign * factor), sympy.Dummy())

    collected = (sympy.collect(e.expand(), free, evaluate=False) for e in equations)
    lumped = [sympy.Add(*(lump(f) * term for term, f in terms.items())) for terms in collected]
    spelt = {symbol: factor for factor, symbol in lumps.items()}
    found = [{x: v.xreplace(spelt) for x, v in s.items()} for s in _eliminate(lumped, free)]
    symbols = sorted(sympy.Tuple(*equations).free_symbols, key=str)
    probe = {s: sympy.Rational(sympy.prime(i + 20), 97) for i, s in enumerate(symbols)}
    values = (value.xreplace(probe) for solution in found for value in solution.values())
    return found if all(sympy.sympify(value).is_finite for value in values) else None


def _eliminate(equations: list[sympy.Expr], free: list[sympy.Symbol]) -> list[Point]:
    """Solve as on paper: substitute what is linear, and take the factors of a product in turn.

    On compartmental models this ends in a moment where a Gröbner basis takes minutes.
    """
    numerators = [sympy.numer(sympy.factor(e)) for e in equations]
    products = [
        [f.base if f.is_Pow else f for f in sympy.Mul.make_args(n) if f.has(*free)]
        for n in sorted(numerators, key=sympy.count_ops)
        if n != 0
    ]
    if not all(products):
        return []
    if not products:
        return [{}]
    rest = [sympy.Mul(*factors) for factors in products]
    linear = [
        (i, x, slope)
        for i, factors in enumerate(products)
        for x in reversed(free)
        if len(factors) == 1 and (slope := factors[0].diff(x)) != 0 and not slope.has(x)
    ]
    safe = [option for option in linear if not option[2].has(*free)]
    split = [i for i, factors in enumerate(products) if len(factors) > 1]
    if split and not safe:
        others = rest[: split[0]] + rest[split[0] + 1 :]
        return [found for f in products[split[0]] for found in _eliminate([f, *others], free)]
    if not linear:
        return sympy.solve(rest, free, dict=True, simplify=False, check=False)
    i, x, slope = min(safe or linear, key=lambda o: len(rest[o[0]].free_symbols & {*free}))
    offset = rest.pop(i).xreplace({x: 0})
    value, solutions = -offset / slope, []
    for found in _eliminate([e.xreplace({x: value}) for e in rest], [y for y in free if y != x]):
        if sympy.factor(slope.xreplace(found)) != 0:
            solutions.append(found | {x: sympy.factor(value.xreplace(found))})
    if not safe and offset.has(*free):
        solutions += _eliminate([slope, offset, *rest], free)
    return solutions


class SteadyState:
    """A model's equations at rest, with any delay dropped and the `numbers` filled in.

    The unknowns are separate symbols, because a state's own symbol stands for its initial value.
    """

    def __init__(self, model: Model, numbers: dict[str, float] | None = None) -> None:
        self.model = model
        self.unknown = {name: sympy.Symbol(f"{name}*") for name in model.states}
        self._numbers = {model.symbols[k]: sympy.Float(v) for k, v in (numbers or {}).items()}
        self._rename = {model.symbols[k]: x for k, x in self.unknown.items()}
        self.slopes = {k: self.at_rest(f) for k, f in zip(model.states, model.rhs, strict=True)}
        self.flows = [flow for flow in model.flows if self.at_rest(flow.rate) != 0]

    def at_rest(self, expression: sympy.Expr) -> sympy.Expr:
        return self._fill(undelayed(expression).xreplace(self._rename))

    def _fill(self, expression: sympy.Expr) -> sympy.Expr:
        return exact(sympy.sympify(expression.xreplace(self._numbers)))

    def total(self, weights: dict[str, Any]) -> sympy.Expr:
        """Zero when a weighted sum of the states keeps its initial value."""
        model = self.model
        initial = sympy.Add(*(w * model.symbols[k] for k, w in weights.items()))
        value = model.evaluate(initial)
        for name, size in model.parameters.items():
            if name.startswith("N") and math.isclose(size, value):  # the population, by its name
                initial = model.symbols[name]
                break
        return sympy.Add(*(w * self.unknown[k] for k, w in weights.items())) - self._fill(initial)

    def conserved(self) -> list[dict[str, Any]]:
        """The weights of each linear quantity that the flows never change."""
        terms = [sympy.expand(f).as_coefficients_dict() for f in self.slopes.values()]
        kinds = sorted(set().union(*terms), key=str)
        matrix = sympy.Matrix([[term.get(kind, 0) for term in terms] for kind in kinds])
        return [dict(zip(self.slopes, w, strict=True)) for w in matrix.nullspace()]

    def tallies(self) -> list[str]:
        """States that only accumulate, such as the dead: no rate depends on them."""
        used = set().union(*(f.free_symbols for f in self.slopes.values()))
        return [name for name, x in self.unknown.items() if x not in used]

    def solve(self, equations: list[sympy.Expr], fixed: Point) -> list[Point]:
        """Every family of solutions. An unknown that is left free maps to itself."""
        equations = [sympy.sympify(e.xreplace(fixed)) for e in equations]
        divisors = {sympy.denom(sympy.together(e)) for e in equations}
        free = [x for x in self.unknown.values() if x not in fixed]
        # Lumping would hide that the equations of a closed population are dependent.
        found = None if fixed or self.conserved() else _eliminate_lumped(equations, free)
        families: list[Point] = []
        for solution in sorted(found or _eliminate(equations, free), key=len):
            family = {x: x for x in free} | fixed | solution
            defined = all(sympy.together(d.xreplace(family)) != 0 for d in divisors)
            if defined and not any(_contains(wider, family) for wider in families):
                families.append(family)
        return families

    def freedom(self, family: Point, names: Any = None) -> list[sympy.Symbol]:
        values = [family[self.unknown[k]] for k in names or self.unknown]
        return [x for x in self.unknown.values() if any(v.has(x) for v in values)]

    def choose(self, family: Point) -> Point:
        """The member of a family in which nobody has had the disease and nobody is missing."""
        if not self.freedom(family):
            return family
        model = self.model
        exposed = {f.source for f in model.flows if f.target in model.infected}
        fed = {f.target for f in self.flows if f.source not in model.infected}
        for names in populations(model):
            total = self.total(dict.fromkeys(names, 1))
            for name in sorted(names, key=lambda k: (k in exposed, k in fed, -names.index(k))):
                spare = len(self.freedom(family, names))
                if spare > 1 or (spare and not sympy.factor(total.xreplace(family)).has(*family)):
                    start = self._fill(model.symbols[name]) if name in exposed else 0
                    family = self._impose(family, self.unknown[name] - start)
            family = self._impose(family, total)
        for name, x in self.unknown.items():
            family = self._impose(family, x - self._fill(model.symbols[name]))
        return family

    def _impose(self, family: Point, condition: sympy.Expr) -> Point:
        condition = sympy.factor(condition.xreplace(family))
        for x in self.freedom(family):
            if condition.has(x) and (roots := sympy.solve(condition, x)):
                return {k: sympy.factor(v.xreplace({x: roots[-1]})) for k, v in family.items()}
        return family

    def named(self, point: Point) -> dict[str, sympy.Expr]:
        return {
            name: sympy.factor(point[x]) if sympy.count_ops(point[x]) < 16 else point[x]
            for name, x in self.unknown.items()
        }
