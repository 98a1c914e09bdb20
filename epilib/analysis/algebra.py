"""Computer algebra with a time limit."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")
PATIENCE = 5.0  # processor seconds, so a busy machine gives the same answers as an idle one


class AlgebraWarning(UserWarning):
    """Algebra found no closed form in time, so the result is numerical."""


class _TimeIsUp(BaseException):
    """Not an Exception, which SymPy's own handlers would swallow."""


def within_patience(work: Callable[[], Result]) -> Result | None:
    """The result of `work`, or None if it takes too long or SymPy has no method for it."""
    done, caller, start = threading.Event(), threading.get_ident(), time.process_time()
    raise_in, lock = ctypes.pythonapi.PyThreadState_SetAsyncExc, threading.Lock()

    def watch() -> None:
        while not done.wait(0.1):
            with lock:
                if time.process_time() - start > PATIENCE and not done.is_set():
                    raise_in(ctypes.c_ulong(caller), ctypes.py_object(_TimeIsUp))

    # Python reports and drops an exception that lands in a finaliser. We just raise it again.
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is _TimeIsUp else report(lost)
    threading.Thread(target=watch, daemon=True).start()
    try:
        try:
            return work()
        finally:
            with lock:
                done.set()
    except (_TimeIsUp, NotImplementedError):
        return None
    finally:
        done.set()
        sys.unraisablehook = report
