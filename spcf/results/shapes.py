"""The shapes of a result of a data type: its values, with the reals in them left out.

A few series stand for such a result in the summary and the verdict: its size, whether it has each of its
most probable shapes, and the reals of those shapes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from spcf.grammar.types import BooleanType, DataType, ListType, RecordType, TupleType, Type, cases_of
from spcf.results.case_text import as_text
from spcf.results.names import Place, Step
from spcf.results.values import Cases, Floats, Integers, Series, parts

_MOST_SHAPES = 8
_COMMON = 0.1  # the probability from which a shape and its reals are variables
BLANK = "…"  # no name can hold this, as one can `_`


class Shape(NamedTuple):
    label: str  # in the names of its series: `shape1`, or a case's name if that says it all
    text: str  # with `BLANK` for each real
    probability: float  # given that the value is present
    medians: tuple[float, ...]  # of its reals


@dataclass(frozen=True)
class Shapes:
    place: Place
    count: int  # of all that were drawn
    likeliest: tuple[Shape, ...]
    series: tuple[Series, ...]


def find_shapes(cases: Cases, weights: Floats) -> Shapes:
    """`weights` are those of all draws."""
    root, found = _plan(cases.type), dict[tuple[tuple[float | None, ...], int], int]()
    kinds = np.array([found.setdefault(root.outline(one[1:]), len(found)) for one in cases.each()])
    outlines, weights = list(found), weights[cases.rows]
    shares = np.bincount(kinds, weights) / (weights.sum() or 1)
    sizes = np.array([size for _, size in outlines], float)[kinds]

    def series(steps: Sequence[Step], rows: Integers, values: Floats, is_boolean: bool = False) -> Series:
        return Series(Place((*cases.place.steps, *steps)), rows, values, is_boolean)

    has_plain_cases = all(map(root.has_only_reals, range(len(root.parts))))
    likeliest, indicators, reals = list[Shape](), list[Series](), list[Series]()
    for rank, kind in enumerate(np.argsort(-shares, kind="stable")[:_MOST_SHAPES], 1):
        outline, has_it = outlines[kind][0], kinds == kind
        places = np.array([place for place, number in enumerate(outline) if number is None], int)
        table = cases.values[cases.starts[has_it] + 1 + places[:, None]]
        numbers = [0.0, *(number or 0.0 for number in outline)]
        text = as_text(cases.type, numbers, lambda _: BLANK)
        is_plain, case = root.has_only_reals(int(numbers[1])), cases_of(cases.type)[int(numbers[1])]
        label, medians = case.name if is_plain else f"shape{rank}", _medians(table, weights[has_it])
        likeliest.append(Shape(label, text, float(shares[kind]), tuple(medians.tolist())))
        is_watched = shares[kind] >= _COMMON or has_plain_cases
        if is_watched or rank == 1:
            indicators.append(series([f"is_{label}"], cases.rows, has_it.astype(float), is_boolean=True))
        if is_watched:
            fields = case.fields[0] if len(case.fields) == 1 else TupleType(case.fields)
            paths = _paths(fields) if is_plain else [(index,) for index in range(len(table))]
            named = zip(paths, table, strict=True)
            reals += [series([label, *path], cases.rows[has_it], row) for path, row in named]
    size = [series(["size"], cases.rows, sizes)] if sizes.max() > 1 else []
    return Shapes(cases.place, len(outlines), tuple(likeliest), (*size, *indicators, *reals))


def _paths(whole: Type) -> list[tuple[Step, ...]]:
    """To each real in some tuples and records."""
    if isinstance(whole, TupleType | RecordType):
        return [(step, *path) for step, item in parts(whole) for path in _paths(item)]
    return [()]


def _medians(table: Floats, weights: Floats) -> Floats:
    if not table.size or not weights.any():
        return table[:, :1].ravel()
    return np.asarray(np.quantile(table, 0.5, axis=1, weights=weights, method="inverted_cdf"))


class _Plan:
    """How to step through the numbers of a type, many times faster than `flattening.visit`."""

    def __init__(self, whole: Type) -> None:
        self._whole = whole
        self.is_list, self.is_data = isinstance(whole, ListType), isinstance(whole, DataType)
        self.is_real = not (self.is_list or self.is_data or isinstance(whole, BooleanType))

    @cached_property
    def parts(self) -> list[list[_Plan]]:
        """From last to first: of each case, or of an item."""
        if isinstance(self._whole, DataType):
            return [_plans(TupleType(case.fields))[::-1] for case in cases_of(self._whole)]
        return [_plans(self._whole.item)[::-1]] if isinstance(self._whole, ListType) else []

    def has_only_reals(self, case: int) -> bool:
        return all(part.is_real for part in self.parts[case])

    def outline(self, numbers: list[float]) -> tuple[tuple[float | None, ...], int]:
        """The numbers with `None` for each real, and how many of them are cases."""
        kept: list[float | None] = []
        pending, size = [self], 0
        for number in numbers:
            plan = pending.pop()
            kept.append(None if plan.is_real else number)
            if plan.is_data:
                pending += plan.parts[int(number)]
                size += 1
            elif plan.is_list:
                pending += plan.parts[0] * int(number)
        return tuple(kept), size


@cache
def _plan(whole: Type) -> _Plan:
    return _Plan(whole)


def _plans(whole: Type) -> list[_Plan]:
    if isinstance(whole, TupleType | RecordType):
        return [plan for item in whole.items for plan in _plans(item)]
    return [_plan(whole)]
