"""The reproduction number along a run."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import sympy

from ..checks import Caveat, Refusal
from ..expressions import undelayed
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


def along(
    model: Model, reading: Infection, x: Array, parameters: Mapping[str, Any], t: Array
) -> Array:
    """R at each of x[state, time], with each flow shared out among the infected who drive it."""
    states = tuple(model.states)
    rates = rates_of(model, _with_held_divisors(reading.flows, states))
    p = [np.asarray(parameters[name], float) for name in model.parameters]
    rows = [states.index(name) for name in reading.classes]
    now = np.maximum(x, 0)[rates.state_of]
    now[rows] = np.maximum(now[rows], 1e-7 * now[rows].sum(axis=0))  # so that every flow runs
    empty = now.copy()
    empty[rows] = 0
    # The slopes without infection, by an imaginary step as in `Rates.by_input`.
    steps = 1e-60j * np.eye(len(now))[:, rows, None]
    slopes = rates.of_inputs(empty[:, None] + steps, p, t).imag / 1e-60  # flow, class, time
    # What is not linear in the infected, such as saturation, scales the whole flow.
    base = rates.of_inputs(empty, p, t)
    driven, linear = rates.of_inputs(now, p, t) - base, (slopes * now[rows]).sum(axis=1)
    enough = now[rows].sum(axis=0) > 1e-9 * now.max(axis=0)
    resolved = (linear > 0) & enough & ((driven == 0) | (driven > 1e-6 * abs(base)))  # not rounding
    slopes *= np.divide(driven, linear, out=np.ones_like(linear), where=resolved)[:, None]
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
