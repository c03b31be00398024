"""What a fit says of each observed point, and how that travels in a table of the draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from spcf.grammar.types import REAL, ListType, RecordType, Type
from spcf.results.values import Floats, Integers, as_record

GROUPS = ("predictive", "log_likelihood")


@dataclass(frozen=True, eq=False)
class Pointwise:
    """Arrays by the name of what is observed. All but `observed` have a first axis for the draws."""

    observed: Mapping[str, Floats] = field(default_factory=dict)
    predictive: Mapping[str, Floats] = field(default_factory=dict)
    log_likelihood: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def groups(self) -> dict[str, Mapping[str, Floats]]:
        return {name: getattr(self, name) for name in GROUPS if getattr(self, name)}

    @property
    def shapes(self) -> dict[str, dict[str, tuple[int, ...]]]:
        """In one draw."""
        return {
            group: {name: array.shape[1:] for name, array in arrays.items()}
            for group, arrays in self.groups.items()
        }


Shapes = Mapping[str, Mapping[str, Any]]


def widened_type(result_type: Type, shapes: Shapes) -> RecordType:
    """With a further field for each group."""
    record = as_record(result_type)
    names, items = list(record.names), list(record.items)
    for group, arrays in shapes.items():
        while group in names:
            group += "_"
        names.append(group)
        items.append(_record_of({name: _nested(len(shape)) for name, shape in arrays.items()}))
    return RecordType(tuple(names), tuple(items))


def widened(values: Floats, sizes: Integers, pointwise: Pointwise) -> tuple[Floats, Integers]:
    """Flattened values of the widened type."""
    lengths = _lengths(pointwise.shapes)
    arrays = [
        array.reshape(len(sizes), -1) for group in pointwise.groups.values() for array in group.values()
    ]
    added = np.tile(lengths, (len(sizes), 1))
    added[:, np.isnan(lengths)] = np.hstack(arrays)
    is_own = _is_own(sizes, len(lengths))
    whole = np.empty(len(is_own))
    whole[is_own], whole[~is_own] = values, added.ravel()
    return whole, sizes + len(lengths)


def narrowed(values: Floats, sizes: Integers, shapes: Shapes) -> tuple[Floats, Integers, dict[str, Any]]:
    """Undo `widened`. The last item has the arrays of each group."""
    lengths = _lengths(shapes)
    is_own = _is_own(sizes - len(lengths), len(lengths))
    numbers = values[~is_own].reshape(len(sizes), len(lengths))[:, np.isnan(lengths)]
    groups = {}
    for group, arrays in shapes.items():
        groups[group], numbers = dealt_out(numbers, arrays)
    return values[is_own], sizes - len(lengths), groups


def dealt_out(table: Floats, shapes: Mapping[str, Any]) -> tuple[dict[str, Floats], Floats]:
    """The first columns of a table of draws as arrays of these shapes, and the other columns."""
    arrays = {}
    for name, shape in shapes.items():
        columns, table = np.hsplit(table, [np.prod(shape)])
        arrays[name] = columns.reshape(len(table), *shape)
    return arrays, table


def _record_of(fields: Mapping[str, Type]) -> RecordType:
    """A table's column `t.y` is the field `y` of `t`, wherever that keeps the order of the fields."""
    runs = [(head, dict(run)) for head, run in groupby(fields.items(), lambda pair: pair[0].split(".")[0])]
    heads, nested = [head for head, _ in runs], dict[str, Type]()
    for head, run in runs:
        if head in run or heads.count(head) > 1:
            nested |= run
        else:
            nested[head] = _record_of({name.partition(".")[2]: item for name, item in run.items()})
    return RecordType(tuple(nested), tuple(nested.values()))


def _nested(rank: int) -> Type:
    return ListType(_nested(rank - 1)) if rank else REAL


def _lengths(shapes: Shapes) -> Floats:
    """The added part of a flattened value: the lengths of its lists, with NaN in place of each number."""

    def of(shape: Any) -> Floats:
        return np.concatenate([shape[:1], np.tile(of(shape[1:]), shape[0])]) if shape else np.array([np.nan])

    return np.concatenate([of(shape) for arrays in shapes.values() for shape in arrays.values()])


def _is_own(own_sizes: Integers, added: int) -> Any:
    stretches = np.column_stack([own_sizes, np.full(len(own_sizes), added)])
    return np.repeat(np.tile([True, False], len(own_sizes)), stretches.ravel())
