"""Fit a Gaussian to positions and gradients, by least Fisher divergence.

The covariance is the geometric mean of the positions' covariance and the inverse of the gradients'. For
a Gaussian target that is exact from a handful of states, even before the chain has settled.
"""

from typing import NamedTuple

import numpy as np

from spcf.samplers.core.monitors import Array

# Between modes the positions spread far wider than the curvature allows a step to be, and between walls
# far less. A settled fit is at most this many times either scale.
SLACK = 1.5
_LARGEST_DENSE = 256


class Gaussian(NamedTuple):
    centre: Array
    factor: Array  # of the covariance: lower triangular, or just the diagonal

    def misfit(self, positions: Array, gradients: Array) -> float:
        """The mean squared force that is left for the kicks."""
        if self.factor.ndim == 1:
            force = (positions - self.centre) / self.factor + gradients * self.factor
        else:
            force = np.linalg.solve(self.factor, (positions - self.centre).T).T + gradients @ self.factor
        return float(np.mean(force**2))


def _shrinkage(spread: Array, settled: bool) -> Array:
    """The factor on a width, given the variance that positions and gradients share once whitened."""
    return np.minimum(1, SLACK * np.sqrt(np.minimum(spread, 1 / spread))) if settled else np.ones_like(spread)


class _Moments:
    """Of each column."""

    def __init__(self, rows: Array) -> None:
        self.mean: Array = rows.sum(axis=0) / len(rows)
        self._centred = rows - self.mean
        self.sd: Array = np.sqrt(np.einsum("ij,ij->j", self._centred, self._centred) / len(rows))

    def covariance(self, scale: Array) -> Array:
        """Of the columns times `scale`, and a little away from singular."""
        scaled = self._centred * scale
        return np.asarray(scaled.T @ scaled / len(scaled) + np.diag(1e-10 * (self.sd * scale) ** 2))


def _diagonal(positions: _Moments, gradients: _Moments, settled: bool) -> Gaussian:
    width = np.sqrt(positions.sd / gradients.sd) * _shrinkage(positions.sd * gradients.sd, settled)
    return Gaussian(positions.mean + width**2 * gradients.mean, width)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, 1e-300) ** exponent) @ vectors.T)


def _dense(positions: _Moments, gradients: _Moments, settled: bool) -> Gaussian:
    width = np.sqrt(positions.sd / gradients.sd)  # standardising first keeps precision
    of_positions, of_gradients = positions.covariance(1 / width), gradients.covariance(width)
    root = _power(of_gradients, 0.5)
    # Along the eigenvectors below, positions and gradients have the same variances once whitened.
    squares, vectors = np.linalg.eigh(root @ of_positions @ root)
    spread = np.sqrt(squares)
    axes = np.linalg.solve(root, vectors) * np.sqrt(spread) * _shrinkage(spread, settled)
    factor = width[:, None] * np.linalg.cholesky(axes @ axes.T)
    return Gaussian(positions.mean + factor @ (factor.T @ gradients.mean), factor)


def _dense_is_better(positions: Array, gradients: Array) -> bool:
    """Whether, fitted to the first two thirds of the states, it halves the misfit on the rest."""
    rows, size = positions.shape
    split = 2 * rows // 3
    if not 1 < size <= _LARGEST_DENSE or split < size + 3:
        return False
    fitted = _Moments(positions[:split]), _Moments(gradients[:split])
    held_out = positions[split:], gradients[split:]
    return _dense(*fitted, False).misfit(*held_out) < _diagonal(*fitted, False).misfit(*held_out) / 2 - 1e-3


def fit(positions: Array, gradients: Array, settled: bool) -> Gaussian:
    """A state is a row; the gradients are of the log posterior. Widths that cannot be told are NaN."""
    with np.errstate(all="ignore"):
        moments = _Moments(positions), _Moments(gradients)
        try:
            if _dense_is_better(positions, gradients):
                dense = _dense(*moments, settled)
                if np.isfinite(dense.factor).all() and np.isfinite(dense.centre).all():
                    return dense
        except np.linalg.LinAlgError:
            pass  # too few distinct states
        centre, width = _diagonal(*moments, settled)
        known = np.isfinite(centre) & np.isfinite(width) & (np.ptp(positions, axis=0) > 0) & (width > 0)
        return Gaussian(np.where(known, centre, positions[-1]), np.where(known, width, np.nan))
