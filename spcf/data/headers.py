"""Telling titles, the header and the data apart.

When in doubt a row counts as data, since a row that is not data is then refused rather than dropped.
"""

import re
from collections import Counter
from collections.abc import Sequence

from spcf.data.messages import counted, note, quoted
from spcf.data.numerals import answer, is_number, is_word
from spcf.data.numeric_headers import is_numeric_header
from spcf.data.rows import COMMENT, Row, filled_width, headings_among, sample_of
from spcf.data.table import fold
from spcf.data.wanted import Wanted


def find_header(rows: list[Row], origin: str, wanted: Wanted) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it."""
    numeric = _with_answers_as_numbers(rows)
    shape = _Shape(sample_of(numeric))
    header = _header_of_factor(sample_of(rows), wanted)
    start = shape.start_of_data(numeric) if header is None else rows.index(header)
    above = [row for row in rows[:start] if any(row.cells)]
    header = header or _choose_header(above, shape.width, set(map(fold, wanted.headings)))
    if header is None and is_numeric_header(sample_of(rows[start:]), origin):
        header = rows[start]
    if titles := [row for row in above if header is None or row.line < header.line]:
        more = f" and {counted(len(titles) - 1, 'more row')}" if len(titles) > 1 else ""
        words = quoted(" ".join(filter(None, titles[0].cells)))
        note(f"{origin}: skipped row {titles[0].line} ({words}){more} above the table.")
    return header, [row for row in rows if row.line > header.line] if header else rows[start:]


def _header_of_factor(sample: Sequence[Row], wanted: Wanted) -> Row | None:
    """Names look like headings, and a level may even be one: so the first row that fits best is taken."""
    best = max(sample, key=lambda row: (headings_among(row.cells, wanted), filled_width(row.cells) > 1))
    return best if headings_among(best.cells, wanted) else None


def _with_answers_as_numbers(rows: list[Row]) -> list[Row]:
    """In the columns that say yes or no, so that a heading `No` stays a word."""
    sample = sample_of(rows)
    said = Counter(i for row in sample for i, cell in enumerate(row.cells) if answer(cell) is not None)
    columns = {index for index, count in said.items() if count > 1}
    if not columns:
        return rows

    def as_number(index: int, cell: str) -> str:
        return "1" if index in columns and answer(cell) is not None else cell

    return [Row(line, [as_number(*each) for each in enumerate(cells)]) for line, cells in rows]


class _Shape:
    """What the rows that hold numbers have in common."""

    def __init__(self, sample: Sequence[Row]) -> None:
        numeric = [row.cells for row in sample if any(map(is_number, row.cells))]
        widths = Counter(map(filled_width, reversed(numeric or [sample[-1].cells])))
        self.width = widths.most_common(1)[0][0]
        full = [cells for cells in numeric if len(cells) >= self.width]
        self.number_columns = [
            index
            for index in range(self.width)
            if 2 * sum(is_word(cells[index]) for cells in full) <= len(full)
        ]

    def is_data(self, cells: list[str]) -> bool:
        if not any(map(is_word, cells)):
            return True
        if COMMENT.match(cells[0]) or not filled_width(cells) <= self.width <= len(cells):
            # A ragged row of numbers is data with a fault, even if it has a label.
            return not COMMENT.match(cells[0]) and sum(map(is_number, cells)) > 1
        numbers = [cells[index] for index in self.number_columns]
        return any(map(is_number, numbers)) or not any(map(is_word, numbers))

    def start_of_data(self, rows: Sequence[Row]) -> int:
        for index, (_, cells) in enumerate(rows):
            # "Survey,2024" or an empty row may pass for data, but a header after it gives it away.
            like_title = not any(cells) or (is_word(cells[0]) and sum(map(is_number, cells)) < 2)
            before_header = index + 1 < len(rows) and self.is_header(rows[index + 1].cells)
            if self.is_data(cells) and not (like_title and before_header):
                return index
        return len(rows)

    def is_header(self, cells: list[str]) -> bool:
        return filled_width(cells) >= self.width and not self.is_data(cells) and not COMMENT.match(cells[0])


def _choose_header(above: Sequence[Row], width: int, wanted: set[str]) -> Row | None:
    candidates = [Row(row.line, _uncommented(row.cells, width)) for row in above]
    for row in reversed(candidates):
        if wanted & set(map(fold, row.cells)) and filled_width(row.cells) >= width - 1:
            return row
    plain = [row for row in above if not COMMENT.match(row.cells[0])]
    if not plain:  # NumPy writes a header as a comment
        return candidates[-1] if candidates and filled_width(candidates[-1].cells) == width else None
    header = plain.pop()
    if width > 1 and filled_width(header.cells) == 1:
        return None
    # Of two rows that both look like headers, the lower may be a row of units or of bad values.
    while plain and plain[-1].line == header.line - 1 and _are_names(plain[-1].cells, width):
        header = plain.pop()
    return header


def _uncommented(cells: list[str], width: int) -> list[str]:
    if cells[0] == "#" and len(cells) > width:
        return cells[1:]
    return [re.sub(r"^#\s+", "", cells[0]), *cells[1:]]


def _are_names(cells: Sequence[str], width: int) -> bool:
    return filled_width(cells) == width and all(cell.isidentifier() for cell in cells[:width])
