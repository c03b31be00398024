"""Metropolis-Hastings on one entry, which the moves and the baselines share."""

import math

from spcf.native.jit import native
from spcf.samplers.core.adaptation import adapt_entry_step, entry_step
from spcf.samplers.core.randomness import accepts, below, coin, normal, uniform
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.core.trace import commit, discard, entries_used, from_prior, log_prior_ratio, propose

_WALKS_TAKEN = 0.44


@native
def any_entry(chain: ChainState) -> tuple[Site, int]:
    """One of the used entries, chosen evenly."""
    index, s = below(chain.random, chain.point.length), 0
    while index >= chain.sites[s].length:
        index -= chain.sites[s].length
        s += 1
    return chain.sites[s], index


@native
def try_position(
    chain: ChainState, site: Site, index: int, new: float, log_ratio: float, among_all: bool
) -> bool:
    """The entry was chosen evenly among all the used ones, or among those of its site."""
    if log_ratio == -math.inf:
        return False
    old = site.entries[index].position
    site.entries[index].position = new
    log_ratio += propose(chain, False) - chain.point.log_weight
    if log_ratio > -math.inf:
        before, after = (chain.point.length, entries_used(chain)) if among_all else (site.length, site.used)
        log_ratio += math.log(before / after) if before != after else 0.0
    if accepts(chain.random, log_ratio):
        commit(chain)
        return True
    site.entries[index].position = old
    discard(chain)
    return False


@native
def redraw(chain: ChainState, site: Site, index: int, among_all: bool) -> bool:
    return try_position(chain, site, index, from_prior(chain, site, index), 0.0, among_all)


@native
def displace(chain: ChainState, site: Site, index: int, new: float, among_all: bool) -> bool:
    """`new` must come from a symmetric proposal."""
    return try_position(
        chain, site, index, new, log_prior_ratio(site, index, site.entries[index].position, new), among_all
    )


@native
def walk(chain: ChainState, site: Site, index: int) -> bool:
    """A Gaussian random-walk step, whose size adapts in warm-up."""
    new = site.entries[index].position + entry_step(site, index) * normal(chain.random)
    taken = displace(chain, site, index, new, True)
    adapt_entry_step(chain, site, index, taken - _WALKS_TAKEN)
    return taken


@native
def nudged(chain: ChainState, site: Site, index: int) -> float:
    """Where one of its jumps, either way, would take an entry."""
    step = entry_step(site, index) * (0.5 + uniform(chain.random))
    return site.entries[index].position + (step if coin(chain.random) else -step)
