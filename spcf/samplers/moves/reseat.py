"""Change a partition: move an item, split a part, merge two, reallocate all items, or shift a parameter."""

import math

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native
from spcf.native.memory import allocate, view
from spcf.samplers.core.forms import open_ledger, record
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.randomness import accepts, below, log_uniform, normal, uniform
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.trace import exchange_spares, is_within_reach, reach_limit
from spcf.samplers.edits.bench import can_edit
from spcf.samplers.edits.matching import log_density_of
from spcf.samplers.edits.proposal import commit_recorded
from spcf.samplers.edits.reallocation import reallocate
from spcf.samplers.edits.seating import (
    Partition,
    Seating,
    fill_streams,
    has_blocks,
    has_read_all,
    is_in_order,
    read_seating,
)
from spcf.seam.weight_function import WeightFunction

_BURST = 24
_REALLOCATIONS, _SPLITS, _SHIFTS = 0.08, 0.2, 0.55  # shares of the proposals
_TO_NEW = 0.3  # of the moves of one item
_EMPTY_SLOTS = 3  # besides the most parts that warm-up has seen


@native
def _move_item(chain: ChainState, seating: Seating, item: int, other: int) -> float:
    """To a new part, or to the other item's. Returns the log odds of the way back against this."""
    labels, items = seating.labels, seating.labels.size
    source, is_new = labels[item], uniform(chain.random) < _TO_NEW
    target = seating.sizes.size - 1 if is_new else labels[other]
    joins = seating.sizes[target] - seating.undrawn * (target == 0)
    stays, ends = seating.sizes[source] - seating.undrawn * (source == 0) - 1, seating.sizes[source] == 1
    if target == source or (is_new and ends) or not (ends or stays):
        return -math.inf
    seating.targets[item] = target
    there = _TO_NEW if is_new else (1 - _TO_NEW) * joins / (items - 1)
    return math.log((_TO_NEW if ends else (1 - _TO_NEW) * stays / (items - 1)) / there)


@native
def _split_or_merge(chain: ChainState, seating: Seating, item: int, other: int) -> float:
    """The other item leaves the item's part with a random share of it, or brings its own part to join it."""
    labels, kept, parted = seating.labels, seating.labels[item], seating.labels[other]
    splits, share, staying, leaving = kept == parted, uniform(chain.random), -1, -1
    if not splits and parted < seating.undrawn:
        return -math.inf
    for i in range(labels.size):
        if labels[i] == kept or labels[i] == parted:
            leaves = labels[i] == parted
            if splits:
                leaves = i == other or (i != item and uniform(chain.random) < share)
            seating.targets[i] = seating.sizes.size - 1 if splits and leaves else kept
            staying, leaving = staying + (not leaves), leaving + leaves
    seating.twin = kept
    log_chance = -math.log(staying + leaving + 1.0)  # of that very split, over all shares
    for count in range(1, min(staying, leaving) + 1):
        log_chance += math.log(count / (max(staying, leaving) + count))
    return -log_chance if splits else log_chance


@native
def _shift_parameter(chain: ChainState, partition: Partition, part: int) -> bool:
    """In the streams, by a step that suits the part's size. False if the part has no continuous parameter."""
    total = 0
    for s in range(chain.sites.size):
        total += 0 if chain.sites[s].discrete else partition.parameters[s].block
    index = below(chain.random, total)
    for s in range(chain.sites.size if total else 0):
        block, spread = partition.parameters[s].block, partition.parameters[s].spread
        if not chain.sites[s].discrete:
            if 0 <= index < block:
                step = spread * log_uniform(chain.random, 0.2, 4.0) / math.sqrt(partition.scratch.sizes[part])
                chain.sites[s].entries[part * block + index].position += step * normal(chain.random)
            index -= block
    return total > 0


@native
def _propose(chain: ChainState, partition: Partition) -> float:
    """Fill the streams, and return the log odds of the way back against this."""
    seating, random = partition.scratch, chain.random
    for i in range(seating.labels.size):
        seating.targets[i] = seating.labels[i]
    seating.twin = -1
    item, other = below(random, seating.labels.size), below(random, seating.labels.size - 1)
    other, pick = other + (other >= item), uniform(random)
    if pick < _REALLOCATIONS:
        return reallocate(chain, partition)
    if pick > 1 - _SHIFTS:
        fill_streams(chain, partition)
        return 0.0 if _shift_parameter(chain, partition, seating.labels[item]) else -math.inf
    if pick < _REALLOCATIONS + _SPLITS:
        log_ratio = _split_or_merge(chain, seating, item, other)
    else:
        log_ratio = _move_item(chain, seating, item, other)
    return log_ratio + fill_streams(chain, partition) if log_ratio > -math.inf else log_ratio


@native
def _reseat(chain: ChainState, partition: Partition) -> bool:
    exchange_spares(chain, True)
    log_ratio = _propose(chain, partition) - chain.point.score - log_density_of(chain.scratch.ledger)
    if (
        log_ratio > -math.inf
        and record(chain, reach_limit(chain)) > -math.inf
        and is_within_reach(chain, chain.steps)
        and has_read_all(chain)
        and is_in_order(partition, chain.choices)
        and accepts(chain.random, chain.log_weight + chain.log_density + log_ratio)
    ):
        commit_recorded(chain)
        return True
    exchange_spares(chain, False)
    return False


@native
def attempt(chain: ChainState, partition: Partition) -> bool:
    is_seated = open_ledger(chain) and read_seating(chain, partition)
    if partition.scratch.finds:
        return is_seated
    taken, chain.scratch.forcing = False, True
    for _ in range(_BURST):
        if is_seated and has_blocks(chain, partition) and _reseat(chain, partition):
            taken, is_seated = True, read_seating(chain, partition)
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
        return self.own.parameters.size > 0

    def floor(self, exploring: bool) -> float:
        return 0.6  # no other move can do its work

    def runs_in_attempt(self) -> float:
        return float(_BURST)

    def begin(self, lengths: NDArray[np.int64]) -> None:
        """The sites of a part's parameters are those whose lengths vary, always in step with one another."""
        chain, own, sites = self.chain, self.own, view(self.chain.sites)
        seen = np.vstack([lengths, view(chain.search.lengths).reshape(-1, len(sites))])
        own.scratch.finds, own.parameters.size = True, 0
        for site, facts in enumerate(self.function.facts):
            own.site = site
            if "categorical" in facts.families and self.call(f"{__name__}.attempt"):
                self._find_parameters(np.ptp(seen, axis=0) > 0)
                break
        own.scratch.finds = False

    def close_window(self, observed: Observed) -> None:
        if observed.window.fits_metric:
            self.begin(observed.lengths)

    def _find_parameters(self, varies: NDArray[np.bool_]) -> None:
        sites, ledger = view(self.chain.sites), view(self.chain.scratch.ledger)
        parts = self.own.scratch.sizes.size - 1
        self.own.slots = max(self.own.slots, parts + _EMPTY_SLOTS)
        blocks, rest = np.divmod(sites["length"], parts)
        parameters = allocate(self.own.parameters, len(sites))
        parameters["block"] = blocks * (varies & (rest == 0) & ~sites["improper"])
        parameters["block"][self.own.site] = 0  # the number of labels may vary too
        for site in np.flatnonzero(parameters["block"]).tolist():
            parameters["spread"][site] = ledger["value"][ledger["site"] == site].std() or 1.0
