"""The draws as the text of a CSV table, in which each number has the fewest digits that keep every bit."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import chain, groupby

import numpy as np

from spcf.results.draws import Draws
from spcf.results.formats.cases import cells_of
from spcf.results.names import Place, to_file_name
from spcf.results.values import Floats, Series

FIRST_COLUMNS = ("chain", "draw", "log_weight")
_CELLS_AT_ONCE = 1 << 20


def table_text(draws: Draws) -> Iterator[bytes]:
    heading = io.StringIO()
    names = [to_file_name(series.name) for series in draws.series]
    names += [to_file_name(cases.place.name) for cases in draws.cases]
    csv.writer(heading, lineterminator="\n").writerow([*FIRST_COLUMNS, *names])
    yield heading.getvalue().encode()

    def first(name: str, values: Floats) -> Series:
        return Series(Place((name,)), np.arange(len(draws)), values)

    numbering = [first("chain", draws.chain.astype(float)), first("draw", draws.draw.astype(float))]
    rest = groupby([first("log_weight", draws.log_weight), *draws.series], _is_whole)
    groups = [(True, numbering), *((whole, list(columns)) for whole, columns in rest)]
    texts = [cells_of(cases, len(draws)) for cases in draws.cases]
    step = max(1, _CELLS_AT_ONCE // (len(draws.series) + len(FIRST_COLUMNS)))
    for start in range(0, len(draws), step):
        stop = min(start + step, len(draws))
        pieces = [_rows(_cells(columns, start, stop, len(draws)), whole) for whole, columns in groups]
        pieces += [cells[start:stop] for cells in texts]
        yield b"\n".join(map(b",".join, zip(*pieces, strict=True))) + b"\n"


def _is_whole(series: Series) -> bool:
    return series.is_boolean or series.place.is_length


def _cells(columns: Sequence[Series], start: int, stop: int, total: int) -> Floats:
    """Some rows of these columns, with NaN where an entry is absent."""
    cells = np.full((len(columns), stop - start), np.nan)
    for series, column in zip(columns, cells, strict=True):
        if len(series.rows) == total:
            column[:] = series.values[start:stop]
        else:
            held = slice(*series.rows.searchsorted([start, stop]))
            column[series.rows[held] - start] = series.values[held]
    return np.ascontiguousarray(cells.T)


def _rows(cells: Floats, whole: bool) -> list[bytes]:
    """A JSON array of numbers is a CSV row in brackets, and orjson writes one far faster than `repr`."""
    import orjson

    text = orjson.dumps(cells, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
    # JSON has `null` both for an absent entry and for an infinity.
    unwritten = cells[~np.isfinite(cells)]
    if np.isinf(unwritten).any():
        words = [b"inf" if x > 0 else b"-inf" if x < 0 else b"" for x in unwritten.tolist()]
        text = b"".join(chain.from_iterable(zip(text.split(b"null"), [*words, b""], strict=True)))
    elif unwritten.size:
        text = text.replace(b"null", b"")
    return (text.replace(b".0", b"") if whole else text).split(b"],[")
