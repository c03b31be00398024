"""A first row of numbers that may be a header: years, doses, or pandas' names for unnamed columns."""

import math
from collections.abc import Sequence
from itertools import dropwhile, pairwise

from spcf.data import numerals
from spcf.data.messages import note, quoted
from spcf.data.rows import Row, filled_width
from spcf.errors import DataError

_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_YEARS = frozenset(range(_FIRST_YEAR, _LAST_YEAR + 1))
_LONGEST_GAP = 10  # between the years of a header
_FEWEST_ROWS = 3  # of fractions, to set a row of whole numbers apart


def is_numeric_header(rows: Sequence[Row], origin: str) -> bool:
    """Whether the first of `rows` is surely a header. One that only may be is noted, or refused."""
    if len(rows) < 2:
        return False
    (line, cells), *rest = rows
    cells = cells[: filled_width(cells)]
    headings = list(dropwhile(lambda cell: not cell or numerals.is_word(cell), cells))
    numbers = list(map(_number, headings))
    if not numbers or not all(number.is_integer() for number in numbers):
        return False
    labels = cells[: -len(headings)]
    below = [row.cells[len(labels) : len(cells)] for row in rest]
    fractional = not any(cell.lstrip("-").isdigit() for row in below for cell in row)
    subject = f"{origin}, row {line}: {quoted(','.join(cells))}"

    if headings == list(map(str, range(len(headings)))) and labels in ([], [""]):
        if labels:  # above an index, which a row of data would have too
            return all(row.cells[0] for row in rest)
        if fractional and len(numbers) > 1:
            raise DataError(
                f"{subject} could be a header written by pandas or a row of data. "
                "Replace it with names, or put names above it."
            )
        guess = "a header written by pandas"
    elif _are_years(numbers) and not _are_years(list(map(_number, below[0]))):
        is_regular = len(numbers) > 1 and all(abs(b - a) <= _LONGEST_GAP for a, b in pairwise(numbers))
        if is_regular and (fractional or not any(_is_near_years(cell) for row in below for cell in row)):
            note(f"{subject} is taken for a header of years. If it is data, put names above it.")
            return True
        if not is_regular and any(_number(cell) in _YEARS for row in below for cell in row):
            return False
        guess = "a header of years"
    elif all(map(str.isdecimal, headings)) and _stands_apart(numbers, below, fractional):
        guess = "a header"
    else:
        return False
    note(f"{subject} could be {guess}, but is read as data. Remove it, or put a header of names above it.")
    return False


def _number(cell: str) -> float:
    readings = (numerals.parse(cell, mark) for mark in (numerals.POINT, numerals.COMMA))
    return next((number for number in readings if number is not None), math.nan)


def _is_near_years(cell: str) -> bool:
    return _FIRST_YEAR / 2 < _number(cell) < _LAST_YEAR * 2


def _are_years(numbers: Sequence[float]) -> bool:
    """In order, upwards or downwards."""
    rising = sorted(set(numbers))
    return all(number in _YEARS for number in numbers) and list(numbers) in (rising, rising[::-1])


def _stands_apart(numbers: Sequence[float], below: Sequence[Sequence[str]], fractional: bool) -> bool:
    """Rising whole numbers above fractions, or a count from 1 that the rows below do not carry on."""
    if len(numbers) < 2 or len(below) < _FEWEST_ROWS or any(a >= b for a, b in pairwise(numbers)):
        return False
    counts = len(numbers) > 2 and list(numbers) == list(range(1, len(numbers) + 1))
    return fractional or (counts and below[0][:1] != [str(len(numbers) + 1)])
