"""The pedestrian's posterior by importance sampling in NumPy, which shares no code with spcf."""

import numpy as np

from benchmarks.estimates import Array

_HOPELESS = 2.0  # a longer walk has a weight under exp(-40)


def weighted_starts(count: int, seed: int) -> tuple[Array, Array]:
    random = np.random.default_rng(seed)
    starts = random.uniform(0, _HOPELESS, count)
    positions, distances, walking = starts.copy(), np.zeros(count), np.arange(count)
    while walking.size:
        steps = random.uniform(-1, 1, walking.size)
        positions[walking] += steps
        distances[walking] += np.abs(steps)
        walking = walking[(positions[walking] > 0) & (distances[walking] < _HOPELESS)]
    return starts, np.exp(-0.5 * ((distances - 1.1) / 0.1) ** 2)
