"""The reproduction number along a run."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import sympy

from ..checks import Caveat, Refusal
from ..expressions import names_in, undelayed
from ..model import Flow, Model
from ..runs import in_force
from . import generations
from .infection import Infection, infection
from .rates import parameters_of, rates_of
from .rest import scale_of

Array = np.ndarray


@functools.lru_cache(maxsize=256)
def _with_held_divisors(flows: tuple[Flow, ...], states: tuple[str, ...]) -> tuple[Flow, ...]:
    """Divisors read a copy of the states, so that S/N keeps counting the infected in N."""
    copies = {sympy.Symbol(name): sympy.Function(name)(0) for name in states}
    held = []
    for flow in flows:
        rate = undelayed(flow.rate)
        divisors = [power for power in rate.atoms(sympy.Pow) if power.exp.is_negative]
        rate = rate.xreplace({power: power.xreplace(copies) for power in divisors})
        held.append(Flow(flow.source, flow.target, flow.law, rate))
    return tuple(held)


def _drivers(flows: tuple[Flow, ...], classes: tuple[str, ...]) -> Array:
    """A mask [flow, class, 1] of the infected who may drive each flow; its source, if infected."""
    mask = []
    for flow in flows:
        outside_divisors = {symbol.name for symbol in flow.rate.free_symbols} & {*classes}
        names = {flow.source} & {*classes} or outside_divisors or names_in(flow.rate)
        mask.append([name in names for name in classes])
    return np.array(mask)[..., None]


def _per_case(model: Model, reading: Infection, x: Array, p: list[Array], t: Array) -> Array:
    """rates[flow, class, time] per case. Times the cases, they add up to what the infected drive."""
    states = tuple(model.states)
    plain = rates_of(model, reading.flows)
    held = rates_of(model, _with_held_divisors(reading.flows, states))
    rows = [states.index(name) for name in reading.classes]
    now = np.maximum(x, 0)[held.state_of]
    cases = now[rows] = np.maximum(now[rows], 1e-7 * now[rows].sum(axis=0))  # so every flow runs
    empty = now.copy()
    empty[rows] = 0
    one_class = np.eye(len(now))[:, rows, None]  # input, class, 1

    # What goes on without infection, such as imports, is nobody's doing.
    without = plain.of_inputs(empty[plain.state_of], p, t)
    base = np.where(without == 0, 0, held.of_inputs(empty, p, t))
    driven = held.of_inputs(now, p, t) - base
    significant = driven > 1e-6 * abs(base)  # and not rounding

    # A class counts with its slope at zero, found by an imaginary step as in `Rates`.
    slopes = held.of_inputs(empty[:, None] + 1e-60j * one_class, p, t).imag / 1e-60
    drivers = _drivers(held.flows, reading.classes) & significant[:, None]
    with np.errstate(all="ignore"):
        # If the rate starts flat, as I^2 does, it counts with what it would drive alone.
        alone = plain.of_inputs((empty[:, None] + one_class * cases)[plain.state_of], p, t)
        alone = (alone - without[:, None]) / cases
        slopes = np.where(drivers & (abs(slopes) < 1e-6 * alone), alone, slopes)
        # What no class drives alone, such as E*I, is shared by head.
        joint = drivers & ((slopes * cases).sum(axis=1, keepdims=True) <= 0)
        by_head = driven / (drivers * cases).sum(axis=1)
        slopes = np.where(joint, by_head[:, None], slopes)

    # What else is not linear in the infected, such as saturation, scales the whole flow.
    linear = (slopes * cases).sum(axis=1)
    enough = cases.sum(axis=0) > 1e-9 * now.max(axis=0)
    resolved = (linear > 0) & enough & ((driven == 0) | significant)
    return slopes * np.divide(driven, linear, out=np.ones_like(linear), where=resolved)[:, None]


def along(
    model: Model, reading: Infection, x: Array, parameters: Mapping[str, Any], t: Array
) -> Array:
    """R at each of x[state, time], with each flow shared out among the infected who drive it."""
    p = [np.asarray(parameters[name], float) for name in model.parameters]
    slopes = _per_case(model, reading, x, p, t)
    F, V = generations.matrices(model, reading, slopes.transpose(2, 0, 1))
    defined = np.isfinite(F + V).all(axis=(1, 2))
    result = np.full(len(t), np.nan)
    if defined.any():
        result[defined] = generations.spectral_radius(F[defined], V[defined])
    return result


def _check(model: Model, reading: Infection, x: Array) -> list[str]:
    """Apply R0's conditions where every uninfected class holds somebody; return any caveats."""
    rates, p, names = rates_of(model, reading.flows), parameters_of(model), list(model.states)
    ill = rates.among(reading.infected)
    point = np.where(ill, 0, np.maximum(x, 1e-6 * scale_of(x)))
    slopes = rates.by_state(point, p)
    own = slopes[:, [names.index(name) for name in reading.classes]]
    # A power below 1 has no R0, but it has a rate per case while there are cases.
    own = np.where(np.isinf(own), 0, own)
    generations.check_flows(model, reading, own)
    generations.check_transfers(reading, generations.matrices(model, reading, own)[1])
    # Only a class that the infected fill, and that is not susceptible, can be a hidden carrier.
    filled = (np.maximum(rates.stoichiometry, 0) @ np.nan_to_num(slopes[:, ill]) > 0).any(axis=1)
    susceptible = rates.among(
        f.source
        for f, row in zip(reading.flows, own, strict=True)
        if row.any() and f.source not in reading.classes
    )
    generations.check_carriers(reading, names, slopes * (filled & ~susceptible))
    return [
        f"R leaves out those who enter by {flow} when nobody is infected."
        for flow, rate in zip(reading.flows, rates(point, p), strict=True)
        if flow.target in reading.infected and abs(rate) > 0
    ]


def effective_reproduction_number(model: Model, run: pd.DataFrame) -> pd.Series:
    """New cases per case at each time of a run, if everything stayed as it is then.

    It uses the states of that time, the parameters then in force, and rates that depend on t.

    `run` is what `simulate` returned for `model`.

    >>> import epilib
    >>> from epilib.papers.siqrv import SIQRV
    >>> run = epilib.simulate(SIQRV, [0, 5, 10])
    >>> epilib.effective_reproduction_number(SIQRV, run).round(2).tolist()
    [1.61, 1.08, 0.78]
    """
    if not isinstance(run, pd.DataFrame) or run.index.dtype.kind not in "iuf" or run.empty:
        raise Refusal("run must be a table by model time, such as simulate returns.")
    if missing := [name for name in model.states if name not in run]:
        raise Refusal(f"The run has no column for {', '.join(missing)}; is it this model's?")
    t, x = run.index.to_numpy(float), run[list(model.states)].to_numpy(float).T
    periods = np.searchsorted([change.time for change in model.changes], t, side="right")
    result, caveats = np.empty(len(t)), []
    for period in np.unique(periods):
        rows = periods == period
        values = in_force(model.parameters, model.changes, t[rows][0])
        current = model.with_values(**{name: float(value) for name, value in values.items()})
        reading = infection(current)
        caveats += [*reading.caveats, *_check(current, reading, x[:, rows][:, 0])]
        result[rows] = along(current, reading, x[:, rows], values, t[rows])
    for message in dict.fromkeys(caveats):
        warnings.warn(message, Caveat, stacklevel=2)
    return pd.Series(result, run.index, name="R")
