"""Paper 04: α = 0.15, 2¹⁵ paths, 1,000 steps, with the mean and deviation at each"""

import functools

import numpy as np

import epilib
from epilib.papers.seqir import SEQIR

from .equations import SHARES, seqir

PATHS, NOISE, STEP, TIMES = 2**15, 0.15, 0.1, np.arange(1001) / 10


def ours(method="euler_maruyama", paths=PATHS, seed=1):
    def work():
        runs = epilib.ensemble(SEQIR, TIMES, method, noise=NOISE, step=STEP, paths=paths, seed=seed)
        return runs.mean.to_numpy(), runs.std.to_numpy()

    return work


def with_numpy():
    def work():
        generator = np.random.Generator(np.random.SFC64(1))
        x, shocks = np.tile(np.array(SHARES)[:, None], PATHS), np.empty((6, PATHS))
        mean, std = np.tile(SHARES, (1001, 1)), np.zeros((1001, 6))
        for n in range(1, 1001):
            drift = seqir(x)
            generator.standard_normal(out=shocks)
            shocks *= NOISE * STEP**0.5
            shocks += 1
            x *= shocks
            for state, slope in zip(x, drift, strict=True):
                state += STEP * slope
            mean[n] = x.mean(axis=1)
            std[n] = np.sqrt(np.maximum(np.einsum("ij,ij->i", x, x) / PATHS - mean[n] ** 2, 0))
        return mean, std

    return work


def with_diffrax():
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    class Diagonal(diffrax.ControlTerm):
        def prod(self, field, control):
            return field * control

    @jax.jit
    def solve(key):
        brownian = diffrax.UnsafeBrownianPath((6, PATHS), key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, _: jnp.stack(seqir(x))),
            Diagonal(lambda t, x, _: NOISE * x, brownian),
        )
        moments = diffrax.SaveAt(t0=True, steps=True, fn=lambda t, x, _: (x.mean(1), x.std(1)))
        start = jnp.tile(jnp.array(SHARES)[:, None], PATHS)
        options = {"saveat": moments, "max_steps": 1000, "adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0, 100, STEP, start, **options).ys

    return lambda: jax.block_until_ready(solve(jax.random.key(1, impl="rbg")))


def error(result):
    """Against a larger ensemble, on day 10, before rare outbreaks fatten the tails."""
    mean, std = ours(paths=8 * PATHS, seed=2)()
    return f"{np.max(abs(np.asarray(result[0])[100] - mean[100]) / std[100]) * PATHS**0.5:.1f}"


ERROR = "Error of the mean (standard errors)"
CONTENDERS = {
    "epilib": ours,
    "epilib, Milstein": functools.partial(ours, "milstein"),
    "NumPy": with_numpy,
    "diffrax": with_diffrax,
}
