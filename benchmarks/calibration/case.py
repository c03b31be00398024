"""A generated program with its true answer, and the means of working that out."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import softmax

from benchmarks.estimates import Array

Random: TypeAlias = np.random.Generator
Item = TypeVar("Item")

_GRID_POINTS = 20_001
_NEGLIGIBLE = 40  # nats below the peak


class Truth(NamedTuple):
    mean: float
    sd: float


class Case(NamedTuple):
    text: str
    truths: Mapping[str, Truth]  # by variable; empty if there is no posterior


def pick(random: Random, *options: Item) -> Item:
    return options[random.integers(len(options))]


def rounded(numbers: ArrayLike, digits: int = 3) -> Array:
    """Short enough to read in a program, and then exactly what the truth is worked out from."""
    return np.asarray(numbers, float).round(digits)


def observing(random: Random, points: Array, distribution: str) -> str:
    """Independent observations, in one of the ways that people write them."""
    return pick(
        random,
        f"observe_all({points.tolist()}, {distribution})",
        f"for_each (\\point. observe(point, {distribution})) {points.tolist()}",
        f"factor(sum(map (\\point. logpdf(point, {distribution})) {points.tolist()}))",
    )


def choosing(random: Random, chance: float) -> str:
    """A test that holds with this chance."""
    return pick(
        random,
        f"flip {chance}",
        f"sample uniform(0, 1) < {chance}",
        f"sample categorical([{1 - chance}, {chance}]) == 1",
    )


def of_family(distribution: "stats.rv_continuous") -> Truth:
    return Truth(float(distribution.mean()), float(distribution.std()))


def of_mixture(log_weights: ArrayLike, means: ArrayLike, variances: ArrayLike = 0.0) -> Truth:
    """Of a variable with these moments in each of some weighted cases: outcomes, or points of a grid."""
    weights, centres = softmax(np.asarray(log_weights, float)), np.asarray(means, float)
    mean = weights @ centres
    return Truth(float(mean), float(np.sqrt(weights @ ((centres - mean) ** 2 + variances))))


def quadrature(log_density: Callable[[Array], Array], low: float, high: float) -> tuple[Array, Array]:
    """The midpoints of a fine grid over a density's mass, and the logarithm of the mass at each."""
    for _ in range(3):
        edges = np.linspace(low, high, _GRID_POINTS)
        points = (edges[:-1] + edges[1:]) / 2
        log_mass = log_density(points) + np.log(edges[1] - edges[0])
        held = np.flatnonzero(log_mass > log_mass.max() - _NEGLIGIBLE)
        low, high = edges[max(held[0] - 1, 0)], edges[min(held[-1] + 2, len(points))]
    return points, log_mass


def by_quadrature(log_density: Callable[[Array], Array], low: float, high: float) -> Truth:
    points, log_mass = quadrature(log_density, low, high)
    return of_mixture(log_mass, points)


class LinearFit(NamedTuple):
    log_evidence: float
    means: Array
    variances: Array


def linear_fit(design: Array, ys: Array, prior_sd: float, noise: float) -> LinearFit:
    """Of `ys` normal about `design @ b`, where each of any number of b is normal about 0."""
    covariance = np.linalg.inv(design.T @ design / noise**2 + np.eye(design.shape[1]) / prior_sd**2)
    means = covariance @ design.T @ ys / noise**2
    joint = stats.norm.logpdf(ys, design @ means, noise).sum() + stats.norm.logpdf(means, 0, prior_sd).sum()
    return LinearFit(joint + np.linalg.slogdet(2 * np.pi * covariance)[1] / 2, means, np.diag(covariance))


def of_models(log_priors: ArrayLike, fits: Sequence[LinearFit]) -> Array:
    """The log weight of each of some rival models."""
    return np.asarray(np.add(log_priors, [fit.log_evidence for fit in fits]))
