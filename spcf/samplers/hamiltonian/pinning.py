"""The choice of the pinned entries and of their metric, from the traces of one window."""

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import allocate, assign, view
from spcf.samplers.core.monitors import Array
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.hamiltonian import blas, gaussian
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.seam.run import Kind


@blas.single_threaded()
def fit_metric(state: ChainState, dynamics: Dynamics, lengths: NDArray[np.int64], settled: bool) -> None:
    """Pin the smooth entries that were always in use and fit them a Gaussian; pool the others by site."""
    sites = view(state.sites)
    counts = lengths * (sites["kind"] == Kind.SMOOTH)
    pinned = np.minimum(counts.min(axis=0), sites["length"])
    positions = view(state.survey.positions)
    gradients = np.nan_to_num(view(state.survey.gradients), posinf=0, neginf=0) - positions

    # The site and index of each recorded number.
    flat = counts.ravel()
    site_of = np.repeat(np.tile(np.arange(len(sites)), len(counts)), flat)
    is_pinned = np.arange(len(site_of)) - np.repeat(flat.cumsum() - flat, flat) < pinned[site_of]

    shape = (len(counts), pinned.sum())
    fit = gaussian.fit(positions[is_pinned].reshape(shape), gradients[is_pinned].reshape(shape), settled)
    dense = fit.factor.ndim == 2
    assign(dynamics.dense, fit.factor if dense else [])
    assign(dynamics.dense_inverse, np.linalg.inv(fit.factor) if dense else [])
    widths = np.linalg.norm(fit.factor, axis=1) if dense else fit.factor
    rates = _pooled_rates(sites["rate"], site_of, gradients, ~is_pinned)

    ends = pinned.cumsum()
    for s in np.flatnonzero(sites["kind"] == Kind.SMOOTH).tolist():
        site, part = state.sites[s], slice(ends[s] - pinned[s], ends[s])
        _pin(site, fit.centre[part], widths[part])
        site.rate = rates[s]


def _pooled_rates(old: Array, site_of: NDArray[np.int64], gradients: Array, rare: NDArray[np.bool_]) -> Array:
    """Each site's scale, from its seldom used entries, or from all of them if those were too few."""
    enough = np.bincount(site_of[rare], minlength=len(old)) >= 10
    chosen = rare | ~enough[site_of]
    count = np.bincount(site_of[chosen], minlength=len(old))
    with np.errstate(all="ignore"):
        mean_square = np.bincount(site_of[chosen], gradients[chosen] ** 2, minlength=len(old)) / count
        return np.where(count > 0, np.clip(gaussian.SLACK / np.sqrt(mean_square), 1e-12, 1), old)


def _pin(site: Site, centre: Array, width: Array) -> None:
    old = np.full(len(width), site.rate)
    old[: site.pinned] = view(site.scales)["width"][: min(site.pinned, len(width))]
    scales = allocate(site.scales, len(width))
    scales["centre"], scales["width"] = centre, np.where(np.isnan(width), old, width)
    site.pinned, site.entries.size = len(width), site.length
