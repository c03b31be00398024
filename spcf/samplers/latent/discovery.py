"""Finding the scales, and how the precision of the effects depends on them, from gradients alone."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from spcf.native.memory import allocate, assign
from spcf.samplers.core.monitors import Array
from spcf.samplers.hamiltonian.sparse import PLACE_WORK
from spcf.samplers.hamiltonian.stencil import find_stencil
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Mask, Traces
from spcf.samplers.latent.approximation import Latent, work_of
from spcf.seam.weight_function import SiteFacts

_MOST_PRODUCTS = 1e7
_MOST_SCALES = 16
_MOST_TERMS = 32
_STATES = 64  # of a window that are looked at
_PROBED_STATES, _PROBES = 4, 12
_CANDIDATES = 3  # for the next scale
_STEP = 0.01  # in widths
_SURE_BENDING = 1.0  # it is 2 for the scale of many draws that the data say nothing of
_LEAST_RELIEF = 0.15  # in the root of the bending of all entries, for one that bends less
_WALLED = 0.3  # the sd of an entry times that of its gradient, which only walls bring under 1
_ROUNDING = 1e-8


class UnsuitableError(Exception):
    """The posterior is not of this shape, or its approximation would cost too much."""


class Discovery:
    """Given the traces of a window. `random` is used for probes."""

    def __init__(
        self, lookout: Lookout, facts: Sequence[SiteFacts], traces: Traces, random: np.random.Generator
    ) -> None:
        rows, size = len(traces.lengths), int(traces.lengths[0].sum())
        if (traces.lengths != traces.lengths[0]).any():
            raise UnsuitableError
        traces = traces.rows(np.arange(0, rows, -(-rows // _STATES)))[0]
        heights, record = lookout.record(traces)
        if heights.min() == -np.inf:
            raise UnsuitableError
        record = record.by_rows(len(heights))
        self._lookout, self._random, self._states, self._room = lookout, random, record.value, record.room
        self._trace = Traces(traces.lengths[:1], self._states[0], np.ones(size, bool))
        self._lowest, self._highest = record.lowest.min(axis=0), record.highest.max(axis=0)
        # Members of a hierarchy must be carried along by its scale, however far from Gaussian they are.
        is_member = np.array([not site.has_fixed_parameters for site in facts]) & (traces.lengths[0] > 1)
        self._may_be_scale = ~is_member[self._trace.sites]

        work, gradients = lookout.chain.work, self._gradients(self._states)
        self._run_work = (lookout.chain.work - work) / len(gradients)
        # The quartiles of a normal law are 1.35 sds apart, and a funnel's neck leaves them alone.
        spread = np.subtract(*np.quantile(gradients, [0.75, 0.25], axis=0)) / 1.35
        sds = self._states.std(axis=0)
        self._widths, self._is_walled = np.minimum(1 / spread, sds / _WALLED), sds * spread < _WALLED
        if not (self._widths > 0).all():
            raise UnsuitableError

    def describe(self, latent: Latent, most_work: float, most_spent: float) -> Array:
        """Fill in `latent`, and return a rough sd of each scale's free number.

        An approximation at each of as many values as there are scales may take `most_work`, and finding the
        terms `most_spent`.
        """
        is_scale = self._find_scales()
        scales, effects = np.flatnonzero(is_scale), np.flatnonzero(~is_scale)
        most_work = most_work / (1 + len(scales)) - 2 * self._run_work
        if not len(effects) or most_work < 0 or len(effects) * self._run_work > most_spent:
            raise UnsuitableError
        points, readers = self._spanning_points(scales, effects)
        reference, gradients = points[0, effects], [partial(self._of_effects, at, effects) for at in points]
        most_products = min(most_work / PLACE_WORK, _MOST_PRODUCTS)
        stencil = find_stencil(gradients[0], reference, self._widths[effects], _STEP, most_products)
        if stencil is None or len(points) * stencil.runs * self._run_work > most_spent:
            raise UnsuitableError
        terms = np.array([stencil.curvature(at_point, reference) for at_point in gradients])
        if not np.isfinite(terms).all():
            raise UnsuitableError

        stencil.elimination.install(latent.pattern)
        sites = self._trace.sites
        where = np.column_stack([sites, np.arange(len(sites)) - np.searchsorted(sites, sites)])
        allocate(latent.scales, len(scales))[:] = [
            (tuple(where[k]), self._lowest[k], self._highest[k]) for k in scales
        ]
        allocate(latent.effects, len(effects))[:] = list(map(tuple, where[effects].tolist()))
        walls = [
            (i, end, inward)
            for ends, inward in ((self._lowest, 1), (self._highest, -1))
            for i, end in enumerate(ends[effects].tolist())
            if math.isfinite(end)
        ]
        allocate(latent.walls, len(walls))[:] = walls
        assign(latent.lengths, self._trace.lengths)
        assign(latent.reference, reference)
        assign(latent.terms, terms)
        assign(latent.constants, readers[:, -1])
        assign(latent.readers, readers[:, :-1])
        latent.work = work_of(stencil.elimination, len(terms))
        room = np.median(self._room, axis=0)
        return np.asarray((self._widths / np.where(np.isfinite(room), room, 1))[scales])

    def _gradients(self, positions: Array) -> Array:
        """At each row; NaN where the run fails."""
        heights, gradients = self._lookout.gradients(self._trace, np.arange(positions.shape[1]), positions)
        return np.where(heights[:, None] > -np.inf, gradients, np.nan)

    def _of_effects(self, point: Array, effects: Indices, positions: Array) -> Array:
        moved = np.tile(point, (len(positions), 1))
        moved[:, effects] = positions
        return self._gradients(moved)[:, effects]

    def _find_scales(self) -> Mask:
        """The entries that bend the density most are set aside in turn, while each is worth another scale."""
        is_walled: Mask = self._is_walled & np.isfinite(self._room[0])
        if np.count_nonzero(is_walled) > _MOST_SCALES:
            raise UnsuitableError
        deviations = (self._states - self._states.mean(axis=0)) / np.sqrt(len(self._states))
        directions = self._random.normal(size=(_PROBED_STATES, _PROBES, len(deviations))) @ deviations
        is_scale, bending, entries = is_walled.copy(), self._bending(directions, is_walled), list[int]()

        def toggled(entry: int) -> Array:
            return self._bending(directions, is_scale ^ (np.arange(len(is_scale)) == entry))

        while np.count_nonzero(is_scale) < _MOST_SCALES and (own := bending * self._may_be_scale).any():
            best = np.argsort(-own)[: min(_CANDIDATES, np.count_nonzero(own))].tolist()
            entry, left = min(((entry, toggled(entry)) for entry in best), key=lambda trial: trial[1].sum())
            if not _is_worth(own.max(), bending, left):
                break
            is_scale[entry], bending = True, left
            entries.append(entry)
        for entry in entries[:-1]:  # an effect may have been taken before its scale
            released = toggled(entry)
            if not _is_worth(released[entry], released, bending):
                is_scale[entry], bending = False, released
        return is_scale

    def _bending(self, directions: Array, is_fixed: Mask) -> Array:
        """For each entry, the summed squares of the relative changes in curvature as it moves by its width.

        Its gradient's second difference, along a random direction of the posterior, has twice that variance.
        """
        variances, rows = [], np.linspace(0, len(self._states) - 1, len(directions)).astype(np.int64)
        for state, room, steps in zip(self._states[rows], self._room[rows], directions, strict=True):
            steps = _STEP * np.clip(steps, -room, room) * ~is_fixed
            gradients = self._gradients(np.vstack([state + steps, state - steps, state]))
            second = gradients[:_PROBES] + gradients[_PROBES:-1] - 2 * gradients[-1]
            variances.append(np.var(second * np.minimum(self._widths, room) / _STEP**2, axis=0, ddof=1) / 2)
        return np.asarray(np.nan_to_num(np.median(variances, axis=0)) * ~is_fixed)

    def _spanning_points(self, scales: Indices, effects: Indices) -> tuple[Array, Array]:
        """Points with the effects at their reference, of whose gradients that at any other is a mixture.

        Also returns the rows that read the shares of that mixture from a gradient with a 1 appended.
        """
        points = np.tile(self._states.mean(axis=0), (len(self._states), 1))
        reach = np.minimum(self._widths, self._room / 2)[:, scales]
        points[:, scales] = self._states[:, scales] + reach * self._random.uniform(-1, 1, reach.shape)
        units = np.append(self._widths[effects], 1.0)
        features = np.column_stack([self._gradients(points)[:, effects], np.ones(len(points))]) * units
        left, chosen = np.nan_to_num(features / np.linalg.norm(features, axis=1, keepdims=True)), list[int]()
        while len(chosen) < _MOST_TERMS and (sizes := np.linalg.norm(left, axis=1)).max() > _ROUNDING:
            chosen.append(row := int(sizes.argmax()))
            left -= np.outer(left @ left[row], left[row]) / sizes[row] ** 2
        if not chosen:
            raise UnsuitableError
        return points[chosen], np.linalg.pinv(features[chosen]).T * units


def _is_worth(own: float, before: Array, after: Array) -> bool:
    """Whether to make a scale of an entry with this bending, given that of all before and after."""
    return bool(own > _SURE_BENDING or np.sqrt(before.sum()) - np.sqrt(after.sum()) > _LEAST_RELIEF)
