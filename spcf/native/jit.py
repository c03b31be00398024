"""What compiled functions are written with. Numba is imported only once one of them is compiled."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

from spcf.seam.structs import Address, Buffer, Struct

F = TypeVar("F", bound=Callable[..., Any])

LANES = 8  # numbers handled at once. It is the same on every processor, and so is the order of a sum.


class _Native:
    """Numba asks any object that it meets for its `_numba_type_`."""

    def __init__(
        self, function: Callable[..., Any], is_intrinsic: bool = False, is_apart: bool = False
    ) -> None:
        self.__wrapped__, self._is_intrinsic, self._is_apart = function, is_intrinsic, is_apart

    @cached_property
    def _numba_type_(self) -> Any:
        from spcf.native import lowering

        if self._is_intrinsic:
            return lowering.type_of_intrinsic(self.__wrapped__.__name__)
        return lowering.type_of_function(self.__wrapped__, self._is_apart)


def native(function: F) -> F:
    """Mark a function as compiled. It can be called only from other compiled functions."""
    return cast(F, _Native(function))


def native_apart(function: F) -> F:
    """As `native`, but never inlined: a side path that would make a hot function too large to inline."""
    return cast(F, _Native(function, is_apart=True))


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


@_intrinsic
def _dot_lanes(numbers: Buffer[float], other: Buffer[float], start: int, count: int) -> float:
    """As `dot`, for a multiple of `LANES`."""
    raise NotImplementedError


@_intrinsic
def _add_lanes(numbers: Buffer[float], factor: float, other: Buffer[float], start: int, count: int) -> None:
    """As `add_multiple`, for a multiple of `LANES`."""


@native
def dot(numbers: Buffer[float], other: Buffer[float], start: int, count: int) -> float:
    """The product of the first `count` numbers with those of `other` from `start`."""
    whole = count & -LANES
    total = _dot_lanes(numbers, other, start, whole)
    for i in range(whole, count):
        total += numbers[i] * other[start + i]
    return total


@native
def add_multiple(numbers: Buffer[float], factor: float, other: Buffer[float], start: int, count: int) -> None:
    """Add `factor` times those of `other` from `start` to the first `count` numbers."""
    whole = count & -LANES
    _add_lanes(numbers, factor, other, start, whole)
    for i in range(whole, count):
        numbers[i] += factor * other[start + i]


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
