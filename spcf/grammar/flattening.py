"""Values as flat numbers, which is how results and nested inputs are held. Nothing here recurses.

A tuple or a record is its items in order. A list is its length, and then its items. A value of a data type is
the number of its case, and then its fields; unless it lies inside another, their count comes first.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from spcf.grammar.types import BooleanType, DataType, ListType, RecordType, TupleType, Type, cases_of

Made = TypeVar("Made")
_COMPOUND = (DataType, ListType, TupleType, RecordType)


@dataclass(frozen=True, eq=False)
class Nested:
    """An input of a data type, or a list that holds such values."""

    type: Type
    numbers: NDArray[np.float64]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.numbers, dtype)

    def assembled(self, make: Callable[[Type, float, list[Made]], Made]) -> Made:
        return assemble(self.type, iter(self.numbers.tolist()), make)


def part_types(whole: Type, head: float) -> Iterable[Type]:
    """Of a value whose *head* is this: its number, its length, its case, or 0 for a tuple or a record."""
    if isinstance(whole, DataType):
        return cases_of(whole)[int(head)].fields
    if isinstance(whole, ListType):
        return repeat(whole.item, int(head))
    return whole.items if isinstance(whole, TupleType | RecordType) else ()


def visit(whole: Type, numbers: Iterator[float]) -> Iterator[tuple[Type, float] | None]:
    """The type and the head of each part of the next value, outermost first, and `None` where each ends."""
    waiting, counted_at = [iter((whole,))], 0  # the depth of the data value that has a count
    while True:
        part = next(waiting[-1], None)
        if part is None:
            counted_at *= counted_at != len(waiting)
            waiting.pop()
            if not waiting:
                return
            yield None
        elif isinstance(part, _COMPOUND):
            if not counted_at and isinstance(part, DataType):
                counted_at = len(waiting) + 1
                _take(numbers)
            head = 0.0 if isinstance(part, TupleType | RecordType) else _take(numbers)
            waiting.append(iter(part_types(part, head)))
            yield part, head
        else:
            yield part, _take(numbers)
            yield None


def _take(numbers: Iterator[float]) -> float:
    if (number := next(numbers, None)) is None:
        raise ValueError("the numbers end inside a value")
    return number


def assemble(whole: Type, numbers: Iterator[float], make: Callable[[Type, float, list[Made]], Made]) -> Made:
    """The next value, as `make` builds each part from its type, its head and its own parts."""
    begun: list[tuple[Type, float]] = []
    made: list[list[Made]] = [[]]
    for part in visit(whole, numbers):
        if part:
            begun.append(part)
            made.append([])
        else:
            finished = make(*begun.pop(), made.pop())
            made[-1].append(finished)
    return made[0][0]


def disassemble(
    whole: Type, value: Any, take_apart: Callable[[Type, Any], tuple[float, Sequence[Any]]]
) -> list[float]:
    """The numbers of `value`, of whose every part `take_apart` gives the head and the parts."""
    numbers: list[float] = []
    pending: list[tuple[Type | None, Any]] = [(whole, value)]
    is_counting = False
    while pending:
        part, value = pending.pop()
        if part is None:
            numbers[value], is_counting = float(len(numbers) - value - 1), False
            continue
        if isinstance(part, DataType) and not is_counting:
            pending.append((None, len(numbers)))
            numbers.append(0.0)
            is_counting = True
        head, inner = take_apart(part, value)
        if not isinstance(part, TupleType | RecordType):
            numbers.append(float(head))
        if inner:
            pending += reversed(list(zip(part_types(part, head), inner, strict=True)))
    return numbers


def as_python(whole: Type, head: float, parts: list[Any]) -> Any:
    """For `assemble`."""
    match whole:
        case DataType():
            return python_case(cases_of(whole)[int(head)].name, parts)
        case ListType():
            return parts
        case TupleType():
            return tuple(parts)
        case RecordType(names):
            return dict(zip(names, parts, strict=True))
    return bool(head) if isinstance(whole, BooleanType) else head


def python_case(name: str, fields: Sequence[Any]) -> Any:
    """`"Leaf"`, `{"Some": x}` or `{"Node": (left, x, right)}`."""
    return {name: fields[0] if len(fields) == 1 else tuple(fields)} if fields else name
