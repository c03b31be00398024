"""The traces of one shape as points of a vector space, and the density of the weighted prior on it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from spcf.native.memory import view
from spcf.primitives.special.floats import LOG_SQRT_TAU
from spcf.samplers.bridging.kernels import Labels
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.state import ChainState
from spcf.samplers.hamiltonian.sighting import Purpose
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Mask, Traces, bound
from spcf.seam.run import Kind

SUM_OUT = f"{__package__}.kernels.sum_out"

_FEWEST_LABELS = 3
_MOST_RUNS = 150  # for one sum
_NO_SITE = -1


class Collected(NamedTuple):
    """Traces in the standard form, as in `Collection`."""

    lengths: Indices
    positions: Array
    values: Array

    def of_shape(self, shape: Indices) -> tuple[Mask, Array, Array]:
        """Which have it; and their positions and values, a row for each."""
        has_it = (self.lengths == shape).all(axis=1)
        chosen = np.repeat(has_it, np.maximum(self.lengths, 0).sum(axis=1))
        size = has_it.sum(), shape.sum()
        return has_it, self.positions[chosen].reshape(size), self.values[chosen].reshape(size)


@dataclass(frozen=True)
class Region:
    """A point has the position of each entry but the labels, with q in place of Φ(q)."""

    chain: ChainState
    labels: Labels  # which is set up for this region whenever it is used
    shape: Indices
    summed: tuple[int, int, int, int] = (_NO_SITE, 0, 0, 0)  # the site, lowest value, options and span

    @classmethod
    def around(cls, chain: ChainState, labels: Labels, collected: Collected, can_tag: bool) -> Self | None:
        """That of the commonest shape, with its longest discrete site summed out if that can be done."""
        shapes, counts = np.unique(
            collected.lengths[collected.lengths[:, 0] >= 0], axis=0, return_counts=True
        )
        if not len(shapes):
            return None
        region = cls(chain, labels, shapes[counts.argmax()])
        lengths = region.shape * view(chain.sites)["discrete"] * (can_tag and bool(chain.plan.convert))
        if lengths.max() < _FEWEST_LABELS:
            return region
        site = int(lengths.argmax())
        values = collected.of_shape(region.shape)[2][:, region.sites == site]
        lowest, options = values.min(), np.ptp(values) + 1
        for span in (0, 1) if (values == np.round(values)).all() else ():
            if options ** (1 + span) <= _MOST_RUNS:
                trial = replace(region, summed=(site, int(lowest), int(options), span))
                if trial.log_densities(trial.points(collected)[1][-1:])[0] > -np.inf:
                    return trial
        return region

    @property
    def sites(self) -> Indices:
        """Of each entry."""
        return np.repeat(np.arange(len(self.shape)), self.shape)

    @property
    def kept(self) -> Mask:
        """The entries that are not summed out."""
        return np.asarray(self.sites != self.summed[0])

    def points(self, collected: Collected) -> tuple[Mask, Array]:
        """Which traces are in the region, and those as points."""
        inside, positions, values = collected.of_shape(self.shape)
        _, lowest, options, _ = self.summed
        is_listed = np.isin(values[:, ~self.kept], lowest + np.arange(options)).all(axis=1)
        inside[inside] = is_listed
        points = positions[is_listed][:, self.kept]
        points[:, self._is_unit] = ndtri(points[:, self._is_unit])
        return inside, points

    def log_densities(self, points: Array) -> Array:
        if not len(points):
            return np.zeros(0)
        traces, labels = self._traces(points), self.labels
        if self.summed[0] == _NO_SITE:
            heights = Lookout(self.chain, labels.sightings).look(traces, Purpose.HEIGHT).heights
        else:
            labels.site, labels.lowest, labels.options, labels.span = self.summed
            traces.lay_out(labels.sightings, Purpose.HEIGHT)
            bound(SUM_OUT)(self.chain, labels)
            heights = view(labels.sightings.outcomes)["height"].copy()
        units = points[:, self._is_unit]
        heights -= np.square(units).sum(axis=1) / 2 + np.count_nonzero(~self._held) * LOG_SQRT_TAU
        is_inside = (ndtr(-np.abs(units)) > 1e-16).all(axis=1) & np.isfinite(heights)
        return np.where(is_inside, heights, -np.inf)

    def gradients(self, points: Array) -> Array:
        """All 0 unless the density has one."""
        is_smooth = view(self.chain.sites)["kind"][self.sites] == Kind.SMOOTH
        if not (self.chain.plan.has_gradient and is_smooth.all()):
            return np.zeros_like(points)
        _, slopes = Lookout(self.chain, self.labels.sightings).slopes(self._traces(points))
        return slopes.reshape(points.shape)

    @property
    def _is_unit(self) -> Mask:
        return np.asarray(view(self.chain.sites)["kind"][self.sites] == Kind.UNIT_JUMP)[self.kept]

    @property
    def _held(self) -> Mask:
        """The entries that are kept are held if they are centred."""
        held = np.zeros(self.shape.sum(), bool)
        for s, start in enumerate((self.shape.cumsum() - self.shape).tolist()):
            count = min(self.chain.sites[s].centred, self.shape[s])
            held[start : start + count] = view(self.chain.sites[s].scales)["centred"][:count]
        return np.asarray(held[self.kept])

    def _traces(self, points: Array) -> Traces:
        size, kept = self.shape.sum(), self.kept
        held = np.ones(size, bool)
        held[kept] = self._held
        template = Traces(self.shape[None, :], np.full(size, float(self.summed[1])), held)
        positions = np.where(self._is_unit, np.clip(ndtr(points), 1e-16, 1 - 1e-16), points)
        return template.moved(np.flatnonzero(kept), positions)
