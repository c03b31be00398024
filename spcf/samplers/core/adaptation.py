"""The step sizes that adapt after every attempt in warm-up. The rest is tuned between windows."""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.state import LARGEST_STEP_SIZE, ChainState, Site
from spcf.seam.run import Kind

_TARGET_ACCEPTANCE = 0.8
_MOST_SCALES = 4096  # for one site


@native
def note_acceptance(chain: ChainState, acceptance: float) -> None:
    chain.scratch.transitions += 1
    chain.scratch.acceptance += acceptance


@native
def adapt_step_size(chain: ChainState, acceptance: float) -> None:
    if not chain.survey.adapts_step_size:
        return
    scheme = chain.survey.dual_average
    scheme.count += 1
    scheme.shortfall += (_TARGET_ACCEPTANCE - acceptance - scheme.shortfall) / (scheme.count + 10)
    gain, largest = 10 * math.sqrt(scheme.count), math.log(LARGEST_STEP_SIZE)
    # Held within bounds, so that no debt builds up while the step size cannot follow.
    scheme.shortfall = min(
        max(scheme.shortfall, (scheme.origin - largest) / gain), (scheme.origin + 40) / gain
    )
    log_step_size = scheme.origin - gain * scheme.shortfall
    scheme.average += (log_step_size - scheme.average) * scheme.count**-0.75
    chain.tuning.step_size = math.exp(log_step_size)


@native
def entry_step(site: Site, index: int) -> float:
    """The step of an entry that moves on its own."""
    return site.scales[min(index, site.scales.size - 1)].width


@native
def adapt_entry_step(chain: ChainState, site: Site, index: int, surplus: float) -> None:
    """`surplus` is 1 if the move was taken and 0 if not, less the share of moves that should be."""
    if not chain.survey.adapts_scales:
        return
    while site.scales.size <= min(index, _MOST_SCALES):
        width = entry_step(site, index)
        resize(site.scales, site.scales.size + 1)
        site.scales[site.scales.size - 1].width = width
    scale = site.scales[min(index, site.scales.size - 1)]
    scale.visits += 1
    width = scale.width * math.exp(surplus / math.sqrt(scale.visits + 4))
    scale.width = min(max(width, 1e-14), 0.5 if site.kind == Kind.UNIT_JUMP else 4.0)
