"""The addresses of the functions that generated code calls."""

import ctypes
from collections.abc import Collection

from spcf.compiler import blas
from spcf.native.library import addresses_of
from spcf.primitives import OPERATIONS


def native_addresses(names: Collection[str]) -> dict[str, int]:
    """The address of each operation of formulas or routine of BLAS, valid until this process ends."""
    routines = {name: blas.address_of(name) for name in names if name not in OPERATIONS}
    names = [name for name in names if name not in routines]
    special = {name: OPERATIONS[name].evaluate for name in names if OPERATIONS[name].linkage == "special"}
    compiled = addresses_of([f"{function.__module__}.{function.__name__}" for function in special.values()])
    in_c_library = {name: _c_library_address(name) for name in names if name not in special}
    return routines | in_c_library | dict(zip(special, compiled, strict=True))


def _c_library_address(name: str) -> int:
    return ctypes.cast(ctypes.CDLL(None)[name], ctypes.c_void_p).value or 0
