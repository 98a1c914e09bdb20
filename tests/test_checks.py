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


@pytest.mark.parametrize("form", [dict, pd.Series, lambda d: pd.Series(d).to_frame()])
@pytest.mark.parametrize("label", [str, sympy.Symbol])
def test_a_maps_updates_go_by_their_labels(form, label):
    x, z = sympy.symbols("x z")
    system = epilib.Map({"x": 1, "z": 2}, {}, form({label("z"): 5 * z, label("x"): 3 * x + z}))
    assert system.orbit(1).iloc[1][["x", "z"]].tolist() == [5, 10]
    with pytest.raises(epilib.Refusal, match="states x, z, not z, y"):
        epilib.Map({"x": 1, "z": 2}, {}, form({label("z"): z, label("y"): x}))


@pytest.mark.parametrize("name", ["E", "I", "S", "N", "pi", "gamma"])
def test_a_maps_own_names_come_before_sympys_in_text(name):
    assert epilib.Map({name: 2}, {"r": 3}, [f"r*{name}"]).orbit(1)[name].tolist() == [2, 6]
    assert epilib.Map({"x": 2}, {name: 3}, np.array([f"{name}*x"])).orbit(1)["x"][1] == 6


def test_a_maps_updates_may_be_stacked_from_columns():
    x, y, z = sympy.symbols("x y z")
    columns = [sympy.Matrix([y, z]), sympy.Matrix([x])]
    system = epilib.Map({"x": 1, "y": 2, "z": 3}, {}, columns)
    assert system.orbit(1).iloc[1].tolist() == [2, 3, 1]


@pytest.mark.parametrize("update", [["x +"], ["N*x"], ["N"], [None], 3])
def test_updates_that_are_not_formulas_are_refused(update):
    with pytest.raises(epilib.Refusal, match="update must be a list of formulas"):
        epilib.Map({"x": 1}, {}, update)


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_numbered_columns_are_observed_by_their_numbers(form):
    town = SIR.with_values(S=990, I=10, N=1000, beta=0.6, gamma=0.2)
    data = epilib.simulate(town, range(15))[["I", "R"]].set_axis([0, 1], axis=1)
    result = epilib.fit(town, data, form({1: "R", 0: "I"}), {"gamma": (0, 1)}, "least_squares")
    assert result.estimates["gamma"] == pytest.approx(0.2, 1e-4)


def test_row_numbers_are_not_labels():
    options = {"step": 0.1, "seed": 1, "paths": 16}
    levels = [0.01, 0.2, 0.05]
    one, other = (
        epilib.ensemble(SIR, [0, 1], noise=noise, **options)
        for noise in (levels, pd.Series(levels, index=[7, 3, 3]))
    )
    assert one.mean.equals(other.mean)


def test_a_label_given_twice_is_refused():
    twice = pd.Series([0.1, 0.2], index=["I", "I"])
    with pytest.raises(epilib.Refusal, match="noise names 'I' twice"):
        epilib.ensemble(SIR, [0, 1], noise=twice, step=0.1, seed=1)
    with pytest.raises(epilib.Refusal, match="changes names 'beta@3' twice"):
        SIR.with_changes(twice.set_axis(["beta@3", "beta@3"]))


@pytest.mark.parametrize("form", [np.array, pd.Series])
def test_sobol_outcomes_need_names(form):
    with pytest.raises(epilib.Refusal, match="name each outcome"):
        epilib.sobol_indices(lambda v: form(v["a"]), {"a": (0, 1)}, samples=8)


@pytest.mark.parametrize("observe", [None, 3, [np.nan], {"cases": None}])
def test_what_is_observed_must_be_a_formula(observe):
    with pytest.raises(epilib.Refusal, match="observe takes a state, a formula or a flow"):
        epilib.fit(SIR, [1, 2, 4, 7], observe, {"beta": (0, 2)})
