import math

import numpy as np
import pytest
from scipy.special import erfcx

from epilib import simulate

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
