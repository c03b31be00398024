"""Fit a Gaussian to positions and gradients, by least Fisher divergence.

The covariance is the geometric mean of the positions' covariance and the inverse of the gradients'. For
a Gaussian target that is exact from a handful of states, even before the chain has settled.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from spcf.samplers.core.monitors import Array

# Between modes the positions spread far wider than the curvature allows a step to be, and between walls
# far less. A settled fit is at most this many times either scale.
SLACK = 1.5
_LARGEST_DENSE = 256
_LARGEST_RANK = 48
_ROWS_FOR_AXES = 160
_LEAST_FORCE = 1.0  # the variance along an axis that is worth stretching: a scale that is wrong by 1.6
PRODUCT_WORK = 0.15  # of one multiplication by an entry of M


class Gaussian(NamedTuple):
    """The law of centre + width M z, where M is dense, or stretches a few axes, or is the identity."""

    centre: Array
    width: Array
    dense: Array | None = None  # lower triangular
    axes: Array | None = None  # orthonormal rows
    stretches: Array | None = None

    def forces(self, positions: Array, gradients: Array) -> Array:
        """What is left for the kicks."""
        scaled, pulled = (positions - self.centre) / self.width, gradients * self.width
        if self.dense is not None:
            return np.asarray(np.linalg.solve(self.dense, scaled.T).T + pulled @ self.dense)
        if self.axes is None or self.stretches is None:
            return scaled + pulled
        along = scaled @ self.axes.T * (1 / self.stretches - 1) + pulled @ self.axes.T * (self.stretches - 1)
        return np.asarray(scaled + pulled + along @ self.axes)

    def misfit(self, positions: Array, gradients: Array) -> float:
        return float(np.mean(self.forces(positions, gradients) ** 2))

    @property
    def is_finite(self) -> bool:
        return all(part is None or np.isfinite(part).all() for part in self)


def _shrinkage(spread: Array, settled: bool) -> Array:
    """The factor on a width, given the variance that positions and gradients share once whitened."""
    return np.minimum(1, SLACK * np.sqrt(np.minimum(spread, 1 / spread))) if settled else np.ones_like(spread)


class _Moments:
    """Of each column."""

    def __init__(self, rows: Array) -> None:
        self.mean: Array = rows.sum(axis=0) / len(rows)
        self.centred = rows - self.mean
        self.sd: Array = np.sqrt(np.einsum("ij,ij->j", self.centred, self.centred) / len(rows))

    def covariance(self, scale: Array) -> Array:
        """Of the columns times `scale`, and a little away from singular."""
        scaled = self.centred * scale
        return np.asarray(scaled.T @ scaled / len(scaled) + np.diag(1e-10 * (self.sd * scale) ** 2))


def _diagonal(positions: _Moments, gradients: _Moments, settled: bool) -> Gaussian:
    width = np.sqrt(positions.sd / gradients.sd) * _shrinkage(positions.sd * gradients.sd, settled)
    return Gaussian(positions.mean + width**2 * gradients.mean, width)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, 1e-300) ** exponent) @ vectors.T)


def _principal_axes(of_positions: Array, of_gradients: Array, settled: bool) -> Array:
    """A square root of the geometric mean of one covariance and the inverse of the other."""
    root = _power(of_gradients, 0.5)
    # Along the eigenvectors below, positions and gradients have the same variances once whitened.
    squares, vectors = np.linalg.eigh(root @ of_positions @ root)
    spread = np.sqrt(squares)
    return np.asarray(np.linalg.solve(root, vectors) * np.sqrt(spread) * _shrinkage(spread, settled))


def _dense(positions: _Moments, gradients: _Moments, settled: bool) -> Gaussian:
    width = np.sqrt(positions.sd / gradients.sd)  # standardising first keeps precision
    axes = _principal_axes(positions.covariance(1 / width), gradients.covariance(width), settled)
    factor = width[:, None] * np.linalg.cholesky(axes @ axes.T)
    width = np.linalg.norm(factor, axis=1)
    return Gaussian(positions.mean + factor @ (factor.T @ gradients.mean), width, factor / width[:, None])


def _low_rank(positions: _Moments, gradients: _Moments, settled: bool) -> Gaussian:
    """Dense within the few directions in which a diagonal fit leaves most force.

    If the curvature is diagonal but for those, the forces lie exactly in their span, however few the states.
    """
    width = np.sqrt(positions.sd / gradients.sd)
    scaled, pulled = positions.centred / width, gradients.centred * width
    forces = (scaled + pulled)[:: -(-len(scaled) // _ROWS_FOR_AXES)]
    squares, mixtures = np.linalg.eigh(forces @ forces.T)
    by_chance = 4 * squares[-min(forces.shape) // 2]
    rank = np.count_nonzero(squares > max(_LEAST_FORCE * len(forces), by_chance))
    kept = slice(len(squares) - min(max(rank, 1), _LARGEST_RANK, len(forces) // 3), None)
    span = (mixtures[:, kept] / np.sqrt(squares[kept])).T @ forces
    within = [_Moments(rows @ span.T).covariance(np.ones(len(span))) for rows in (scaled, pulled)]
    turn, stretches, _ = np.linalg.svd(_principal_axes(within[0], within[1], settled))
    axes, mean = turn.T @ span, gradients.mean * width
    centre = positions.mean + width * (mean + (axes @ mean * (stretches**2 - 1)) @ axes)
    return Gaussian(centre, width, None, axes, stretches)


def _correlated(positions: Array, gradients: Array, settled: bool, step_work: float) -> Gaussian | None:
    """A fit that is not diagonal, if one to two thirds of the states does enough better on the rest."""
    rows, size = positions.shape
    split = 2 * rows // 3
    is_dense = size <= _LARGEST_DENSE and split >= size + 3
    if size < 2 or not (is_dense or (size > _LARGEST_RANK // 2 and split >= 12)):
        return None
    method = _dense if is_dense else _low_rank
    fitted, held_out = (
        (_Moments(positions[:split]), _Moments(gradients[:split])),
        (positions[split:], gradients[split:]),
    )
    plain = _diagonal(*fitted, False).misfit(*held_out)
    if plain * size < _LEAST_FORCE / 4:
        return None
    trial = method(*fitted, False)
    products = size * size if trial.axes is None else 4 * trial.axes.size
    gain = (2 if is_dense else 1.2) * (1 + PRODUCT_WORK * products / step_work)
    if not trial.misfit(*held_out) < plain / gain - 1e-3:
        return None
    return method(_Moments(positions), _Moments(gradients), settled)


def fit(positions: Array, gradients: Array, settled: bool, step_work: float) -> Gaussian:
    """A state is a row; the gradients are of the log posterior. Widths that cannot be told are NaN."""
    with suppress(np.linalg.LinAlgError):  # too few distinct states
        if (correlated := _correlated(positions, gradients, settled, step_work)) and correlated.is_finite:
            return correlated
    centre, width, *_ = _diagonal(_Moments(positions), _Moments(gradients), settled)
    known = np.isfinite(centre) & np.isfinite(width) & (np.ptp(positions, axis=0) > 0) & (width > 0)
    return Gaussian(np.where(known, centre, positions[-1]), np.where(known, width, np.nan))
