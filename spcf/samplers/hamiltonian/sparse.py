"""The Cholesky factor L of a sparse matrix, whose pattern is fixed and whose numbers change.

Rows keep their own numbers, so L is triangular only in the order in which its columns are stored.
"""

import heapq
import math
from enum import IntEnum
from itertools import chain as flatten
from typing import NamedTuple

import numpy as np

from spcf.native.jit import native, resize
from spcf.native.memory import assign, view
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.state import ChainState
from spcf.samplers.hamiltonian.traces import Indices, bound
from spcf.seam.structs import Buffer, Struct, struct

APPLY = f"{__name__}.apply"
PLACE_WORK = 1.0  # of one multiplication by a number of the factor


class Way(IntEnum):
    """Whether a vector is multiplied by M = L⁻ᵀ, which makes standard normals that Gaussian, or how else."""

    FORWARD = 0
    INVERSE = 1
    TRANSPOSED = 2


@struct
class Pattern(Struct):
    """The places of L, by columns. Each begins with its diagonal, where a factor keeps the reciprocal."""

    starts: Buffer[int]  # of each column, and the end of the last
    rows: Buffer[int]
    # The places off the diagonal again, by rows.
    row_starts: Buffer[int]
    row_places: Buffer[int]
    column_ends: Buffer[int]  # for each of those


class Elimination(NamedTuple):
    """The places of a factor."""

    starts: Indices
    rows: Indices

    @property
    def columns(self) -> Indices:
        return np.repeat(self.rows[self.starts[:-1]], np.diff(self.starts))

    @property
    def products(self) -> int:
        """In one factorisation."""
        return int(np.diff(self.starts) @ (np.diff(self.starts) + 1)) // 2

    def install(self, pattern: Pattern) -> None:
        below = np.flatnonzero(self.rows != self.columns)
        by_row = below[np.argsort(self.rows[below], kind="stable")]
        assign(pattern.starts, self.starts)
        assign(pattern.rows, self.rows)
        assign(pattern.row_starts, np.searchsorted(self.rows[by_row], np.arange(len(self.starts))))
        assign(pattern.row_places, by_row)
        assign(pattern.column_ends, self.starts[np.searchsorted(self.starts, by_row, side="right")])


def eliminate(links: list[list[int]], most_products: float) -> Elimination | None:
    """By least degree, given each row's places in a symmetric matrix. None if that would cost too much."""
    neighbours = [set(row) - {i} for i, row in enumerate(links)]
    waiting = sorted((len(others), i) for i, others in enumerate(neighbours))
    turns: dict[int, int] = {}
    while len(turns) < len(links):
        degree, i = heapq.heappop(waiting)
        if i in turns or degree != len(neighbours[i]):
            continue
        turns[i] = len(turns)
        if (most_products := most_products - (degree + 1) * (degree + 2) / 2) < 0:
            return None
        for j in neighbours[i]:
            neighbours[j] |= neighbours[i]
            neighbours[j] -= {i, j}
            heapq.heappush(waiting, (len(neighbours[j]), j))
    columns = [[i, *sorted(neighbours[i], key=turns.__getitem__)] for i in turns]
    return Elimination(np.cumsum([0, *map(len, columns)]), np.fromiter(flatten(*columns), np.int64))


@native
def factorise(pattern: Pattern, numbers: Buffer[float], spare: Buffer[float]) -> float:
    """Turn a matrix, in the places of L, into L. Returns log det L, or NaN unless it is positive definite."""
    resize(spare, pattern.starts.size - 1)
    rows, factor, column, log_det = pattern.rows.data, numbers.data, spare.data, 0.0
    for j in range(spare.size):
        start, end = pattern.starts[j], pattern.starts[j + 1]
        pivot = rows[start]
        for p in range(start, end):
            column[rows[p]] = factor[p]
        for k in range(pattern.row_starts[pivot], pattern.row_starts[pivot + 1]):
            first = pattern.row_places[k]
            multiple = factor[first]
            for p in range(first, pattern.column_ends[k]):
                column[rows[p]] -= multiple * factor[p]
        if not 0 < column[pivot] < math.inf:
            return math.nan
        factor[start] = reciprocal = 1 / math.sqrt(column[pivot])
        log_det -= math.log(reciprocal)
        for p in range(start + 1, end):
            factor[p] = column[rows[p]] * reciprocal
    return log_det


@native
def divide(pattern: Pattern, factor: Buffer[float], vector: Buffer[float]) -> None:
    """Multiply by the inverse of L. This and the next two work in place."""
    starts, rows, numbers, x = pattern.starts.data, pattern.rows.data, factor.data, vector.data
    for j in range(vector.size):
        start = starts[j]
        x[rows[start]] = solved = x[rows[start]] * numbers[start]
        for p in range(start + 1, starts[j + 1]):
            x[rows[p]] -= numbers[p] * solved


@native
def divide_transposed(pattern: Pattern, factor: Buffer[float], vector: Buffer[float]) -> None:
    starts, rows, numbers, x = pattern.starts.data, pattern.rows.data, factor.data, vector.data
    for j in range(vector.size - 1, -1, -1):
        start, p = starts[j], starts[j + 1] - 1
        left = x[rows[start]]
        while p > start:  # the number that was found last is needed last
            left -= numbers[p] * x[rows[p]]
            p -= 1
        x[rows[start]] = left * numbers[start]


@native
def multiply_transposed(pattern: Pattern, factor: Buffer[float], vector: Buffer[float]) -> None:
    starts, rows, numbers, x = pattern.starts.data, pattern.rows.data, factor.data, vector.data
    for j in range(vector.size):
        start = starts[j]
        total = x[rows[start]] / numbers[start]
        for p in range(start + 1, starts[j + 1]):
            total += numbers[p] * x[rows[p]]
        x[rows[start]] = total


@native
def multiply(pattern: Pattern, factor: Buffer[float], vector: Buffer[float], way: int) -> None:
    if way == Way.FORWARD:
        divide_transposed(pattern, factor, vector)
    elif way == Way.INVERSE:
        multiply_transposed(pattern, factor, vector)
    else:
        divide(pattern, factor, vector)


@struct
class Job(Struct):
    pattern: Pattern
    factor: Buffer[float]
    log_det: float  # NaN until `factor` is one
    way: int
    vectors: Buffer[float]  # by rows
    vector: Buffer[float]


@native
def apply(_: ChainState, job: Job) -> None:
    if math.isnan(job.log_det):
        job.log_det = factorise(job.pattern, job.factor, job.vector)
    size = job.vector.size
    for row in range(job.vectors.size // max(size, 1)):
        for i in range(size):
            job.vector[i] = job.vectors[row * size + i]
        multiply(job.pattern, job.factor, job.vector, job.way)
        for i in range(size):
            job.vectors[row * size + i] = job.vector[i]


class Factor:
    """Of the matrix with `numbers` in the places of an elimination. It lasts until `job` is next used."""

    def __init__(self, chain: ChainState, job: Job, elimination: Elimination, numbers: Array) -> None:
        self._chain, self._job, self.elimination = chain, job, elimination
        elimination.install(job.pattern)
        assign(job.factor, numbers)
        job.log_det, job.vectors.size = math.nan, 0
        bound(APPLY)(chain, job)
        if math.isnan(job.log_det):
            raise np.linalg.LinAlgError

    @property
    def numbers(self) -> Array:
        return view(self._job.factor)

    def times(self, vectors: Array, way: Way) -> Array:
        assign(self._job.vectors, vectors)
        self._job.way = way
        bound(APPLY)(self._chain, self._job)
        return view(self._job.vectors).reshape(vectors.shape).copy()

    def shrink_columns(self, divisors: Array) -> None:
        starts, _ = self.elimination
        factors = 1 / divisors[self.elimination.columns]
        factors[starts[:-1]] **= -1
        self.numbers[:] *= factors
