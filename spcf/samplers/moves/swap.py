"""Exchange two blocks of a stream, and perhaps of its group: else only a last part could ever die."""

from spcf.native.jit import native
from spcf.samplers.core.randomness import below, coin, uniform
from spcf.samplers.core.state import ChainState, Site
from spcf.samplers.core.trace import commit, discard, passes
from spcf.samplers.moves.blocks import BlockMove, Blocks, BlockStream, group_changed_by

_ALONE, _SAME_KIND, _ALL = range(3)  # the company in which a stream is swapped


@native
def _exchange_blocks(site: Site, block: int, first: int, second: int, from_end: bool) -> None:
    offset = site.length % block if from_end else 0
    for i in range(offset, offset + block):
        a, b = site.entries[first * block + i], site.entries[second * block + i]
        a.position, b.position = b.position, a.position


@native
def _exchange_in_group(
    chain: ChainState,
    blocks: Blocks,
    leader: BlockStream,
    company: int,
    first: int,
    second: int,
    from_end: bool,
) -> None:
    """Exchange in the leader's stream, and in as many of its group as `company` says."""
    for j in range(blocks.streams.size):
        stream = blocks.streams[j]
        site = chain.sites[stream.site]
        alike = site.kind == chain.sites[leader.site].kind
        invited = company == _ALL or (company == _SAME_KIND and alike) or stream.site == leader.site
        if invited and stream.group == leader.group and (second + 1) * stream.block <= site.length:
            _exchange_blocks(site, stream.block, first, second, from_end)


@native
def attempt(chain: ChainState, blocks: Blocks) -> bool:
    """A swap that changes the length of a stream of the group is refused, so the choice is symmetric."""
    random = chain.random
    leader = blocks.streams[below(random, blocks.streams.size)]
    count = chain.sites[leader.site].length // leader.block
    if count < 2:
        return False
    first = below(random, count - 1)
    second = count - 1 if uniform(random) < 0.75 else first + 1
    company, from_end = below(random, _ALL + 1), coin(random)

    _exchange_in_group(chain, blocks, leader, company, first, second, from_end)
    taken = passes(chain, 0.0) and group_changed_by(chain, blocks, leader.group, 0)
    if taken:
        commit(chain)
    else:
        discard(chain)
        _exchange_in_group(chain, blocks, leader, company, first, second, from_end)
    return taken


class Swap(BlockMove):
    name = "swap"

    def floor(self, exploring: bool) -> float:
        return 0.05  # it moves no monitor itself, but lets the others do so
