"""Tuning of each site, from the traces of one window: the metric, jump steps and swap blocks."""

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import allocate, assign, view
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.tuning import blas, gaussian
from spcf.samplers.tuning.gaussian import Array
from spcf.seam.run import Kind

_FEW_VISITS = 30


def set_steps(state: ChainState, step_size: float | tuple[float, ...] | None) -> None:
    """Give every site its first step, or the user's."""
    given = None if step_size is None else np.broadcast_to(step_size, state.sites.size)
    state.tuning.step_size = 0.25 if given is None else 1.0
    for s in range(state.sites.size):
        site = state.sites[s]
        site.rate = 1.0 if given is None else given[s]
        usual = 0.2 if site.kind == Kind.UNIT_JUMP else 0.5
        allocate(site.scales, 1)["width"] = usual if given is None else given[s]
    assign(state.tuning.jump_sites, np.flatnonzero(view(state.sites)["kind"] != Kind.SMOOTH))


def set_lengths(state: ChainState, lengths: NDArray[np.int64]) -> None:
    """Set what follows from the streams' lengths, given a row for each trace seen."""
    sites = view(state.sites)
    usual = np.sort(lengths, axis=0)[len(lengths) // 2]
    sites["horizon"] = 16 + usual
    state.tuning.usual_length = max(float(usual.sum()), 1.0)

    seen = np.vstack([lengths, view(state.survey.prior_lengths).reshape(-1, len(sites))])
    block = np.gcd.reduce(seen - seen[0], axis=0)
    counts = seen // np.maximum(block, 1)
    swappable = np.flatnonzero((block > 0) & (counts.max(axis=0) > 1))
    groups: dict[bytes, int] = {}
    sites["block"], sites["group"] = block, -1
    for s in swappable.tolist():
        sites["group"][s] = groups.setdefault((counts[:, s] - counts[0, s]).tobytes(), s)
    assign(state.tuning.block_sites, swappable)


def pool_entry_steps(site: Site) -> None:
    """Draw the steps of seldom visited entries towards their site's, and begin counting anew."""
    scales = view(site.scales)
    if len(scales) > 1 and scales["visits"].any():
        log_width, trust = np.log(scales["width"]), scales["visits"] / (scales["visits"] + _FEW_VISITS)
        pooled = np.average(log_width, weights=trust)
        scales["width"] = np.exp(pooled + trust * (log_width - pooled))
    scales["visits"] = 0


@blas.single_threaded()
def fit_metric(state: ChainState, lengths: NDArray[np.int64], settled: bool) -> None:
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
    assign(state.tuning.dense, fit.factor if dense else [])
    assign(state.tuning.dense_inverse, np.linalg.inv(fit.factor) if dense else [])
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
