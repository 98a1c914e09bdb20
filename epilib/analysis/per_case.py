"""Share out each flow among the infected classes that drive it, as rates per case."""

import functools
from collections.abc import Callable

import numpy as np
import sympy

from ..expressions import undelayed
from ..model import Flow, Model
from .infection import Infection
from .rates import rates_of

Array = np.ndarray
Function = Callable[[Array], Array]  # the flows' rates, from their inputs


@functools.lru_cache(maxsize=256)
def _with_held_divisors(
    flows: tuple[Flow, ...], states: tuple[str, ...], classes: tuple[str, ...]
) -> tuple[Flow, ...]:
    """Divisors read a copy of the states, so that S/N keeps counting the infected in N.

    One through which the infected drive the flow, as in 1 - K/(K + I), is left as it is.
    """
    copies = {sympy.Symbol(name): sympy.Function(name)(0) for name in states}
    ill = {sympy.Symbol(name) for name in classes}
    changed = []
    for flow in flows:
        rate = undelayed(flow.rate)
        divisors = {power for power in rate.atoms(sympy.Pow) if power.exp.is_negative}
        held = {power for power in divisors if power.has(*copies.keys() - ill)}
        for product in rate.atoms(sympy.Mul):
            if any(factor.has(*ill) for factor in set(product.args) - divisors):
                held |= set(product.args) & divisors
        rate = rate.xreplace({power: power.xreplace(copies) for power in held})
        changed.append(Flow(flow.source, flow.target, flow.law, rate))
    return tuple(changed)


def _slope(rates: Function, inputs: Array, direction: Array) -> Array:
    """By an imaginary step, which rounding does not disturb."""
    return rates(inputs + 1e-40j * direction).imag / 1e-40


def _gain(rates: Function, start: Array, rise: Array, otherwise: Array) -> Array:
    """What a rise adds to each flow; `otherwise` where rounding swamps it, as in 1 - exp(-1e-20)."""
    end = start + rise
    beyond = end + 1e-6 * rise
    value = rates(end)
    gain = value - np.nan_to_num(rates(start))
    # Without rounding, a short secant lies between the slopes at its ends, even across a corner.
    secant = (rates(beyond) - value) / 1e-6
    first, last = _slope(rates, end, rise), _slope(rates, beyond, rise)
    error = abs(secant - np.clip(secant, np.minimum(first, last), np.maximum(first, last)))
    return np.where(error > 1e-3 * np.maximum(abs(gain), abs(first)), otherwise, gain)


@np.errstate(all="ignore")
def per_case(model: Model, reading: Infection, x: Array, p: list[Array], t: Array) -> Array:
    """rates[flow, class, time] at x[state, time]. Times the cases, they add up to each flow.

    What goes on without infection, such as imports, is left out.
    """
    states, classes = tuple(model.states), reading.classes
    held = rates_of(model, _with_held_divisors(reading.flows, states, classes))
    rates = functools.partial(held.of_inputs, p=p, t=t)

    # Every array below has the axes [input or flow, class, time].
    rows = [states.index(name) for name in classes]
    x = np.maximum(x, 0)
    cases = x[rows] = np.maximum(x[rows], 1e-100)  # an empty class has a rate per case too
    each = np.eye(len(held.state_of))[:, rows, None] * cases
    everyone = each.sum(axis=1, keepdims=True)
    now = x[held.state_of, None]
    healthy = now - everyone
    few = healthy + 1e-20 * everyone

    by_few, by_now = _slope(rates, few, each), _slope(rates, now, each)
    whole = _gain(rates, healthy, everyone, np.maximum(by_now, 0).sum(axis=1, keepdims=True))

    # Where a flow is a sum of one term a class, each class has its own term.
    by_itself = _slope(rates, few + each, each)
    terms = _gain(rates, few, each, by_itself)
    separable = np.isclose(by_itself, by_now, 1e-8, 0).all(axis=1, keepdims=True)
    separable &= np.isclose(terms.sum(axis=1, keepdims=True), whole, 1e-8, 0)

    # Any other is shared as it would be among a few cases, or by head if it has yet to start then.
    weights = np.maximum(by_few, 0)
    named = np.array(
        [[sympy.Symbol(k) in f.rate.free_symbols for k in classes] for f in held.flows]
    )
    weights = np.where(weights.sum(axis=1, keepdims=True) > 0, weights, named[..., None] * cases)
    shares = np.nan_to_num(weights / weights.sum(axis=1, keepdims=True))
    parts = np.where(separable, terms, whole * shares)

    # A flow out of an infected class is that class's alone.
    source = np.array([[flow.source == name for name in classes] for flow in held.flows])[..., None]
    return np.where(source.any(axis=1, keepdims=True), source * whole, parts) / cases
