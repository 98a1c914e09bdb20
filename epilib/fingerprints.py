"""A hash of values and code that is the same in another kernel only if they are."""

import dis
import hashlib
import io
import pickle
import types
from collections.abc import Iterator
from typing import Any

import numpy

# Pickle knows a function or a class by its name alone, so an edit to the user's own would go unseen.
FIXED_CODE = {"epilib", "numpy", "pandas", "pyarrow", "scipy", "sympy", "dateutil"}
FIXED_CODE |= {"builtins", "collections", "copyreg", "datetime", "functools", "math", "zoneinfo"}
# A function that uses one of these does more than compute its result.
OUTWARD = {"open", "print", "display", "say", "show", "exec", "globals"}
BY_TEXT = {"eval", "query"}  # pandas reads variables that only a string names, as in "x > @limit"
CODE_PARTS = ["code", "exceptiontable", "consts", "names", "varnames", "freevars"]
CODE_PARTS += ["argcount", "kwonlyargcount", "flags"]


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
            return list, ([getattr(value, f"co_{part}") for part in CODE_PARTS],)
        if isinstance(value, types.FunctionType) and not _is_fixed(value):
            read = [value.__globals__.get(name, ...) for name in _global_names(value.__code__)]
            read += [cell.cell_contents for cell in value.__closure__ or ()]
            defaults = value.__defaults__, value.__kwdefaults__
            return list, ([value.__code__, defaults, vars(value), read],)
        return super().reducer_override(value)


def _is_fixed(code: Any) -> bool:
    home = getattr(code, "__module__", None) or "sympy"  # I(t - tau) has no module
    return home.partition(".")[0] in FIXED_CODE


def _global_names(code: types.CodeType) -> list[str]:
    if BY_TEXT.intersection(code.co_names):
        raise pickle.PicklingError(f"{code.co_name} may read what it does not name")
    names = []
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.append(step.argval)
        elif isinstance(step.argval, types.CodeType):
            names += _global_names(step.argval)
        if step.opname in ("STORE_GLOBAL", "IMPORT_NAME") or OUTWARD.intersection(names):
            raise pickle.PicklingError(f"{code.co_name} does more than compute")
    return list(dict.fromkeys(names))


def fingerprint(inputs: Any, with_code: bool = False) -> str | None:
    """None if they cannot be known for certain, as a function of the user's is only `with_code`."""
    describer = (_CodeDescriber if with_code else _Describer)(description := io.BytesIO())
    describer.fast = True  # equal values give equal bytes, whether or not they are one object
    try:
        describer.dump(inputs)
    except Exception:
        return None
    return hashlib.sha256(description.getvalue()).hexdigest()[:32]
