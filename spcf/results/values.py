"""Flattened results, taken apart into one series for each scalar in them, or into Python objects.

`spcf.grammar.flattening` describes the numbers.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spcf.errors import SpcfError
from spcf.grammar.flattening import as_python, assemble
from spcf.grammar.types import BooleanType, DataType, ListType, RecordType, TupleType, Type
from spcf.results.case_text import numbers_of
from spcf.results.names import Place, Step

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

MOST_PADDED_CELLS = 100_000_000


@dataclass(frozen=True)
class Series:
    """One scalar of the result, in the draws that have it."""

    place: Place
    rows: Integers  # ascending, among the draws of all chains end to end
    values: Floats
    is_boolean: bool = False

    @property
    def name(self) -> str:
        return self.place.name


@dataclass(frozen=True)
class Cases:
    """One value of a data type in the result, in the draws that have it."""

    place: Place
    type: DataType
    rows: Integers
    starts: Integers  # of its numbers in `values`
    values: Floats  # of all the draws

    def each(self) -> Iterator[list[float]]:
        return (self.values[at : at + 1 + int(self.values[at])].tolist() for at in self.starts.tolist())


def split_into_series(result_type: Type, values: Floats, sizes: Integers) -> list[Series]:
    """Every scalar and list length that is not inside a value of a data type."""
    return [one for one in split(result_type, values, sizes) if isinstance(one, Series)]


def split(result_type: Type, values: Floats, sizes: Integers) -> list[Series | Cases]:
    """The parts of the result, in flattened order. A draw of size 0 has none of them.

    All draws are read at once, with a cursor for each, so the Python loop is over places only.
    """
    found: list[Series | Cases] = []

    def read(type_: Type, steps: tuple[Step, ...], rows: Integers, cursor: Integers) -> Integers:
        if isinstance(type_, TupleType | RecordType):
            for step, item in parts(type_):
                cursor = read(item, (*steps, step), rows, cursor)
            return cursor
        here, cursor = values[cursor], cursor + 1
        if isinstance(type_, DataType):
            found.append(Cases(Place(steps), type_, rows, cursor - 1, values))
            return np.asarray(cursor + here.astype(int))
        if not isinstance(type_, ListType):
            found.append(Series(Place(steps), rows, here, isinstance(type_, BooleanType)))
            return cursor
        found.append(Series(Place(steps, is_length=True), rows, here))
        live = np.arange(len(rows))
        shortest = here.min(initial=np.inf)
        for index in range(int(here.max(initial=0))):
            if index >= shortest and not (longer := here[live] > index).all():
                live, rows = live[longer], rows[longer]
            if len(live) == len(cursor):
                cursor = read(type_.item, (*steps, index), rows, cursor)
            else:
                cursor[live] = read(type_.item, (*steps, index), rows, cursor[live])
        return cursor

    rows = np.flatnonzero(sizes)
    ends = np.cumsum(sizes)[rows]
    if not np.array_equal(read(as_record(result_type), (), rows, ends - sizes[rows]), ends):
        raise ValueError("the draws do not have the shape of the result's type")
    return found


def as_record(result_type: Type) -> RecordType:
    return result_type if isinstance(result_type, RecordType) else RecordType(("value",), (result_type,))


def parts(type_: TupleType | RecordType) -> Iterator[tuple[Step, Type]]:
    if isinstance(type_, RecordType):
        return zip(type_.names, type_.items, strict=True)
    return (((position,), item) for position, item in enumerate(type_.items))


def is_informative(series: Series) -> bool:
    """A list's length is worth showing unless its entries give it away."""
    lengths = series.values
    return not series.place.is_length or not lengths.size or not 0 < lengths.min() == lengths.max()


def padded(members: Sequence[Series], draws: int, skipped_indices: int = 0) -> NDArray[Any]:
    """Series that differ only in their indices, as one array with NaN where an entry is absent."""
    indices = [member.place.indices[skipped_indices:] for member in members]
    shape = tuple(max(axis) + 1 for axis in zip(*indices, strict=True))
    if draws * np.prod(shape, dtype=float) > max(MOST_PADDED_CELLS, 4 * sum(len(m.rows) for m in members)):
        raise SpcfError(
            f"{members[0].place.array_name} varies too much in length to be padded to shape "
            f"{(draws, *shape)}; read single entries by name, or use to_list()"
        )
    array = np.full((draws, *shape), np.nan)
    for member, index in zip(members, indices, strict=True):
        entry: tuple[Any, ...] = (member.rows, *index)
        array[entry] = member.values
    if np.isnan(array).any():
        return array
    return array.astype(
        bool if members[0].is_boolean else int if members[0].place.is_length else float, copy=False
    )


def as_objects(members: Sequence[Cases], draws: int, *, with_indices: bool) -> NDArray[Any]:
    """Like `padded`, with `None` where a value is absent."""
    indices = [member.place.indices * with_indices for member in members]
    array = np.full((draws, *(max(axis) + 1 for axis in zip(*indices, strict=True))), None)
    for member, index in zip(members, indices, strict=True):
        for row, numbers in zip(member.rows.tolist(), member.each(), strict=True):
            array[(row, *index)] = unflatten(member.type, iter(numbers))
    return array


def unflatten(type_: Type, numbers: Iterator[float]) -> Any:
    """The next result in `numbers`, as floats, booleans, lists, tuples and dicts."""
    match type_:
        case ListType(item):
            return [unflatten(item, numbers) for _ in range(int(next(numbers)))]
        case TupleType(items):
            return tuple([unflatten(item, numbers) for item in items])
        case RecordType(names, items):
            return {name: unflatten(item, numbers) for name, item in zip(names, items, strict=True)}
        case DataType():
            return assemble(type_, numbers, as_python)
        case BooleanType():
            return bool(next(numbers))
    return next(numbers)


def flattened(type_: Type, value: Any) -> list[float]:
    numbers: list[float] = []
    flatten(type_, value, numbers)
    return numbers


def flatten(type_: Type, value: Any, numbers: list[float]) -> None:
    """Append `value` to `numbers`. One that does not fit the type raises a built-in exception."""
    match type_:
        case ListType(item):
            if not isinstance(value, list):
                raise TypeError("expected a list")
            numbers.append(len(value))
            for entry in value:
                flatten(item, entry, numbers)
        case TupleType(items):
            for item, entry in zip(items, value, strict=True):
                flatten(item, entry, numbers)
        case RecordType(names, items):
            for name, item in zip(names, items, strict=True):
                flatten(item, value[name], numbers)
        case DataType():
            numbers += numbers_of(type_, value)
        case _:
            numbers.append(float(value))
