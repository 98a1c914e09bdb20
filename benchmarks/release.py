"""Against the last release, which is taken from git and measured in turns with today's code"""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from epilib.resources import ROOT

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
print(numpy.median(timeit.repeat(solve, number=1, repeat=2000)))
print(numpy.median(timeit.repeat(sweep, number=1, repeat=3)))
"""
WORKS = ["From `import epilib` to a first run, cached", "One solve", "A sweep of 10,000 runs"]


@contextlib.contextmanager
def checkout():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def python(root, *arguments):
    variables = os.environ | {"PYTHONPATH": str(root)}
    return subprocess.check_output([sys.executable, *arguments], cwd=root, env=variables)


def whole_run(root):
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        python(root, "-m", "epilib", "run", "--out", out)
        return time.perf_counter() - began


def main():
    with checkout() as release:
        turns = {release: [], ROOT: []}
        for _ in range(6):
            for root, found in turns.items():
                found.append(list(map(float, python(root, "-c", FIRST_RUN).split())))
        # The first turn compiles, and so does the first whole run.
        before, now = (
            [*map(statistics.median, zip(*found[1:], strict=True)), min(map(whole_run, [root] * 2))]
            for root, found in turns.items()
        )
    row("Work", "Now", f"Release {RELEASE}", "As a share", header=True)
    for work, new, old in zip([*WORKS, "`python run_all.py`, warm"], now, before, strict=True):
        row(work, duration(new), duration(old), f"{new / old:.2f}")
