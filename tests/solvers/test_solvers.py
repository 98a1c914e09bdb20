import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epilib
from epilib import Model, NegativeStateWarning, SolverError, simulate, sweep
from epilib.papers.seiqvr import SEIQVR
from epilib.papers.siqrv import SIQRV

from ..examples import BLOW_UP, DECAY, LAGGED, LOGISTIC, SIR

STEPPED = {"euler": 1, "rk4": 4, "adams_bashforth": 4, "adams_moulton": 4}


def logistic(t):
    return 1 / (1 + 9 * np.exp(-np.asarray(t)))


def slope(errors):
    """The order, from the errors at a step and at half of it."""
    return math.log2(errors[0] / errors[1])


@pytest.mark.parametrize(("method", "order"), [*STEPPED.items(), ("conformable", 1)])
def test_order_of_convergence(method, order):
    if method == "conformable":  # linearising one equation in itself would gain an order
        exact = simulate(SIR, [0, 5], rtol=1e-12).iloc[-1]
        runs = (simulate(SIR, [0, 5], method, step=h, order=1) for h in (0.002, 0.001))
        errors = [(run.iloc[-1] - exact).abs().max() for run in runs]
    else:
        times = np.linspace(0, 6, 48)  # most fall between steps
        runs = (simulate(LOGISTIC, times, method, step=h) for h in (0.01, 0.005))
        errors = [abs(run["X"] - logistic(times)).max() for run in runs]
    assert slope(errors) == pytest.approx(order, abs=0.15)


def test_the_adaptive_pair_has_order_five():
    runs = (simulate(LOGISTIC, [0, 6], rtol=1, atol=1, max_step=h) for h in (0.1, 0.05))
    errors = [abs(run["X"].iloc[-1] - logistic(6)) for run in runs]
    assert slope(errors) == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize("method", ["adaptive", "radau", "bdf"])
def test_dense_output_meets_the_closed_form(method):
    times = np.linspace(0, 10, 501)
    run = simulate(LOGISTIC, times, method, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(run["X"], logistic(times), rtol=2e-8)


def test_random_models_agree_with_scipy_and_keep_their_population():
    times = np.linspace(0, 30, 16)
    for model in epilib.perturbations(SIR, 20, seed=1, factor=3):
        beta, gamma, N = model.parameters.values()

        def slopes(t, x, beta=beta, gamma=gamma, N=N):
            new = beta * x[0] * x[1] / N
            return -new, new - gamma * x[1], gamma * x[1]

        start = list(model.states.values())
        exact = solve_ivp(slopes, (0, 30), start, "DOP853", times, rtol=1e-11, atol=1e-11).y.T
        run = simulate(model, times)
        np.testing.assert_allclose(run, exact, atol=1e-7 * sum(start))
        np.testing.assert_allclose(run.sum(axis=1), sum(start), rtol=1e-12)


def test_a_stiff_problem_moves_to_an_implicit_solver():
    flows = ["A -> B: 0.04*A", "B -> A: 1e4*B*C", "B -> C: 3e7*B^2"]
    robertson = Model("Robertson", {"A": 1, "B": 0, "C": 0}, {}, flows)

    def slopes(t, x):
        rates = 0.04 * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
        return -rates[0], rates[0] - rates[1], rates[1]

    exact = solve_ivp(slopes, (0, 1e6), [1, 0, 0], "LSODA", rtol=1e-10, atol=1e-14).y[:, -1]
    np.testing.assert_allclose(simulate(robertson, [0, 1e6]).iloc[-1], exact, rtol=1e-4)


@pytest.mark.parametrize("method", ["adaptive", "radau", *STEPPED])
def test_solvers_step_exactly_to_a_change(method):
    # Constant rates are integrated exactly by every scheme, unless a step straddles a change.
    model = Model("inflow", {"X": 0}, {"k": 1}, ["-> X: k"], changes={"k@2.37": "-40%", "k@4.1": 2})
    run = simulate(model, [0, 6], method, step=0.25 if method in STEPPED else None)
    assert run["X"].iloc[-1] == pytest.approx(2.37 + 0.6 * 1.73 + 2 * 1.9, rel=1e-12)


def test_a_rate_may_depend_on_time():
    run = simulate(DECAY.replace(flows=["X ->: k*(1 + cos(t))*X"]), [0, 2])
    assert run["X"].iloc[-1] == pytest.approx(math.exp(-2 - math.sin(2)), rel=1e-7)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (BLOW_UP, {}, "At t = 1.* without bound"),
        (BLOW_UP, {"method": "rk4", "step": 0.01}, "step smaller than 0.01"),
        (SEIQVR, {"method": "adams_bashforth", "step": 0.8}, "step smaller than 0.8"),
        (SIR.with_values(N=0), {}, "division by"),
        (SIR, {"max_steps": 5}, "Raise max_steps"),
    ],
)
def test_a_run_that_cannot_go_on_says_what_to_change(model, options, message):
    with pytest.raises(SolverError, match=message):
        simulate(model, [0, 1000], **options)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, 0], {}, "increasing"),
        ([0, np.nan], {}, "finite"),
        (10, {}, "sequence"),
        ([0, 1], {"method": "rk45"}, "Did you mean 'rk4'"),
        ([0, 1], {"method": "euler"}, "needs step"),
        ([0, 1], {"step": 1}, "takes no step"),
        ([0, 1], {"method": "euler", "step": 1e-12}, "steps"),
        ([0, 1], {"method": "caputo", "step": 0.1, "order": 1.5}, "order"),
        ([0, 1], {"history": {"I": 0}}, "delays"),
    ],
)
def test_bad_settings_are_refused(times, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(SIR, times, **options)


def test_negative_states_are_reported_and_kept():
    with pytest.warns(NegativeStateWarning, match="X fell to -0.5"):
        run = simulate(DECAY, [0, 1.5], "euler", step=1.5)
    assert run["X"].iloc[-1] == -0.5
    with pytest.raises(SolverError, match="Negative"):
        simulate(DECAY, [0, 1.5], "euler", step=1.5, negative="raise")


def test_a_sweep_is_its_single_runs():
    values = {"beta": np.linspace(1, 2, 50), "I": np.arange(1, 51)}
    runs = sweep(SIR, range(15), values)
    for i in (0, 17, 49):
        single = SIR.with_values(beta=values["beta"][i], I=values["I"][i])
        np.testing.assert_array_equal(runs[i], simulate(single, range(15)))


def test_a_sweep_names_the_run_that_failed_and_refuses_what_cannot_fit():
    with pytest.raises(SolverError, match="with k = 2"):
        sweep(BLOW_UP, [0, 1], {"k": [0.5, 2]})
    with pytest.raises(ValueError, match="24,000.0 GB"):
        sweep(SIR, np.arange(1e6), {"beta": np.ones(10**6)})


def by_steps(t, tau):
    """x' = -x(t - tau) with a past of 1, by the method of steps."""
    terms = range(int(t / tau) + 2)
    return sum((-1) ** n * max(t - (n - 1) * tau, 0) ** n / math.factorial(n) for n in terms)


@pytest.mark.parametrize("tau", [1, 0.37, 0.03])
def test_a_delay_meets_its_closed_form(tau):
    times = np.linspace(0, 4, 30)
    run = simulate(LAGGED.with_values(tau=tau), times, rtol=1e-10, atol=1e-12, negative="allow")
    np.testing.assert_allclose(run["X"], [by_steps(t, tau) for t in times], atol=2e-9)


@pytest.mark.parametrize("tau", [0, 1e-9])
def test_a_vanishing_delay_is_none(tau):
    run = simulate(LAGGED.with_values(tau=tau), [0, 3])
    assert run["X"].iloc[-1] == pytest.approx(math.exp(-3), rel=1e-6)


def test_delay_equations_keep_a_high_order():
    model, options = LAGGED.with_values(k=np.pi / 2), {"rtol": 1, "atol": 1, "negative": "allow"}
    past = {"history": lambda t: [math.cos(np.pi * t / 2)]}  # this past continues for ever
    times = np.linspace(0, 8, 100)
    runs = (simulate(model, times, max_step=h, **options, **past) for h in (1 / 16, 1 / 32))
    errors = [abs(run["X"] - np.cos(np.pi * times / 2)).max() for run in runs]
    assert errors[1] < 1e-7
    assert slope(errors) == pytest.approx(5, abs=0.5)


def test_a_history_may_jump_at_the_start():
    run = simulate(LAGGED, [0, 1, 1.5], history={"X": 0})
    np.testing.assert_allclose(run["X"], [1, 1, 0.5], atol=1e-12)


def test_an_error_in_a_history_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        simulate(LAGGED, [0, 2], history=lambda t: [1 / 0])


def test_a_sweep_may_vary_the_delay():
    runs = sweep(LAGGED, [0, 2], {"tau": [0.5, 1]}, negative="allow")
    np.testing.assert_allclose(runs[:, 1, 0], [by_steps(2, 0.5), by_steps(2, 1)], atol=1e-8)


def test_a_bare_array_holds_the_tables_numbers_and_still_warns():
    table = epilib.simulate(SIR, range(15))
    bare = epilib.simulate(SIR, range(15), frame=False)
    assert type(bare) is np.ndarray
    np.testing.assert_array_equal(bare, table)
    with pytest.warns(epilib.NegativeStateWarning):
        epilib.simulate(SIQRV, [0, 2], "euler", step=2, frame=False)


def test_runs_with_the_same_times_share_nothing_that_can_be_changed():
    times = np.arange(5.0)
    first = epilib.simulate(SIR, times)
    first.index.name = first.columns.name = "mine"
    first.index += 1
    second = epilib.simulate(SIR, times)
    times += 2
    assert (second.index.name, second.columns.name) == ("t", None)
    assert second.index.tolist() == [0, 1, 2, 3, 4]
    assert epilib.simulate(SIR, times).index.tolist() == [2, 3, 4, 5, 6]


def test_dividing_parameters_first_keeps_the_slopes_and_an_exact_balance():
    flows = ["-> Y: 1 - X/K", "-> Z: 3*a*b*X/(c*(1 + X))"]
    model = Model("m", {"X": 49, "Y": 0, "Z": 0}, {"a": 2, "b": 5, "c": 7, "K": 49}, flows)
    for end in (simulate(model, [0, 1]).iloc[1], epilib.sweep(model, [0, 1], {"a": [2]})[0, 1]):
        assert list(end) == [49, 0, pytest.approx(4.2)]
