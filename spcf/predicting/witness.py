"""A model that tells what it draws and observes, and is weighed by none of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from spcf.errors import Position, Source
from spcf.grammar.program import InputValue
from spcf.grammar.types import Type
from spcf.samplers.rerun import Rows

STATISTICS = ("mean", "variance", "minimum", "maximum")  # of the prelude


class Role(Enum):
    DRAW = auto()  # of the model's own
    STATISTIC = auto()  # one of `STATISTICS`, which can be held like a draw
    POINT = auto()  # a number that is observed
    REPLICATE = auto()  # a new draw in its place
    TERM = auto()  # the log density of one point, which may be a vector
    SCORE = auto()  # the argument of a score or a factor


class Spot(NamedTuple):
    """A place in a model's text, and one sort of number that it logs. A log's `site` is a spot's index."""

    role: Role
    position: Position
    name: str = ""


class Witness(Protocol):
    def __call__(self, states: Rows, roles: Collection[Role], seed: Sequence[int]) -> tuple[Rows, Rows]:
        """The results of runs on `states`, and their log of the numbers that have these `roles`.

        States are the traces of a fit, or a log of draws from any witness of the same subject.
        """


class Subject(Protocol):
    """A program or a Python function, apart from its data."""

    @property
    def source(self) -> Source: ...

    @property
    def spots(self) -> Sequence[Spot]:
        """A Python function adds to them as it runs."""

    @property
    def result_type(self) -> Type: ...

    def on(self, data: Mapping[str, InputValue]) -> Witness: ...


def with_role(subject: Subject, *roles: Role) -> list[int]:
    return [index for index, spot in enumerate(subject.spots) if spot.role in roles]


class Numbers(NamedTuple):
    """The spots and the values of a log, which are quicker to sift apart than together."""

    spots: np.ndarray
    values: np.ndarray
    sizes: np.ndarray

    @staticmethod
    def of(log: Rows) -> Numbers:
        return Numbers(log.items["site"].astype(np.int32), log.items["value"].copy(), log.sizes)

    def only(self, wanted: Collection[int]) -> Numbers:
        kept, sizes = _sifted(self.spots, self.sizes, wanted)
        return Numbers(self.spots[kept], self.values[kept], sizes)


def only(log: Rows, wanted: Collection[int]) -> Rows:
    kept, sizes = _sifted(log.items["site"], log.sizes, wanted)
    return Rows(log.items[kept], sizes)


def _sifted(spots: np.ndarray, sizes: np.ndarray, wanted: Collection[int]) -> tuple[Any, np.ndarray]:
    is_kept = np.isin(np.arange(spots.max(initial=0) + 1), list(wanted)).take(spots)
    if is_kept.all():
        return slice(None), sizes
    kept = np.flatnonzero(is_kept)
    return kept, np.diff(kept.searchsorted(np.cumsum(sizes)), prepend=0)


def of_runs(rows: Rows, runs: Sequence[int] | np.ndarray) -> Rows:
    """The rows of some of the runs."""
    sizes = rows.sizes[runs]
    shifts = np.cumsum(rows.sizes)[runs] - np.cumsum(sizes)
    return Rows(rows.items[np.arange(sizes.sum()) + np.repeat(shifts, sizes)], sizes)


def each_run(rows: Rows) -> list[np.ndarray]:
    return np.split(rows.items, np.cumsum(rows.sizes)[:-1])


def as_table(rows: Rows) -> np.ndarray | None:
    """A row for each run, if all are equally long."""
    return None if np.ptp(rows.sizes) else rows.items.reshape(len(rows.sizes), rows.sizes[0])


def are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Up to the rounding by which two compilations of one model may differ."""
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-6, atol=1e-9, equal_nan=True)
