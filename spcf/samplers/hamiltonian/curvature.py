"""The posterior's mean curvature, from differences of gradients at a few states.

It equals the covariance of the gradients, but a covariance needs many more independent states than there are
entries, and a chain that is slow for want of a good metric does not have them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.linking import Family, rescaled, restored
from spcf.samplers.hamiltonian.sparse import Elimination
from spcf.samplers.hamiltonian.stencil import Gradients, find_stencil
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Traces

_FEWEST_DENSE, _MOST_DENSE = 3, 700
_FEWEST_SPARSE, _MOST_PRODUCTS = 30, 3e6
_SPARSE_STATES = 8  # the states correct what so few leave
_OVERSPENT = 4
_FEWEST_STATES, _MOST_STATES = 3, 24
_MOST_RUNS = 2500
_DIFFERENCE = 1e-3  # in widths


class Curvature:
    """Of the `pinned` entries of some traces, which are at `positions` once they are rescaled."""

    def __init__(
        self, lookout: Lookout, traces: Traces, pinned: Indices, families: list[Family], positions: Array
    ) -> None:
        self._lookout, self._traces, self._pinned, self._families = lookout, traces, pinned, families
        self._positions = positions

    def dense(self, widths: Array, runs: float) -> Array | None:
        """If about so many runs will do."""
        if not _FEWEST_DENSE <= len(widths) <= _MOST_DENSE or not np.isfinite(widths).all():
            return None
        steps = _DIFFERENCE * widths

        def differences(gradients: Gradients, point: Array) -> Array:
            found = gradients(np.vstack([point + np.diag(steps), point]))
            return np.asarray((found[-1] - found[:-1]) / steps[:, None])

        mean = self._mean(differences, runs, len(widths))
        return None if mean is None else (mean + mean.T) / 2

    def sparse(self, widths: Array, runs: float) -> tuple[Elimination, Array] | None:
        """In the places of its factor, if that is far cheaper than a dense one.

        Finding them takes a run for each entry, which is worth overspending for.
        """
        size, last = len(widths), len(self._positions) - 1
        if not _FEWEST_SPARSE <= size <= _OVERSPENT * runs or not np.isfinite(widths).all():
            return None
        gradients, most_products = partial(self._gradients, last), min(size**3 / 50, _MOST_PRODUCTS)
        stencil = find_stencil(gradients, self._positions[last], widths, _DIFFERENCE, most_products)
        if stencil is None:
            return None
        mean = self._mean(stencil.curvature, min(runs, _SPARSE_STATES * stencil.runs), stencil.runs)
        return None if mean is None else (stencil.elimination, mean)

    def _mean(self, measure: Callable[[Gradients, Array], Array], runs: float, each: int) -> Array | None:
        rows = len(self._positions)
        count = min(int(min(runs, _MOST_RUNS) / each), _MOST_STATES, rows)
        chosen = np.linspace(rows - 1, rows // 4, count if count >= _FEWEST_STATES else 0).astype(np.int64)
        found = (measure(partial(self._gradients, row), self._positions[row]) for row in chosen.tolist())
        finite = [curvature for curvature in found if np.isfinite(curvature).all()]
        return np.asarray(sum(finite) / len(finite)) if len(finite) >= _FEWEST_STATES else None

    def _gradients(self, row: int, positions: Array) -> Array:
        trace, places = self._traces.rows(np.array([row]))
        for family in self._families:
            positions = restored(family, positions)
        heights, gradients = self._lookout.gradients(trace, self._pinned[row] - places[0], positions)
        for family in self._families:
            positions, gradients = rescaled(family, positions, gradients)
        return np.where(heights[:, None] > -np.inf, gradients, np.nan)
