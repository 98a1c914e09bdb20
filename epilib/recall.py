"""Let a scenario take over the costly results that its changed parameters cannot affect.

A result is filed under the hash of all that went into it, so a change that could reach it makes
it miss. The runner switches this on: EPILIB_KEEP holds the hash of the library, and EPILIB_RECALL
is set in a scenario alone. The paper's own run, and so every stored verdict, computes everything.
"""

import contextlib
import functools
import os
import pickle
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy
import pandas
import scipy
import sympy

from .fingerprints import fingerprint
from .solvers.cache import cache_folder, read_entry, write_entry

Result = TypeVar("Result")
MOST_ENTRIES, MOST_BYTES = 500, 500_000
LIBRARIES = numba, numpy, pandas, scipy, sympy


def _entry(inputs: Any, with_code: bool) -> Path | None:
    """Where the result for these inputs belongs, if results are being kept and it can be."""
    library = os.environ.get("EPILIB_KEEP")
    # Warnings can be caught safely on one thread only.
    if not library or threading.current_thread() is not threading.main_thread():
        return None
    versions = library, sys.version, [one.__version__ for one in LIBRARIES]
    name = fingerprint((versions, inputs), with_code)
    return cache_folder() / "results" / name if name else None


def _keep(entry: Path, content: Any) -> None:
    """Store it if it is small, and drop the entries that have been unused for longest."""
    if len(payload := pickle.dumps(content)) <= MOST_BYTES:
        write_entry(entry, payload)
        for old in sorted(entry.parent.iterdir(), key=os.path.getmtime)[:-MOST_ENTRIES]:
            old.unlink()


def recalled(inputs: Any, compute: Callable[[], Result], with_code: bool = False) -> Result:
    """The result of `compute()`, with its warnings. `inputs` must hold all that it depends on."""
    entry = _entry(inputs, with_code)
    if entry is None:
        return compute()
    notes: list[tuple[Any, ...]] = []

    def take_note(
        message: Any, category: Any, filename: str, lineno: int, file: Any = None, line: Any = None
    ) -> None:
        # By its module, which filters ask for, and which is the same in every checkout.
        modules = {getattr(one, "__file__", None): name for name, one in sys.modules.copy().items()}
        notes.append((message, category, modules.get(filename, "epilib"), lineno))

    found = None
    if os.environ.get("EPILIB_RECALL"):
        with contextlib.suppress(Exception):  # any trouble with the disk only means computing
            found = pickle.loads(read_entry(entry))
            os.utime(entry)
    try:
        if found:
            result, notes = found
            return result
        shared_stream = pickle.dumps(numpy.random.get_state())
        with warnings.catch_warnings(action="always"):
            warnings.showwarning = take_note
            result = compute()
        with contextlib.suppress(Exception):
            if pickle.dumps(numpy.random.get_state()) == shared_stream:  # no input, so not hashed
                _keep(entry, (result, notes))
        return result
    finally:
        shown: dict[Any, Any] = {}
        for message, category, module, line in notes:
            file = getattr(sys.modules.get(module), "__file__", module)
            warnings.warn_explicit(message, category, file, line, module, shown)


def reusable(function: Callable[..., Result]) -> Callable[..., Result]:
    """Let a scenario take over the result of a costly `function`, if nothing that it reads differs.

    That means its code, its arguments and the notebook's variables that it names. So it must only
    compute and return: it must read no file, show nothing and change nothing. One that shares a
    random generator with other cells is run every time.

    >>> from epilib.papers.siqrv import SIQRV
    >>> from epilib.report import reusable
    >>> @reusable
    ... def stay(rate):
    ...     return 1 / SIQRV.evaluate(rate)
    >>> stay("gamma")
    4.0
    """

    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Result:
        compute = functools.partial(function, *arguments, **named)
        return recalled(compute, compute, with_code=True)

    return call
