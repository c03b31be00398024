"""Posterior moments of the test programs, each found without any of spcf."""

import itertools
import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

PROGRAMS = Path(__file__).parents[1] / "programs"
EXAMPLES = Path(__file__).parents[2] / "programs"


class Truth(NamedTuple):
    mean: float
    sd: float
    mean_se: float = 0.0


def weighted(values, weights):
    mean = np.average(values, weights=weights)
    return Truth(mean, np.sqrt(np.average((np.asarray(values) - mean) ** 2, weights=weights)))


def density(x, mean, *sds):
    return stats.norm.pdf(x, mean, np.sqrt(sum(sd**2 for sd in sds)))


def random_closure():
    return weighted([1, 0], [0.3 * density(3, 2, 1, 0.4), 0.7 * density(3, 1, 0.5, 2, 0.4)])


def random_list():
    n = np.arange(60)
    return weighted(n, stats.poisson.pmf(n, 3) * density(5, 0, np.sqrt(n), 0.5))


def nested_loops():
    groups, count = np.arange(1, 40)[:, None], np.arange(1, 40)
    joint = stats.geom.pmf(groups, 0.4) * stats.nbinom.pmf(count - groups, groups, 0.5) * density(9, count, 1)
    return weighted(groups.ravel(), joint.sum(axis=1))


def shared_site():
    variance = 1 / (1 + 0.01**-2)
    chance = stats.norm.sf(variance / 0.01**2, 0, np.sqrt(1 + variance))
    return weighted([1, 0], [chance, 1 - chance])


def rejection_loop():
    x = np.linspace(-1, 1, 200_001)
    return weighted(x, np.sqrt(1 - x * x) * density(0.8, x, 0.3))


def scores_in_recursion():
    depth = np.arange(500)
    return weighted(depth, (0.9 * 2.5 * density(0.5, 0, 1, 0.5)) ** depth)


def dice():
    firsts = [throw[0] for throw in itertools.product(range(3, 7), repeat=7) if sum(throw) == 39]
    return weighted(firsts, None)


def unanimous():
    return weighted([1, 0], [0.52**12, 0.48**12])


def rare_cause():
    return weighted([1, 0], [0.001 * density(3.7, 4, 1), 0.999 * density(3.7, 0, 1)])


def separated_modes():
    x = np.linspace(-9, 7, 100_001)
    return weighted(x, density(x, 0, 5) * (0.3 * density(x, -7, 0.05) + 0.7 * density(x, 4, 0.2)))


def funnel():
    v, data = np.linspace(-25, 15, 20_001), np.array([[0.4, -1.1, 0.2, 1.5, -0.3]]).T
    return weighted(v, density(v, 0, 3) * density(data, 0, np.exp(v / 2), 0.5).prod(axis=0))


@cache
def pedestrian():
    """By importance sampling. A start or a distance beyond 2 has a weight below e⁻⁴⁰."""
    random = np.random.default_rng(0)
    start = random.uniform(0, 2, 4_000_000)
    position, distance, walking = start.copy(), np.zeros_like(start), np.arange(len(start))
    while len(walking):
        step = random.uniform(-1, 1, len(walking))
        position[walking] += step
        distance[walking] += np.abs(step)
        walking = walking[(position[walking] > 0) & (distance[walking] < 2)]
    weights = density(distance, 1.1, 0.1)
    mean, sd, _ = weighted(start, weights)
    return Truth(mean, sd, np.linalg.norm(weights * (start - mean)) / weights.sum())


def _given(entry):
    return lambda: Truth(entry["mean"], entry["sd"], entry["mean_se"])


_EXACT = json.loads((PROGRAMS / "exact" / "truth.json").read_text())
_AWKWARD = (
    *(random_closure, random_list, nested_loops, shared_site, rejection_loop, scores_in_recursion),
    *(dice, unanimous, rare_cause, separated_modes, funnel),
)

TRUTHS = {
    **{PROGRAMS / "exact" / name: _given(entry) for name, entry in _EXACT.items()},
    **{PROGRAMS / "awkward" / f"{truth.__name__}.spcf": truth for truth in _AWKWARD},
    PROGRAMS / "awkward" / "endless_walk.spcf": pedestrian,
    EXAMPLES / "walk.spcf": pedestrian,
    EXAMPLES / "geometric.spcf": lambda: Truth(5, np.sqrt(0.8) / 0.2),
}
"""For each program's path, a function that gives its `Truth`."""
