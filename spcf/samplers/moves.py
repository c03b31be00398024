"""Moves between trajectories, for what a trajectory cannot cross: gaps, modes and the order of parts.

Each is a Metropolis-Hastings step, and returns whether it was taken.
"""

from spcf.samplers.adaptation import entry_step
from spcf.samplers.native.jit import native
from spcf.samplers.randomness import accepts, below, coin, log_uniform, normal, uniform
from spcf.samplers.single_site import displace, redraw
from spcf.samplers.state import ChainState, MoveKind, Site
from spcf.samplers.trace import commit, discard, exchange_spares, from_prior, load, propose, save
from spcf.seam.run import Kind

_ALONE, _SAME_KIND, _ALL = range(3)  # the company in which a stream is swapped


@native
def _passes(chain: ChainState) -> bool:
    """The test for a proposal that is reversible under the prior."""
    return accepts(chain.random, propose(chain, False) - chain.point.log_weight)


@native
def _redraw_all(chain: ChainState) -> bool:
    exchange_spares(chain, True)
    if _passes(chain):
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
    if changed and _passes(chain):
        commit(chain)
        return True
    load(chain, chain.scratch.start)
    return False


@native
def _nudge(chain: ChainState, site: Site, index: int) -> bool:
    """Step a jump entry on its own, which costs far less than a trajectory."""
    step = entry_step(site, index) * (0.5 + uniform(chain.random))
    return displace(
        chain, site, index, site.entries[index].position + (step if coin(chain.random) else -step), False
    )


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
def _exchange_blocks(site: Site, first: int, second: int, from_end: bool) -> None:
    offset = site.length % site.block if from_end else 0
    for i in range(offset, offset + site.block):
        a, b = site.entries[first * site.block + i], site.entries[second * site.block + i]
        a.position, b.position = b.position, a.position


@native
def _exchange_in_group(
    chain: ChainState, leader: int, company: int, first: int, second: int, from_end: bool
) -> None:
    """Exchange in the leader's stream, and in as many of its group as `company` says."""
    sites, lead = chain.tuning.swap_sites, chain.sites[leader]
    for j in range(sites.size):
        site = chain.sites[sites[j]]
        invited = company == _ALL or (company == _SAME_KIND and site.kind == lead.kind) or sites[j] == leader
        if invited and site.group == lead.group and (second + 1) * site.block <= site.length:
            _exchange_blocks(site, first, second, from_end)


@native
def _swap(chain: ChainState) -> bool:
    """Exchange two blocks of a stream, and perhaps of its group: else only a last part could ever die.

    A swap that changes the length of a stream of the group is refused, so the choice is symmetric.
    """
    sites, random = chain.tuning.swap_sites, chain.random
    leader = sites[below(random, sites.size)]
    blocks = chain.sites[leader].length // chain.sites[leader].block
    if blocks < 2:
        return False
    first = below(random, blocks - 1)
    second = blocks - 1 if uniform(random) < 0.75 else first + 1
    company, from_end = below(random, _ALL + 1), coin(random)

    _exchange_in_group(chain, leader, company, first, second, from_end)
    taken = _passes(chain)
    for j in range(sites.size):
        site = chain.sites[sites[j]]
        taken = taken and (site.group != chain.sites[leader].group or site.used == site.length)
    if taken:
        commit(chain)
    else:
        discard(chain)
        _exchange_in_group(chain, leader, company, first, second, from_end)
    return taken


@native
def attempt(chain: ChainState, kind: int) -> bool:
    if kind == MoveKind.REDRAW_ALL:
        return _redraw_all(chain)
    if kind == MoveKind.REDRAW_SOME:
        return _redraw_some(chain)
    if kind == MoveKind.SWAP:
        return _swap(chain)
    # Choosing the site first gives a lone entry, such as a count, as much attention as a long stream.
    if kind == MoveKind.NUDGE:
        site = chain.sites[chain.tuning.jump_sites[below(chain.random, chain.tuning.jump_sites.size)]]
    else:
        site = chain.sites[below(chain.random, chain.sites.size)]
    if not site.length:
        return False
    index = below(chain.random, site.length)
    if kind == MoveKind.NUDGE:
        return _nudge(chain, site, index)
    return _leap(chain, site, index) if kind == MoveKind.LEAP else redraw(chain, site, index, False)
