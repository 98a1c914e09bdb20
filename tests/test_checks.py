"""The forms that an argument may take."""

import pandas as pd
import scipy.stats
import sympy

import epilib

from .examples import SIR


def test_pandas_serves_wherever_a_dict_does():
    x, r = sympy.symbols("x r")
    changes, ranges, groups = {"beta@3": 0.1}, {"a": (0, 1), "b": (0, 2)}, {"y": 0.5, "o": 0.5}
    assert SIR.with_changes(pd.Series(changes)).changes == SIR.with_changes(changes).changes
    logistic = epilib.Map(pd.Series({"x": 0.5}), pd.Series({"r": 3.2}), [r * x * (1 - x)])
    assert logistic.orbit(1)["x"].tolist() == [0.5, 0.8]
    split = SIR.stratify(groups, values=pd.DataFrame({"gamma": {"o": 0.1, "y": 0.3}}))
    assert (split.values["gamma_y"], split.values["gamma_o"]) == (0.3, 0.1)
    indices = epilib.sobol_indices(lambda v: {"sum": v["a"] + v["b"]}, pd.Series(ranges))
    assert indices["total"].round(1).tolist() == [0.2, 0.8]
    laws, options = {"beta": scipy.stats.uniform()}, {"noise": 0, "step": 0.1, "seed": 1}
    one, other = (
        epilib.ensemble(SIR, [0, 1], random=z, **options) for z in (laws, pd.Series(laws))
    )
    assert one.mean.equals(other.mean)
