"""Against the last release, which is taken from git and measured in turns with today's code"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from epilib.resources import ROOT
from epilib.solvers.cache import cache_folder

from .measure import duration, row

RELEASE = "17af5bf"
FIRST_RUN = """
import time
began = time.perf_counter()
import epilib, numpy
from epilib.papers.seiqvr import SEIQVR
times, betas = numpy.arange(150.0), numpy.linspace(0.7, 1.0, 10_000)
epilib.simulate(SEIQVR, times)
print(time.perf_counter() - began)

import timeit
solve = lambda: epilib.simulate(SEIQVR, times, rtol=1e-8, atol=1e-6)
sweep = lambda: epilib.sweep(SEIQVR, times, {"beta": betas}, rtol=1e-8, atol=1e-6)
print(min(timeit.repeat(solve, number=1, repeat=5000)))
print(min(timeit.repeat(sweep, number=1, repeat=3)))
"""
WORKS = ["From `import epilib` to a first run, cached", "One solve", "A sweep of 10,000 runs"]
SCENARIOS = {
    "01": ("beta", "0.7"),
    "02": ("tau", "5"),
    "03": ("beta", "0.5"),
    "04": ("beta", "0.1"),
    "05": ("e", "0.005"),
}


@contextlib.contextmanager
def checkout():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def python(root, *arguments):
    variables = os.environ | {"PYTHONPATH": str(root)}
    return subprocess.check_output([sys.executable, *arguments], cwd=root, env=variables)


def run(root, *arguments):
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        python(root, "-m", "epilib", "run", *arguments, "--out", out)
        return time.perf_counter() - began


def first_runs(roots):
    """Seconds [work, root]."""
    printed = [python(root, "-c", FIRST_RUN).split() for root in roots]
    return np.array(printed, float).T


def notebooks(roots):
    """A scenario may take results over from the whole run before it, but not from an earlier turn."""
    shutil.rmtree(cache_folder() / "results", ignore_errors=True)
    commands = [(), *((paper, "-p", *change) for paper, change in SCENARIOS.items())]
    # The machine's speed drifts within a minute, so the two runs of a pair follow each other.
    return [[run(root, *command) for root in roots] for command in commands]


def main():
    row("Work", "Now", f"Release {RELEASE}", "As a share", "Over the turns", header=True)
    runs = ["`python run_all.py`, warm"]
    runs += [f"Paper {paper} with `-p {' '.join(change)}`" for paper, change in SCENARIOS.items()]
    with checkout() as release:
        for works, count, measure in ((WORKS, 15, first_runs), (runs, 5, notebooks)):
            measure([ROOT, release])  # it compiles
            turns = np.array([measure([ROOT, release]) for _ in range(count)])
            for work, (new, old) in zip(works, turns.transpose(1, 2, 0), strict=True):
                shares = new / old
                spread = f"{shares.min():.2f}–{shares.max():.2f}"
                times = duration(np.median(new)), duration(np.median(old))
                row(work, *times, f"{np.median(shares):.2f}", spread)
