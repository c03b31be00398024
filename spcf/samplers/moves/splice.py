"""The birth or death of a part anywhere in a group's streams."""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.randomness import below, coin
from spcf.samplers.core.single_site import nudged
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.core.trace import commit, from_prior, load, log_prior_ratio, passes, save
from spcf.samplers.moves.blocks import BlockMove, Blocks, group_changed_by


@native
def _shift(chain: ChainState, site: Site, block: int, start: int, inserts: bool) -> None:
    """Insert a block from the prior at `start`, or delete the one there."""
    entries, size = site.entries, site.entries.size
    if inserts:
        resize(entries, size + block)
        for i in range(size + block - 1, start - 1, -1):
            entries[i].position = (
                from_prior(chain, site, i) if i < start + block else entries[i - block].position
            )
            entries[i].held = False
    else:
        entries.size = size - block
        for i in range(start, entries.size):
            entries[i].position = entries[i + block].position


@native
def _shift_group(chain: ChainState, blocks: Blocks, group: int, inserts: bool) -> bool:
    """Shift every stream of the group, at one place or each at its own. False if one is too short.

    An insertion has as many places to choose from as the deletion that undoes it.
    """
    streams, random, fewest = blocks.streams, chain.random, chain.point.length + 1
    for j in range(streams.size):
        if streams[j].group == group:
            fewest = min(fewest, chain.sites[streams[j].site].length // streams[j].block + inserts)
    together, shared, from_end = coin(random), below(random, fewest), coin(random)
    for j in range(streams.size if fewest else 0):
        site, block = chain.sites[streams[j].site], streams[j].block
        if streams[j].group == group:
            place = shared if together else below(random, site.length // block + inserts)
            _shift(chain, site, block, place * block + (site.length % block if from_end else 0), inserts)
    return fewest > 0


@native
def _is_outside(blocks: Blocks, group: int, site: Site) -> bool:
    for j in range(blocks.streams.size):
        if blocks.streams[j].site == site.number:
            return blocks.streams[j].group != group
    return True


@native
def attempt(chain: ChainState, blocks: Blocks) -> bool:
    """The number of parts may be set by a draw outside the group, so such a jump entry is nudged as well.

    The move is refused unless that leaves exactly one part more, or one fewer.
    """
    jump_sites, random = chain.tuning.jump_sites, chain.random
    group = blocks.streams[below(random, blocks.streams.size)].group
    inserts, log_ratio = coin(random), 0.0
    save(chain, chain.scratch.start)
    counter = chain.sites[jump_sites[below(random, jump_sites.size)] if chain.plan.has_jumps else 0]
    nudges = chain.plan.has_jumps and _is_outside(blocks, group, counter)
    if nudges and counter.length:
        index = below(random, counter.length)
        old, new = counter.entries[index].position, nudged(chain, counter, index)
        counter.entries[index].position, log_ratio = new, log_prior_ratio(counter, index, old, new)
    if (
        log_ratio > -math.inf
        and _shift_group(chain, blocks, group, inserts)
        and passes(chain, log_ratio)
        and group_changed_by(chain, blocks, group, 1 if inserts else -1)
        and (not nudges or counter.used == counter.length)
    ):
        commit(chain)
        return True
    load(chain, chain.scratch.start)
    return False


class Splice(BlockMove):
    name = "splice"
