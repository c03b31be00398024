"""The rectangle of data in a text, without its comments, empty columns and index."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from spcf.data.headers import find_header
from spcf.data.messages import counted, note, quoted
from spcf.data.numerals import is_number, is_word
from spcf.data.rows import COMMENT, Row, filled_width, sample_of, split_rows
from spcf.data.table import UNNAMED, fold
from spcf.data.wanted import Wanted
from spcf.errors import DataError

_FOOTER = re.compile(r"(grand |sub)?(totals?|sums?|summe|gesamt|mean|average|avg|all):?", re.IGNORECASE)


class Layout(NamedTuple):
    delimiter: str
    header: list[str]  # empty if there is none
    body: list[Row]  # all of one width
    columns: list[int]  # those that hold data


def find_layout(text: str, origin: str, wanted: Wanted) -> Layout:
    delimiter, rows, blanks = split_rows(text, origin, wanted)
    if not any(any(row.cells) for row in rows):
        raise DataError(f"{origin}: the file is empty.")
    header, body = find_header(rows, origin, wanted)
    body = _without_comments(body, origin)
    names = _even_out(header, body, origin)
    columns = [index for index, name in enumerate(names) if name or any(row.cells[index] for row in body)]
    if wanted.with_gaps and not header and columns:  # an empty column among the others is missing, and counts
        columns = list(range(columns[0], columns[-1] + 1))
    if header and len(columns) > 1 and UNNAMED.fullmatch(names[columns[0]]):
        _drop_index(columns, body, origin)
    if body:
        _refuse_footer(body, origin)
        if header and wanted.factors:
            _refuse_second_header(names, body, origin)
        headings = {fold(names[index]) for index in columns}
        is_named = not headings.isdisjoint(map(fold, wanted.headings))
        if not headings.isdisjoint(map(fold, wanted.with_gaps)) if is_named else wanted.with_gaps:
            body = _with_blanks(blanks, header, body, len(columns), origin)
        else:
            _note_blanks(blanks, body, len(columns), origin)
    return Layout(delimiter, names if header else [], body, columns)


def _without_comments(body: list[Row], origin: str) -> list[Row]:
    comments = [row.line for row in body if row.cells[0][:1] == "#" and COMMENT.match(row.cells[0])]
    if not comments:
        return body
    note(f"{origin}: skipped {counted(len(comments), 'comment')}, the first in row {comments[0]}.")
    skipped = set(comments)
    return [row for row in body if row.line not in skipped]


def _even_out(header: Row | None, body: list[Row], origin: str) -> list[str]:
    """Give every row the same width, where only empty cells are at stake, and return the headings."""
    names = header.cells[: filled_width(header.cells)] if header else []
    usual = Counter(filled_width(row.cells) for row in sample_of(body)).most_common(1)[0][0] if body else 0
    if header and usual == len(names) + 1 and _are_row_names([row.cells[0] for row in body]):
        names = ["", *names]  # R's write.table gives them no heading
    width = len(names) or usual
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            short = len(cells) < width
            count = len(cells) if short else filled_width(cells)
            other = f"the header in row {header.line} has" if header else "most rows have"
            hint = "Is a value missing, or is this a footer?" if short else "Does a number contain a comma?"
            raise DataError(
                f"{origin}, row {line}, column {min(count, width) + 1}: "
                f"the row has {counted(count, 'cell')}, but {other} {width}. {hint}"
            )
    return names or [""] * width


def _are_row_names(cells: list[str]) -> bool:
    counting = any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))
    return counting or (all(map(is_word, cells)) and len(set(cells)) == len(cells))


def _drop_index(columns: list[int], body: Sequence[Row], origin: str) -> None:
    index = columns.pop(0)
    for line, cells in body:
        if is_number(cells[index]) and not cells[index].isdigit():
            raise DataError(
                f"{origin}, row {line}, column {index + 1}: this column has no heading, like an index, "
                f"but holds {quoted(cells[index])}. Name it if it is data, or else remove it."
            )
    note(f"{origin}: skipped column {index + 1}, which has no name and so is taken for an index.")


def _refuse_footer(body: Sequence[Row], origin: str) -> None:
    """A row of totals would pass for data if its label were in a column that nobody reads."""
    line, cells = body[-1]
    for index, cell in enumerate(cells):
        if _FOOTER.fullmatch(cell) and not any(row.cells[index] == cell for row in body[:-1]):
            raise DataError(
                f"{origin}, row {line}, column {index + 1}: {quoted(cell)} makes this row look like a "
                "footer. Remove the row, or change that word if it is data."
            )


def _refuse_second_header(names: Sequence[str], body: Sequence[Row], origin: str) -> None:
    """Where files were joined, a heading would pass for a level."""
    for line, cells in body if len(names) > 1 else ():
        if cells[: len(names)] == names:
            raise DataError(f"{origin}, row {line}: this repeats the header. Remove the row.")


def _with_blanks(
    blanks: Sequence[Row], header: Row | None, body: list[Row], width: int, origin: str
) -> list[Row]:
    """Where values may be missing, a row of empty cells keeps its place."""
    if not (inside := _blanks_between(blanks, (header or body[0]).line, body[-1].line, width)):
        return body
    note(f"{origin}: read {counted(len(inside), 'blank row')} as missing values, from row {inside[0]}.")
    return sorted(body + [Row(line, [""] * len(body[0].cells)) for line in inside])


def _blanks_between(blanks: Sequence[Row], first: int, last: int, width: int) -> list[int]:
    return [row.line for row in blanks if first < row.line < last and max(1, len(row.cells)) >= width]


def _note_blanks(blanks: Sequence[Row], body: Sequence[Row], width: int, origin: str) -> None:
    """Among the data, a row of empty cells might have stood for missing values."""
    if inside := _blanks_between(blanks, body[0].line, body[-1].line, width):
        note(f"{origin}: skipped {counted(len(inside), 'blank row')} in the data, from row {inside[0]}.")
