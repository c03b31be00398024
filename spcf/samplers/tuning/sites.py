"""Tuning of each site, from the traces of one window: the steps of its entries, and its usual length."""

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import allocate, assign, view
from spcf.samplers.core.state import ChainState, Site
from spcf.seam.run import Kind

_FEW_VISITS = 30
_LONGEST_SWEPT = 32  # if edits can move the stream instead


def set_steps(state: ChainState, step_size: float | tuple[float, ...] | None) -> None:
    """Give every site its first step, or the user's."""
    given = None if step_size is None else np.broadcast_to(step_size, state.sites.size)
    for s in range(state.sites.size):
        site = state.sites[s]
        site.rate = 1.0 if given is None else given[s]
        usual = 0.2 if site.kind == Kind.UNIT_JUMP else 0.5
        allocate(site.scales, 1)["width"] = usual if given is None else given[s]
    state.tuning.has_holds = bool(view(state.sites)["holds"].any())
    assign(
        state.tuning.jump_sites,
        np.flatnonzero(np.isin(view(state.sites)["kind"], (Kind.JUMP, Kind.UNIT_JUMP))),
    )


def set_lengths(state: ChainState, lengths: NDArray[np.int64], is_edited: bool) -> None:
    """Set what follows from the streams' lengths, given a row for each trace seen."""
    sites = view(state.sites)
    usual = np.sort(lengths, axis=0)[len(lengths) // 2]
    # A sweep takes a run an entry, and does little for a discrete stream or for one whose entries shift.
    shifts = (np.ptp(lengths, axis=0) > 0) | (len(lengths) == 1)
    is_left = is_edited & (usual > _LONGEST_SWEPT) & (sites["discrete"] | shifts)
    sites["horizon"] = np.where(is_left, 0, 16 + usual)
    state.tuning.usual_length = max(float(usual.sum()), 1.0)


def pool_entry_steps(site: Site) -> None:
    """Draw the steps of seldom visited entries towards their site's, and begin counting anew."""
    scales = view(site.scales)
    if len(scales) > 1 and scales["visits"].any():
        log_width, trust = np.log(scales["width"]), scales["visits"] / (scales["visits"] + _FEW_VISITS)
        pooled = np.average(log_width, weights=trust)
        scales["width"] = np.exp(pooled + trust * (log_width - pooled))
    scales["visits"] = 0
