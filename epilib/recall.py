"""Let a scenario take over the costly results that its changed parameters cannot affect.

A result is filed under the hash of all that went into it, so a change that could reach it makes
it miss. The runner switches this on: EPILIB_KEEP holds the hash of the library, and EPILIB_RECALL
is set in a scenario alone. The paper's own run, and so every stored verdict, computes everything.
"""

import contextlib
import hashlib
import io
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

from .solvers.cache import cache_folder, read_entry, write_entry

Result = TypeVar("Result")
MOST_ENTRIES, MOST_BYTES = 500, 500_000
LIBRARIES = numba, numpy, pandas, scipy, sympy
# Pickle knows a function or a class by its name alone, so an edit to the user's own would go unseen.
FIXED_CODE = {"epilib", "numpy", "pandas", "pyarrow", "sympy", "dateutil"}
FIXED_CODE |= {"builtins", "collections", "copyreg", "datetime", "functools", "zoneinfo"}


class _Describer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if hasattr(value, "__qualname__"):
            home = getattr(value, "__module__", None) or "sympy"  # I(t - tau) has no module
            if home.partition(".")[0] not in FIXED_CODE:
                raise pickle.PicklingError(f"{value} may have been edited")
        return NotImplemented


def _entry(inputs: Any) -> Path | None:
    """Where the result for these inputs belongs, if results are being kept and it can be."""
    library = os.environ.get("EPILIB_KEEP")
    # Warnings can be caught safely on one thread only.
    if not library or threading.current_thread() is not threading.main_thread():
        return None
    describer = _Describer(description := io.BytesIO())
    describer.fast = True  # equal values give equal bytes, whether or not they are one object
    try:
        describer.dump((library, sys.version, [one.__version__ for one in LIBRARIES], inputs))
    except Exception:
        return None
    return cache_folder() / "results" / hashlib.sha256(description.getvalue()).hexdigest()[:32]


def _keep(entry: Path, content: Any) -> None:
    """Store it if it is small, and drop the entries that have been unused for longest."""
    if len(payload := pickle.dumps(content)) <= MOST_BYTES:
        write_entry(entry, payload)
        for old in sorted(entry.parent.iterdir(), key=os.path.getmtime)[:-MOST_ENTRIES]:
            old.unlink()


def recalled(inputs: Any, compute: Callable[[], Result]) -> Result:
    """The result of `compute()`, with its warnings. `inputs` must hold all that it depends on."""
    entry = _entry(inputs)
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
        with warnings.catch_warnings(action="always"):
            warnings.showwarning = take_note
            result = compute()
        with contextlib.suppress(Exception):
            _keep(entry, (result, notes))
        return result
    finally:
        shown: dict[Any, Any] = {}
        for message, category, module, line in notes:
            file = getattr(sys.modules.get(module), "__file__", module)
            warnings.warn_explicit(message, category, file, line, module, shown)
