"""A few rows of a program's data, among them those that an atom is likeliest to lie on."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spcf.diagnosis.places import rank_of
from spcf.grammar import terms
from spcf.grammar.flattening import Nested
from spcf.grammar.program import InputValue, Program
from spcf.interpreter.values import Items, Law, Value
from spcf.primitives import FAMILIES
from spcf.primitives.composite import COMPOSITES

_FIRST_ROWS = 12
_LONGEST_KEPT = 40
_COLUMNS_SEARCHED = 12


class Thinning:
    """Lists of one length keep the same rows, so that they still fit together."""

    def __init__(self, program: Program, data: Mapping[str, InputValue]) -> None:
        rows: dict[int, set[int]] = {}
        for array in (*_arrays(data), *_literals(program)):
            if len(array) > _LONGEST_KEPT:
                kept = rows.setdefault(len(array), set(range(_FIRST_ROWS)))
                for column in array.reshape(len(array), -1).T[:_COLUMNS_SEARCHED]:
                    kept.update(_notable_rows(column))
        self._rows = {length: sorted(kept) for length, kept in rows.items()}

    def of_input(self, data: Any) -> Any:
        """A number that is the length of a list is taken to count its rows."""
        if isinstance(data, Mapping):
            return {name: self.of_input(item) for name, item in data.items()}
        if isinstance(data, Nested):
            return data
        if not np.ndim(data):
            return len(self._rows[data]) if data in self._rows else data
        return np.asarray(data)[self._rows.get(len(data), slice(None))]

    def of_literal(self, items: Items) -> Items:
        return Items(items[row] for row in self._rows[len(items)]) if len(items) in self._rows else items


def thinned_observation(point: Value, law: Law) -> tuple[Value, Law]:
    """A few items of a long vector, with the parameters that go with them."""
    if rank_of(point) != 1 or len(point) <= _LONGEST_KEPT or law.family in ("dirichlet", *COMPOSITES):
        return point, law
    rows = sorted({*range(_FIRST_ROWS), *_notable_rows(np.array(list(point)))})

    def kept(value: Value) -> Value:
        return Items(value[row] for row in rows) if rank_of(value) and len(value) == len(point) else value

    return kept(point), replace(
        law, arguments=tuple(map(kept, law.arguments))
    ) if law.family in FAMILIES else law


def _arrays(data: Any) -> Iterator[Any]:
    if isinstance(data, Mapping):
        for item in data.values():
            yield from _arrays(item)
    elif not isinstance(data, Nested) and np.ndim(data):
        yield np.asarray(data)


def _literals(program: Program) -> Iterator[Any]:
    for node in terms.walk(program.term):
        if isinstance(node, terms.List):
            numbers = [item.value for item in node.items if isinstance(item, terms.Real)]
            if len(numbers) == len(node.items):
                yield np.array(numbers)


def _notable_rows(column: Any) -> list[int]:
    """Those of the least, the greatest and the commonest value, of a 0, and of a whole number."""
    _, firsts, counts = np.unique(column, return_index=True, return_counts=True)
    zero, whole = np.argmax(column == 0), np.argmax(column == np.floor(column))
    return [int(row) for row in (firsts[0], firsts[-1], firsts[counts.argmax()], zero, whole)]
