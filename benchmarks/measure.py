"""Time contenders in turns, each in a process of its own so that its peak memory is its own."""

import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

ROUNDS = 15
_work = None


def row(*cells, header=False):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print("|" + "---|" * len(cells))


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"


def _warm_up(prepare):
    global _work
    _work = prepare()
    _work()


def _turn():
    """The fastest of the calls that fit in a fifth of a second: a busy machine only adds time."""
    times = []
    while sum(times) < 0.2:
        start = time.perf_counter()
        _work()
        times.append(time.perf_counter() - start)
    return min(times)


def _finish(error):
    with open("/proc/self/status") as status:  # getrusage would count the parent's memory too
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return peak / 1024, error(_work())


def measure(contenders, error, rounds=ROUNDS):
    """{name: (median seconds, peak MB, error)}. Taking turns spreads the machine's noise evenly.

    A contender is a function that sets up and returns the call to be timed.
    """
    pools = {}
    for name, prepare in contenders.items():
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        try:
            pool.submit(_warm_up, prepare).result()
            pools[name] = pool
        except ImportError as missing:
            print(f"{name} is left out: {missing}. Install the `peers` extra.\n")
            pool.shutdown()
    turns = [{k: pool.submit(_turn).result() for k, pool in pools.items()} for _ in range(rounds)]
    results = {}
    for name, pool in pools.items():
        seconds = statistics.median(turn[name] for turn in turns)
        results[name] = seconds, *pool.submit(_finish, error).result()
        pool.shutdown()
    return results


def compare(module):
    results = measure(module.CONTENDERS, module.error)
    ours = results["epilib"][0]
    row("Tool", "Median", "Against epilib", module.ERROR, "Peak memory", header=True)
    for name, (seconds, peak, error) in results.items():
        row(name, duration(seconds), f"{seconds / ours:.3g}×", error, f"{peak:,.0f} MB")
