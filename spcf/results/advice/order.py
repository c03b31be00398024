"""Lists whose items have no fixed order, such as the components of a mixture of unknown size.

Such a list is judged by its sorted items. One of fixed length gets no such pardon: its places may have
meanings, and the draws cannot show that the program treats them alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.gauges import Gauge, Lapses, lowest_ess
from spcf.results.names import Place
from spcf.results.statistics.estimates import estimates
from spcf.results.values import Series

_CLEAR_GAIN = 3  # in ESS from sorting, which shows that items trade places


@dataclass(frozen=True)
class Shuffled:
    """A list whose sorted items mix far better than its entries."""

    name: str
    entries: Sequence[Gauge]
    sorted_items: Sequence[Gauge]


def shuffled_lists(evidence: Evidence, gauges: Sequence[Gauge], lapses: Lapses) -> Iterator[Shuffled]:
    variables, lapsed = evidence.draws.variables, set(lapses.gauges)
    taken: set[Gauge] = set()
    for length in (one for one in variables if one.place.is_length):
        steps = length.place.steps
        if not any(_is_inside(one.series.place, length.place) for one in lapsed - taken):
            continue
        entries = [one for one in gauges if _is_inside(one.series.place, length.place)]
        columns: dict[Place, list[Series]] = {}
        for one in (one for one in variables if _is_inside(one.place, length.place)):
            first = replace(one.place, steps=(*steps, 0, *one.place.steps[len(steps) + 1 :]))
            columns.setdefault(first, []).append(one)
        views = [view for column in columns.values() for view in _sorted_items(column, len(steps), evidence)]
        sizes = sorted(one.ess for one in entries)
        # It takes two to trade places.
        if len(sizes) > 1 and views and min(view.ess for view in views) > _CLEAR_GAIN * sizes[1]:
            taken.update(entries)
            yield Shuffled(Place(steps).name, entries, views)


def _is_inside(place: Place, length: Place) -> bool:
    return len(place.steps) > len(length.steps) and place.steps[: len(length.steps)] == length.steps


def _sorted_items(column: Sequence[Series], depth: int, evidence: Evidence) -> list[Gauge]:
    """Evenly spaced order statistics of one scalar of the items: all of them, at the usual length."""
    draws = evidence.draws
    rows = np.concatenate([one.rows for one in column])
    values = np.concatenate([one.values for one in column])
    ordered = values[np.lexsort((values, rows))]
    having, starts, counts = np.unique(np.sort(rows), return_index=True, return_counts=True)
    levels = np.linspace(0, 1, max(2, int(np.median(counts))))
    place = column[0].place
    views = [
        Series(
            replace(place, steps=(*place.steps[:depth], rank, *place.steps[depth + 1 :])),
            having,
            ordered[starts + np.round(level * (counts - 1)).astype(int)],
        )
        for rank, level in enumerate(levels)
    ]
    return [
        Gauge(f"{view.name} after sorting", view, found, found.present * lowest_ess(len(views)))
        for view, found in zip(views, estimates(views, draws), strict=True)
        if found.ess_bulk
    ]
