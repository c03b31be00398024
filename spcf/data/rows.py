"""Splitting a text into rows of cells, at whichever delimiter it uses."""

import _csv
import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from spcf.data.messages import note, quoted
from spcf.data.numerals import is_missing, is_number
from spcf.data.table import fold
from spcf.data.wanted import Wanted
from spcf.errors import DataError

COMMENT = re.compile(r"#(\s|$)")

_SAMPLE = 200
_SPACES = " "
_NO_DELIMITER = "\0"


class Row(NamedTuple):
    line: int
    cells: list[str]


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, not counting empty ones at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=1)


def sample_of(rows: Sequence[Row]) -> Sequence[Row]:
    """Rows enough to tell the layout."""
    return rows[: _sample_size(len(rows[-1].cells) if rows else 0)]


def _sample_size(width: int) -> int:
    return min(_SAMPLE, 20 + 20_000 // (width + 1))


def split_rows(text: str, origin: str, wanted: Wanted) -> tuple[str, list[Row], list[Row]]:
    """The delimiter, the rows that hold something, and those that are blank."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([^"])"?\s*', lines[0], re.IGNORECASE):  # Excel's hint
        lines[0], delimiter = "", declared[1]
    else:
        sample = [line.strip() for line in lines[: 10 * _SAMPLE] if line.strip()]
        sample = sample[: _sample_size(max(map(len, sample), default=0) // 10)]
        sample = [line for line in sample if not COMMENT.match(line)] or sample
        delimiter = _likeliest_delimiter(sample)
        if named := _delimiter_of_header(sample, delimiter, wanted):
            delimiter = named
        elif delimiter in (",", _SPACES) and _is_one_number_a_line(
            sample, delimiter, origin, wanted.one_column
        ):
            delimiter = _NO_DELIMITER
    return delimiter, *_split(lines, delimiter, origin)


def headings_among(cells: Sequence[str], wanted: Wanted) -> int:
    """How many of the wanted headings a row has, if that of a factor is one of them."""
    found = set(map(fold, cells))
    return 0 if found.isdisjoint(map(fold, wanted.factors)) else len(found & set(map(fold, wanted.headings)))


def _delimiter_of_header(sample: Sequence[str], likeliest: str, wanted: Wanted) -> str | None:
    """Names may hold spaces and digits, so where there is a factor its heading is the better guide."""
    if not wanted.factors:
        return None
    best = (0, False), _NO_DELIMITER
    for delimiter in (likeliest, *"\t;|,", _SPACES):
        for cells in (_cells(line, delimiter) for line in sample):
            if (fit := (headings_among(cells, wanted), len(cells) > 1)) > best[0] and fit[0]:
                if delimiter == _SPACES and best[0][0] == fit[0]:  # `New county` below the heading `county`
                    continue
                best = fit, delimiter
    (count, is_split), delimiter = best
    if not count:
        return None
    has_row_names = all(line.startswith('"') for line in sample)  # as R writes a single column
    return delimiter if is_split or has_row_names else _NO_DELIMITER


def _likeliest_delimiter(sample: Sequence[str]) -> str:
    """The one that splits most rows, and leaves the largest share of cells as numbers."""
    shares = {delimiter: _share_of_numbers(sample, delimiter) for delimiter in "\t;|,"}
    best = max(shares, key=lambda delimiter: shares[delimiter])
    # Spaces occur in titles and text as well, so they come last and must leave mostly numbers.
    if shares[best] <= 0 and _share_of_numbers(sample, _SPACES) >= 0.5:
        return _SPACES
    return best if shares[best] >= 0 else _NO_DELIMITER


def _share_of_numbers(sample: Sequence[str], delimiter: str) -> float:
    """Among the cells of the rows that have any; negative if most of those rows are not split."""
    rows = [cells for line in sample if any(cells := _cells(line, delimiter))]
    rows = [cells for cells in rows if any(map(is_number, cells))] or rows
    if not rows or 2 * sum(len(cells) > 1 for cells in rows) < len(rows):
        return -1
    filled = [cell for cells in rows for cell in cells if cell]
    return sum(map(is_number, filled)) / len(filled)


def _is_one_number_a_line(sample: Sequence[str], delimiter: str, origin: str, one_column: bool) -> bool:
    """Under a lone heading, `1,5` is one number, unless that heading is the title of two columns."""
    start = next((index for index, line in enumerate(sample) if is_number(line)), 0)
    if not start or not all(is_number(line) or is_missing(line) for line in sample[start:]):
        return False
    heading, split = sample[start - 1], [line for line in sample[start:] if delimiter in line]
    if not split:
        return True
    if len(_cells(heading, delimiter)) > 1:
        return False
    if not one_column:
        raise DataError(
            f"{origin}: {quoted(split[0])} under {quoted(heading)} could be one number or two. "
            "Give each column a heading, or write numbers with a decimal point and nothing else."
        )
    note(f"{origin}: there is one heading, so a line such as {quoted(split[0])} is read as one number.")
    return True


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_reader([line], delimiter))]
    except csv.Error:
        return [line]


def _reader(lines: Sequence[str], delimiter: str) -> "_csv.Reader":
    if delimiter == _SPACES:
        lines = [" ".join(line.split()) for line in lines]
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _split(lines: Sequence[str], delimiter: str, origin: str) -> tuple[list[Row], list[Row]]:
    rows: list[Row] = []
    blanks: list[Row] = []
    csv.field_size_limit(max(csv.field_size_limit(), *map(len, lines)))  # a draw may be a large tree
    reader, line = _reader(lines, delimiter), 1
    try:
        for cells in reader:
            if reader.line_num > line:
                if sum(text.count('"') for text in lines[line - 1 : reader.line_num]) % 2:
                    raise csv.Error("a quotation mark is never closed")
                # Two stray marks could swallow the rows between them.
                note(f"{origin}: quotation marks join rows {line} to {reader.line_num} into one.")
            row = Row(line, list(map(str.strip, cells)))
            # pandas writes a lone missing value as "".
            (rows if any(row.cells) or lines[line - 1] == '""' else blanks).append(row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{origin}, row {line}: {error}.") from None
    return rows, blanks
