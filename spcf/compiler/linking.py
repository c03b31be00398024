"""The addresses of the functions that formulas call, for generated code."""

import ctypes
from collections.abc import Collection

from spcf.native.library import addresses_of
from spcf.primitives import OPERATIONS


def native_addresses(names: Collection[str]) -> dict[str, int]:
    """For each name, the address of `double name(double, ...)`, valid until this process ends."""
    special = {name: OPERATIONS[name].evaluate for name in names if OPERATIONS[name].linkage == "special"}
    compiled = addresses_of([f"{function.__module__}.{function.__name__}" for function in special.values()])
    in_c_library = {name: _c_library_address(name) for name in names if name not in special}
    return in_c_library | dict(zip(special, compiled, strict=True))


def _c_library_address(name: str) -> int:
    return ctypes.cast(ctypes.CDLL(None)[name], ctypes.c_void_p).value or 0
