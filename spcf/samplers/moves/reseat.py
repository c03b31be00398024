"""Move one item of a partition to another part, or to a new one.

Programs such as the Chinese restaurant number the parts in order of first appearance, and draw each part's
parameters in that order. Changing one label would hand later items, and parameters, to the wrong parts. So
the labels are numbered afresh, and each part takes its parameters along.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import append, native, resize
from spcf.native.memory import assign, view
from spcf.samplers.core.forms import open_ledger, record
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.randomness import accepts, below, uniform
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.trace import exchange_spares, is_within_reach, reach_limit
from spcf.samplers.edits.bench import can_edit
from spcf.samplers.edits.matching import hold_next, log_density_of, restart
from spcf.samplers.edits.proposal import commit_recorded
from spcf.seam.run import Choice
from spcf.seam.structs import Buffer, Struct, struct
from spcf.seam.weight_function import WeightFunction

_BURST = 24
_TO_NEW = 0.15  # the share of proposals
_FEWEST_ITEMS = 3


@struct
class _Seating(Struct):
    labels: Buffer[int]  # from 0
    sizes: Buffer[int]  # of each part, and then 0 for a new one
    order: Buffer[int]  # the old number of each part, in the new order
    numbers: Buffer[int]  # and the reverse
    starts: Buffer[int]  # of each site's places in the next
    places: Buffer[int]  # in the ledger, by site and index
    lowest: float
    undrawn: int  # 1 if a first item begins the first part without a draw
    finds: bool  # whether this attempt is only to find the partition


@struct
class Partition(Struct):
    site: int  # of the labels
    blocks: Buffer[int]  # for each site, the entries that a part has there; empty if there is no partition
    scratch: _Seating


@native
def _is_in_order(partition: Partition, choices: Buffer[Choice]) -> bool:
    """Whether each label could have been that of any part so far, or of the next."""
    seating = partition.scratch
    parts = seating.undrawn
    for place in range(choices.size):
        choice = choices[place]
        if choice.site == partition.site:
            if not (choice.discrete and choice.lowest == seating.lowest == choice.highest - parts):
                return False
            parts += choice.value == choice.highest
    return True


@native
def _read_seating(chain: ChainState, partition: Partition) -> bool:
    """False unless the current state is a partition."""
    seating, ledger, items = partition.scratch, chain.scratch.ledger, chain.sites[partition.site].length
    if items < _FEWEST_ITEMS:
        return False
    resize(seating.starts, chain.sites.size)
    resize(seating.places, ledger.size)
    for s in range(chain.sites.size):
        seating.starts[s] = seating.starts[s - 1] + chain.sites[s - 1].length if s else 0
    for place in range(ledger.size):
        seating.places[seating.starts[ledger[place].site] + ledger[place].index] = place
    first = ledger[seating.places[seating.starts[partition.site]]]
    seating.lowest, seating.undrawn = first.lowest, first.highest > first.lowest
    if not _is_in_order(partition, ledger):
        return False
    seating.labels.size = seating.sizes.size = 0
    append(seating.sizes, seating.undrawn)
    for i in range(items):
        label = int(ledger[seating.places[seating.starts[partition.site] + i]].value - seating.lowest)
        if label == seating.sizes.size:
            append(seating.sizes, 0)
        seating.sizes[label] += 1
        append(seating.labels, label)
    append(seating.sizes, 0)
    return True


@native
def _has_blocks(chain: ChainState, partition: Partition) -> bool:
    parts = partition.scratch.sizes.size - 1
    for s in range(chain.sites.size):
        if partition.blocks[s] and chain.sites[s].length != parts * partition.blocks[s]:
            return False
    return True


@native
def _renumber(seating: _Seating, item: int, target: int) -> None:
    resize(seating.numbers, seating.sizes.size)
    seating.order.size = 0
    for part in range(seating.sizes.size):
        seating.numbers[part] = -1
    for i in range(-seating.undrawn, seating.labels.size):
        part = target if i == item else seating.labels[i] if i >= 0 else 0
        if seating.numbers[part] < 0:
            seating.numbers[part] = seating.order.size
            append(seating.order, part)


@native
def _fill_streams(chain: ChainState, partition: Partition, item: int, target: int) -> float:
    """Returns the log density of the parameters that are left behind."""
    seating, ledger, left = partition.scratch, chain.scratch.ledger, 0.0
    for s in range(chain.sites.size):
        site, block, start = chain.sites[s], partition.blocks[s], seating.starts[s]
        for i in range(seating.order.size * block if block else site.length):
            index = seating.order[i // block] * block + i % block if block else i
            if index < site.length:
                hold_next(chain, ledger[seating.places[start + index]])
            else:
                resize(site.entries, i + 1)
                restart(chain, site, i, False)
            if s == partition.site:
                part = target if i == item else seating.labels[i]
                site.entries[i].position = seating.lowest + seating.numbers[part]
        for i in range(site.length if block else 0):
            left += ledger[seating.places[start + i]].log_density if seating.numbers[i // block] < 0 else 0.0
    return left


@native
def _log_density_of_held(chain: ChainState) -> float:
    """Minus infinity unless the last run read the streams exactly."""
    for s in range(chain.sites.size):
        if chain.scratch.created or chain.sites[s].used != chain.sites[s].entries.size:
            return -math.inf
    return chain.log_density


@native
def _reseat(chain: ChainState, partition: Partition) -> bool:
    """An item goes to a new part, or joins that of another item."""
    seating, random = partition.scratch, chain.random
    labels, items = seating.labels, seating.labels.size
    item, other = below(random, items), below(random, items - 1)
    source, is_new = labels[item], uniform(random) < _TO_NEW
    target = seating.sizes.size - 1 if is_new else labels[other + (other >= item)]
    joins, stays = 0, -1
    for i in range(items):
        joins, stays = joins + (labels[i] == target), stays + (labels[i] == source)
    ends = seating.sizes[source] == 1
    if target == source or (is_new and ends) or not (ends or stays):
        return False
    there = _TO_NEW if is_new else (1 - _TO_NEW) * joins / (items - 1)
    back = _TO_NEW if ends else (1 - _TO_NEW) * stays / (items - 1)

    _renumber(seating, item, target)
    exchange_spares(chain, True)
    log_old = (
        chain.point.score
        + log_density_of(chain.scratch.ledger)
        - _fill_streams(chain, partition, item, target)
    )
    if (
        record(chain, reach_limit(chain)) > -math.inf
        and is_within_reach(chain, chain.steps)
        and _is_in_order(partition, chain.choices)
        and accepts(random, chain.log_weight + _log_density_of_held(chain) - log_old + math.log(back / there))
    ):
        commit_recorded(chain)
        return True
    exchange_spares(chain, False)
    return False


@native
def attempt(chain: ChainState, partition: Partition) -> bool:
    is_seated = open_ledger(chain) and _read_seating(chain, partition)
    if partition.scratch.finds:
        return is_seated
    taken, chain.scratch.forcing = False, True
    for _ in range(_BURST):
        if is_seated and _has_blocks(chain, partition) and _reseat(chain, partition):
            taken, is_seated = True, _read_seating(chain, partition)
    chain.scratch.forcing = False
    return taken


class Reseat(Move):
    name = "reseat"
    State = Partition
    own: Partition
    form = Form.ANY

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return can_edit(function) and any("categorical" in facts.families for facts in function.facts)

    def is_offered(self) -> bool:
        return self.own.blocks.size > 0

    def floor(self, exploring: bool) -> float:
        return 0.3

    def crossing_rate(self) -> float:
        return 1.0  # no other move can do its work

    def runs_in_attempt(self) -> float:
        return float(_BURST)

    def begin(self, lengths: NDArray[np.int64]) -> None:
        """The sites of a part's parameters are those whose lengths vary, always in step with one another."""
        chain, own, sites = self.chain, self.own, view(self.chain.sites)
        seen = np.vstack([lengths, view(chain.search.lengths).reshape(-1, len(sites))])
        own.scratch.finds, own.blocks.size = True, 0
        for site in np.flatnonzero(sites["discrete"]).tolist():
            own.site = site
            if self.call(f"{__name__}.attempt"):
                blocks, rest = np.divmod(sites["length"], own.scratch.sizes.size - 1)
                assign(own.blocks, blocks * ((np.ptp(seen, axis=0) > 0) & (rest == 0) & ~sites["improper"]))
                break
        own.scratch.finds = False

    def close_window(self, observed: Observed) -> None:
        if observed.window.fits_metric:
            self.begin(observed.lengths)
