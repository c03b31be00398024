"""The Gaussian that best predicts a chain's draws, of a few that can be fitted to them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spcf.primitives.special.floats import LOG_SQRT_TAU
from spcf.samplers.core.monitors import Array

MOST_DENSE = 1000  # dimensions
_TRAINING = 0.8


class Gaussian(NamedTuple):
    centre: Array
    factor: Array  # a square root of the covariance, or only its diagonal
    inverse: Array

    def draw(self, random: np.random.Generator, count: int) -> Array:
        return self.centre + _times(random.normal(size=(count, len(self.centre))), self.factor)

    def log_density(self, points: Array) -> Array:
        squares = np.square(_times(points - self.centre, self.inverse)).sum(axis=1)
        diagonal = self.factor if self.factor.ndim == 1 else np.diag(self.factor)
        return np.asarray(-squares / 2 - np.log(diagonal).sum() - len(self.centre) * LOG_SQRT_TAU)


def _times(rows: Array, matrix: Array) -> Array:
    return rows * matrix if matrix.ndim == 1 else rows @ matrix.T


def fit(points: Array, gradients: Array) -> Gaussian:
    """`gradients` are those of the log density, or 0 where it has none."""
    training = math.ceil(_TRAINING * len(points))

    def merit(way: Callable[[Array, Array], Gaussian]) -> float:
        try:
            mean = way(points[:training], gradients[:training]).log_density(points[training:]).mean()
        except np.linalg.LinAlgError:
            return -math.inf
        return float(mean) if np.isfinite(mean) else -math.inf

    ways: list[Callable[[Array, Array], Gaussian]] = [_independent]
    if training < len(points) and 1 < points.shape[1] <= min(MOST_DENSE, training - 2):
        ways += [_by_moments, _by_gradients] if gradients.any(axis=0).all() else [_by_moments]
    best = max(ways, key=merit) if len(ways) > 1 else _independent
    try:
        return best(points, gradients)
    except np.linalg.LinAlgError:
        return _independent(points, gradients)


def _independent(points: Array, _: Array) -> Gaussian:
    centre, width = points.mean(axis=0), points.std(axis=0)
    width = np.maximum(width, 1e-14 * np.abs(centre) + 1e-100)
    return Gaussian(centre, width, 1 / width)


def _dense(centre: Array, width: Array, scaled: Array) -> Gaussian:
    """The covariance is `scaled` in units of `width`."""
    factor = np.linalg.cholesky(scaled)
    return Gaussian(centre, factor * width[:, None], np.linalg.inv(factor) / width)


def _by_moments(points: Array, gradients: Array) -> Gaussian:
    centre, width, _ = _independent(points, gradients)
    return _dense(centre, width, np.cov(points / width, rowvar=False))


def _by_gradients(points: Array, gradients: Array) -> Gaussian:
    """It minimises the Fisher divergence, and is exact for a Gaussian after one draw more than its size."""
    centre, width, _ = _independent(points, gradients)
    root = np.linalg.cholesky(np.cov(points / width, rowvar=False))
    squares, axes = np.linalg.eigh(root.T @ np.cov(gradients * width, rowvar=False) @ root)
    half = root @ axes * squares**-0.25
    scaled = half @ half.T
    return _dense(centre + width * (scaled @ (width * gradients.mean(axis=0))), width, scaled)
