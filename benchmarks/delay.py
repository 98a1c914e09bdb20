"""Paper 02: 400 days with a delay, daily outputs, rtol 1e-8, atol 1e-6"""

import contextlib
import tempfile
import warnings

import numpy as np
from scipy.integrate import solve_ivp

import epilib
from epilib.papers.sveir import SVEIR

TIMES, START = np.arange(401.0), list(SVEIR.states.values())
b, beta_1, beta_2, beta_3, k, eps_1, eps_2, alpha, gamma, mu, d, tau = SVEIR.parameters.values()
beta, p = k * beta_1 + (1 - k) * beta_2, k * beta_1 / beta_2 * eps_1 + (1 - k) * eps_2


def slopes(now, then):
    S, V, E, I, R = now
    ill = np.exp(-d * tau) * (beta * then[0] + beta_3 * then[1]) * then[3]
    return [
        b - (beta * I + p + d) * S,
        p * S - (beta_3 * I + d + alpha) * V,
        (beta * S + beta_3 * V) * I - ill - d * E,
        ill - (d + mu + gamma) * I,
        gamma * I + alpha * V - d * R,
    ]


def ours():
    return lambda: epilib.simulate(SVEIR, TIMES, rtol=1e-8, atol=1e-6, negative="allow")


def with_jitcdde():
    from jitcdde import jitcdde, t, y

    warnings.simplefilter("ignore")  # it warns whenever one step spans two outputs
    equations = slopes([y(i) for i in range(5)], [y(i, t - tau) for i in range(5)])
    solver = jitcdde(equations, max_delay=tau, verbose=False)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        solver.compile_C()  # its build would read this project's own pyproject.toml

    def work():
        solver.purge_past()
        solver.constant_past(START)
        solver.set_integration_parameters(rtol=1e-8, atol=1e-6, first_step=0.01)
        solver.adjust_diff(1e-8)
        return np.array([START, *map(solver.integrate, TIMES[1:])])

    return work


def error(result):
    """Against SciPy, by the method of steps."""
    past, exact = (lambda t: START), np.empty((len(TIMES), 5))
    for begin in np.arange(0, TIMES[-1], tau):
        past = solve_ivp(
            lambda t, x, past=past: slopes(x, past(t - tau)),
            (begin, begin + tau),
            past(begin),
            "DOP853",
            dense_output=True,
            rtol=1e-13,
            atol=1e-12,
        ).sol
        inside = (begin <= TIMES) & (begin + tau >= TIMES)
        exact[inside] = past(TIMES[inside]).T
    return f"{np.max(abs(np.asarray(result) - exact) / exact.max(axis=0)):.1e}"


ERROR = "Error, as a share of each peak"
CONTENDERS = {"epilib": ours, "JiTCDDE": with_jitcdde}
