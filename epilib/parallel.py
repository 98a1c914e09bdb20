"""Spread tasks over threads or an executor, with progress and a prompt stop."""

import itertools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np

from . import checks

Result = TypeVar("Result")
Progress = bool | Callable[[int, int], None] | None
_worker = threading.local()


def threads() -> int:
    """The number of threads to use: EPILIB_THREADS, or the cores this process may run on."""
    if setting := os.environ.get("EPILIB_THREADS"):
        return checks.whole("EPILIB_THREADS", int(setting) if setting.isdigit() else setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stop_flag() -> np.ndarray:
    """A one-element array that turns non-zero when this thread's work is abandoned.

    Compiled loops cannot see Ctrl-C, so they watch this instead.
    """
    return getattr(_worker, "stop", _NEVER)


_NEVER = np.zeros(1, np.int64)


def run_tasks(
    function: Callable[[Any], Result],
    tasks: Sequence[Any],
    executor: Executor | None = None,
    progress: Progress = None,
    label: str = "",
) -> Iterator[Result]:
    """Yield `function(task)` in the order of `tasks`, holding few results at a time.

    `progress` is a callback (done, total), or says whether to show a bar; by default one
    appears after two seconds, in a terminal or a live notebook.
    """
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    if executor is None and stop_flag() is not _NEVER:  # already on one of our threads
        yield from map(function, tasks)
        return
    stop = np.zeros(1, np.int64)
    pending: deque[Future[Result]] = deque()
    with ExitStack() as stack:
        ahead = 256 if executor else 4 * threads()
        if executor is None:
            pool = ThreadPoolExecutor(
                threads(), initializer=setattr, initargs=(_worker, "stop", stop)
            )
            stack.callback(pool.shutdown, wait=False)
            executor = pool
        if not callable(progress):
            progress = _bar(stack, progress, label, len(tasks))
        waiting = iter(tasks)
        try:
            for done in range(len(tasks)):
                for task in itertools.islice(waiting, ahead - len(pending)):
                    pending.append(executor.submit(function, task))
                while not pending[0].done():
                    try:  # a bounded wait lets Ctrl-C through on every platform
                        pending[0].exception(timeout=0.2)
                    except TimeoutError:
                        progress(done, len(tasks))
                result = pending.popleft().result()
                progress(done + 1, len(tasks))
                yield result
        finally:
            stop[0] = 1
            for future in pending:
                future.cancel()


def _bar(stack: ExitStack, show: bool | None, label: str, total: int) -> Callable[[int, int], Any]:
    delay = 0 if show else 2
    if show is None:
        watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
        show = bool(watched) and not os.environ.get("EPILIB_BATCH")
    if not show:
        return lambda done, total: None
    from tqdm import tqdm  # a single run shows no bar, and need not wait for this

    bar = stack.enter_context(tqdm(total=total, desc=label, delay=delay, leave=False, miniters=0))
    return lambda done, total: bar.update(done - bar.n)
