"""What compiled functions are written with. Numba is imported only once one of them is compiled."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

from spcf.seam.structs import Address, Buffer, Struct

F = TypeVar("F", bound=Callable[..., Any])


class _Native:
    """Numba asks any object that it meets for its `_numba_type_`."""

    def __init__(self, function: Callable[..., Any], is_intrinsic: bool) -> None:
        self.__wrapped__, self._is_intrinsic = function, is_intrinsic

    @cached_property
    def _numba_type_(self) -> Any:
        from spcf.native import lowering

        if self._is_intrinsic:
            return lowering.type_of_intrinsic(self.__wrapped__.__name__)
        return lowering.type_of_function(self.__wrapped__)


def native(function: F) -> F:
    """Mark a function as compiled. It can be called only from other compiled functions."""
    return cast(F, _Native(function, is_intrinsic=False))


def _intrinsic(function: F) -> F:
    """`lowering.py` has the code of a function that is only declared here."""
    return cast(F, _Native(function, is_intrinsic=True))


@_intrinsic
def call(address: Address, argument: Struct) -> None:
    """Call the C function `void f(Struct *)` at `address`."""


@_intrinsic
def ask(address: Address, first: Struct, second: int) -> int:
    """Call the C function `int64 f(Struct *, int64)` at `address`. Its second argument may be an address."""
    raise NotImplementedError


@_intrinsic
def _grow(buffer: Buffer[Any], capacity: int) -> None:
    """Reallocate, and zero what is new."""


@native
def resize(buffer: Buffer[Any], size: int) -> None:
    """Items that never existed before are zero. Growth may move the others."""
    if size > buffer.capacity:
        _grow(buffer, 2 * size)
    buffer.size = size


@native
def append(buffer: Buffer[Any], item: Any) -> None:
    resize(buffer, buffer.size + 1)
    buffer[buffer.size - 1] = item


@native
def exchange(first: Buffer[Any], second: Buffer[Any]) -> None:
    first.data, second.data = second.data, first.data
    first.size, second.size = second.size, first.size
    first.capacity, second.capacity = second.capacity, first.capacity
