"""The same, swept over 10,000 values of β"""

import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import epilib
from epilib.papers.seiqvr import SEIQVR

from . import solve

BETAS = np.linspace(0.7, 1.0, 10_000)


def ours():
    return lambda: epilib.sweep(SEIQVR, solve.TIMES, {"beta": BETAS}, **solve.TOLERANCES)


def with_diffrax():
    jax, one = solve.diffrax_solver()
    compiled = jax.jit(jax.vmap(one))
    return lambda: compiled(BETAS).block_until_ready()


def with_cyrk(threads):
    loop, pool = solve.cyrk_solver(), ThreadPoolExecutor(threads)

    def work():
        out = np.empty((len(BETAS), len(solve.TIMES), 6))
        list(pool.map(loop, np.split(BETAS, 20), np.split(out, 20)))
        return out

    return work


def error(result):
    return f"{max(solve.gap(result[i], BETAS[i]) for i in range(0, len(BETAS), 1111)):.1e}"


ERROR = solve.ERROR
CONTENDERS = {
    "epilib": ours,
    "diffrax Tsit5": with_diffrax,
    "CyRK Tsit5, one thread": functools.partial(with_cyrk, 1),
    "CyRK Tsit5, two threads": functools.partial(with_cyrk, 2),
}
