"""The choice of the pinned entries, of their coordinates and of their metric."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spcf.native.memory import allocate, assign, view
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.state import Site
from spcf.samplers.core.trace import ENTRY_WORK
from spcf.samplers.hamiltonian import gaussian, linking
from spcf.samplers.hamiltonian.centring import Centring
from spcf.samplers.hamiltonian.curvature import Curvature
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.samplers.hamiltonian.foothold import Climber
from spcf.samplers.hamiltonian.sighting import Purpose
from spcf.samplers.hamiltonian.sparse import Factor
from spcf.samplers.hamiltonian.traces import Indices, Lookout, Mask, Traces
from spcf.seam.run import Kind
from spcf.seam.weight_function import SiteFacts

_SCATTERED = 8.0  # times the spread of positions that the curvature explains
_STRAINED = 3.0  # past this, a fit is poor enough to look for a sparse one
_LONGEST_SHIFT = 3.0  # in widths, from the start to the first guess at the centre


class Pinning:
    def __init__(
        self, lookout: Lookout, dynamics: Dynamics, facts: Sequence[SiteFacts], rescales: bool
    ) -> None:
        self._lookout, self._chain, self._dynamics, self._rescales = (
            lookout,
            lookout.chain,
            dynamics,
            rescales,
        )
        self._sites, self._habits = view(self._chain.sites), view(dynamics.habits)
        self._is_smooth = self._sites["kind"] == Kind.SMOOTH
        self._centring = Centring(lookout, self._habits, facts)

    def begin(self, random: np.random.Generator, fits_metric: bool) -> Array:
        """Climb, and pin the sites of fixed length with the widths found.

        The state must be ready for flight. Returns the width of each of its entries.
        """
        chain, dynamics, trace = self._chain, self._dynamics, Traces.current(self._chain)
        self._habits["length"] = trace.lengths[0] * self._is_smooth
        self._note_lengths(view(chain.search.lengths).reshape(-1, len(self._sites)))
        entries, widths = np.flatnonzero(self._is_smooth[trace.sites]), np.ones(len(trace.positions))
        work = chain.work
        self._lookout.look(trace, Purpose.GRADIENT)
        dynamics.step_work = chain.work - work + 3 * ENTRY_WORK * len(entries)
        if not len(entries):
            return widths
        climber, as_found = (
            Climber(self._lookout, dynamics.scratch.climb, entries, dynamics.step_work),
            trace.held,
        )
        trace = replace(trace, held=trace.held | self._centring.flat[trace.sites])  # its value is its q
        spot = climber.survey(trace) if chain.search.is_given else climber.climb(trace, random)
        trace.positions[entries], widths[entries] = spot.position, spot.width
        if not fits_metric:
            self._lookout.look(replace(trace, held=as_found), Purpose.ADOPT)
            return widths
        if guess := self._centring.first_guess(trace, widths, random):
            trace, widths = guess
            spot = climber.survey(trace, widths[entries])
        shift = spot.width * np.clip(spot.width * spot.gradient, -_LONGEST_SHIFT, _LONGEST_SHIFT)
        is_fixed = self._habits["length"][trace.sites[entries]] > 0
        fit = gaussian.Gaussian((spot.position + shift)[is_fixed], spot.width[is_fixed])
        self._pin(self._habits["length"], fit, trace.held[entries[is_fixed]])
        self._lookout.look(trace, Purpose.ADOPT)
        return widths

    def fit(self, lengths: Indices, limits: gaussian.Limits, spare_runs: float) -> None:
        """Pin the smooth entries that were in use throughout a window; pool the others by site.

        It may take `spare_runs` to measure the curvature.
        """
        survey, sites, had_centred = self._chain.survey, self._sites, self._chain.tuning.has_centred
        self._note_lengths(lengths)
        traces, gradients = Traces.surveyed(self._chain), view(survey.gradients)
        traces, gradients = self._centring.revised(traces, gradients)
        counts = self._steady(lengths.min(axis=0) * self._is_smooth, traces, gradients)
        pinned = traces.leading(counts)
        positions, forces, centred = traces.positions[pinned], gradients[pinned], traces.held[pinned[-1]]
        dynamics = self._dynamics
        families: list[linking.Family] = []
        if self._rescales:
            site_of = np.repeat(np.arange(len(sites)), counts)
            standard = self._centring.standard(traces, pinned, site_of)
            families, positions, forces = linking.link(positions, forces, standard, centred, site_of)
            linking.install(dynamics.rescaling, families, site_of)
        curvature = Curvature(self._lookout, traces, pinned, families, positions)
        fit = self._metric(positions, forces, curvature, limits, spare_runs)
        self._pin(counts, fit, centred)
        if self._chain.plan.has_jumps or not self._dynamics.is_continuous:  # else no length can change
            is_rare = np.ones(len(gradients), bool)
            is_rare[pinned] = False
            rates = _pooled_rates(sites["rate"], traces.sites, gradients, is_rare)
            sites["rate"] = np.where(self._is_smooth, rates, sites["rate"])
        if had_centred or centred.any() or (sites["length"] < counts).any():
            self._lookout.look(traces.rows(np.array([len(lengths) - 1]))[0], Purpose.ADOPT)

    def _metric(
        self, positions: Array, forces: Array, curvature: Curvature, limits: gaussian.Limits, runs: float
    ) -> gaussian.Gaussian:
        """From the states alone, unless the curvature does better."""
        dynamics, work, widths = self._dynamics, self._dynamics.step_work, 1 / forces.std(axis=0)
        if (stiffness := gaussian.wall_stiffness(positions, forces)).any():
            forces = forces - stiffness * (positions - positions.mean(axis=0))
        fit, is_lacking = gaussian.fit(positions, forces, limits, work)
        dynamics.is_curved |= is_lacking
        if not runs or not (dynamics.is_curved or limits.curvature):
            return fit
        strain = fit.strain(positions, forces, work)
        if strain > _STRAINED and (found := curvature.sparse(widths, runs)):
            elimination, numbers = found
            rows, columns = elimination.rows, elimination.columns
            numbers += stiffness[rows] * (rows == columns)
            width = np.sqrt(positions.std(axis=0) / forces.std(axis=0))
            with suppress(np.linalg.LinAlgError):
                factor = Factor(
                    self._chain, dynamics.scratch.job, elimination, numbers * width[rows] * width[columns]
                )
                sparse = gaussian.fit_to_factor(factor, width, positions, forces, limits)
                if sparse and sparse.strain(positions, forces, work) < strain:
                    return sparse
        if dynamics.is_curved and (dense := curvature.dense(widths, runs)) is not None:
            dense += np.diag(stiffness)
            return gaussian.fit_to_curvature(dense, positions, forces, limits, work) or fit
        return fit

    def _steady(self, counts: Indices, traces: Traces, gradients: Array) -> Indices:
        """Parts that keep changing places have no one centre, and turning about a far one is slow."""
        for s in np.flatnonzero((counts > 0) & (self._habits["length"] == 0)).tolist():
            own = traces.leading(np.where(np.arange(len(counts)) == s, counts, 0))
            spread = traces.positions[own].std(axis=0) * gradients[own].std(axis=0)
            if np.median(spread) > _SCATTERED and not traces.held[own].any():
                counts[s] = 0
        return counts

    def _note_lengths(self, lengths: Indices) -> None:
        fixed = self._habits["length"]
        fixed[(lengths != fixed).any(axis=0)] = 0

    def _pin(self, counts: Indices, fit: gaussian.Gaussian, centred: Mask) -> None:
        dynamics, ends = self._dynamics, counts.cumsum().tolist()
        inverse = None if fit.dense is None else np.linalg.inv(fit.dense)
        parts = fit.dense, inverse, fit.axes, fit.stretches, fit.sparse.numbers if fit.sparse else None
        buffers = dynamics.dense, dynamics.dense_inverse, dynamics.axes, dynamics.stretches, dynamics.factor
        if fit.sparse:
            fit.sparse.elimination.install(dynamics.pattern)
        for buffer, numbers in zip(buffers, parts, strict=True):
            if numbers is not None or buffer.size:
                assign(buffer, [] if numbers is None else numbers)
        for s in np.flatnonzero(self._is_smooth).tolist():
            part = slice(ends[s] - counts[s], ends[s])
            _pin_site(self._chain.sites[s], fit.centre[part], fit.width[part], centred[part])
        self._chain.tuning.has_centred = bool(centred.any())


def _pooled_rates(old: Array, site_of: Indices, gradients: Array, rare: Mask) -> Array:
    """Each site's scale, from its seldom used entries, or from all of them if those were too few."""
    enough = np.bincount(site_of[rare], minlength=len(old)) >= 10
    chosen = rare | ~enough[site_of]
    count = np.bincount(site_of[chosen], minlength=len(old))
    mean_square = np.bincount(site_of[chosen], gradients[chosen] ** 2, minlength=len(old)) / count
    return np.where(count > 0, np.clip(gaussian.SLACK / np.sqrt(mean_square), 1e-12, 1), old)


def _pin_site(site: Site, centre: Array, width: Array, centred: Mask) -> None:
    if np.isnan(width).any():
        old = np.full(len(width), site.rate)
        old[: site.pinned] = view(site.scales)["width"][: min(site.pinned, len(width))]
        width = np.where(np.isnan(width), old, width)
    scales = allocate(site.scales, len(width))
    scales["centre"], scales["width"] = centre, width
    site.pinned, site.entries.size, site.centred = len(width), site.length, 0
    if centred.any():
        scales["log_width"], scales["centred"], site.centred = np.log(width), centred, len(width)
