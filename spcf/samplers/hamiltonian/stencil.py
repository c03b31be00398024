"""A sparse curvature from few gradients: entries that share no neighbour are moved at once."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.sparse import Elimination, eliminate

Gradients: TypeAlias = Callable[[Array], Array]
"""At each row of positions; NaN where the run fails."""

_ROUNDING = 1e-8  # of a curvature, in widths
_NUMBERS_AT_ONCE = 16_384


class Stencil:
    """`elimination` has the places of the curvature's Cholesky factor."""

    def __init__(self, links: list[list[int]], elimination: Elimination, steps: Array) -> None:
        self.elimination, self._steps = elimination, steps
        # An entry that is linked to most is moved on its own, and its row is read from its column.
        degrees = np.array(list(map(len, links)))
        falling = np.sort(degrees)[::-1]
        is_hub = degrees > falling[np.argmin(falling + np.arange(len(falling)))]
        self._colours = colours = np.array(_colours(links, is_hub.tolist()))
        self._moves = (colours == np.arange(colours.max() + 1)[:, None]) * steps

        rows, columns, size = elimination.rows, elimination.columns, len(links)
        linked = np.repeat(np.arange(size) * size, degrees) + np.concatenate(links)
        is_read = np.isin(rows * size + columns, linked) & np.array(
            [~is_hub[rows] | is_hub[columns], ~is_hub[columns] | is_hub[rows]]
        )
        self._rows, self._columns = np.array([rows, columns]), np.array([columns, rows])
        self._weights = is_read / np.maximum(is_read.sum(axis=0), 1) / steps[self._columns]

    @property
    def runs(self) -> int:
        """That one curvature takes."""
        return len(self._moves) + 1

    def curvature(self, gradients: Gradients, point: Array) -> Array:
        """In the places of the elimination."""
        found = gradients(np.vstack([point + self._moves, point]))
        changes = found[-1] - found[:-1]
        return np.asarray((changes[self._colours[self._columns], self._rows] * self._weights).sum(axis=0))


def find_stencil(
    gradients: Gradients, point: Array, widths: Array, step: float, most_products: float
) -> Stencil | None:
    """By moving each entry by `step` widths. None if a run fails, or the factor would cost too much."""
    size, base, links = len(point), gradients(point[None, :]), list[set[int]]()
    batch, count = -(-_NUMBERS_AT_ONCE // size), 0
    for first in range(0, size, batch):
        moved = np.eye(min(batch, size - first), size, first) * (step * widths)
        changes = np.abs(gradients(point + moved) - base) * widths
        if np.isnan(changes).any():
            return None
        rows, columns = np.nonzero(changes > _ROUNDING * step)
        ends, found = np.searchsorted(rows, np.arange(len(moved) + 1)).tolist(), columns.tolist()
        links += [set(found[start:end]) for start, end in pairwise(ends)]
        if (count := count + len(found)) ** 2 > 8 * most_products * size:  # the least that so many can cost
            return None
    for i, row in enumerate(links):
        for j in (i, *row):
            links[j].add(i)
    lists = list(map(list, links))
    elimination = eliminate(lists, most_products)
    return elimination and Stencil(lists, elimination, step * widths)


def _colours(links: list[list[int]], is_hub: list[bool]) -> list[int]:
    """No row but a hub's has two entries of one colour."""
    hubs = sum(is_hub)
    taken, own, colours = [(1 << hubs) - 1] * len(links), iter(range(hubs)), []  # bits, for each row
    for i, row in enumerate(links):
        rows, near = [j for j in row if not is_hub[j]] * (not is_hub[i]), 0
        for j in rows:
            near |= taken[j]
        free = ~near & (near + 1)
        for j in rows:
            taken[j] |= free
        colours.append(next(own) if is_hub[i] else free.bit_length() - 1)
    return colours
