"""The shape of a tail, from a generalised Pareto fit (Zhang and Stephens 2009; Vehtari et al. 2024)."""

import math

import numpy as np

from spcf.results.values import Floats

_SHORTEST_TAIL = 20
_PRIOR_DRAWS, _PRIOR_SHAPE = 10, 0.5


def pareto_k(values: Floats) -> float | None:
    """The shape of the upper tail. The variance is finite only if it is under 0.5, and the mean under 1."""
    ends = np.sort(values)[-int(min(3 * len(values) ** 0.5, len(values) / 5)) - 1 :]
    count = len(ends) - 1
    if count < _SHORTEST_TAIL:
        return None
    tail = ends[1:] - ends[0]
    # The fit divides by the rise over the tail's first quarter, which a few recurring values need not have.
    quarter = tail[int(count / 4 + 0.5) - 1]
    if quarter <= 1e-9 * abs(ends[0]):
        return None
    points = 30 + math.isqrt(count)
    with np.errstate(all="ignore"):
        grid = (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quarter) + 1 / tail[-1]
        shapes = np.log1p(-grid[:, None] * tail).mean(axis=1)
        likelihood = count * (np.log(-grid / shapes) - shapes - 1)
        best = np.average(grid, weights=np.exp(likelihood - likelihood.max()))
        shape = float(np.log1p(-best * tail).sum() + _PRIOR_DRAWS * _PRIOR_SHAPE) / (count + _PRIOR_DRAWS)
    return shape if math.isfinite(shape) else None
