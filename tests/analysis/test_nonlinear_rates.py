"""Rates that are not linear in a few cases: poles, powers, products and corners."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import fsolve

import epilib
from epilib import Caveat
from epilib.analysis import algebra

from ..examples import declare, r0

pytestmark = pytest.mark.filterwarnings("ignore:Algebra found no closed form")
RATES = {"b": 0.5, "g": 0.1, "r": 0.2, "mu": 0.01, "N": 1000, "K": 20, "p": 1.5}
OPEN = "-> S: mu*N; S ->: mu*S; I ->: (g + mu)*I"
LATENT = "S -> E: b*S*I/N; E -> I: 0.25*E"
HEALTHY = {"S": 1000, "E": 0, "I": 0, "R": 0}


def model_with(flows):
    states = {"S": 990, "E": 0, "I": 10, "R": 0}
    infected = [name for name in "EI" if name in flows]
    return declare(f"{OPEN}; {flows}; R ->: mu*R; E ->: mu*E", RATES, states, infected)


@pytest.mark.parametrize(
    ("incidence", "treatment", "infecting", "treating"),
    [
        ("b*S*I/N", "r*I*min(1, K/I)", 0.5, 0.2),
        ("b*S*I/N", "r*I*min(1, (K/I)^2)", 0.5, 0.2),
        ("b*S*I/N", "r*I*(1 - exp(-K/I))", 0.5, 0.2),
        ("b*S*I/N", "r*I*tanh(K/I)", 0.5, 0.2),
        ("b*S*I/N", "r*I/(1 + (K/I)^p)", 0.5, 0),
        ("b*S*I/N*min(1, K/I)", "r*I", 0.5, 0.2),
        ("b*S*I/N*(1 - min(1, K/I)/2)", "r*I", 0.25, 0.2),
        ("b*S*I/N*(1 + I^0.05)", "r*I", 0.5, 0.2),
        ("b*S*I/N*(1 + I^0.1)", "r*I*min(1, K/I)", 0.5, 0.2),
        ("b*S*I/N", "r*I^1.01", 0.5, 0),
        ("b*S*I/N", "r*K*(1 - exp(-I/K))", 0.5, 0.2),
        ("b*S*I/N", "r*K*(1 - K/(K + I))", 0.5, 0.2),
        ("b*S*I/N", "(r*I + K - abs(r*I - K))/2", 0.5, 0.2),
    ],
)
def test_a_few_cases_meet_the_limit_of_each_rate(incidence, treatment, infecting, treating):
    model = model_with(f"S -> I: {incidence}; I -> R: {treatment}")
    assert r0(model) == pytest.approx(infecting / (0.11 + treating))
    growth = max(infecting - 0.11 - treating, -0.01)  # or the return of S
    assert epilib.eigenvalues(model, HEALTHY)[0] == pytest.approx(growth)


def test_a_run_that_has_nearly_died_out_has_the_roots_of_the_healthy_state():
    model = model_with("S -> I: b*S*I/N; I -> R: r*I*min(1, K/I)")
    assert epilib.eigenvalues(model, HEALTHY | {"I": 1e-60})[0] == pytest.approx(0.19)


@pytest.mark.parametrize("doses", range(1, 7))
def test_a_slope_that_cancels_is_not_taken_for_infinite(doses):
    model = model_with(f"S -> I: b*S*I/N; S -> R: 0.05*S*min(1, {doses}/(r*S/4))")
    assert r0(model) == pytest.approx(0.5 * (1 - doses / 10) / 0.11)


def test_a_power_of_an_empty_class_leaves_the_formula():
    model = model_with("S -> I: b*S*I/N/(1 + (R/K)^p); I -> R: r*I")
    assert epilib.reproduction_number(model) == model.expression("b/(g + mu + r)")
    assert epilib.sensitivity_indices(model)[["b", "p"]].tolist() == pytest.approx([1, 0])


@pytest.mark.parametrize(
    "flows",
    [
        "E ->: min(5*E, 4*I)",
        "E ->: 4*sqrt(E*I)",
        "E ->: min(5*E, 4*I); I ->: r*I*min(1, K/I)",
    ],
)
def test_a_corner_whose_sides_disagree_is_refused_by_name(flows):
    model = model_with(f"{LATENT}; {flows}")
    for work in (epilib.reproduction_number, lambda model: epilib.eigenvalues(model, HEALTHY)):
        with pytest.raises(ValueError, match="the flow E -> has a corner between states"):
            work(model)


def test_a_corner_between_the_present_and_the_past_is_refused():
    with pytest.raises(ValueError, match="the flow S -> I has a corner"):
        epilib.eigenvalues(model_with("S -> I: b*S*min(I, I(t - 2))/N"), HEALTHY)


def test_only_the_equilibrium_on_a_corner_has_no_stability(monkeypatch):
    monkeypatch.setattr(algebra, "PATIENCE", 1.0)
    # E and I remove each other, so neither an outbreak nor a bound is found without infection.
    flows = f"{LATENT}; E ->: min(5*E, I); I ->: min(5*I, E)*K/(K + I^2); S -> I: S*I^2/N/K"
    with pytest.warns(Caveat, match="stable is left empty"):
        table = epilib.equilibria(model_with(flows))
    assert table["stable"].isna().tolist() == [True, False, False]


def test_an_outbreak_leaves_a_corner_for_the_endemic_state(monkeypatch):
    monkeypatch.setattr(algebra, "PATIENCE", 1.0)
    table = epilib.equilibria(model_with(f"{LATENT}; E ->: min(5*E, 0.04*I)"))
    assert table["stable"].tolist() == [False, True]
    assert table[table["stable"]]["S"].tolist() == pytest.approx([(0.26 * 0.44 + 0.04) / 0.0005])


@pytest.mark.parametrize(
    ("flows", "grows"),
    [
        (f"{LATENT}; E -> R: 0.2*min(E, 5*I)", True),
        (f"{LATENT}; E -> R: min(E, 5*I)", False),
        (f"{LATENT}; E ->: 0.8*sqrt(E*I)", False),
        (f"{LATENT}; E ->: 0.3*sqrt(E*I)", True),
        ("S -> E: b*S*min(E, 5*I)/N; E -> I: 0.25*E", True),
        ("S -> E: 0.2*S*min(E, 5*I)/N; E -> I: 0.25*E", False),  # one side grows, outside itself
        ("S -> I: b*S*min(I/5, I(t - 2))/N", False),
        ("S -> I: b*S*min(5*I, I(t - 2))/N", True),
    ],
)
def test_a_corner_is_as_stable_as_a_small_outbreak_shows(flows, grows, monkeypatch):
    monkeypatch.setattr("epilib.analysis.equilibria.within_patience", lambda work: None)
    model = model_with(flows)
    run = epilib.simulate(model.with_values(S=1000, E=1e-15, I=1e-15), [0, 60, 70], atol=1e-30)
    assert (run["I"][70] > run["I"][60]) == grows
    assert epilib.equilibria(model)["stable"].tolist()[0] is (not grows)


def stable_at(level, flows):
    table = epilib.equilibria(declare(flows, {}, {"E": 0.5, "I": 0.5}, []))
    return table["stable"][np.isclose(table[["E", "I"]], level).all(axis=1)].item()


@pytest.mark.parametrize(("inflow", "exit"), [(0.7, 0.3), (3, 1.1), (1, 1)])
def test_a_corner_counts_though_rounding_leaves_the_point_beside_it(inflow, exit):
    """Where I is the larger, I - E grows at the rate 6E - exit."""
    flows = f"-> E: {inflow}; -> I: {inflow}; E ->: {exit}*E; I ->: {exit}*I"
    assert not stable_at(inflow / exit, f"{flows}; E -> I: 3*E*max(I - E, 0)")


@pytest.mark.parametrize("shortfall", ["max(2 - E - I, 0)", "max(1 - E, 0)", "(1 - min(E, 1))"])
@pytest.mark.parametrize(("strength", "stable"), [(5, False), (0.2, True)])
def test_a_side_that_only_a_fall_reaches_counts(shortfall, strength, stable):
    """Below (1, 1), a shortfall in E grows at a rate of at least strength - 1."""
    flows = f"-> E: 1; E -> I: E; I ->: I; E ->: {strength}*E*{shortfall}"
    assert stable_at(1, flows) == stable


def test_the_leading_root_on_a_corner_is_that_of_the_side_that_an_outbreak_takes():
    with pytest.warns(Caveat, match="may differ from side to side"):
        root = epilib.eigenvalues(model_with(f"{LATENT}; E -> R: 0.05*min(E, 5*I)"), HEALTHY)[0]
    assert root == pytest.approx(max(np.roots([1, 0.31 + 0.11, 0.31 * 0.11 - 0.5 * 0.25])))


@pytest.mark.parametrize(
    ("flows", "forth", "back"),
    [
        ("-> R: max(E, I)", 0, 0),
        ("R ->: max(0, R - I)", 0, 0),
        ("E -> I: g*max(0, E - I); I -> E: g*max(0, I - E)", 0.1, 0.1),
    ],
)
def test_a_harmless_corner_keeps_its_answers(flows, forth, back):
    model = model_with(f"{LATENT}; {flows}")
    F, V = np.array([[0, 0.5], [0, 0]]), np.array([[0.26, 0], [-0.25, 0.11]])
    V += [[forth, -back], [-forth, back]]
    assert r0(model) == pytest.approx(np.trace(F @ np.linalg.inv(V)))
    with pytest.warns(Caveat, match="may differ from side to side"):
        assert epilib.eigenvalues(model, HEALTHY)[0] == pytest.approx(max(np.linalg.eigvals(F - V)))


def test_a_power_below_one_has_no_roots_at_zero():
    with pytest.raises(ValueError, match="power below 1"):
        epilib.eigenvalues(model_with("S -> I: b*S*(I/N)^0.9"), HEALTHY)


def test_a_disease_free_state_that_is_left_out_is_noted(monkeypatch):
    monkeypatch.setattr(algebra, "PATIENCE", 1.0)
    table = epilib.equilibria(model_with(f"{LATENT}; I ->: r*I*E/(E + I)"))
    assert any("0/0 without infection" in note for note in table.attrs["notes"])


def test_a_rate_that_is_zero_over_zero_is_refused_with_a_rewrite_that_works():
    model = model_with(f"{LATENT}; E -> R: r*min(E + I, K)*E/(E + I)")
    for work in (r0, lambda model: epilib.eigenvalues(model, HEALTHY)):
        with pytest.raises(ValueError, match=r"as A\*min\(1, K/\(A \+ I\)\)"):
            work(model)
    rewritten = model_with(f"{LATENT}; E -> R: r*E*min(1, K/(E + I))")
    assert r0(rewritten) == pytest.approx(0.5 * 0.25 / 0.46 / 0.11)


def effective(model, states):
    [number] = epilib.effective_reproduction_number(model, pd.DataFrame(states, [0.0]))
    return number


@pytest.mark.parametrize(
    "flows",
    [
        "S -> I: 0.05*S*I^2/(K^2 + I^2)",
        "S -> I: 0.05*S*I^3/(K^3 + I^3)",
        "S -> I: 0.05*S/(1 + (K/I)^2)",
        "S -> I: b*S*max(0, I - 2)/N",
        "S -> I: b*S*I/N; I ->: b*I^2/N",
        "S -> I: b*S*I/N; I ->: g*max(0, I - K)",
        "S -> I: b*S*I/N; I ->: g*I*min(1, K/I)",
        "S -> I: b*S*I/N; I ->: g*I + g*min(5, max(0, I - 2))",
        "S -> I: 0.05*S*(1 - (1 + I/K)^(-0.5))",
        "S -> I: b*S*I/N; -> I: 0.01*I*(1 - I/K)",
        f"{LATENT}; E -> I: 2*E*I/N",
        f"{LATENT}; E ->: min(0.5*E, 0.04*I)",
        f"{LATENT}; S -> E: S*E*I/N/K",
    ],
)
@pytest.mark.filterwarnings("ignore:R0 counts")
def test_the_effective_number_is_one_at_rest_whatever_the_rates(flows):
    model = model_with(flows)

    def slopes(x):
        return model.evaluate(model.rhs, dict(zip(model.states, x, strict=True))).ravel()

    rest = dict(zip(model.states, fsolve(slopes, [200, 30, 70, 0]), strict=True))
    assert rest["I"] > 10
    assert effective(model, rest) == pytest.approx(1)


@pytest.mark.parametrize(
    ("incidence", "from_E", "from_I"),
    [
        ("b*S*(I + E^2/K)/N", 0.25 * 30 / 20, 0.25),
        ("b*S*E*I/K/(S + E + I + R)", 0.25 * 10 / 20 / 2, 0.25 * 30 / 20 / 2),
        ("b*S*(I + E/3)^2/N/K", 0.25 / 3, 0.25),
        ("b*S*(I + K*(1 - exp(-E/K)))/N", 0.25 * 20 * (1 - np.exp(-1.5)) / 30, 0.25),
    ],
)
def test_the_effective_number_credits_each_class_with_its_own_cases(incidence, from_E, from_I):
    model = model_with(f"S -> E: {incidence}; E -> I: 0.25*E")
    expected = from_E / 0.26 + 0.25 / 0.26 * from_I / 0.11
    assert effective(model, {"S": 500, "E": 30, "I": 10, "R": 460}) == pytest.approx(expected)


def test_linear_flows_need_one_evaluation_for_the_effective_number(monkeypatch):
    monkeypatch.delattr("epilib.analysis.per_case._gain")
    model = model_with("S -> E: b*S*(I + E/3)/(S + E + I + R); E -> I: 0.25*E")
    run = epilib.simulate(model, range(0, 300, 10))
    expected = 0.5 * run["S"] / run.sum(axis=1) * (1 / 3 + 0.25 / 0.11) / 0.26
    np.testing.assert_allclose(epilib.effective_reproduction_number(model, run), expected, 1e-13)


def test_the_effective_number_is_undefined_where_a_linear_flow_is():
    model = model_with("S -> I: b*I*sqrt(1 - R/N)*S/N")
    run = pd.DataFrame([HEALTHY | {"R": 750}, HEALTHY | {"R": 2000}])
    numbers = epilib.effective_reproduction_number(model, run)
    np.testing.assert_allclose(numbers, [0.25 / 0.11, np.nan])


@pytest.mark.parametrize("cases", [10, 1e-12])
def test_the_effective_number_takes_the_branch_in_force(cases):
    model = model_with(f"{LATENT}; E ->: min(0.5*E, 0.4*I)")
    number = effective(model, HEALTHY | {"E": cases / 2, "I": cases})
    assert number == pytest.approx(0.5 * 0.25 / 0.76 / 0.11)


@pytest.mark.parametrize("cases", [0, -1e-11, 1e-30, 1e-9])
@pytest.mark.parametrize(
    "incidence",
    [
        "b*S*I/N*min(1, (K/I)^0.5)",
        "b*S*K*(1 - K/(K + I))/N",
        "b*S*K*(1 - exp(-I/K))/N",
        "b*S*(I + 1)/N",
    ],
)
@pytest.mark.filterwarnings("ignore:R leaves out")
def test_the_effective_number_of_few_or_no_cases_is_that_of_the_slope(incidence, cases):
    model = model_with(f"S -> I: {incidence}")
    assert effective(model, HEALTHY | {"I": cases}) == pytest.approx(0.5 / 0.11)


@pytest.mark.parametrize("size", [1, 3e8])
@pytest.mark.parametrize("share", [1e-3, 1e-12])
def test_the_effective_number_does_not_depend_on_the_unit(size, share):
    model = model_with("S -> E: b*S*((I + E/5)/N)^1.1; E -> I: 0.25*E").with_values(N=size)
    expected = 0.5 * share**0.1 * (0.2 + 0.25 / 0.11) / 0.26
    assert effective(model, HEALTHY | {"S": size, "I": share * size}) == pytest.approx(expected)


def test_a_reservoir_may_be_counted_in_far_larger_numbers_than_its_hosts():
    flows = "S -> I: S*(0.15*I + 0.05*(1 - exp(-W/1e6))); I -> S: I/10; -> W: 1e7*I; W ->: 0.3*W"
    model = declare(flows, {}, {"S": 0.999, "I": 0.001, "W": 0}, ["I", "W"], infections=["S -> I"])
    numbers = epilib.effective_reproduction_number(model, epilib.simulate(model, [0, 3000]))
    assert numbers.tolist() == pytest.approx([0.999 * (1.5 + 0.5 * 10 / 0.3), 1])


@pytest.mark.parametrize(
    ("incidence", "dose"),
    [
        ("S*(0.3*I + a*N*W/(1000 + W))/N", 2 / 3),
        ("S*(0.3*I + 0.1*N*W/(1000 + W))/N", 2 / 3),
        ("0.3*S*I/N + a*S*N*W/(1000 + W)/1000", 2 / 3),
        ("0.3*S*I/N + a*S*(1 - 2*N/(2*N + W))", 1 / 2),
        ("0.3*S*I/N + a*S*(1 - (1 + W/N)^(-0.5))", 1 - 3**-0.5),
        ("0.3*S*I/N + a*S*(1 - 2*N/(2*N + W))*max(0, S - 599)", 1 / 2),
        ("0.3*S*(1 - (S + R)/N) + a*S*W/(1000 + W)", 2 / 3),
    ],
)
def test_the_cases_within_a_total_get_no_credit_for_the_waters_infections(incidence, dose):
    flows = f"S -> I: {incidence}; I -> R: 0.2*I; -> W: 5*I; W ->: 0.3*W"
    states, total = {"S": 600, "I": 100, "R": 300, "W": 2000}, {"N": "S + I + R"}
    model = declare(flows, {"a": 0.1}, states, ["I", "W"], derived=total, infections=["S -> I"])
    by_water = 0.1 * 600 * dose / 2000 * 5 / 0.3
    assert effective(model, states) == pytest.approx((0.3 * 0.6 + by_water) / 0.2)


def test_the_effective_number_is_right_while_two_totals_tie():
    flows = "S -> I: C*S/(S + I)*J/(U + J)/2; U -> J: 0.3*C*U/(U + J)*I/(S + I)"
    states, partners = {"S": 495, "I": 5, "U": 500, "J": 0}, {"C": "min(S + I, U + J)"}
    model = declare(f"{flows}; I -> S: I/5; J -> U: J/5", {}, states, ["I", "J"], derived=partners)
    run = epilib.simulate(model, range(0, 200, 2))
    expected = np.sqrt(0.15 * run["S"] * run["U"]) / 100
    np.testing.assert_allclose(epilib.effective_reproduction_number(model, run), expected)


def test_a_stock_that_nothing_fills_stays_on_its_side_of_a_corner():
    flows = "S -> I: b*S*I/N; I -> S: g*I + r*min(I, D); D ->: r*min(I, D)"
    assert r0(declare(flows, RATES, {"S": 990, "I": 10, "D": 0})) == pytest.approx(5)


def test_a_later_stage_that_nobody_leaves_makes_both_numbers_infinite():
    model = declare(f"{LATENT}; I -> R: g*I", RATES | {"g": 0}, HEALTHY, ["E", "I"])
    assert r0(model) == effective(model, HEALTHY) == np.inf


@pytest.mark.parametrize("flows", ["S -> I: {}", "S -> E: {}; E -> I: E"])
def test_imports_may_be_diluted_by_the_whole_population(flows):
    model = model_with(flows.format("b*S*(I + 1)/(S + E + I + R)") + "; I -> R: r*I")
    survival = 1 / 1.01 if "E" in flows else 1
    with pytest.warns(Caveat, match="R leaves out"):
        number = effective(model, {"S": 500, "E": 0, "I": 100, "R": 400})
    assert number == pytest.approx(0.25 * survival / 0.31)


@pytest.mark.parametrize("function", ["sqrt", "log"])
def test_a_net_flow_is_taken_apart_though_it_is_undefined_for_other_values(function):
    model = model_with(f"S -> I: b*S*I/N; I -> R: r*I - g*I*min(1, {function}(S - K))")
    with pytest.warns(Caveat, match="their terms were paired"):
        assert r0(model) == pytest.approx((0.5 + 0.1) / (0.11 + 0.2))


def stable_without_infection(flows):
    table = epilib.equilibria(model_with(flows))
    return table["stable"][(table[["E", "I"]] == 0).all(axis=1)].item()


@pytest.mark.parametrize(
    ("flows", "stable"),
    [
        ("S -> I: b*S*I/N; I -> R: 0.1*sqrt(I)", True),
        ("S -> I: 9*S*I/N; I -> R: 0.1*I^0.3; I -> S: I", True),
        ("S -> E: 0.1*S*I/N; E -> I: sqrt(E)", True),
        ("S -> E: 0.12*S*I/N; E -> I: sqrt(E)", False),
        ("S -> I: b*S*sqrt(I)/N", False),
    ],
)
def test_a_class_that_a_root_empties_at_once_is_as_stable_as_a_small_outbreak_shows(flows, stable):
    assert stable_without_infection(flows) is stable
    small = model_with(flows).with_values(S=1000, E=0, I=1e-5)
    ill = epilib.simulate(small, [0, 300], "radau", atol=1e-20, negative="allow")["I"]
    assert (ill.iloc[-1] < 1e-5) == stable


@pytest.mark.parametrize(
    "flows",
    [
        "S -> I: b*S*I^0.3/N; I -> R: 9*sqrt(I)",  # the lower power wins, however small its factor
        "S -> E: 0.2*S*I/N; E -> I: 9*sqrt(E); E -> R: sqrt(E)",
    ],
)
def test_two_roots_of_one_empty_class_leave_its_stability_open(flows):
    with pytest.warns(Caveat, match="infinite slopes"):
        assert stable_without_infection(flows) is pd.NA


@pytest.mark.parametrize(
    "flows",
    [
        "S -> E: b*S*I^0.7/N; E -> I: r*E; E -> R: sqrt(E)",  # the exit outruns the infection
        "S -> E: b*S*I^0.3/N; E -> I: E^2; E -> R: r*E",  # round the loop, the power is 0.6
        "S -> E: b*S*I/N; E -> I: sqrt(E); I -> E: I^0.7",  # the cases gather in I
    ],
)
def test_roots_in_a_loop_whose_powers_decide_leave_its_stability_open(flows):
    with pytest.warns(Caveat, match="infinite slopes"):
        assert stable_without_infection(flows) is pd.NA


@pytest.mark.filterwarnings("error::epilib.Caveat")
def test_a_root_that_feeds_no_infection_leaves_stability_to_the_threshold():
    alarm = "S -> R: 0.001*S*sqrt(I)"
    assert stable_without_infection(f"S -> I: 0.10*S*I/N; {alarm}") is True  # R0 = 10/11
    assert stable_without_infection(f"S -> I: 0.12*S*I/N; {alarm}") is False
    treated = model_with("S -> I: b*S*I/N; I -> R: sqrt(I)").with_counter("C", "I -> R")
    assert epilib.equilibria(treated).query("I == 0")["stable"].item() is True


def test_a_product_of_roots_gives_our_warning_and_none_of_numpys():
    with pytest.warns(Caveat, match="left empty") as caught:
        stable_without_infection("S -> I: S*I^0.3*E^0.3/N; -> E: I; E ->: E")
    assert not [w for w in caught if w.category is RuntimeWarning]


def test_a_refusal_of_roots_names_the_flow_and_a_remedy_that_fits():
    with pytest.raises(epilib.Refusal, match=r"I -> R is too steep.*simulate\.$"):
        epilib.eigenvalues(model_with("S -> I: b*S*I/N; I -> R: sqrt(I)"), HEALTHY)
    with pytest.raises(epilib.Refusal, match="I -> R is undefined.*cancel them"):
        epilib.eigenvalues(model_with(f"{LATENT}; I -> R: min(E + I, K)*I/(E + I)"), HEALTHY)
