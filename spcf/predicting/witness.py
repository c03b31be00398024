"""A model that tells what it draws and observes, and is weighed by none of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from spcf.errors import Position, Source
from spcf.grammar.program import InputValue
from spcf.grammar.types import Type
from spcf.samplers.rerun import Rows


class Role(Enum):
    DRAW = auto()  # of the model's own
    STATISTIC = auto()  # a mean or a variance, which can be held like a draw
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


def only(log: Rows, spots: Collection[int]) -> Rows:
    is_kept = np.isin(log.items["site"], np.fromiter(spots, int), kind="table")
    if is_kept.all():
        return log
    kept_before = np.concatenate([[0], np.cumsum(is_kept)])
    return Rows(log.items[is_kept], np.diff(kept_before[np.cumsum(log.sizes)], prepend=0))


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
