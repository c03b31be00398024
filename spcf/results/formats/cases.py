"""Values of data types in files: as text in a table, and as nested JSON unless that would be too deep."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice
from typing import Any

import numpy as np

from spcf.grammar.flattening import visit
from spcf.grammar.types import DataType, ListType, RecordType, TupleType, Type, holds_cases, parts, with_parts
from spcf.results import values
from spcf.results.case_text import as_text, numbers_of
from spcf.results.draws import Draws
from spcf.results.names import Place
from spcf.results.values import Cases, Floats, Integers, as_record, unflatten

_DEEPEST_JSON = 100  # parts, one inside another; many readers of JSON give up not far beyond


def cells_of(cases: Cases, count: int) -> list[bytes]:
    cells = [b""] * count
    for row, numbers in zip(cases.rows.tolist(), cases.each(), strict=True):
        text = as_text(cases.type, numbers)
        cells[row] = (f'"{text}"' if "," in text else text).encode()
    return cells


@dataclass(frozen=True)
class _Cell(Type):
    """The number of a cell of text."""


class CellReader:
    """Lets a table be read as numbers alone, and then fills in the numbers of its cells of text."""

    def __init__(self, result_type: Type) -> None:
        self._result_type, self.type = result_type, _with_cells(result_type)
        self._read: list[list[float]] = []

    def type_at(self, place: Place) -> DataType | None:
        part: Type | None = as_record(self._result_type)
        for step in place.steps:
            named = dict(values.parts(part)) if isinstance(part, TupleType | RecordType) else {}
            part = part.item if isinstance(part, ListType) else named.get(step)
        return part if isinstance(part, DataType) else None

    def column(self, type_: DataType, cells: Sequence[str]) -> Floats:
        numbering = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell:
                numbering[row] = len(self._read)
                self._read.append(numbers_of(type_, cell))
        return numbering

    def filled_in(self, numbers: Floats, sizes: Integers) -> tuple[Floats, Integers]:
        if not self._read:
            return numbers, sizes
        remaining, whole, ends = iter(numbers.tolist()), list[float](), [0]
        for size in sizes:
            for type_, head in filter(None, visit(self.type, remaining) if size else ()):
                if not isinstance(type_, TupleType | RecordType):
                    whole += self._read[int(head)] if isinstance(type_, _Cell) else [head]
            ends.append(len(whole))
        return np.array(whole), np.diff(ends)


def _with_cells(whole: Type) -> Type:
    return _Cell() if isinstance(whole, DataType) else with_parts(whole, list(map(_with_cells, parts(whole))))


def for_json(draws: Draws) -> list[Any]:
    if not holds_cases(draws.type):
        return draws.to_list()
    numbers = iter(draws.values.tolist())
    return [shallow(draws.type, numbers) if size else None for size in draws.sizes]


def shallow(whole: Type, numbers: Iterator[float]) -> Any:
    """As `unflatten`, but with text for each value of a data type that is nested deeply."""
    match whole:
        case DataType():
            own = [count := next(numbers), *islice(numbers, int(count))]
            is_deep = count > _DEEPEST_JSON and _depth(whole, own) > _DEEPEST_JSON
            return as_text(whole, own) if is_deep else unflatten(whole, iter(own))
        case ListType(item):
            return [shallow(item, numbers) for _ in range(int(next(numbers)))]
        case TupleType(items):
            return [shallow(item, numbers) for item in items]
        case RecordType(names, items):
            return {name: shallow(item, numbers) for name, item in zip(names, items, strict=True)}
    return unflatten(whole, numbers)


def _depth(whole: Type, numbers: list[float]) -> int:
    return max(accumulate(1 if part else -1 for part in visit(whole, iter(numbers))))
