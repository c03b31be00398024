"""The blocks of a stream, which are a model's parts: components, segments, terms.

Most moves lengthen or shorten a stream only at its end. A *group* is the sites whose numbers of blocks
rose and fell together in warm-up.
"""

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native
from spcf.native.memory import allocate, view
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.state import ChainState
from spcf.seam.structs import Buffer, Struct, struct


@struct
class BlockStream(Struct):
    site: int
    block: int  # its number of entries
    group: int


@struct
class Blocks(Struct):
    streams: Buffer[BlockStream]


@native
def group_changed_by(chain: ChainState, blocks: Blocks, group: int, change: int) -> bool:
    """Whether the last run used this many more blocks in each stream of the group."""
    for j in range(blocks.streams.size):
        stream = blocks.streams[j]
        site = chain.sites[stream.site]
        if stream.group == group and site.used != site.length + change * stream.block:
            return False
    return True


class BlockMove(Move):
    State = Blocks
    own: Blocks

    def is_offered(self) -> bool:
        return self.own.streams.size > 0

    def begin(self, lengths: NDArray[np.int64]) -> None:
        sites = view(self.chain.sites)
        seen = np.vstack([lengths, view(self.chain.search.lengths).reshape(-1, len(sites))])
        block = np.gcd.reduce(seen - seen[0], axis=0)
        counts = seen // np.maximum(block, 1)
        # Centred entries each have a prior of their own, so they cannot change places.
        movable = np.flatnonzero((block > 0) & (counts.max(axis=0) > 1) & (sites["centred"] == 0)).tolist()
        groups: dict[bytes, int] = {}
        allocate(self.own.streams, len(movable))[:] = [
            (s, block[s], groups.setdefault((counts[:, s] - counts[0, s]).tobytes(), s)) for s in movable
        ]

    def close_window(self, observed: Observed) -> None:
        if observed.window.splits_work:
            self.begin(observed.lengths)
