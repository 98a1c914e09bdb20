"""Forecasts of reported cases on the European Forecast Hub's weeks

EPILIB_JHU names Johns Hopkins University's time_series_covid19_confirmed_global.csv.
"""

import itertools
import multiprocessing
import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import epilib
from epilib.fitting.scores import interval_score, naive

from .measure import row

# Populations in millions. The defaults were chosen on the first group alone.
CHOSEN_ON = {
    "Austria": 8.81, "Bulgaria": 7.08, "Cyprus": 1.18, "Denmark": 5.77, "Finland": 5.51,
    "Germany": 82.7, "Hungary": 9.78, "Ireland": 4.81, "Latvia": 1.94, "Lithuania": 2.83,
    "Malta": 0.47, "Norway": 5.28, "Portugal": 10.29, "Slovakia": 5.44, "Spain": 46.57,
    "Switzerland": 8.47,
}  # fmt: skip
OTHERS = {
    "Belgium": 11, "Croatia": 4.1, "Czechia": 11, "Estonia": 1.3, "France": 67, "Greece": 11,
    "Iceland": 0.34, "Italy": 60, "Liechtenstein": 0.038, "Luxembourg": 0.6, "Netherlands": 17,
    "Poland": 38, "Romania": 20, "Slovenia": 2.1, "Sweden": 10, "United Kingdom": 66,
}  # fmt: skip
ORIGINS = pd.date_range("2021-03-06", "2022-02-19", freq="14D")
HUB_BASELINE = np.array([0.2840, 0.4787])  # its published quantiles, scored on the first group
SEIR = epilib.Model(
    "SEIR",
    {"S": 1, "E": 100, "I": 100, "R": 0},
    {"beta": 0.3, "sigma": 1 / 3, "gamma": 0.2, "N": 1},
    ["S -> E: beta*S*I/N", "E -> I: sigma*E", "I -> R: gamma*I"],
    infected=["E", "I"],
)
FREE = {"beta": (0, 5), "E": (0.1, 1e7), "I": (0.1, 1e7)}


def trial(daily, millions, origin):
    """For each of two weeks, our score, whether our band holds, and the naive score; then more."""
    counts = daily[:origin].iloc[-84:]
    counts = counts.mask(counts < 0)
    model, began = SEIR.with_values(S=1e6 * millions, N=1e6 * millions), time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = epilib.fit(
            model, counts, "E -> I", FREE, "negative_binomial", varying="beta", weekday=True
        )
        future = result.sample(14, draws=1000, seed=1)
    seconds = time.process_time() - began
    weeks = future.to_numpy().reshape(2, 7, -1).sum(axis=1)
    truth = daily[future.index].to_numpy().reshape(2, 7).sum(axis=1).clip(0)
    rival = naive(
        counts.fillna(0).to_numpy().reshape(12, 7).sum(axis=1), 2, np.random.default_rng(1)
    )
    lower, upper = np.quantile(weeks, [0.025, 0.975], axis=1)
    scores = [list(map(interval_score, paths, truth)) for paths in (weeks, rival)]
    return *scores[0], *((lower <= truth) & (truth <= upper)), *scores[1], seconds, bool(caught)


def main():
    if not (file := os.environ.get("EPILIB_JHU")):
        print(f"Skipped. {__doc__.splitlines()[-1]}")
        return
    table = pd.read_csv(file)
    totals = table[table["Province/State"].isna()].set_index("Country/Region").iloc[:, 3:].T
    daily = totals.set_axis(pd.to_datetime(totals.index, format="%m/%d/%y")).astype(float).diff()
    titles = "Score", "Against the Hub's baseline", "Against our copy of it", "95 % band holds"
    row("Countries", *titles, "Warnings", "Median seconds", header=True)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each process has a core of its own
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for name, group in (("Chosen on", CHOSEN_ON), ("Others", OTHERS)):
            tasks = [
                (daily[k], size, origin)
                for (k, size), origin in itertools.product(group.items(), ORIGINS)
            ]
            found = np.array(list(pool.map(trial, *zip(*tasks, strict=True))))
            ours, held, rival = found[:, :6].mean(axis=0).reshape(3, 2)
            row(
                f"{name} ({len(tasks)} forecasts)",
                "{:.3f}, {:.3f}".format(*ours),
                "{:.2f}, {:.2f}".format(*ours / HUB_BASELINE) if group is CHOSEN_ON else "",
                "{:.2f}, {:.2f}".format(*ours / rival),
                "{:.0%}, {:.0%}".format(*held),
                f"{found[:, 7].sum():.0f}",
                f"{np.median(found[:, 6]):.2f}",
            )
