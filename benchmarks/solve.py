"""Paper 01: one solve, 150 daily outputs, rtol 1e-8, atol 1e-6"""

import numpy as np
from scipy.integrate import odeint, solve_ivp

import epilib
from epilib.papers.seiqvr import SEIQVR

from .equations import RATES, START, for_odeint, seiqvr

TIMES, TOLERANCES = np.arange(150.0), {"rtol": 1e-8, "atol": 1e-6}


def ours():
    return lambda: epilib.simulate(SEIQVR, TIMES, **TOLERANCES)


def ours_bare():
    return lambda: epilib.simulate(SEIQVR, TIMES, frame=False, **TOLERANCES)


def with_odeint():
    return lambda: odeint(for_odeint, START, TIMES, (RATES,), **TOLERANCES)


def diffrax_solver():
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)

    def solve(beta):
        term = diffrax.ODETerm(lambda t, x, p: jax.numpy.stack(seiqvr(x, p)))
        return diffrax.diffeqsolve(
            term,
            diffrax.Tsit5(),
            0,
            TIMES[-1],
            None,
            jax.numpy.array(START),
            (RATES[0], beta, *RATES[2:]),
            saveat=diffrax.SaveAt(ts=TIMES),
            stepsize_controller=diffrax.PIDController(**TOLERANCES),
            adjoint=diffrax.ForwardMode(),
        ).ys

    return jax, solve


def with_diffrax():
    jax, solve = diffrax_solver()
    compiled = jax.jit(solve)
    return lambda: compiled(RATES[1]).block_until_ready()


def with_roadrunner():
    import roadrunner

    runner = roadrunner.RoadRunner(epilib.to_sbml(SEIQVR))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = TOLERANCES.values()
    runner.timeCourseSelections = list(SEIQVR.states)

    def work():
        runner.reset()
        return runner.simulate(0, TIMES[-1], len(TIMES))

    return work


def cyrk_solver():
    """A compiled loop over values of β, which holds no lock and so can run on several threads."""
    import CyRK
    import numba

    slopes = numba.njit(seiqvr, inline="always")

    def derivative(out, t, x, p):
        out[0], out[1], out[2], out[3], out[4], out[5] = slopes(x, p)

    address = CyRK.nb_diffeq_addr(derivative)

    @numba.njit(nogil=True)
    def solve(betas, out):
        start, rates, times = np.array(START), np.array(RATES), TIMES.copy()
        for i in range(betas.size):
            rates[1] = betas[i]
            run = CyRK.nbsolve2_ivp(
                address, (0.0, times[-1]), start, "Tsit5", times, False, rates, 1e-8, 1e-6
            )
            out[i] = run.y.T
            run.free()
        return out

    return solve


def with_cyrk():
    solve, beta = cyrk_solver(), np.array([RATES[1]])
    return lambda: solve(beta, np.empty((1, len(TIMES), 6)))[0]


def gap(result, beta):
    rates = (RATES[0], beta, *RATES[2:])
    options = {"t_eval": TIMES, "rtol": 1e-13, "atol": 1e-12}
    exact = solve_ivp(lambda t, x: seiqvr(x, rates), TIMES[[0, -1]], START, "DOP853", **options).y.T
    return np.max(abs(np.asarray(result) - exact) / exact.max(axis=0))


def error(result):
    return f"{gap(result, RATES[1]):.1e}"


ERROR = "Error, as a share of each peak"
CONTENDERS = {
    "epilib": ours,
    "epilib, `frame=False`": ours_bare,
    "SciPy `odeint`": with_odeint,
    "diffrax Tsit5": with_diffrax,
    "libroadrunner": with_roadrunner,
    "CyRK Tsit5": with_cyrk,
}
