"""Finding the table in a text: its delimiter, its header, and the lines that are not part of it."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from spcf.data.messages import counted, note, quoted
from spcf.data.numerals import is_missing, is_number, is_word
from spcf.data.table import UNNAMED, fold
from spcf.errors import DataError

SPACES = " "
NO_DELIMITER = "\0"
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_SAMPLE = 200  # rows enough to tell the layout
_COMMENT = re.compile(r"#(\s|$)")
_FOOTER = re.compile(r"(grand |sub)?(totals?|sums?|summe|gesamt|mean|average|avg|all):?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    delimiter: str
    header: list[str]  # empty if there is none
    body: list[Row]  # all of one width
    columns: list[int]  # those that hold data


def find_layout(text: str, origin: str, wanted: Collection[str], one_column: bool) -> Layout:
    """`wanted` holds the names that the header may have, and `one_column` says that a single one will do."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):  # Excel's hint
        lines[0], delimiter = "", declared[1]
    else:
        delimiter = _find_delimiter(lines, origin, one_column)
    rows, blanks = _split(lines, delimiter, origin)
    if not rows:
        raise DataError(f"{origin}: the file is empty.")
    header, body = _find_header(rows, origin, {fold(name) for name in wanted})
    body = _without_comments(body, origin)
    names = _even_out(header, body, origin)
    columns = [index for index, name in enumerate(names) if name or any(row.cells[index] for row in body)]
    if header and len(columns) > 1 and UNNAMED.fullmatch(names[columns[0]]):
        _drop_index(columns, body, origin)
    if body:
        _check_last_row(body, origin)
        _note_blanks(blanks, body, len(columns), origin)
    return Layout(delimiter, names if header else [], body, columns)


def _find_delimiter(lines: Sequence[str], origin: str, one_column: bool) -> str:
    """The delimiter that splits most rows, and leaves the largest share of cells as numbers."""
    sample = [line.strip() for line in lines[: 10 * _SAMPLE] if line.strip()][:_SAMPLE]
    sample = [line for line in sample if not _COMMENT.match(line)] or sample
    scores: dict[str, float] = {}
    for delimiter in _DELIMITERS:
        rows = [cells for line in sample if any(cells := _cells(line, delimiter))]
        rows = [cells for cells in rows if any(map(is_number, cells))] or rows
        if 2 * sum(len(cells) > 1 for cells in rows) >= len(rows) > 0:
            filled = [cell for cells in rows for cell in cells if cell]
            share = sum(map(is_number, filled)) / len(filled)
            # Spaces occur in titles and text as well, so they must leave mostly numbers.
            if delimiter != SPACES or (share >= 0.5 and not any(scores.values())):
                scores[delimiter] = share
    best = max(scores, key=lambda delimiter: scores[delimiter], default=NO_DELIMITER)
    start = next((index for index, line in enumerate(sample) if is_number(line)), 0)
    if (
        best in (",", SPACES)
        and start
        and all(is_number(line) or is_missing(line) for line in sample[start:])
    ):
        # `1,5` under a lone heading: one number, or two under a title?
        heading = _cells(sample[start - 1], best)
        if len(heading) == 1 or (best == SPACES and one_column):
            example = next((line for line in sample[start:] if best in line), sample[start])
            if not one_column:
                raise DataError(
                    f"{origin}: {quoted(example)} under {quoted(sample[start - 1])} could be one number or two. "
                    "Give each column a heading, or write numbers with a decimal point and nothing else."
                )
            note(
                f"{origin}: there is one heading, so a line such as {quoted(example)} is read as one number."
            )
            return NO_DELIMITER
    if best == SPACES and sum(is_word(line) or len(line.split()) == 1 for line in sample) == len(sample):
        numbers = [line for line in sample if is_number(line)]
        return NO_DELIMITER if numbers else best
    return best


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_reader([line], delimiter, strict=False))]
    except csv.Error:
        return [line]


def _reader(lines: Sequence[str], delimiter: str, strict: bool) -> "csv._reader":
    if delimiter == SPACES:
        lines = [" ".join(line.split()) for line in lines]
    return csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _split(lines: Sequence[str], delimiter: str, origin: str) -> tuple[list[Row], list[Row]]:
    """The rows that hold something, and those that are blank."""
    rows: list[Row] = []
    blanks: list[Row] = []
    reader, line = _reader(lines, delimiter, strict=False), 1
    try:
        for cells in reader:
            if reader.line_num > line and "\n".join(lines[line - 1 : reader.line_num]).count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            row = Row(line, list(map(str.strip, cells)))
            # pandas writes a lone missing value as "".
            (rows if any(row.cells) or lines[line - 1] == '""' else blanks).append(row)
            if reader.line_num > line and any(map(is_number, _cells(lines[line], delimiter)[:-1][:1])):
                note(
                    f"{origin}: rows {line} to {reader.line_num} are read as one, because of quotation marks."
                )
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{origin}, row {line}: {error}.") from None
    return rows, blanks


def _width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=1)


def _find_header(rows: list[Row], origin: str, wanted: set[str]) -> tuple[Row | None, list[Row]]:
    sample = rows[:_SAMPLE]
    numeric = [row.cells for row in sample if any(map(is_number, row.cells))]
    width = Counter(_width(cells) for cells in reversed(numeric or [sample[-1].cells])).most_common(1)[0][0]
    alike = [cells for cells in numeric if len(cells) >= width]
    number_columns = [
        i for i in range(width) if 2 * sum(not is_word(cells[i]) for cells in alike) >= len(alike)
    ]

    def is_data(cells: list[str]) -> bool:
        if not any(map(is_word, cells)):
            return True
        under = [cells[index] for index in number_columns if index < len(cells)]
        fills = width <= len(cells) and _width(cells) <= width
        return (
            fills
            and not _COMMENT.match(cells[0])
            and (any(map(is_number, under)) or not any(map(is_word, under)))
        )

    def headings(cells: list[str]) -> list[str]:
        return (
            [re.sub(r"^#\s+", "", cells[0]), *cells[1:]] if cells[0] != "#" else cells[len(cells) > width :]
        )

    start = next((index for index, row in enumerate(rows) if is_data(row.cells)), len(rows))
    if (
        start + 1 < len(rows)
        and not any(map(is_number, rows[start + 1].cells))
        and is_data(rows[start].cells)
    ):
        # A title such as "Survey,2024" fills a narrow table, but the header after it gives it away.
        if any(map(is_word, rows[start].cells)) and not is_data(rows[start + 1].cells):
            start += 2
    above = [Row(row.line, headings(row.cells)) for row in rows[:start]]
    named = [row for row in above if wanted & set(map(fold, row.cells)) and _width(row.cells) >= width - 1]
    header = named[-1] if named else above[-1] if above else None
    if header and not named and _is_title(rows[start - 1].cells, width):
        header = None
    if header is None and start < len(rows) and _is_numbered_header(rows[start:], origin):
        header = rows[start]
    first = header.line if header else rows[start].line if start < len(rows) else rows[-1].line + 1
    if titles := [row for row in rows[:start] if row.line < first]:
        more = f" and {counted(len(titles) - 1, 'more row')}" if len(titles) > 1 else ""
        words = quoted(" ".join(filter(None, titles[0].cells)))
        note(f"{origin}: skipped row {titles[0].line} ({words}){more} above the table.")
    return header, [row for row in rows if row.line >= first + bool(header)]


def _is_title(cells: list[str], width: int) -> bool:
    if _COMMENT.match(cells[0]):
        return _width(cells) - (cells[0] == "#") != width
    return width > 1 and _width(cells) == 1


def _is_numbered_header(rows: Sequence[Row], origin: str) -> bool:
    """pandas heads unnamed columns with 0, 1, 2, which looks just like data unless there is an index."""
    line, cells = rows[0]
    counting = [str(number) for number in range(len(cells))]
    rest = rows[1:_SAMPLE]
    if len(cells) > 1 and cells == ["", *counting[:-1]] and rest and all(row.cells[0] for row in rest):
        return True
    if cells == counting and rest:
        fractional = not any(cell.lstrip("-").isdigit() for row in rest for cell in row.cells)
        doubt = f"{origin}, row {line}: {', '.join(cells[:4])}{', ...' * (len(cells) > 4)} could be a header from pandas"
        if fractional and len(cells) > 1:
            raise DataError(
                f"{doubt} or a row of data. Replace it with names, or put a row of names above it."
            )
        if fractional or len(cells) > 2:
            note(f"{doubt}, but is read as data.")
    return False


def _without_comments(body: list[Row], origin: str) -> list[Row]:
    comments = [row.line for row in body if row.cells[0][:1] == "#" and _COMMENT.match(row.cells[0])]
    if not comments:
        return body
    note(f"{origin}: skipped {counted(len(comments), 'comment')}, the first in row {comments[0]}.")
    skipped = set(comments)
    return [row for row in body if row.line not in skipped]


def _even_out(header: Row | None, body: list[Row], origin: str) -> list[str]:
    """Give every row the same width, where only empty cells are at stake, and return the headings."""
    names = header.cells[: _width(header.cells)] if header else []
    usual = Counter(_width(row.cells) for row in body[:_SAMPLE]).most_common(1)[0][0] if body else 0
    if header and usual == len(names) + 1 and _are_row_names([row.cells[0] for row in body]):
        names = ["", *names]  # R's write.table gives them no heading
    width = len(names) or usual
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            count = len(cells) if len(cells) < width else _width(cells)
            other = f"the header in row {header.line} has" if header else "most rows have"
            hint = (
                "Is a value missing, or is this a footer?"
                if count < width
                else "Does a number contain a comma?"
            )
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
                f"{origin}, row {line}, column {index + 1}: this column has no heading, like an index, but holds "
                f"{quoted(cells[index])}. Name it if it is data, or else remove it."
            )
    note(f"{origin}: skipped column {index + 1}, which has no name and so is taken for an index.")


def _check_last_row(body: Sequence[Row], origin: str) -> None:
    line, cells = body[-1]
    for index, cell in enumerate(cells):
        if _FOOTER.fullmatch(cell) and not any(row.cells[index : index + 1] == [cell] for row in body[:-1]):
            raise DataError(
                f"{origin}, row {line}, column {index + 1}: {quoted(cell)} makes this row look like a footer. "
                "Remove the row, or change that word if it is data."
            )


def _note_blanks(blanks: Sequence[Row], body: Sequence[Row], width: int, origin: str) -> None:
    """Among the data, a row of empty cells might have stood for missing values."""
    inside = [
        row.line
        for row in blanks
        if body[0].line < row.line < body[-1].line and len(row.cells or "-") >= width
    ]
    if inside:
        note(
            f"{origin}: skipped {counted(len(inside), 'blank row')} among the data, the first at row {inside[0]}."
        )
