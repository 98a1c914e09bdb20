"""The forms that an argument may take."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import sympy

import epilib

from .examples import SIR


def test_pandas_objects_are_read_by_their_labels():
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


def test_derived_quantities_may_come_as_a_series():
    derived = pd.Series({"N": "S + I", "share": "I/N"})
    model = epilib.Model("SI", {"S": 3, "I": 1}, {"b": 1}, ["S -> I: b*S*share"], derived)
    assert model.evaluate("share") == 0.25


@pytest.mark.parametrize("listed", [np.array, pd.Index, pd.Series])
def test_flows_and_names_may_come_as_a_column(listed):
    model = epilib.Model(
        "SEI",
        states={"S": 1, "E": 0, "I": 0.01},
        parameters={"b": 0.6, "k": 1, "g": 0.2},
        flows=listed(["S -> E: b*S*I", "E -> I: k*E", "I -> : g*I"]),
        infected=listed(["E", "I"]),
        signed=listed(["b", "k"]),
    )
    assert model.infected == ("E", "I") and model.signed == ("b", "k")
    assert model.evaluate(model.rhs).ravel() == pytest.approx([-0.006, 0.006, -0.002])
