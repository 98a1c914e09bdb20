"""Ten times the usual size, and a model of 60 states"""

import functools
import os
import signal
import threading
import time

import numpy as np

import epilib
from epilib.papers.seiqvr import SEIQVR
from epilib.papers.seqir import SEQIR
from epilib.papers.sveir import SVEIR

from .measure import duration, measure, row
from .solve import TOLERANCES


def towns(count=20):
    """SIR in a ring of towns, each infecting the next: three states a town."""
    states, flows = {}, []
    for i in range(count):
        states |= {f"S{i}": 0.99, f"I{i}": 0.01 * (i == 0), f"R{i}": 0}
        flows += [f"S{i} -> I{i}: beta*S{i}*(I{i} + 0.1*I{(i - 1) % count})"]
        flows += [f"I{i} -> R{i}: gamma*I{i}"]
    return epilib.Model("towns", states, {"beta": 0.4, "gamma": 0.2}, flows)


def ensemble(model=SEQIR, paths=2**15, steps=1000):
    options = {"noise": 0.15, "step": 0.1, "paths": paths, "seed": 1, "negative": "allow"}
    return lambda: epilib.ensemble(model, np.arange(steps + 1) / 10, **options)


def solve(model=SEIQVR, days=150):
    return lambda: epilib.simulate(model, np.arange(days), negative="allow", **TOLERANCES)


def sweep(model=SEIQVR, runs=10_000):
    betas = {"beta": model.values["beta"] * np.linspace(0.85, 1.2, runs)}
    return lambda: epilib.sweep(model, np.arange(150), betas, negative="allow", **TOLERANCES)


def fit(model=SEIQVR, observe="I", days=30, starts=8):
    mean = epilib.simulate(model, range(days))[observe]
    data = mean * np.random.default_rng(1).lognormal(0, 0.05, days)
    free = {"beta": (0, 2), observe: (0, 2 * mean[0])}
    return lambda: epilib.fit(model, data, observe, free, starts=starts)


def interrupt_delay(work):
    """Seconds from Ctrl-C until the call has returned and its threads have ended."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    timer = threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT))
    start = time.perf_counter()
    timer.start()
    try:
        work()
    except KeyboardInterrupt:
        while any("ThreadPool" in thread.name for thread in threading.enumerate()):
            time.sleep(0.001)
        return time.perf_counter() - start - 1
    raise RuntimeError("The work ended before it was interrupted.")


def main():
    large, call = towns(), functools.partial
    works = {
        "Ensemble, 2¹⁵ paths": [ensemble, call(ensemble, paths=10 * 2**15), call(ensemble, large)],
        "One solve, 150 days": [solve, call(solve, days=1500), call(solve, large)],
        "Sweep, 10,000 runs": [sweep, call(sweep, runs=100_000), call(sweep, large)],
        "Delay, 400 days": [call(solve, SVEIR, 400), call(solve, SVEIR, 4000)],
        "Fit of 2 unknowns, 30 counts": [fit, call(fit, days=300), call(fit, large, "I0")],
    }
    row("Work", "Usual size", "Ten times", "60 states", header=True)
    for name, sizes in works.items():
        results = measure(dict(enumerate(sizes)), type, rounds=3)
        cells = [f"{duration(seconds)}, {peak:,.0f} MB" for seconds, peak, _ in results.values()]
        row(name, *cells, *[""] * (3 - len(cells)))
    long = {
        "ensemble": ensemble(paths=2**24),
        "sweep": sweep(runs=400_000),
        "fit": fit(starts=2000),
    }
    for warm_up in (ensemble(paths=1), fit()):
        warm_up()
    delays = (f"{name} {duration(interrupt_delay(work))}" for name, work in long.items())
    print(f"\nFrom Ctrl-C to rest: {', '.join(delays)}.")
