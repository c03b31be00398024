"""Which variables of a run are shown, and under what names."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spcf.results.draws import Draws
from spcf.results.labels import Labels
from spcf.results.record import RunRecord
from spcf.results.statistics.parts import exchangeable_parts
from spcf.results.values import Series

_MOST_ROWS = 30


class Selection:
    def __init__(self, draws: Draws, record: RunRecord | None) -> None:
        self.labels = Labels(draws, record)
        self.parts = exchangeable_parts(draws, record)
        in_parts = frozenset().union(*[parts.entries for parts in self.parts])
        self.variables = _without_repeats([one for one in draws.variables if one.place not in in_parts])
        """All that are worth showing by themselves."""
        self.rows = abridge(self.variables, _MOST_ROWS)

    @property
    def omission(self) -> str:
        hidden = len(self.variables) - len(self.rows)
        return f"Not shown: {hidden:,} more. All are in --json and in summary().variables." if hidden else ""


def abridge(series: Sequence[Series], most: int) -> list[Series]:
    """At most `most` variables, in order: each field gets a turn before any gets another."""
    taken: dict[str, int] = {}
    turns = []
    for one in series:
        turns.append(taken.get(one.place.array_name, 0))
        taken[one.place.array_name] = turns[-1] + 1
    return [series[index] for index in sorted(np.argsort(turns, kind="stable")[:most])]


def _without_repeats(variables: Sequence[Series]) -> list[Series]:
    """Less any length that repeats another variable, as `length(means)` repeats `k`."""
    outer = sorted((one for one in variables if not one.place.indices), key=lambda one: one.place.is_length)
    repeats = {
        one.place
        for index, one in enumerate(outer)
        if one.place.is_length and any(np.array_equal(one.values, other.values) for other in outer[:index])
    }
    return [one for one in variables if one.place not in repeats]
