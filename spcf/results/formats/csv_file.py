"""CSV: a plain table of the draws. The header and the sampler's statistics are in a JSON sidecar."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spcf.data.csv_table import CsvTable, read_table
from spcf.errors import DataError, SpcfError
from spcf.grammar.types import REAL, ListType, RecordType, TupleType, Type
from spcf.results.draws import Draws
from spcf.results.formats.cases import CellReader
from spcf.results.formats.csv_text import FIRST_COLUMNS, table_text
from spcf.results.formats.header import DAMAGE, as_table, check_version, read_run, strict
from spcf.results.formats.type_json import read_type
from spcf.results.formats.writing import atomic_write
from spcf.results.names import Place, Step, from_file_name, parse_place
from spcf.results.record import RunRecord
from spcf.results.values import Floats, Integers, as_record, parts
from spcf.text import read_text

_MOST_CHAINS = 100_000


def sidecar(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def write(path: Path, draws: Draws, record: RunRecord | None) -> None:
    draws, header = as_table(draws, record)
    header["statistics"] = strict(dict(draws.statistics))
    with atomic_write(path) as table, atomic_write(sidecar(path)) as beside:
        beside.write_text(json.dumps(header, allow_nan=False) + "\n", encoding="utf-8")
        with table.open("wb") as file:
            file.writelines(table_text(draws))


def read(path: Path, weighted: bool) -> tuple[Draws, RunRecord | None]:
    if not sidecar(path).exists():
        counts, log_weight, columns = _read_columns(path, CellReader(REAL))
        type_ = _type_of([(place.steps, place.is_length) for place in columns])
        values, sizes = _flatten(type_, columns, len(log_weight))
        weighted = weighted or bool(np.isneginf(log_weight).any())
        return _checked(Draws(type_, counts, values, sizes, log_weight, {}, weighted), columns), None
    try:
        header = json.loads(read_text(sidecar(path)))
        check_version(header, sidecar(path))
        texts = CellReader(read_type(header["type"]))
        _, log_weight, columns = _read_columns(path, texts)
        values, sizes = texts.filled_in(*_flatten(texts.type, columns, len(log_weight)))
        return read_run(header, values, sizes, log_weight, header["statistics"])
    except DAMAGE as error:
        raise SpcfError(
            f"cannot read {path}: it does not match {sidecar(path).name}, so one of them is damaged or was "
            f"changed ({error}). To read the table as it stands, move {sidecar(path).name} away."
        ) from None


def _read_columns(path: Path, texts: CellReader) -> tuple[tuple[int, ...], Floats, dict[Place, Floats]]:
    """Each chain's number of draws, the log weights, and the other columns with NaN for an empty cell."""
    table = read_table(path, FIRST_COLUMNS)
    first = [table.find(name) for name in FIRST_COLUMNS]
    if None in first:
        raise SpcfError(f"cannot read {path}: a table of draws has the columns chain, draw and log_weight")
    chain, draw, log_weight = (table.column(index) for index in first if index is not None)
    if np.any((chain != np.round(chain)) | (chain < 0) | (chain > _MOST_CHAINS)):
        raise ValueError("a chain's number is not a small whole number")
    if np.isposinf(log_weight).any():
        raise ValueError("a log weight is infinite")
    order = np.lexsort((draw, chain))
    if np.any((np.diff(chain[order]) == 0) & (np.diff(draw[order]) == 0)):
        raise ValueError("two rows have the same chain and draw")
    others = {
        index: re.sub(r"(?i)^length\(", "length(", name)
        for index, name in enumerate(table.names)
        if index not in first
    }
    columns = {}
    for index, name in others.items():
        type_ = texts.type_at(place := parse_place(from_file_name(name)))
        column = texts.column(type_, table.cells(index)) if type_ else _numbers(table, index, path)
        columns[place] = column[order]
    if len(columns) < len(others):
        raise ValueError("two columns have the same name")
    return tuple(np.bincount(chain.astype(int)).tolist()), log_weight[order], columns


def _numbers(table: CsvTable, index: int, path: Path) -> Floats:
    try:
        return table.column(index, allow_empty=True)
    except DataError:
        if sidecar(path).exists() or not all(cell[0].isupper() for cell in table.cells(index) if cell):
            raise
    raise SpcfError(
        f"cannot read {path}: the column {table.names[index]} holds values of a data type, which is declared "
        f"in {sidecar(path).name}. Put that file beside the table, or remove the column."
    )


def _type_of(places: list[tuple[tuple[Step, ...], bool]]) -> Type:
    """The type that has these places, each given as its steps and whether it is a length."""
    inner: dict[Any, list[tuple[tuple[Step, ...], bool]]] = {}
    for steps, is_length in places:
        if steps:
            inner.setdefault(steps[0], []).append((steps[1:], is_length))
    if ((), True) in places or any(isinstance(step, int) for step in inner):
        items = [place for group in inner.values() for place in group]
        return ListType(_type_of(items) if items else REAL)
    if ((), False) in places:
        return REAL
    if inner and all(isinstance(step, tuple) for step in inner):
        return TupleType(tuple(_type_of(inner[step]) for step in sorted(inner)))
    return RecordType(tuple(inner), tuple(map(_type_of, inner.values())))


def _flatten(result_type: Type, columns: Mapping[Place, Floats], count: int) -> tuple[Floats, Integers]:
    """With a column for every length, the cells of a row that are not empty are its flattened value."""
    prefixes = {place.steps[:end] for place in columns for end in range(len(place.steps) + 1)}
    absent = np.full(count, np.nan)

    def gather(type_: Type, steps: tuple[Step, ...]) -> list[Floats]:
        if isinstance(type_, TupleType | RecordType):
            return [column for step, item in parts(type_) for column in gather(item, (*steps, step))]
        if not isinstance(type_, ListType):
            return [columns.get(Place(steps), absent)]
        items: list[list[Floats]] = []
        while (*steps, len(items)) in prefixes:
            items.append(gather(type_.item, (*steps, len(items))))
        present = sum((~np.isnan(item[0]) for item in items), np.zeros(count))
        length = columns.get(Place(steps, is_length=True), np.where(present, present, np.nan))
        if np.any(np.nan_to_num(length) != present):
            raise ValueError(f"the entries of {Place(steps).name} do not match its length")
        return [length, *(column for item in items for column in item)]

    cells = np.column_stack([absent, *gather(as_record(result_type), ())])
    filled = ~np.isnan(cells)
    return cells[filled], filled.sum(axis=1)


def _checked(draws: Draws, columns: Mapping[Place, Floats]) -> Draws:
    """With no checksum to rely on, make sure that every cell was read as what its column says."""
    lacking = (draws.sizes == 0) & np.isfinite(draws.log_weight)
    if columns and lacking.any():
        raise ValueError(f"draw {draws.draw[lacking][0]} of chain {draws.chain[lacking][0]} has no value")
    try:
        found = {series.place: series.rows for series in draws.all_series}
    except (ValueError, IndexError):
        raise ValueError("a cell is empty where the result has a value") from None
    for place, column in columns.items():
        if not np.array_equal(found.get(place, []), np.flatnonzero(~np.isnan(column))):
            raise ValueError(f"the column {place.name} does not fit with the others")
    return draws
