"""What a plot shows, row by row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spcf.errors import SpcfError
from spcf.grammar.types import Type
from spcf.results.display.part_tables import column_name
from spcf.results.display.selection import Selection, abridge
from spcf.results.draws import Draws
from spcf.results.names import Place
from spcf.results.statistics.parts import Parts
from spcf.results.values import Series, as_record

_MOST_ROWS = 8
_MOST_NAMED_ROWS = 40
_MOST_POOLED = 4


class Row(NamedTuple):
    """A density and a trace."""

    name: str
    series: Series
    levels: Mapping[float, str] = {}
    is_pooled: bool = False  # it has a value for every part of a draw


class Scatter(NamedTuple):
    """All the parts of all draws, by one or two pairs of their numbers."""

    parts: Parts
    names: Sequence[str]  # of the columns
    pairs: Sequence[tuple[int, int]]


def check_names(names: Iterable[str], result_type: Type) -> None:
    """Refuse, before any sampling, a name that begins with no field of the result."""
    fields = as_record(result_type).names
    for name in names:
        if re.split(r"[.\[)]", name.removeprefix("length("))[0] not in (*fields, "log_weight"):
            raise _unknown(name, fields)


def choose_rows(
    draws: Draws, selection: Selection, names: Sequence[str] | None
) -> tuple[list[Row | Scatter], int]:
    """The rows to draw, and how many there would be if there were room."""
    possible = draws.possible
    if not possible.size:
        return [], 0
    log_weight = Row("log weight", Series(Place(("log weight",)), possible, draws.log_weight[possible]))
    rows: list[Row | Scatter] = []
    if names is not None:
        for name in [names] if isinstance(names, str) else names:
            if not (named := _named(name, draws, selection)) and name != "log_weight":
                raise _unknown(name, draws.arrays)
            rows += named or [log_weight]
        return rows[:_MOST_NAMED_ROWS], len(rows)
    for parts in selection.parts:
        rows += _of_parts(parts, range(len(parts.columns)), selection)[: 1 + _MOST_POOLED]
    wanted = len(selection.variables) + len(rows)
    wanted += sum(max(0, len(parts.columns) - _MOST_POOLED) for parts in selection.parts)
    extra = [log_weight] if not draws.weighted and np.ptp(log_weight.series.values) else []
    singles = abridge(selection.variables, max(2, _MOST_ROWS - len(extra) - len(rows)))
    return [*(_row(series, selection) for series in singles), *rows, *extra], wanted + len(extra)


def _named(name: str, draws: Draws, selection: Selection) -> list[Row | Scatter]:
    """A list of parts is shown as such, unless an entry of it is asked for."""
    indexed = selection.labels.name_of(name)

    def fits(own: str, place: Place) -> bool:
        return indexed in (own, place.array_name) or own.startswith((f"{indexed}[", f"{indexed}."))

    rows: list[Row | Scatter] = []
    for parts in selection.parts:
        own = [column_name(place, selection.labels) for place in parts.columns]
        columns = [column for column, place in enumerate(parts.columns) if fits(own[column], place)]
        rows += _of_parts(parts, columns, selection)
    return rows or [_row(series, selection) for series in draws.variables if fits(series.name, series.place)]


def _row(series: Series, selection: Selection) -> Row:
    return Row(selection.labels.of(series.place), series, selection.labels.values_of(series.place))


def _of_parts(parts: Parts, columns: Sequence[int], selection: Selection) -> list[Row | Scatter]:
    names = [column_name(place, selection.labels) for place in parts.columns]
    pooled = [Row(names[column], parts.pooled(column), is_pooled=True) for column in columns]
    if len(columns) < 2:
        return [*pooled]
    # The coordinates of a point go before a lone number, such as a weight.
    sizes = Counter(place.array_name for place in parts.columns)
    first, second, *rest = sorted(columns, key=lambda column: -sizes[parts.columns[column].array_name])
    further = [(rest[0], rest[1])] if len(rest) > 1 else [(first, column) for column in rest]
    return [Scatter(parts, names, [(first, second), *further]), *pooled]


def _unknown(name: str, known: Iterable[str]) -> SpcfError:
    return SpcfError(f"cannot plot {name}: the variables are {', '.join(known)} and log_weight")
