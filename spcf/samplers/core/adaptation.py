"""The steps of entries that move on their own, which adapt after every attempt in warm-up."""

import math

from spcf.native.jit import native, native_apart, resize
from spcf.samplers.core.state import ChainState, Site
from spcf.seam.run import Kind

_MOST_SCALES = 4096  # for one site


@native
def note_acceptance(chain: ChainState, acceptance: float) -> None:
    chain.scratch.transitions += 1
    chain.scratch.acceptance += acceptance


@native
def entry_step(site: Site, index: int) -> float:
    """The step of an entry that moves on its own."""
    return site.scales[min(index, site.scales.size - 1)].width


@native_apart
def _adapt(site: Site, index: int, surplus: float) -> None:
    while site.scales.size <= min(index, _MOST_SCALES):
        width = entry_step(site, index)
        resize(site.scales, site.scales.size + 1)
        site.scales[site.scales.size - 1].width = width
    scale = site.scales[min(index, site.scales.size - 1)]
    scale.visits += 1
    width = scale.width * math.exp(surplus / math.sqrt(scale.visits + 4))
    scale.width = min(max(width, 1e-14), 0.5 if site.kind == Kind.UNIT_JUMP else 4.0)


@native
def adapt_entry_step(chain: ChainState, site: Site, index: int, surplus: float) -> None:
    """`surplus` is 1 if the move was taken and 0 if not, less the share of moves that should be."""
    if chain.survey.adapts_scales:
        _adapt(site, index, surplus)
