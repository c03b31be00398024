"""A delimited text file as a table of numbers."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spcf.data import numerals
from spcf.data.factors import Factor, read_factor
from spcf.data.layout import Layout, find_layout
from spcf.data.messages import note, quoted
from spcf.data.numerals import COMMA, POINT
from spcf.data.table import Table
from spcf.data.wanted import Wanted
from spcf.errors import DataError, SpcfError
from spcf.grammar.declarations import FactorType
from spcf.text import decode, is_unicode, read_bytes

_PLAIN = re.compile(r"[0-9eE+.-]*")


def read_data_text(path: Path, has_names: bool = False) -> str:
    try:
        text = decode(content := read_bytes(path))
    except SpcfError as error:
        raise DataError(str(error)) from None
    if "\0" in text:
        raise DataError(f"{path}: this is not a text file. Save the data as CSV or JSON.")
    if has_names and not is_unicode(content):
        note(f"{path}: what is not UTF-8 is read as Windows-1252. If names look wrong, save it as UTF-8.")
    return text


def read_table(path: Path, wanted: Collection[str] = (), one_column: bool = False) -> "CsvTable":
    return parse_table(read_data_text(path), str(path), Wanted(tuple(wanted), one_column))


def parse_table(text: str, origin: str, wanted: Wanted) -> "CsvTable":
    return CsvTable(origin, find_layout(text, origin, wanted))


class CsvTable(Table):
    def __init__(self, origin: str, layout: Layout) -> None:
        names = [layout.header[index] for index in layout.columns] if layout.header else []
        super().__init__(origin, names, len(layout.columns), len(layout.body))
        self._layout = layout

    def column(
        self, index: int, allow_missing: bool = False, *, allow_empty: bool = False
    ) -> NDArray[np.float64]:
        """`allow_empty` takes an empty cell for missing, but no word such as NA."""
        cells = self.cells(index)
        if allow_missing:
            cells, allow_empty = ["" if numerals.is_missing(cell) else cell for cell in cells], True
        if numerals.are_answers(cells):
            cells = [cell if (said := numerals.answer(cell)) is None else f"{said:.0f}" for cell in cells]
        if self._layout.delimiter != ";" and _PLAIN.fullmatch("".join(cells)) and self._is_point_safe:
            with suppress(ValueError):
                numbers = np.array([cell or "nan" for cell in cells] if allow_empty else cells, float)
                if not np.isinf(numbers).any():
                    return numbers
        mark = _decimal_mark(cells) or self._mark
        numbers = np.array(
            [self._number(cell, mark, row, index, allow_empty) for row, cell in enumerate(cells)]
        )
        if mark and (grouped := next((cell for cell in cells if numerals.is_grouped(cell, mark)), None)):
            note(f"{self.origin}: {quoted(grouped)} is read as {numerals.parse(grouped, mark):.15g}.")
        return numbers.astype(float)

    def factor(self, index: int, declared: FactorType, allow_missing: bool) -> Factor:
        return read_factor(self.cells(index), declared, lambda row: self._place(row, index), allow_missing)

    def check_stand_in(self, name: str) -> None:
        """Nothing sets a heading apart from the names below it."""
        if self.names:
            raise DataError(
                f"{self.origin}: {quoted(self.names[0])} could be a heading or a level of {name}. "
                f"Head the column {name}, or give the input the column's name."
            )

    def cells(self, index: int) -> list[str]:
        position = self._layout.columns[index]
        return [row.cells[position] for row in self._layout.body]

    def _place(self, row: int, index: int) -> str:
        heading = f" ({self.names[index]})" if self.names and self.names[index] else ""
        line = f", row {self._layout.body[row].line}" if self.height else ""
        return f"{self.origin}{line}, column {self._layout.columns[index] + 1}{heading}"

    @cached_property
    def _is_point_safe(self) -> bool:
        """With no comma in any cell, nothing suggests that a point separates thousands."""
        return self._layout.delimiter == "," or not any(
            "," in "".join(row.cells) for row in self._layout.body
        )

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark of the file as a whole, for a column that does not show its own."""
        cells = [cell for row in self._layout.body for cell in row.cells]
        shown = {_decimal_mark([cell]) for cell in cells} - {None}
        if len(shown) == 1:
            return shown.pop()
        has_points = any(POINT in cell and numerals.is_number(cell) for cell in cells)
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        return COMMA if self._layout.delimiter == ";" and not shown and not has_points else None

    def _number(self, cell: str, mark: str | None, row: int, index: int, allow_empty: bool) -> float:
        if allow_empty and not cell:
            return np.nan
        number = numerals.parse(cell, mark or POINT)
        other = numerals.parse(cell, POINT if mark == COMMA else COMMA)
        doubtful = (
            not mark and other not in (None, number) and (COMMA in cell or self._layout.delimiter == ";")
        )
        if number is not None and not doubtful:
            return number
        if number is not None:
            problem = (
                f"{quoted(cell)} could be {number:.15g} or {other:.15g}. Write numbers without thousands "
            )
            problem += "separators, with decimal points, and with commas or tabs between them."
        elif other is not None:
            problem = f"{quoted(cell)} does not have the decimal mark of the other numbers, {mark!r}."
        else:
            problem = numerals.complaint(cell)
        raise DataError(f"{self._place(row, index)}: {problem}")


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark shown by the first number that can be read in only one way."""
    for cell in cells:
        if POINT in cell or COMMA in cell:
            marks = [mark for mark in (POINT, COMMA) if numerals.parse(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
