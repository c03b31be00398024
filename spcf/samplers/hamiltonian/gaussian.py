"""Fit a Gaussian to positions and gradients, by least Fisher divergence.

The covariance is the geometric mean of the positions' covariance and the inverse of the gradients'. For
a Gaussian target that is exact from a handful of states, even before the chain has settled.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.sparse import PLACE_WORK, Factor, Way

# Between modes the positions spread far wider than the curvature allows a step to be, and between walls
# far less. A settled fit is at most this many times either scale.
SLACK = 1.5
_LARGEST_DENSE = 256
# The product of the sds of an entry and of its gradient is 1 for an independent Gaussian, and otherwise more.
_CORRELATED = 4.0
_LARGEST_RANK = 48
_ROWS_FOR_AXES = 160
_LEAST_FORCE = 1.0  # the variance along an axis that is worth stretching: a scale that is wrong by 1.6
PRODUCT_WORK = 0.15  # of one multiplication by an entry of M


class Gaussian(NamedTuple):
    """The law of centre + width M z, where M is dense, stretches a few axes, is L⁻ᵀ, or is the identity."""

    centre: Array
    width: Array
    dense: Array | None = None  # lower triangular
    axes: Array | None = None  # orthonormal rows
    stretches: Array | None = None
    sparse: Factor | None = None  # L

    def forces(self, positions: Array, gradients: Array) -> Array:
        """What is left for the kicks."""
        scaled, pulled = (positions - self.centre) / self.width, gradients * self.width
        if self.sparse is not None:
            return self.sparse.times(scaled, Way.INVERSE) + self.sparse.times(pulled, Way.TRANSPOSED)
        if self.dense is not None:
            return np.asarray(np.linalg.solve(self.dense, scaled.T).T + pulled @ self.dense)
        if self.axes is None or self.stretches is None:
            return scaled + pulled
        along = scaled @ self.axes.T * (1 / self.stretches - 1) + pulled @ self.axes.T * (self.stretches - 1)
        return np.asarray(scaled + pulled + along @ self.axes)

    def misfit(self, positions: Array, gradients: Array) -> float:
        return float(np.mean(self.forces(positions, gradients) ** 2))

    @property
    def work(self) -> float:
        """Of its products in one step."""
        if self.sparse is not None:
            return 2 * PLACE_WORK * len(self.sparse.numbers)
        if self.dense is not None:
            return PRODUCT_WORK * self.dense.size
        return 0.0 if self.axes is None else 4 * PRODUCT_WORK * self.axes.size

    def strain(self, positions: Array, gradients: Array, step_work: float) -> float:
        """It rises with the number of steps that a draw will need, and with the work in each."""
        return (1 + self.misfit(positions, gradients) * len(self.width)) * (1 + self.work / step_work) ** 2

    @property
    def is_finite(self) -> bool:
        parts = *self[:-1], self.sparse.numbers if self.sparse else None
        return all(part is None or np.isfinite(part).all() for part in parts)


class Limits(NamedTuple):
    """Which of the two scales a fit may not exceed by more than `SLACK`."""

    curvature: bool = False
    spread: bool = False  # only between walls: elsewhere a small spread means that the chain was slow

    def shrinkage(self, spread: Array) -> Array:
        """The factor on a width, given the variance that positions and gradients share once whitened."""
        least = np.minimum(spread if self.spread else 1.0, 1 / spread if self.curvature else 1.0)
        return np.asarray(np.minimum(1, SLACK * np.sqrt(least)))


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


def _diagonal(positions: _Moments, gradients: _Moments, limits: Limits) -> Gaussian:
    width = np.sqrt(positions.sd / gradients.sd) * limits.shrinkage(positions.sd * gradients.sd)
    return Gaussian(positions.mean + width**2 * gradients.mean, width)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, 1e-300) ** exponent) @ vectors.T)


def _principal_axes(of_positions: Array, of_gradients: Array, limits: Limits) -> Array:
    """A square root of the geometric mean of one covariance and the inverse of the other."""
    root = _power(of_gradients, 0.5)
    # Along the eigenvectors below, positions and gradients have the same variances once whitened.
    squares, vectors = np.linalg.eigh(root @ of_positions @ root)
    spread = np.sqrt(squares)
    return np.asarray(np.linalg.solve(root, vectors) * np.sqrt(spread) * limits.shrinkage(spread))


def _dense(positions: _Moments, gradients: _Moments, limits: Limits) -> Gaussian:
    width = np.sqrt(positions.sd / gradients.sd)  # standardising first keeps precision
    axes = _principal_axes(positions.covariance(1 / width), gradients.covariance(width), limits)
    return _with_root(width[:, None] * axes, positions.mean, gradients.mean)


def _with_root(root: Array, position: Array, gradient: Array) -> Gaussian:
    """Given any square root of its covariance, and a position with its gradient."""
    width = np.linalg.norm(root, axis=1)
    dense = np.asarray(np.linalg.qr((root / width[:, None]).T, mode="r")).T
    return Gaussian(position + root @ (root.T @ gradient), width, dense)


def _low_rank(
    positions: _Moments, gradients: _Moments, limits: Limits, width: Array | None = None
) -> Gaussian:
    """Dense within the few directions in which a diagonal fit leaves most force.

    If the curvature is diagonal but for those, the forces lie exactly in their span, however few the states.
    """
    width = np.sqrt(positions.sd / gradients.sd) if width is None else width
    scaled, pulled = positions.centred / width, gradients.centred * width
    forces = (scaled + pulled)[:: -(-len(scaled) // _ROWS_FOR_AXES)]
    squares, mixtures = np.linalg.eigh(forces @ forces.T)
    by_chance = 4 * squares[-min(forces.shape) // 2]
    rank = int(np.count_nonzero(squares > max(_LEAST_FORCE * len(forces), by_chance)))
    kept = slice(len(squares) - min(max(rank, 1), _LARGEST_RANK, len(forces) // 3), None)
    span = (mixtures[:, kept] / np.sqrt(squares[kept])).T @ forces
    within = [_Moments(rows @ span.T).covariance(np.ones(len(span))) for rows in (scaled, pulled)]
    turn, stretches, _ = np.linalg.svd(_principal_axes(within[0], within[1], limits))
    axes, mean = turn.T @ span, gradients.mean * width
    centre = positions.mean + width * (mean + (axes @ mean * (stretches**2 - 1)) @ axes)
    return Gaussian(centre, width, None, axes, stretches)


def _correlated(positions: Array, gradients: Array, limits: Limits, step_work: float) -> Gaussian | None:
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
    plain = _diagonal(*fitted, Limits()).misfit(*held_out)
    if plain * size < _LEAST_FORCE / 4:
        return None
    trial = method(*fitted, Limits())
    gain = (2 if is_dense else 1.2) * (1 + trial.work / step_work)
    if not trial.misfit(*held_out) < plain / gain - 1e-3:
        return None
    return method(_Moments(positions), _Moments(gradients), limits)


def _from_curvature(
    curvature: Array, positions: Array, gradients: Array, limits: Limits, step_work: float
) -> Gaussian | None:
    """The curvature's own Gaussian, corrected by the states; None if it would not repay its products."""
    scale = np.abs(np.diag(curvature)) ** -0.5
    values, vectors = np.linalg.eigh(curvature * scale * scale[:, None])
    values = np.maximum(np.abs(values), 1e-14 * values[-1])
    if values.max() / values.min() < (3 * (1 + PRODUCT_WORK * curvature.size / step_work)) ** 2:
        return None
    root = scale[:, None] * vectors / np.sqrt(values)
    whitened = _Moments(positions / scale @ vectors * np.sqrt(values)), _Moments(gradients @ root)
    correction = _low_rank(*whitened, limits, np.ones(len(scale)))
    axes, stretches = correction.axes, correction.stretches
    assert axes is not None and stretches is not None
    root += (root @ axes.T * (stretches - 1)) @ axes
    return _with_root(root, positions.mean(axis=0), gradients.mean(axis=0))


def _from_factor(
    factor: Factor, width: Array, positions: Array, gradients: Array, limits: Limits
) -> Gaussian:
    origin = positions[-1]
    whitened = (
        _Moments(factor.times((positions - origin) / width, Way.INVERSE)),
        _Moments(factor.times(gradients * width, Way.TRANSPOSED)),
    )
    middle, stretches, *_ = _diagonal(*whitened, limits)
    centre = origin + width * factor.times(middle, Way.FORWARD)
    factor.shrink_columns(stretches)
    return Gaussian(centre, width, sparse=factor)


def wall_stiffness(positions: Array, gradients: Array) -> Array:
    """The curvature that stands in for a wall, for each entry that a steady slope pushes against one."""
    of_positions, of_gradients = _Moments(positions), _Moments(gradients)
    least = (SLACK * np.maximum(of_positions.sd, 1 / np.abs(of_gradients.mean))) ** -2
    return np.where(of_gradients.sd < least * of_positions.sd, least, 0.0)


def _usable(method: Callable[..., Gaussian | None], *arguments: object) -> Gaussian | None:
    with suppress(np.linalg.LinAlgError):  # too few distinct states
        if (found := method(*arguments)) and found.is_finite:
            return found
    return None


def fit_to_curvature(
    curvature: Array, positions: Array, gradients: Array, limits: Limits, step_work: float
) -> Gaussian | None:
    return _usable(_from_curvature, curvature, positions, gradients, limits, step_work)


def fit_to_factor(
    factor: Factor, width: Array, positions: Array, gradients: Array, limits: Limits
) -> Gaussian | None:
    """The Gaussian of a sparse curvature, in units of `width`, with each of its axes fitted to the states."""
    return _usable(_from_factor, factor, width, positions, gradients, limits)


def fit(positions: Array, gradients: Array, limits: Limits, step_work: float) -> tuple[Gaussian, bool]:
    """A state is a row; the gradients are of the log posterior. Widths that cannot be told are NaN.

    Also returns whether the fit is diagonal although the entries are plainly correlated.
    """
    moments = _Moments(positions), _Moments(gradients)
    spread = np.max(moments[0].sd * moments[1].sd, initial=0.0)
    by_chance = 1 + math.log1p(positions.shape[1]) / 10  # the largest of many
    if spread > by_chance and (found := _usable(_correlated, positions, gradients, limits, step_work)):
        return found, False
    centre, width, *_ = _diagonal(*moments, limits)
    known = np.isfinite(centre) & np.isfinite(width) & (np.ptp(positions, axis=0) > 0) & (width > 0)
    diagonal = Gaussian(np.where(known, centre, positions[-1]), np.where(known, width, np.nan))
    return diagonal, bool(spread > _CORRELATED and limits.curvature)
