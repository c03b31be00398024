"""Columns with names, from a file or a data frame, and the inputs that can be made of them."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spcf.data.factors import Factor
from spcf.data.messages import counted, listed, note, suggestion
from spcf.errors import DataError
from spcf.grammar.declarations import FactorType, as_given, fields_among
from spcf.grammar.program import InputValue
from spcf.grammar.types import MATRIX, REAL, VECTOR, RecordType, Type

# What pandas and R call an index that was written without a name and then read back.
UNNAMED = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")
_ROW_NUMBERS = re.compile(r"X|#|(?i:index|id|row|rownames|no|obs)")


def fold(name: str) -> str:
    """A heading without what may differ by accident: case, and spaces for underscores."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def _is_column(type_: Type) -> bool:
    return type_ in (REAL, VECTOR) or isinstance(type_, FactorType)


class Table(ABC):
    """A column becomes numbers only when it is asked for, so the others may hold anything."""

    def __init__(self, origin: str, names: Sequence[str], width: int, height: int) -> None:
        self.origin, self.width, self.height = origin, width, height
        self.names = tuple(names)  # empty if there is no header

    @abstractmethod
    def column(self, index: int, allow_missing: bool = False) -> NDArray[np.float64]:
        """A missing value, where one is allowed, is NaN."""

    @abstractmethod
    def factor(self, index: int, declared: FactorType, allow_missing: bool) -> Factor: ...

    def check_stand_in(self, name: str) -> None:  # noqa: B027 (most tables have nothing to check)
        """The only column is about to be read as the factor `name`, which is not its heading."""

    def find(self, name: str) -> int | None:
        exact = [index for index, heading in enumerate(self.names) if heading == name]
        found = exact or [index for index, heading in enumerate(self.names) if fold(heading) == fold(name)]
        if len(found) > 1:
            raise DataError(
                f"{self.origin}: the header names {len(found)} columns {name}. Rename all but one."
            )
        return found[0] if found else None

    def offers(self, name: str, type_: Type) -> bool:
        """Whether the header names this input, or all its fields."""
        given = as_given(type_)
        if isinstance(given, RecordType):
            return all(map(self._has, fields_among(given, self._has).names))
        return _is_column(given) and self._has(name)

    def _has(self, heading: str) -> bool:
        return self.find(heading) is not None

    def as_input(self, name: str, declared: Type, allow_missing: bool = False) -> InputValue:
        type_ = as_given(declared)
        allow_missing |= type_ != declared
        if not self.height:
            note(f"{self.origin} has no rows of data, so {name} is empty.")
        if isinstance(type_, RecordType):
            return self._record(name, fields_among(type_, self._has), allow_missing)
        if type_ == MATRIX:
            return self._matrix(name, allow_missing)
        if not _is_column(type_):
            raise DataError(f"{self.origin}: {name} is more than a table. Give it as JSON.")
        index = self.find(name)
        if index is None and self.width == 1 and isinstance(type_, FactorType):
            self.check_stand_in(name)
        if index is not None or self.width == 1:
            return self._field(index or 0, name, type_, allow_missing)
        if self.height == 1 and not self.names and not isinstance(type_, FactorType):
            return self._sized(self._matrix(name, allow_missing)[0], name, type_)
        raise self._no_column(name, f"the input {name} takes the column of its name, or the only one")

    def _record(self, name: str, type_: RecordType, allow_missing: bool) -> dict[str, InputValue]:
        fields = {}
        taken: dict[int, str] = {}
        for field, item in zip(type_.names, type_.items, strict=True):
            if not _is_column(as_given(item)):
                raise DataError(f"{self.origin}: {name}.{field} is more than a column. Give {name} as JSON.")
            if (index := self.find(field)) is None:
                raise self._no_column(field, f"the input {name} takes the columns {listed(type_.names)}")
            if taken.setdefault(index, field) != field:
                raise DataError(
                    f"{self.origin}: one column, {self.names[index]}, for {taken[index]} and {field}."
                )
            fields[field] = self._field(index, f"{name}.{field}", item, allow_missing)
        return fields

    def _field(self, index: int, name: str, declared: Type, allow_missing: bool) -> InputValue:
        type_ = as_given(declared)
        allow_missing |= type_ != declared
        if isinstance(type_, FactorType):
            return self.factor(index, type_, allow_missing)
        return self._sized(self.column(index, allow_missing), name, type_)

    def _matrix(self, name: str, allow_missing: bool) -> NDArray[np.float64]:
        columns = [self.column(index, allow_missing) for index in range(self.width)]
        if self.names and self.width > 1 and self.height > 2 and _ROW_NUMBERS.fullmatch(self.names[0]):
            first = columns[0]
            if first[0] in (0, 1) and np.all(np.diff(first) == 1):
                note(
                    f"{self.origin}: the column {self.names[0]} looks like row numbers, but has a name, so "
                    f"it is column 0 of {name}. Remove it if it is not data."
                )
        return np.column_stack(columns) if columns else np.empty((0, 0))

    def _sized(self, column: NDArray[np.float64], name: str, type_: Type) -> InputValue:
        if type_ != REAL:
            return column
        if len(column) != 1:
            raise DataError(f"{self.origin}: the input {name} is one number, but there are {len(column)}.")
        return float(column[0])

    def _no_column(self, name: str, rule: str) -> DataError:
        found = (
            f"the columns are {listed(self.names)}"
            if self.names
            else f"{counted(self.width, 'column')} have no header"
        )
        return DataError(
            f"{self.origin}: no column is called {name}: {rule}, and {found}.{suggestion(name, self.names)}"
        )
