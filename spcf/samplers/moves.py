"""Moves between trajectories, for what a trajectory cannot cross: gaps, modes and the order of parts.

Each is a Metropolis-Hastings step, and returns whether it was taken.
"""

from spcf.native.jit import native
from spcf.samplers.blocks import splice, swap
from spcf.samplers.core.randomness import below, coin, log_uniform, normal, uniform
from spcf.samplers.core.single_site import displace, nudged, redraw
from spcf.samplers.core.state import ChainState, MoveKind, Site
from spcf.samplers.core.trace import commit, exchange_spares, from_prior, load, passes, save
from spcf.seam.run import Kind


@native
def _redraw_all(chain: ChainState) -> bool:
    exchange_spares(chain, True)
    if passes(chain, 0.0):
        commit(chain)
        return True
    exchange_spares(chain, False)
    return False


@native
def _redraw_some(chain: ChainState) -> bool:
    """Redraw a random share of the entries, for conditions that no change of one can keep."""
    share = log_uniform(chain.random, min(1.5 / chain.tuning.usual_length, 0.5), 0.5)
    save(chain, chain.scratch.start)
    changed = False
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.length):
            if uniform(chain.random) < share:
                site.entries[i].position = from_prior(chain, site)
                changed = True
    if changed and passes(chain, 0.0):
        commit(chain)
        return True
    load(chain, chain.scratch.start)
    return False


@native
def _leap(chain: ChainState, site: Site, index: int) -> bool:
    """Mirror an entry or throw it far, for modes further out than the prior would propose."""
    old = site.entries[index].position
    if site.kind == Kind.UNIT_JUMP:
        new = 1 - old
    else:
        new = (
            -old if coin(chain.random) else old + log_uniform(chain.random, 1.0, 20.0) * normal(chain.random)
        )
    return displace(chain, site, index, new, False)


@native
def attempt(chain: ChainState, kind: int) -> bool:
    if kind == MoveKind.REDRAW_ALL:
        return _redraw_all(chain)
    if kind == MoveKind.REDRAW_SOME:
        return _redraw_some(chain)
    if kind == MoveKind.SWAP:
        return swap(chain)
    if kind == MoveKind.SPLICE:
        return splice(chain)
    # Choosing the site first gives a lone entry, such as a count, as much attention as a long stream.
    if kind == MoveKind.NUDGE:
        site = chain.sites[chain.tuning.jump_sites[below(chain.random, chain.tuning.jump_sites.size)]]
    else:
        site = chain.sites[below(chain.random, chain.sites.size)]
    if not site.length:
        return False
    index = below(chain.random, site.length)
    if kind == MoveKind.NUDGE:
        return displace(chain, site, index, nudged(chain, site, index), False)
    return _leap(chain, site, index) if kind == MoveKind.LEAP else redraw(chain, site, index, False)
