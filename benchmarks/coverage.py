"""How often 95 % intervals hold the truth, over 400 simulated data sets each"""

import itertools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import epilib

from .measure import row

SETS = 400
TRUE = epilib.Model(
    "SIR",
    {"S": 9990, "I": 10, "R": 0},
    {"beta": 0.5, "gamma": 0.2, "N": 10_000},
    ["S -> I: beta*S*I/N", "I -> R: gamma*I"],
)
LAWS = {
    "least_squares": lambda random, mean: random.normal(mean, 3).clip(0),
    "poisson": lambda random, mean: random.poisson(mean),
    "negative_binomial": lambda random, mean: random.negative_binomial(10, 10 / (10 + mean)),
}


def trial(likelihood, seed):
    """Fit 35 days of new cases from a wrong start, and forecast a week."""
    mean = -epilib.simulate(TRUE, range(43))["S"].diff().dropna()
    counts = pd.Series(LAWS[likelihood](np.random.default_rng(seed), mean.to_numpy()), mean.index)
    free = {"beta": (0, 3), "gamma": (0.01, 2), "I": (0.1, 1000)}
    start = TRUE.with_values(beta=1, gamma=0.5, I=1)
    result = epilib.fit(start, counts.iloc[:35], "S -> I", free, likelihood, starts=3, seed=seed)
    table = result.intervals({"R0": "beta/gamma"}).loc[[*free, "R0"]]
    truth = pd.Series([0.5, 0.2, 10, 2.5], table.index)
    band = result.forecast(7, seed=seed)
    later = counts.iloc[35:].between(band["lower"], band["upper"])
    return *truth.between(table["lower"], table["upper"]), later.mean()


def main():
    row("Likelihood", "β", "γ", "I(0)", "R₀", "Next week's counts", header=True)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for likelihood in LAWS:
            covered = list(pool.map(trial, itertools.repeat(likelihood), range(SETS)))
            row(likelihood, *(f"{share:.1%}" for share in np.mean(covered, axis=0)))
