"""Let a scenario take over the costly results that its changed parameters cannot affect.

A result is filed under the hash of all that went into it, so a change that could reach it makes
it miss. The runner switches this on: EPILIB_KEEP holds the hash of the library, and EPILIB_RECALL
is set in a scenario alone. The paper's own run, and so every stored verdict, computes everything.
"""

import contextlib
import dis
import functools
import hashlib
import io
import os
import pickle
import sys
import threading
import types
import warnings
from collections.abc import Callable, Iterator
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
FIXED_CODE = {"epilib", "numpy", "pandas", "pyarrow", "scipy", "sympy", "dateutil"}
FIXED_CODE |= {"builtins", "collections", "copyreg", "datetime", "functools", "math", "zoneinfo"}
OUTWARD = {"open", "print", "display", "say", "show", "eval", "exec", "globals"}


class _Describer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if hasattr(value, "__qualname__") and not _is_fixed(value):
            raise pickle.PicklingError(f"{value} may have been edited")
        return NotImplemented


class _CodeDescriber(_Describer):
    """It knows a function of the user's by its code, and by all that this reads."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, numpy.random.Generator | numpy.random.RandomState | Iterator):
            raise pickle.PicklingError(f"a call that is left out would not advance {value}")
        if isinstance(value, types.ModuleType) and value.__name__.partition(".")[0] in FIXED_CODE:
            return str, (f"the module {value.__name__}",)
        if isinstance(value, types.CodeType):  # its file and lines differ from kernel to kernel
            calling = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            names = value.co_names, value.co_varnames, value.co_freevars
            return list, (
                [value.co_code, value.co_exceptiontable, value.co_consts, calling, names],
            )
        if isinstance(value, types.FunctionType) and not _is_fixed(value):
            read = [value.__globals__.get(name, ...) for name in _global_names(value.__code__)]
            read += [cell.cell_contents for cell in value.__closure__ or ()]
            return list, ([value.__code__, value.__defaults__, value.__kwdefaults__, read],)
        return super().reducer_override(value)


def _is_fixed(code: Any) -> bool:
    home = getattr(code, "__module__", None) or "sympy"  # I(t - tau) has no module
    return home.partition(".")[0] in FIXED_CODE


def _global_names(code: types.CodeType) -> list[str]:
    names = []
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            names.append(step.argval)
        elif isinstance(step.argval, types.CodeType):
            names += _global_names(step.argval)
        if step.opname in ("STORE_GLOBAL", "IMPORT_NAME") or OUTWARD.intersection(names):
            raise pickle.PicklingError(f"{code.co_name} does more than compute")
    return list(dict.fromkeys(names))


def _entry(inputs: Any, kind: type[_Describer]) -> Path | None:
    """Where the result for these inputs belongs, if results are being kept and it can be."""
    library = os.environ.get("EPILIB_KEEP")
    # Warnings can be caught safely on one thread only.
    if not library or threading.current_thread() is not threading.main_thread():
        return None
    describer = kind(description := io.BytesIO())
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


def recalled(
    inputs: Any, compute: Callable[[], Result], kind: type[_Describer] = _Describer
) -> Result:
    """The result of `compute()`, with its warnings. `inputs` must hold all that it depends on."""
    entry = _entry(inputs, kind)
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
        return recalled(compute, compute, _CodeDescriber)

    return call
