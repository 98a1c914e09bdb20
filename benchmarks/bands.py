"""How often the 95 % band of R holds the truth, over 40 simulated epidemics of each kind"""

import itertools
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import epilib

from .forecasts import FREE, SEIR
from .measure import row

SETS, DAYS = 40, np.arange(85)
# R at each day's start, before any susceptible are used up.
KINDS = {
    "A random walk": lambda random: (
        1.1 * np.exp(random.normal(0, random.uniform(0.02, 0.06), 85).cumsum())
    ),
    "A wave": lambda random: (
        1.1 + 0.4 * np.sin(DAYS / random.uniform(6, 15) + random.uniform(0, 6))
    ),
    "A lockdown": lambda random: np.where(
        random.integers(20, 45) > DAYS, random.uniform(1.5, 2.4), random.uniform(0.5, 0.9)
    ),
    "A gradual fall": lambda random: (
        0.7 + 1.3 / (1 + np.exp((DAYS - random.uniform(25, 45)) / random.uniform(2, 8)))
    ),
    "No change": lambda random: np.full(85, random.uniform(1.1, 1.5)),
}


def trial(kind, seed):
    """Counts with a weekly rhythm and negative binomial scatter, of sizes that vary by epidemic."""
    random = np.random.default_rng(seed)
    numbers, ill = KINDS[kind](random), 10 ** random.uniform(1.7, 3.3)
    town = SEIR.with_values(S=1e7, N=1e7)
    changes = {f"beta@{day}": 0.2 * number for day, number in enumerate(numbers)}
    run = epilib.simulate(town.with_values(E=0.7 * ill, I=ill).with_changes(changes), DAYS)
    rhythm = np.exp(random.normal(0, 0.2, 7))
    mean = (run["I"] + run["R"]).diff().iloc[1:] * (rhythm / rhythm.mean())[DAYS[1:] % 7]
    size = 10 ** random.uniform(1.2, 2.3)
    counts = pd.Series(random.negative_binomial(size, size / (size + mean)), mean.index)
    result = epilib.fit(
        town, counts, "E -> I", FREE, "negative_binomial", varying="beta", weekday=True
    )
    band, truth = result.reproduction_numbers(), (numbers * run["S"] / 1e7).iloc[1:]
    return truth.between(band["lower"], band["upper"]).mean(), (
        band["upper"] - band["lower"]
    ).median()


def main():
    row("Transmission", "Days within the band", "Median width", header=True)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        shares = []
        for kind in KINDS:
            held, widths = zip(*pool.map(trial, itertools.repeat(kind), range(SETS)), strict=True)
            row(kind, f"{np.mean(held):.1%}", f"{np.median(widths):.2f}")
            shares.append(np.mean(held))
    row("All", f"{np.mean(shares):.1%}", "")
