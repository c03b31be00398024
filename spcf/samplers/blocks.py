"""Moves on whole blocks of a stream, which are a model's parts: components, segments, terms.

Other moves lengthen or shorten a stream only at its end. A *group* is the sites whose numbers of blocks
rose and fell together in warm-up.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.randomness import below, coin, uniform
from spcf.samplers.core.single_site import nudged
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.core.trace import commit, discard, from_prior, load, log_prior_ratio, passes, save

_ALONE, _SAME_KIND, _ALL = range(3)  # the company in which a stream is swapped


@native
def _group_changed_by(chain: ChainState, group: int, blocks: int) -> bool:
    """Whether the last run used this many more blocks in each stream of the group."""
    for j in range(chain.tuning.block_sites.size):
        site = chain.sites[chain.tuning.block_sites[j]]
        if site.group == group and site.used != site.length + blocks * site.block:
            return False
    return True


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
    sites, lead = chain.tuning.block_sites, chain.sites[leader]
    for j in range(sites.size):
        site = chain.sites[sites[j]]
        invited = company == _ALL or (company == _SAME_KIND and site.kind == lead.kind) or sites[j] == leader
        if invited and site.group == lead.group and (second + 1) * site.block <= site.length:
            _exchange_blocks(site, first, second, from_end)


@native
def swap(chain: ChainState) -> bool:
    """Exchange two blocks of a stream, and perhaps of its group: else only a last part could ever die.

    A swap that changes the length of a stream of the group is refused, so the choice is symmetric.
    """
    sites, random = chain.tuning.block_sites, chain.random
    leader = sites[below(random, sites.size)]
    blocks = chain.sites[leader].length // chain.sites[leader].block
    if blocks < 2:
        return False
    first = below(random, blocks - 1)
    second = blocks - 1 if uniform(random) < 0.75 else first + 1
    company, from_end = below(random, _ALL + 1), coin(random)

    _exchange_in_group(chain, leader, company, first, second, from_end)
    taken = passes(chain, 0.0) and _group_changed_by(chain, chain.sites[leader].group, 0)
    if taken:
        commit(chain)
    else:
        discard(chain)
        _exchange_in_group(chain, leader, company, first, second, from_end)
    return taken


@native
def _shift(chain: ChainState, site: Site, start: int, inserts: bool) -> None:
    """Insert a block from the prior at `start`, or delete the one there."""
    entries, size = site.entries, site.entries.size
    if inserts:
        resize(entries, size + site.block)
        for i in range(size + site.block - 1, start - 1, -1):
            is_new = i < start + site.block
            entries[i].position = from_prior(chain, site) if is_new else entries[i - site.block].position
    else:
        entries.size = size - site.block
        for i in range(start, entries.size):
            entries[i].position = entries[i + site.block].position


@native
def _shift_group(chain: ChainState, group: int, inserts: bool) -> bool:
    """Shift every stream of the group, at one place or each at its own. False if one is too short.

    An insertion has as many places to choose from as the deletion that undoes it.
    """
    sites, random, fewest = chain.tuning.block_sites, chain.random, chain.point.length + 1
    for j in range(sites.size):
        site = chain.sites[sites[j]]
        if site.group == group:
            fewest = min(fewest, site.length // site.block + inserts)
    together, shared, from_end = coin(random), below(random, fewest), coin(random)
    for j in range(sites.size if fewest else 0):
        site = chain.sites[sites[j]]
        if site.group == group:
            place = shared if together else below(random, site.length // site.block + inserts)
            _shift(chain, site, place * site.block + (site.length % site.block if from_end else 0), inserts)
    return fewest > 0


@native
def splice(chain: ChainState) -> bool:
    """The birth or death of a part anywhere in a group's streams.

    The number of parts may be set by a draw outside the group, so such a jump entry is nudged as well.
    The move is refused unless that leaves exactly one part more, or one fewer.
    """
    tuning, random = chain.tuning, chain.random
    group = chain.sites[tuning.block_sites[below(random, tuning.block_sites.size)]].group
    inserts, log_ratio = coin(random), 0.0
    save(chain, chain.scratch.start)
    counter = chain.sites[
        tuning.jump_sites[below(random, tuning.jump_sites.size)] if chain.plan.has_jumps else 0
    ]
    nudges = chain.plan.has_jumps and counter.group != group
    if nudges and counter.length:
        index = below(random, counter.length)
        old, new = counter.entries[index].position, nudged(chain, counter, index)
        counter.entries[index].position, log_ratio = new, log_prior_ratio(counter, old, new)
    if (
        log_ratio > -math.inf
        and _shift_group(chain, group, inserts)
        and passes(chain, log_ratio)
        and _group_changed_by(chain, group, 1 if inserts else -1)
        and (not nudges or counter.used == counter.length)
    ):
        commit(chain)
        return True
    load(chain, chain.scratch.start)
    return False
