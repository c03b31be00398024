"""Exchange two neighbouring parts of a run, each draw taking its value along.

A part is the draws, at any sites, from one draw of a site up to a later one. Values are then read in the new
order whatever their addresses, so this also rotates a tree, which keeps its leaves and changes its root.
"""

import math

from spcf.native.jit import native
from spcf.samplers.core.forms import open_ledger, record
from spcf.samplers.core.randomness import accepts, below, coin, log_uniform
from spcf.samplers.core.state import ChainState, Form, Site
from spcf.samplers.core.trace import exchange_spares, is_within_reach, reach_limit
from spcf.samplers.edits.bench import can_edit
from spcf.samplers.edits.matching import hold_next, log_density_of
from spcf.samplers.edits.proposal import commit_recorded
from spcf.samplers.moves.blocks import BlockMove, Blocks
from spcf.seam.weight_function import WeightFunction

_BURST = 6


@native
def _place_of(chain: ChainState, site: Site, index: int) -> int:
    """In the ledger; its end, for the entry after the last."""
    ledger, place = chain.scratch.ledger, 0
    while place < ledger.size and (ledger[place].site != site.number or ledger[place].index != index):
        place += 1
    return place


@native
def _origin(place: int, start: int, middle: int, end: int) -> int:
    if not start <= place < end:
        return place
    return place + middle - start if place < start + end - middle else place - (end - middle)


@native
def _keeps_order(chain: ChainState, start: int, middle: int, end: int) -> bool:
    """Whether the last run read the values in the order meant, so that the exchange can be undone."""
    ledger = chain.scratch.ledger
    for place in range(min(ledger.size, chain.choices.size)):
        new, old = chain.choices[place], ledger[_origin(place, start, middle, end)]
        if new.site != old.site or new.discrete != old.discrete:
            return False
    return chain.choices.size == ledger.size


@native
def _extent(chain: ChainState, site: Site) -> int:
    return 1 if coin(chain.random) else int(log_uniform(chain.random, 2.0, site.length + 1.0))


@native
def _exchange(chain: ChainState, site: Site) -> bool:
    ledger, first, second = chain.scratch.ledger, _extent(chain, site), _extent(chain, site)
    if first + second > site.length:
        return False
    index = below(chain.random, site.length - first - second + 1)
    start, middle = _place_of(chain, site, index), _place_of(chain, site, index + first)
    end = _place_of(chain, site, index + first + second)
    exchange_spares(chain, True)
    for place in range(ledger.size):
        hold_next(chain, ledger[_origin(place, start, middle, end)])
    if (
        record(chain, reach_limit(chain)) > -math.inf
        and is_within_reach(chain, chain.steps)
        and _keeps_order(chain, start, middle, end)
        and accepts(
            chain.random,
            chain.log_weight + log_density_of(chain.choices) - chain.point.score - log_density_of(ledger),
        )
    ):
        commit_recorded(chain)
        return True
    exchange_spares(chain, False)
    return False


@native
def attempt(chain: ChainState, blocks: Blocks) -> bool:
    taken = False
    if open_ledger(chain):
        chain.scratch.forcing = True
        for _ in range(_BURST):
            taken |= _exchange(
                chain, chain.sites[blocks.streams[below(chain.random, blocks.streams.size)].site]
            )
        chain.scratch.forcing = False
    return taken


class Exchange(BlockMove):
    name = "exchange"
    form = Form.ANY

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return can_edit(function)

    def runs_in_attempt(self) -> float:
        return 2.0 * _BURST

    def floor(self, exploring: bool) -> float:
        return 0.02  # like a swap, it mostly lets other moves do the moving
