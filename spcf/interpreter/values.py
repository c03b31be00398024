"""Values, and terms under a substitution that has not been carried out yet.

A value is a real, a boolean, a tuple, a dictionary (a record), `Items`, `Built`, a `Law`, or a λ's `Closure`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

from spcf.grammar.flattening import Nested, as_python, python_case
from spcf.grammar.terms import Term
from spcf.grammar.types import Constructor, DataType, ListType, Type

Value: TypeAlias = Any

FRESH = "<z>"
"""A variable that no program can contain."""

Substitution: TypeAlias = "tuple[str, Value, Substitution] | None"
"""[V/y] in front of an older substitution, which it shadows."""


@dataclass(slots=True, eq=False)
class Closure:
    """The closed term `term[substitution]`. Delaying the substitution keeps the cost of a step constant."""

    term: Term
    substitution: Substitution = None


def look_up(name: str, substitution: Substitution) -> Value:
    while substitution is not None:
        bound, value, substitution = substitution
        if bound == name:
            return value
    raise KeyError(name)


class Items:
    """An immutable list, held as a chain of arrays so that cons, tail and indexing data are all quick."""

    __slots__ = ("_array", "_rest", "_start", "length", "links")

    def __init__(self, items: Iterable[Value] = (), rest: Items | None = None, start: int = 0) -> None:
        self._array, self._start, self._rest = tuple(items), start, rest
        self.length: int = len(self._array) - start + (rest.length if rest else 0)
        self.links: int = rest.links + 1 if rest else 0

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[Value]:
        link: Items | None = self
        while link:
            yield from islice(link._array, link._start, None)
            link = link._rest

    def __getitem__(self, index: int) -> Value:
        link = self
        while link._rest and link._start + index >= len(link._array):
            link, index = link._rest, index + link._start - len(link._array)
        return link._array[link._start + index]

    def tail(self) -> Items:
        if self._rest and self._start + 1 == len(self._array):
            return self._rest
        return Items(self._array, self._rest, self._start + 1)


@dataclass(slots=True, eq=False)
class Built:
    """A value of a data type."""

    constructor: Constructor
    fields: tuple[Value, ...]


@dataclass(slots=True, eq=False)
class Law:
    """A distribution whose parameters have been checked. A rank is 0, 1 or 2: scalar, vector or matrix."""

    family: str
    arguments: tuple[Value, ...]
    ranks: tuple[int, ...]  # of the arguments
    rank: int  # of a draw


def from_input(data: Any) -> Value:
    if isinstance(data, Nested):
        return data.assembled(_part_of_input)
    if isinstance(data, Mapping):
        return {name: from_input(item) for name, item in data.items()}
    if getattr(data, "ndim", 0) or isinstance(data, list):
        return Items(map(from_input, data))
    return float(data)


def _part_of_input(whole: Type, head: float, parts: list[Value]) -> Value:
    if isinstance(whole, DataType):
        return Built(Constructor(DataType(whole.group, whole.name), int(head)), tuple(parts))
    return Items(parts) if isinstance(whole, ListType) else as_python(whole, head, parts)


def to_python(value: Value) -> Any:
    """The same value with Python's lists."""
    if isinstance(value, Built):
        return python_case(value.constructor.name, [to_python(field) for field in value.fields])
    if isinstance(value, Items):
        return [to_python(item) for item in value]
    if isinstance(value, tuple):
        return tuple(map(to_python, value))
    if isinstance(value, dict):
        return {name: to_python(item) for name, item in value.items()}
    return float(value) if isinstance(value, float) else value
