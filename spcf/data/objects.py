"""Python objects, parsed JSON among them, as inputs. Neither pandas nor torch is imported."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.data import numerals
from spcf.data.messages import counted, listed, note, quoted, suggestion
from spcf.data.table import UNNAMED, Table
from spcf.errors import DataError
from spcf.grammar.program import InputValue
from spcf.grammar.types import MATRIX, REAL, VECTOR, RecordType, Type

_RANKS = {REAL: 0, VECTOR: 1, MATRIX: 2}
_SHAPES = ("one number", "a vector (a list of numbers)", "a matrix (a list of rows)")


class ObjectTable(Table):
    def __init__(self, origin: str, columns: Sequence[tuple[str, Any]], height: int) -> None:
        if len(columns) > 1 and UNNAMED.fullmatch(columns[0][0]):
            note(f"{origin}: skipped the column {columns[0][0]!r}, which is taken for an index.")
            columns = columns[1:]
        super().__init__(origin, [name for name, _ in columns], len(columns), height)
        self._columns = [values for _, values in columns]

    def column(self, index: int) -> NDArray[np.float64]:
        return _array(self._columns[index], 1, f"{self.origin}: column {self.names[index]}")


def as_table(value: Any, origin: str) -> Table | None:
    """A data frame, a structured array or a list of dicts as a table."""
    if hasattr(value, "columns") and hasattr(value, "shape"):
        columns = (
            value.items() if hasattr(value, "items") else [(name, value[name]) for name in value.columns]
        )
        return ObjectTable(origin, [(str(name), column) for name, column in columns], value.shape[0])
    if isinstance(value, np.ndarray) and value.dtype.names:
        return ObjectTable(origin, [(name, value[name]) for name in value.dtype.names], value.size)
    if isinstance(value, list | tuple) and value and all(isinstance(row, Mapping) for row in value):
        names = dict.fromkeys(name for row in value for name in row)
        return ObjectTable(
            origin, [(str(name), [row.get(name) for row in value]) for name in names], len(value)
        )
    return None


def as_input(value: Any, name: str, type_: Type, origin: str) -> InputValue:
    if table := as_table(value, origin):
        return table.as_input(name, type_)
    if not isinstance(type_, RecordType):
        array = _array(value, _RANKS[type_], f"{origin}: {name}")
        return float(array) if type_ == REAL else array
    if not isinstance(value, Mapping):
        raise DataError(
            f"{origin}: {name} is a record of {listed(type_.names)}, so it needs named fields or columns."
        )
    for field in type_.names:
        if field not in value:
            raise DataError(f"{origin}: {name} lacks the field {field}.{suggestion(field, map(str, value))}")
    fields = zip(type_.names, type_.items, strict=True)
    return {field: as_input(value[field], f"{name}.{field}", item, origin) for field, item in fields}


def refuse_masked(value: Any) -> None:
    """Conversion would drop the mask of an array or a tensor, and keep the numbers beneath it."""
    if hasattr(value, "get_mask"):  # torch marks what is present, and NumPy what is missing
        hidden = ~np.asarray(value.get_mask())
    elif isinstance(value, np.ndarray) and hasattr(value, "mask"):
        hidden = np.asarray(value.mask)
    else:
        return
    if hidden.any():
        first = ", ".join(map(str, np.argwhere(hidden)[0]))
        raise DataError(
            f"{f'item {first} of an array' if first else 'a number'} is masked, so its value is missing. "
            "Leave out the masked items, as with `ys.compressed()`, or fill them in."
        )


def _array(value: Any, rank: int, label: str) -> NDArray[np.float64]:
    """A fresh array of that rank. Only a change of shape that can mean nothing else is made."""
    array = _numbers(value, label, depth=0)
    if array.ndim == rank:
        return array
    if array.size == 0 and rank:
        return np.empty((0,) * rank)
    if array.size == 1:
        return array.reshape((1,) * rank)
    if rank == 1 and array.ndim == 2 and 1 in array.shape:
        return array.ravel()
    shape = " by ".join(map(str, array.shape))
    found = f"a list of {counted(array.size, 'number')}" if array.ndim == 1 else f"a {shape} array"
    raise DataError(f"{label} must be {_SHAPES[rank]}, but is {found}.")


def _numbers(value: Any, label: str, depth: int) -> NDArray[np.float64]:
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "mMcV":
            raise DataError(f"{label} holds {value.dtype} values, not real numbers.")
        if value.dtype.kind in "biuf" and not np.ma.is_masked(value) and not np.isnan(value).any():
            return np.array(value, float, order="C")
    if hasattr(value, "tolist"):  # a tensor, or an array whose fault is yet to be found
        value = value.tolist()
    if isinstance(value, str | bytes) or not isinstance(value, Sequence):
        return np.array(_number(value, label))
    if all(type(item) is float and item == item for item in value):
        return np.array(value, float)
    if depth > 2:
        raise DataError(f"{label} is nested more deeply than a matrix.")
    items = [_numbers(item, f"{label}[{index}]", depth + 1) for index, item in enumerate(value)]
    for index, item in enumerate(items):
        if item.shape != items[0].shape:
            sizes = [
                f"has {counted(len(one), 'item')}" if one.ndim else "is a number" for one in (item, items[0])
            ]
            raise DataError(
                f"{label}[{index}] {sizes[0]}, but the first {sizes[1]}. Rows must be equally long."
            )
    return np.array(items, float)


def _number(value: Any, label: str) -> float:
    if isinstance(value, str):
        number = numerals.parse(value)
        if number is None or numerals.is_grouped(value, numerals.POINT):
            raise DataError(f"{label}: {numerals.complaint(value)}")
        return number
    if isinstance(value, Real | Decimal):
        try:
            number = float(value)
        except OverflowError:
            raise DataError(f"{label} is too large for a real number.") from None
        if not math.isnan(number):
            return number
    if numerals.is_missing(str(value)):
        raise DataError(f"{label}: {numerals.complaint('null' if value is None else str(value))}")
    raise DataError(f"{label}: {quoted(value)} is not a number.")
