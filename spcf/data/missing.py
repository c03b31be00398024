"""Takes the gaps out of inputs that may have them. They are NaN while data are read, and never after."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.data.factors import Factor
from spcf.data.messages import counted, note
from spcf.errors import DataError
from spcf.grammar.declarations import SkipMissing, WithMissing, as_given
from spcf.grammar.program import InputValue
from spcf.grammar.types import REAL, RecordType, Type

Mask = NDArray[np.bool_]


def close_gaps(inputs: Mapping[str, Type], data: Mapping[str, InputValue]) -> dict[str, InputValue]:
    kept: dict[str, Mask] = {}
    closed = {name: _closed(data[name], declared, name, kept) for name, declared in inputs.items()}
    _require_alignment(kept)
    return closed


def _closed(value: Any, declared: Type, name: str, kept: dict[str, Mask]) -> Any:
    """`kept` gains the rows that remain of each column."""
    match declared:
        case SkipMissing(whole):
            complete = _complete_rows(value, whole, name)
            kept[name] = complete
            return _closed(_rows(value, whole, complete), whole, name, {})
        case RecordType(names, items):
            fields = zip(names, items, strict=True)
            return {field: _closed(value[field], item, f"{name}.{field}", kept) for field, item in fields}
    if isinstance(column := value.codes if isinstance(value, Factor) else value, np.ndarray):
        kept[name] = np.ones(len(column), bool)
    return split_at_gaps(value) if isinstance(declared, WithMissing) else value


def _columns(value: Any, declared: Type, name: str) -> Iterator[tuple[str, NDArray[np.float64], Type]]:
    if isinstance(record := as_given(declared), RecordType):
        for field, item in zip(record.names, record.items, strict=True):
            yield from _columns(value[field], item, f"{name}.{field}")
    else:
        yield name, value.codes if isinstance(value, Factor) else np.asarray(value), declared


def _complete_rows(value: Any, declared: Type, name: str) -> Mask:
    gaps: dict[str, Mask] = {}
    for label, column, item in _columns(value, declared, name):
        if item != REAL:
            is_gap = np.isnan(column) & (not isinstance(item, WithMissing))
            gaps[label] = np.asarray(is_gap.any(axis=tuple(range(1, column.ndim))))
        elif np.isnan(column):
            raise DataError(f"{label} is missing, and is one number, so it has no row to skip.")
    if len({len(rows) for rows in gaps.values()}) > 1:
        lengths = ", ".join(f"{label} has {len(rows)}" for label, rows in gaps.items())
        raise DataError(f"to skip rows of {name}, its columns must be equally long, but {lengths}.")
    skipped: Mask = np.any(list(gaps.values()), axis=0) if gaps else np.zeros(0, bool)
    if skipped.any():
        counts = ", ".join(f"{rows.sum()} in {label}" for label, rows in gaps.items() if rows.any())
        if skipped.all():
            raise DataError(f"every row of {name} has a missing value ({counts}), so none would be left.")
        note(f"skipped {skipped.sum()} of {counted(len(skipped), 'row')} for missing values: {counts}.")
    return ~skipped


def _rows(value: Any, declared: Type, rows: Mask) -> Any:
    if isinstance(record := as_given(declared), RecordType):
        fields = zip(record.names, record.items, strict=True)
        return {field: _rows(value[field], item, rows) for field, item in fields}
    if isinstance(value, Factor):
        return Factor({"codes": value.codes[rows]}, value.levels, value.is_fixed).without_unused_levels()
    return value if declared == REAL else value[rows]


def split_at_gaps(value: Any) -> InputValue:
    array = value.codes if isinstance(value, Factor) else value
    gaps = np.isnan(array)
    present, absent = ([axis.astype(float) for axis in np.nonzero(mask)] for mask in (~gaps, gaps))
    fields = {"values": array[~gaps], "rows": present[0]}
    if array.ndim == 2:
        fields |= {"columns": present[1], "missing_rows": absent[0], "missing_columns": absent[1]}
        return fields | {"height": float(array.shape[0]), "width": float(array.shape[1])}
    fields["missing"] = absent[0]
    return Factor(fields, value.levels, value.is_fixed) if isinstance(value, Factor) else fields


def _require_alignment(kept: Mapping[str, Mask]) -> None:
    """Columns that were equally long may belong together, and must not silently fall out of step."""
    first: dict[int, str] = {}
    for name, rows in kept.items():
        other = first.setdefault(len(rows), name)
        if not np.array_equal(rows, kept[other]):
            raise DataError(
                f"{other} and {name} both have {counted(len(rows), 'row')}, which would be out of step after "
                "skipping. Declare them as one input, `input skip_missing {x: vector, y: vector}`; or, if "
                "they are unrelated, declare `with_missing` and use the field `values`."
            )
