"""The Cholesky factor L of a sparse matrix, whose pattern is fixed and whose numbers change."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from spcf.native.jit import native
from spcf.native.memory import assign
from spcf.samplers.hamiltonian.traces import Indices, Mask
from spcf.seam.structs import Buffer, Struct, struct

PRODUCT_WORK = 0.8  # of one multiplication by a number of the factor


@struct
class Pattern(Struct):
    """The places of L, by columns. Each begins with its diagonal, where a factor keeps the reciprocal."""

    starts: Buffer[int]  # of each column, and the end of the last
    rows: Buffer[int]
    # The places left of the diagonal again, by rows.
    row_starts: Buffer[int]
    row_places: Buffer[int]
    column_ends: Buffer[int]  # for each of those


class Elimination(NamedTuple):
    """An order of a matrix's rows, and the places of the factor in that order."""

    order: Indices
    rows: Indices
    columns: Indices
    products: int  # in one factorisation

    def install(self, pattern: Pattern) -> None:
        bounds = np.arange(len(self.order) + 1)
        starts, below = np.searchsorted(self.columns, bounds), np.flatnonzero(self.rows != self.columns)
        by_row = below[np.argsort(self.rows[below], kind="stable")]
        assign(pattern.starts, starts)
        assign(pattern.rows, self.rows)
        assign(pattern.row_starts, np.searchsorted(self.rows[by_row], bounds))
        assign(pattern.row_places, by_row)
        assign(pattern.column_ends, starts[self.columns[by_row] + 1])


def eliminate(is_linked: Mask, most_products: float) -> Elimination | None:
    """By least degree, given where a symmetric matrix is not zero. None if the factor would cost too much."""
    neighbours = [set(np.flatnonzero(row).tolist()) - {i} for i, row in enumerate(is_linked)]
    waiting = sorted((len(others), i) for i, others in enumerate(neighbours))
    cliques: dict[int, set[int]] = {}
    products = 0
    while waiting:
        degree, i = heapq.heappop(waiting)
        if i in cliques or degree != len(neighbours[i]):
            continue
        cliques[i] = neighbours[i]
        products += (degree + 1) * (degree + 2) // 2
        if products > most_products:
            return None
        for j in cliques[i]:
            neighbours[j] |= cliques[i]
            neighbours[j] -= {i, j}
            heapq.heappush(waiting, (len(neighbours[j]), j))
    order = np.array(list(cliques))
    rank = np.argsort(order)
    rows = [np.sort(rank[[i, *clique]]) for i, clique in cliques.items()]
    columns = np.repeat(np.arange(len(order)), list(map(len, rows)))
    return Elimination(order, np.concatenate(rows), columns, products)


@native
def factorise(pattern: Pattern, numbers: Buffer[float], spare: Buffer[float]) -> float:
    """Turn a lower triangle into L. Returns log det L, or NaN unless the matrix is positive definite."""
    rows, factor, column, log_det = pattern.rows.data, numbers.data, spare.data, 0.0
    for j in range(pattern.starts.size - 1):
        start, end = pattern.starts[j], pattern.starts[j + 1]
        for p in range(start, end):
            column[rows[p]] = factor[p]
        for k in range(pattern.row_starts[j], pattern.row_starts[j + 1]):
            first = pattern.row_places[k]
            multiple = factor[first]
            for p in range(first, pattern.column_ends[k]):
                column[rows[p]] -= multiple * factor[p]
        if not 0 < column[j] < math.inf:
            return math.nan
        factor[start] = reciprocal = 1 / math.sqrt(column[j])
        log_det -= math.log(reciprocal)
        for p in range(start + 1, end):
            factor[p] = column[rows[p]] * reciprocal
    return log_det


@native
def divide(pattern: Pattern, factor: Buffer[float], vector: Buffer[float]) -> None:
    """Multiply by the inverse of L, in place."""
    rows, numbers, x = pattern.rows.data, factor.data, vector.data
    for j in range(vector.size):
        x[j] = solved = x[j] * numbers[pattern.starts[j]]
        for p in range(pattern.starts[j] + 1, pattern.starts[j + 1]):
            x[rows[p]] -= numbers[p] * solved


@native
def _below_diagonal(pattern: Pattern, factor: Buffer[float], vector: Buffer[float], column: int) -> float:
    total = 0.0
    for p in range(pattern.starts[column] + 1, pattern.starts[column + 1]):
        total += factor[p] * vector[pattern.rows[p]]
    return total


@native
def divide_transposed(pattern: Pattern, factor: Buffer[float], vector: Buffer[float]) -> None:
    for j in range(vector.size - 1, -1, -1):
        vector[j] = (vector[j] - _below_diagonal(pattern, factor, vector, j)) * factor[pattern.starts[j]]


@native
def multiply_transposed(pattern: Pattern, factor: Buffer[float], vector: Buffer[float]) -> None:
    for j in range(vector.size):
        vector[j] = vector[j] / factor[pattern.starts[j]] + _below_diagonal(pattern, factor, vector, j)
