"""Exchangeable parts as rows of text."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spcf.results.advice.wording import listed
from spcf.results.display.presentation import figure, share
from spcf.results.labels import Labels
from spcf.results.names import Place
from spcf.results.statistics.parts import Parts

_MOST_ROWS = 30
_MOST_COLUMNS = 8


class PartTable(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]
    caption: str


def part_table(parts: Parts, labels: Labels) -> PartTable:
    matched, columns = parts.matched, parts.columns[:_MOST_COLUMNS]
    count = len(matched.mean)
    often = "" if matched.probability == 1 else f", the likeliest number ({share(matched.probability)})"
    rows = [
        [str(number + 1), *(f"{figure(mean, sd)} ({_spread(sd)})" for mean, sd in pairs[: len(columns)])]
        for number, pairs in enumerate(np.stack([matched.mean, matched.sd], axis=2)[:_MOST_ROWS].tolist())
    ]
    hidden = {"parts": count - len(rows), "columns": len(parts.columns) - len(columns)}
    omissions = "".join(f" Not shown: {number:,} more {what}." for what, number in hidden.items() if number)
    return PartTable(
        f"{listed(list(parts.names))}: {count} exchangeable part{'s' * (count != 1)}{often}",
        ["part", *(column_name(place, labels) for place in columns)],
        rows,
        f"Mean (sd) of each part, matched across the draws that have {count}.{omissions}",
    )


def column_name(place: Place, labels: Labels) -> str:
    """`means[*][0]`, for that number of any part."""
    return place.spelled(["*", *labels.indices(place)[1:]])


def _spread(sd: float) -> str:
    return f"{sd:#.2g}" if 1e-4 <= sd < 9.9 else figure(sd)
