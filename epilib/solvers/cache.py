"""Compile with Numba, and keep the machine code on disk.

Numba's own cache misses edits in other files, needs a writable source file, and fails on a
damaged entry. Here an entry is named by the hash of all that went into it, carries a checksum
and is written atomically; any trouble with the disk only means compiling again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

# Fused multiply-adds only: the other fast-math flags would let a NaN pass the checks.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
OPTIONS["no_cfunc_wrapper"] = True


def cache_folder() -> Path:
    """EPILIB_CACHE, or `epilib` in the user's cache folder."""
    if folder := os.environ.get("EPILIB_CACHE"):
        return Path(folder)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache"), "epilib")


@functools.cache
def _sources() -> str:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class DiskCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__qualname__}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        parts = self.name, str(signature), codegen.magic_tuple(), numba.__version__, sys.version
        return cache_folder() / hashlib.sha256(repr((parts, _sources())).encode()).hexdigest()[:32]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            entry = self._path(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        if hashlib.sha256(entry[32:]).digest() != entry[:32]:
            return None
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(entry[32:]))

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig, cres.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        payload = serialize.dumps(cres._reduce())
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it."""
    dispatcher: Any = numba.njit(**OPTIONS)(function)
    dispatcher._cache = DiskCache(function)
    return dispatcher


def piece(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a function that only kernels call. It allocates nothing, so counts no references."""
    plain: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    decorate = numba.njit(**(OPTIONS | plain | options))
    return decorate(function) if function else decorate
