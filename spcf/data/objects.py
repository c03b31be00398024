"""Python objects, parsed JSON among them, as inputs. Neither pandas nor torch is imported."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.data import numerals
from spcf.data.factors import Factor, read_factor
from spcf.data.messages import counted, listed, note, quoted, suggestion
from spcf.data.nested import is_nested, read_nested
from spcf.data.table import UNNAMED, Table
from spcf.errors import DataError
from spcf.grammar.declarations import FactorType, as_given, fields_among
from spcf.grammar.program import InputValue
from spcf.grammar.types import REAL, ListType, RecordType, Type

_SHAPES = ("one number", "a vector (a list of numbers)", "a matrix (a list of rows)")


class ObjectTable(Table):
    def __init__(self, origin: str, columns: Sequence[tuple[str, Any]], height: int) -> None:
        if len(columns) > 1 and UNNAMED.fullmatch(columns[0][0]):
            note(f"{origin}: skipped the column {columns[0][0]!r}, which is taken for an index.")
            columns = columns[1:]
        super().__init__(origin, [name for name, _ in columns], len(columns), height)
        self._columns = [values for _, values in columns]

    def column(self, index: int, allow_missing: bool = False) -> NDArray[np.float64]:
        return _array(self._columns[index], 1, self._label(index), allow_missing)

    def factor(self, index: int, declared: FactorType, allow_missing: bool) -> Factor:
        return _factor(self._columns[index], declared, self._label(index), allow_missing)

    def _label(self, index: int) -> str:
        return f"{self.origin}: column {self.names[index]}"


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


def as_input(value: Any, name: str, declared: Type, origin: str, allow_missing: bool = False) -> InputValue:
    """A missing value, where one is declared or allowed, is NaN."""
    type_ = as_given(declared)
    allow_missing |= type_ != declared
    if is_nested(type_):
        return read_nested(value, type_, f"{origin}: {name}", partial(_number, allow_missing=False))
    if table := as_table(value, origin):
        return table.as_input(name, type_, allow_missing)
    if isinstance(type_, FactorType):
        return _factor(value, type_, f"{origin}: {name}", allow_missing)
    if not isinstance(type_, RecordType):
        array = _array(value, _rank(type_), f"{origin}: {name}", allow_missing)
        return float(array) if type_ == REAL else array
    if not isinstance(value, Mapping):
        raise DataError(
            f"{origin}: {name} is a record of {listed(type_.names)}, so it needs named fields or columns."
        )
    type_ = fields_among(type_, value.__contains__)
    for field in type_.names:
        if field not in value:
            raise DataError(f"{origin}: {name} lacks the field {field}.{suggestion(field, map(str, value))}")
    fields = zip(type_.names, type_.items, strict=True)
    return {
        field: as_input(value[field], f"{name}.{field}", item, origin, allow_missing)
        for field, item in fields
    }


def holds_names(value: Any) -> bool:
    """Whether this is a column of text that cannot be meant as numbers."""
    items = _as_python(value)
    if isinstance(items, str) or not isinstance(items, Sequence) or numerals.are_answers(items):
        return False
    present = [item for item in dict.fromkeys(map(str, items)) if not numerals.is_missing(item)]
    is_text = bool(_categories(value)) or not any(map(numerals.is_number, present))
    return is_text and any(isinstance(item, str) and numerals.is_word(item) for item in items)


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


def _factor(value: Any, declared: FactorType, label: str, allow_missing: bool) -> Factor:
    categories = _categories(value)
    if isinstance(value, Factor) and "codes" in value:
        categories, value = list(value.levels), [value.levels[int(code)] for code in value.codes]
    items = _as_python(value)
    if isinstance(items, str | bytes) or not isinstance(items, Sequence):
        items = [items]
    cells = [_name(item, f"{label}[{row}]") for row, item in enumerate(items)]
    levels = [name for category in categories if (name := _name(category, label))]
    return read_factor(cells, declared, lambda row: f"{label}[{row}]", allow_missing, levels)


def _categories(value: Any) -> list[Any]:
    """Those of a pandas categorical, in their order."""
    return list(getattr(getattr(value, "dtype", None), "categories", ()))


def _as_python(value: Any) -> Any:
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def _name(item: Any, label: str) -> str | None:
    """The level that an item stands for. JSON, and a column with gaps, make 3.0 of 3."""
    if isinstance(item, Mapping | list | tuple | np.ndarray):
        raise DataError(f"{label} is not a name, and a factor is a list of names.")
    if isinstance(item, float | np.floating) and math.isnan(item):
        return None
    if isinstance(item, float | np.floating) and float(item).is_integer():
        if abs(float(item)) >= 2**53:
            raise DataError(f"{label} has more digits than a number keeps. Write it as text.")
        return str(int(item))
    return None if item is None else item.decode(errors="replace") if isinstance(item, bytes) else str(item)


def _rank(type_: Type) -> int:
    return 1 + _rank(type_.item) if isinstance(type_, ListType) else 0


def _shape_in_words(rank: int) -> str:
    return _SHAPES[rank] if rank < len(_SHAPES) else f"an array of {rank} dimensions"


def _array(value: Any, rank: int, label: str, allow_missing: bool) -> NDArray[np.float64]:
    """A fresh array of that rank. Only a change of shape that can mean nothing else is made."""
    array = _numbers(value, label, max(rank, 2), allow_missing)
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
    advice = " Declare it as `list matrix`." * (array.ndim == 3)
    raise DataError(f"{label} must be {_shape_in_words(rank)}, but is {found}.{advice}")


def _numbers(value: Any, label: str, room: int, allow_missing: bool) -> NDArray[np.float64]:
    """`room` is for further levels of lists."""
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
        return np.array(_number(value, label, allow_missing))
    if all(type(item) is float and item == item for item in value):
        return np.array(value, float)
    if room < 0:
        raise DataError(f"{label} is nested more deeply than the input is declared.")
    if any(isinstance(item, str) for item in value) and numerals.are_answers(value):
        value = [item if (said := numerals.answer(str(item))) is None else said for item in value]
    items = [_numbers(item, f"{label}[{index}]", room - 1, allow_missing) for index, item in enumerate(value)]
    for index, item in enumerate(items):
        if item.shape != items[0].shape:
            sizes = [
                f"has {counted(len(one), 'item')}" if one.ndim else "is a number" for one in (item, items[0])
            ]
            raise DataError(
                f"{label}[{index}] {sizes[0]}, but the first {sizes[1]}. Rows must be equally long."
            )
    return np.array(items, float)


def _number(value: Any, label: str, allow_missing: bool) -> float:
    if allow_missing and numerals.is_missing(str(value)):
        return math.nan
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
