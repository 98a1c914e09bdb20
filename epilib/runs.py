"""What a model's names stand for along a run: states, parameters in force, and the past."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .changes import Change, schedule
from .checks import Caveat

Array = np.ndarray


def in_force(
    parameters: Mapping[str, float], changes: tuple[Change, ...], times: Any
) -> dict[str, Array]:
    """Each parameter's value at `times`."""
    switches, table = schedule(changes, parameters, np.array([list(parameters.values())]))
    rows = table[0, np.searchsorted(switches, times, side="right")]
    return dict(zip(parameters, rows.T, strict=True))


def earlier(run: pd.DataFrame, name: str, times: Array) -> Array:
    """A state at `times`, between the run's rows or in the history that `simulate` left with it.

    It is NaN where rows have been cut from the run's beginning.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator

    t, x = run.index.to_numpy(float), run[name].to_numpy(float)
    past = run.attrs.get("history", {})
    if name not in past:
        past = {"t": [t[0] - 1, t[0]], name: [x[0], x[0]]}
    result = np.full(len(times), np.nan)
    slack = 1e-12 * abs(t).max()
    before, within = times < past["t"][-1] - slack, times >= t[0] - slack
    result[before] = CubicSpline(past["t"], past[name])(np.maximum(times[before], past["t"][0]))
    if len(t) == 1:
        result[within] = x[0]
        return result
    result[within] = CubicSpline(t, x)(times[within])
    rougher = (
        PchipInterpolator(t, x)(times[within]) if len(t) > 3 else np.interp(times[within], t, x)
    )
    if (abs(result[within] - rougher) > 0.01 * np.ptp(x)).any():
        message = f"The run's rows are too far apart to give earlier values of {name} within 1 %."
        warnings.warn(message, Caveat, stacklevel=4)
    return result
