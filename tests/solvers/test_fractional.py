import math

import numpy as np
import pytest
import sympy
from scipy.special import erfcx

import epilib
from epilib import Map, simulate
from epilib.expressions import exprel
from epilib.papers.lotka_volterra import LOTKA_VOLTERRA

from ..examples import DECAY, SIR


def mittag_leffler(alpha, z):
    return sum(z**n / math.gamma(alpha * n + 1) for n in range(120))


@pytest.mark.parametrize("alpha", [0.5, 0.8, 1])
def test_caputo_converges_to_mittag_leffler_at_order_one_plus_alpha(alpha):
    exact = mittag_leffler(alpha, -(2**alpha))
    runs = (simulate(DECAY, [0, 2], "caputo", order=alpha, step=h) for h in (1 / 200, 1 / 400))
    errors = [abs(run["X"].iloc[-1] - exact) for run in runs]
    assert errors[1] < 1e-5
    assert math.log2(errors[0] / errors[1]) == pytest.approx(1 + alpha, abs=0.1)


def test_caputo_gives_one_answer_in_days_and_in_hours():
    days = simulate(DECAY, [0, 3], "caputo", order=0.5, step=0.002)
    hourly = DECAY.with_values(k=1 / 24)
    hours = simulate(hourly, [0, 72], "caputo", order=0.5, step=0.048, time_scale=24)
    assert hours["X"].iloc[-1] == pytest.approx(days["X"].iloc[-1], rel=1e-10)
    assert days["X"].iloc[-1] == pytest.approx(erfcx(3**0.5), rel=1e-4)


def test_caputo_agrees_with_pycaputo():
    pytest.importorskip("pycaputo")
    from pycaputo.controller import make_fixed_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import PECE
    from pycaputo.stepping import evolve

    def slopes(t, x):
        new = 1.66 * x[0] * x[1] / 763
        return np.array([-new, new - 0.45 * x[1], 0.45 * x[1]])

    method = PECE(
        ds=(CaputoDerivative(0.8),) * 3,
        control=make_fixed_controller(1 / 32, tstart=0, tfinal=8),
        source=slopes,
        y0=(np.array([762.0, 1, 0]),),
        corrector_iterations=1,
    )
    steps = [e for e in evolve(method, dtinit=1 / 32) if isinstance(e, StepCompleted)][:256]
    ours = simulate(SIR, np.arange(256) / 32, "caputo", order=0.8, step=1 / 32)
    np.testing.assert_allclose(ours, [event.y for event in steps], rtol=1e-7)


@pytest.mark.parametrize("y", [0.3, 1.2 - 1e-13, 1.2, 5])
def test_the_conformable_map_passes_through_its_singularity(y):
    a, b, c, d, e = LOTKA_VOLTERRA.parameters.values()
    x, s = 0.15, 0.95**0.15 / 0.15
    if abs(b * y - a) > 1e-6:
        expected = (x - e * y / (b * y - a)) * math.exp((a - b * y) * s) + e * y / (b * y - a)
    else:
        expected = x + e * y * s
    model = LOTKA_VOLTERRA.with_values(y=y)
    step = epilib.conformable_map(model, 0.15, 0.95).orbit(1).iloc[1]
    np.testing.assert_allclose(step, [expected, y * math.exp((b * x + c - d - e) * s)], 1e-12)
    run = simulate(model, [0, 0.95], "conformable", order=0.15, step=0.95)
    np.testing.assert_allclose(run.iloc[1], step, 1e-14)


x, r = sympy.symbols("x r")
LOGISTIC_MAP = Map({"x": 0.3}, {"r": 3}, [r * x * (1 - x)])


def test_lyapunov_exponents_of_the_logistic_map():
    table = epilib.lyapunov_exponents(LOGISTIC_MAP, {"r": [2.5, 3.2, 4, 4.5]})
    expected = [math.log(0.5), math.log(4 + 2 * 3.2 - 3.2**2) / 2, math.log(2)]
    np.testing.assert_allclose(table["exponent"][:3], expected, atol=2e-3)
    assert table["escaped"].tolist() == [False, False, False, True]


def test_a_bifurcation_diagram_shows_the_periods_double():
    cloud = epilib.bifurcation_diagram(LOGISTIC_MAP, {"r": [2.5, 3.2, 3.5]})
    assert cloud.round(8).groupby("r")["x"].nunique().tolist() == [1, 2, 4]


def test_an_orbit_that_escapes_is_an_error():
    with pytest.raises(epilib.SolverError, match="without bound"):
        LOGISTIC_MAP.with_values(r=5).orbit(100)


def test_powers_of_parameters_follow_each_orbit():
    """They are worked out once an orbit, apart from the powers of states."""
    system = Map({"x": 0.3}, {"r": 2}, [r ** sympy.Rational(-1, 2) * x + 2**-r])
    rs = np.array([2.0, 4.0, 9.0])
    cloud = epilib.bifurcation_diagram(system, {"r": rs}, keep=1)
    np.testing.assert_allclose(cloud["x"], 2**-rs / (1 - rs**-0.5), rtol=1e-13)
    table = epilib.lyapunov_exponents(system, {"r": rs})
    np.testing.assert_allclose(table["exponent"], -np.log(rs) / 2, rtol=1e-12)
    root = Map({"x": 81}, {"r": 4}, [x ** (1 / sympy.sqrt(r))])
    np.testing.assert_allclose(root.orbit(2)["x"], [81, 9, 3])


@pytest.mark.parametrize("k", [0, 1])
def test_compiled_exprel_is_accurate_on_both_sides_of_its_series(k):
    sizes = np.r_[0, np.geomspace(1e-12, 600, 60), np.linspace(0.45, 0.55, 21)]
    z = np.r_[-sizes, sizes[sizes < 200]]
    system = Map({"x": 0}, {"r": 0}, [exprel(r, k)])
    ours = epilib.bifurcation_diagram(system, {"r": z}, skip=1, keep=1)["x"]
    exact = [float(exprel(sympy.Float(value, 30), k).evalf(30)) for value in z]
    np.testing.assert_allclose(ours, exact, rtol=3e-15)


@pytest.mark.parametrize(
    "update",
    [
        1 - r * abs(x),
        1 - r * sympy.sign(x) * x,
        sympy.Mod(r * x, 1),
        r * x - sympy.floor(r * x),
        sympy.frac(r * x),
        r * sympy.Min(x, 1 - x),
        sympy.Piecewise((r * x, x < 0.5), (r * (1 - x), True)),
    ],
)
def test_a_map_with_corners_or_jumps_has_the_exponent_of_its_slope(update):
    table = epilib.lyapunov_exponents(Map({"x": 0.3}, {"r": 1.7}, [update]), steps=1000)
    assert table["exponent"].item() == pytest.approx(math.log(1.7))


@pytest.mark.parametrize(
    ("update", "start", "slope"),
    [
        (abs(x) / 2, 0.3, 0.5),
        (1 + abs(x - 1) / 2, 0.3, 0.5),
        (sympy.Max(0, r * x * (1 - x)), 0.3, 0.3),
        (sympy.Min(0, r * x), -1, 0.3),
        (sympy.Min(1, x + r * x * (1 - x)), 0.3, 0.7),
        (sympy.Piecewise((-0.2 * x, x < 0), (-0.8 * x, True)), 0.3, 0.4),  # each side in turn
        (sympy.Piecewise((-0.9 * x, x < 0), (-0.8 * x, True)), 0.3, 0.72**0.5),
        (1 + sympy.Max(0.5 * (1 - x), 0.8 * (1 - x)), 0, 0.4**0.5),
        (x / 2 + x ** (2 + r), 0.1, 0.5),
        (x / 2 + (x / 3) ** (2 + r), 0, 0.5),
        (1 + (x - 1) / 2 - abs(r) * (1 - x) ** 1.5, 1, 0.5),  # on the edge of its domain
        (
            sympy.Piecewise((2.5 + x / 2, x <= 1), (2.1 + 0.9 * x, x < 2), (x / 2 - 0.5, True)),
            0.9,
            0.5,
        ),
        (abs(x * sympy.exp(r * (1 - x))), 0.3, 0.7),
    ],
)
def test_an_orbit_that_settles_on_a_corner_keeps_the_slope_of_its_approach(update, start, slope):
    table = epilib.lyapunov_exponents(Map({"x": start}, {"r": 0.3}, [update]), steps=1000)
    assert table["exponent"].item() == pytest.approx(math.log(slope))


@pytest.mark.parametrize("winter", [sympy.Symbol("n") < 1, sympy.Eq(sympy.Symbol("n"), 0)])
def test_a_clock_picks_the_slope_of_its_season(winter):
    n = sympy.Symbol("n")
    update = [x * sympy.Piecewise((0.5, winter), (8, True)), sympy.Mod(n + 1, 2)]
    table = epilib.lyapunov_exponents(Map({"x": 0, "n": 0}, {}, update), steps=1000)
    assert table["exponent"].item() == pytest.approx(math.log(0.5 * 8) / 2)


def test_a_symmetric_map_has_the_exponent_of_its_largest_eigenvalue():
    y = sympy.Symbol("y")
    system = Map({"x": 0, "y": 0}, {}, [0.9 * x - 0.4 * y, 0.9 * y - 0.4 * x])
    assert epilib.lyapunov_exponents(system)["exponent"].item() == pytest.approx(math.log(1.3))


def test_a_map_is_undefined_where_none_of_its_cases_holds():
    with pytest.raises(epilib.SolverError, match="By step 3 .* undefined"):
        Map({"x": 0.3}, {}, [sympy.Piecewise((2 * x, x < 1))]).orbit(4)


@pytest.mark.parametrize(
    ("update", "name"),
    [
        (sympy.zeta(x), "zeta"),
        (sympy.factorial(x), "factorial"),
        (sympy.I * x, "imaginary"),
        (sympy.im(sympy.atan(x + sympy.I)), "imaginary"),
    ],
)
def test_a_map_that_cannot_be_compiled_is_refused_with_its_functions(update, name):
    with pytest.raises(ValueError, match=f"cannot be compiled.*{name}"):
        Map({"x": 0.3}, {}, [update]).orbit(1)


def test_a_rate_may_hold_the_abs_of_an_exponential():
    model = epilib.Model("m", {"X": 1}, {"k": 0.1}, ["X ->: abs(exp(-k*X))"])
    assert simulate(model, [0, 1])["X"][1] == pytest.approx(10 * math.log(math.exp(0.1) - 0.1))
    assert model.evaluate(model.jacobian()).item() == pytest.approx(0.1 * math.exp(-0.1))


def test_symbols_may_carry_assumptions():
    y, a = sympy.Symbol("x", real=True), sympy.Symbol("r", positive=True)
    system = Map({"x": 0.3}, {"r": 3}, [a * y * (1 - y)])
    assert system.orbit(1)["x"].tolist() == pytest.approx([0.3, 0.63])
    assert system.evaluate(system.jacobian()).item() == pytest.approx(1.2)


def test_an_undefined_update_is_not_just_called_growth():
    with pytest.raises(epilib.SolverError, match="By step 1 .* undefined"):
        Map({"x": 0.3}, {"r": -1}, [sympy.sqrt(r) * x]).orbit(5)


@pytest.mark.parametrize("level", [1, 5])
def test_a_rate_with_abs_has_the_slopes_of_its_branch(level):
    def model(law):
        return epilib.Model("m", {"X": level}, {"k": 0.1}, [f"X ->: k*X*{law}"])

    def slopes(model):
        system, root = epilib.conformable_map(model, 1, 0.1), sympy.Integer(0)
        return [
            model.evaluate(model.jacobian()).item(),
            model.evaluate(epilib.characteristic_matrix(model, root)).item(),
            system.orbit(1)["X"][1],
            epilib.lyapunov_exponents(system, steps=20, skip=0)["exponent"].item(),
        ]

    branch = "(3 - X)" if level < 3 else "(X - 3)"
    assert slopes(model("abs(3 - X)")) == pytest.approx(slopes(model(branch)))
