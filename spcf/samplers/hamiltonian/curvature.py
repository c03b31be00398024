"""The posterior's mean curvature, from differences of gradients at a few states.

It equals the covariance of the gradients, but a covariance needs many more independent states than there are
entries, and a chain that is slow for want of a good metric does not have them.
"""

import numpy as np

from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.linking import Family, rescaled
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Traces

_FEWEST_ENTRIES, _MOST_ENTRIES = 3, 700
_FEWEST_STATES, _MOST_STATES = 3, 24
_MOST_RUNS = 2500
_DIFFERENCE = 1e-4  # in widths


def mean_curvature(
    lookout: Lookout, traces: Traces, pinned: Indices, widths: Array, families: list[Family], runs: float
) -> Array | None:
    """Of the `pinned` entries, rescaled, if about so many runs will do."""
    rows, size = pinned.shape
    if not _FEWEST_ENTRIES <= size <= _MOST_ENTRIES or not np.isfinite(widths).all():
        return None
    count = min(int(min(runs, _MOST_RUNS) / size), _MOST_STATES, rows)
    shifts, curvatures = np.vstack([np.zeros(size), np.diag(_DIFFERENCE * widths)]), []
    for row in np.linspace(rows - 1, rows // 4, count if count >= _FEWEST_STATES else 0).astype(np.int64):
        trace, places = traces.rows(np.array([row]))
        entries = pinned[row] - places[0]
        positions = trace.positions[entries] + shifts
        heights, gradients = lookout.gradients(trace, entries, positions)
        if heights.min() > -np.inf:
            for family in families:
                positions, gradients = rescaled(family, positions, gradients)
            steps, changes = positions[1:] - positions[0], gradients[0] - gradients[1:]
            curvatures.append(
                np.linalg.solve(steps, changes) if families else changes / np.diag(steps)[:, None]
            )
    if len(curvatures) < _FEWEST_STATES:
        return None
    total = np.sum(curvatures, axis=0)
    return np.asarray((total + total.T) / (2 * len(curvatures))) if np.isfinite(total).all() else None
