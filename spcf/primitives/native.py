"""The addresses of the functions that formulas call, for generated code."""

import ctypes
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

from spcf.primitives.formula import OPERATIONS
from spcf.primitives.special import beta, counts, floats, gamma, normal

_MODULES = (beta, counts, floats, gamma, normal)
_lock = threading.Lock()


def native_address(name: str) -> int:
    """The address of `double name(double, ...)`, valid until this process ends."""
    if OPERATIONS[name].linkage == "special":
        with _lock:
            return int(_compiled(name).address)
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    return ctypes.cast(library[name], ctypes.c_void_p).value or 0


@cache
def _compiled(name: str) -> Any:
    import numba

    function = OPERATIONS[name].evaluate
    entry = _entry_point(function)
    # Numba names its cache files after the function, and would not notice an edit to a callee.
    entry.__qualname__ = f"{name}_{_register_sources()}"
    signature = numba.float64(*[numba.float64] * function.__code__.co_argcount)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(entry)
    except (RuntimeError, OSError):  # no folder can hold a cache
        return numba.cfunc(signature, error_model="numpy")(entry)


def _entry_point(function: Callable[..., float]) -> Callable[..., float]:
    return FunctionType(function.__code__, function.__globals__)


@cache
def _register_sources() -> str:
    """Let numba compile calls between the special functions, and return a digest of their sources."""
    import hashlib

    from numba.extending import register_jitable

    digest = hashlib.sha256()
    for module in _MODULES:
        digest.update(Path(str(module.__file__)).read_bytes())
        for member in vars(module).values():
            if isinstance(member, FunctionType) and member.__module__ == module.__name__:
                register_jitable(error_model="numpy")(member)
    return digest.hexdigest()[:16]
