"""Exchangeable parts, such as the components of a mixture, in views that do not depend on their order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spcf.results.draws import Draws
from spcf.results.names import Place
from spcf.results.record import RunRecord
from spcf.results.values import Floats, Integers, Series

_MOST_PARTS = 200  # in a draw: matching them takes cubic time
_MOST_MATCHED = 1000  # draws
_MOST_COMPARISONS = 5_000_000  # of two numbers, in one round of matching
_ROUNDS = 5


@dataclass(frozen=True)
class Matched:
    """The draws that have the likeliest number of parts, with like parts brought to the same place."""

    probability: float  # of that number
    mean: Floats  # by part and column
    sd: Floats


@dataclass(frozen=True, eq=False)
class Parts:
    names: tuple[str, ...]  # of the lists
    columns: tuple[Place, ...]  # the numbers that make up the first part
    entries: frozenset[Place]  # all those that this stands for
    rows: Integers  # the draw of each part, ascending
    values: Floats  # by part and column; within a draw, sorted
    draws: Draws

    def pooled(self, column: int) -> Series:
        return Series(self.columns[column], self.rows, self.values[:, column])

    @cached_property
    def matched(self) -> Matched:
        having, starts, counts = np.unique(self.rows, return_index=True, return_counts=True)
        weights = self.draws.weights[having]
        totals = np.bincount(counts, weights)
        count = int(totals.argmax())
        starts, weights = starts[counts == count], weights[counts == count]
        most = min(_MOST_MATCHED, max(50, _MOST_COMPARISONS // (count**2 * len(self.columns))))
        if self.draws.weighted or len(starts) > most:  # resampled systematically
            starts = starts[
                np.searchsorted(np.cumsum(weights), (np.arange(most) + 0.5) / most * weights.sum())
            ]
        pivot = int(self.draws.log_weight[self.rows[starts]].argmax())
        table = _aligned(self.values[starts[:, None] + np.arange(count)], pivot)
        mean, sd = table.mean(axis=0), table.std(axis=0)
        are_shares = mean[:, 0].min() >= 0 and 0.9 < mean[:, 0].sum() < 1 + 1e-9  # the largest go first
        order = np.lexsort(mean.T[::-1] * (-1 if are_shares else 1))
        return Matched(min(1.0, round(float(totals[count]), 12)), mean[order], sd[order])


def exchangeable_parts(draws: Draws, record: RunRecord | None) -> list[Parts]:
    found = (_gathered(names, draws) for names in (record.outline.parts if record else ()))
    return [parts for parts in found if parts]


def _gathered(names: Sequence[str], draws: Draws) -> Parts | None:
    """`None` if there is nothing to exchange, or the parts do not make a table of ordinary numbers."""
    columns: dict[Place, dict[int, Series]] = {}
    for series in draws.variables:
        steps = series.place.steps
        depth = next((depth for depth, step in enumerate(steps) if isinstance(step, int)), 0)
        if depth and Place(steps[:depth]).name in names:
            first = Place((*steps[:depth], 0, *steps[depth + 1 :]), series.place.is_length)
            columns.setdefault(first, {})[series.place.indices[0]] = series
    shapes = {tuple((index, len(one.rows)) for index, one in each.items()) for each in columns.values()}
    if len(shapes) != 1 or not 1 < len(shapes.pop()) <= _MOST_PARTS:
        return None
    entries = [list(column.values()) for column in columns.values()]
    rows = np.concatenate([one.rows for one in entries[0]])
    values = np.column_stack([np.concatenate([one.values for one in column]) for column in entries])
    if not ((np.abs(values) < 1e150).all() and draws.weights[rows].any()):
        return None
    order = np.lexsort((*values.T[::-1], rows))
    places = frozenset(one.place for column in entries for one in column)
    return Parts(tuple(names), tuple(columns), places, rows[order], values[order], draws)


def _aligned(table: Floats, pivot: int) -> Floats:
    """`table` is by draw, part and column. Each draw's parts are assigned to centres, which then follow them.

    Sorting by one column would not do: clusters that tie in it would be mixed up in the others.
    """
    from scipy.optimize import linear_sum_assignment

    overall = np.where(table.std(axis=(0, 1)) > 0, table.std(axis=(0, 1)), 1)
    centres, scales = table[pivot], overall / 4
    for _ in range(_ROUNDS):
        # Student's t, so that a stray part does not push the others out of their places.
        costs = np.log1p(((table[:, None] - centres[:, None]) / scales[..., None, :]) ** 2 / 4).sum(axis=3)
        chosen = np.array([linear_sum_assignment(cost)[1] for cost in costs])
        table = np.take_along_axis(table, chosen[:, :, None], axis=1)
        centres = np.median(table, axis=0)
        scales = np.maximum(1.5 * np.median(np.abs(table - centres), axis=0), overall / 100)
    return table
