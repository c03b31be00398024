"""A run as a partition of items into parts, and the streams of another partition.

Programs such as the Chinese restaurant number the parts in order of first appearance, and draw each part's
parameters in that order. Changing one label would hand later items, and parameters, to the wrong parts. So
the labels are numbered afresh, and each part takes its parameters along.
"""

import math

from spcf.native.jit import append, native, resize
from spcf.primitives.special.floats import LOG_SQRT_TAU
from spcf.samplers.core.randomness import log_uniform, normal
from spcf.samplers.core.state import ChainState
from spcf.samplers.edits.matching import hold_next, restart
from spcf.seam.run import Choice
from spcf.seam.structs import Buffer, Struct, struct

_FEWEST_ITEMS = 3


@struct
class Seating(Struct):
    labels: Buffer[int]  # from 0
    sizes: Buffer[int]  # of each part, and then 0 for a new one
    lowest: float
    undrawn: int  # 1 if a first item begins the first part without a draw
    starts: Buffer[int]  # of each site's places in the next
    places: Buffer[int]  # in the ledger, by site and index
    targets: Buffer[int]  # the proposed labels, in the old numbering
    twin: int  # the part whose parameters those of a part that is born or dies are near; -1 for the prior
    order: Buffer[int]  # the old number of each part, in the new order
    numbers: Buffer[int]  # and the reverse
    fits: Buffer[float]  # by item and slot, the score that the item would have there
    counts: Buffer[int]  # of each slot, under the targets
    pool: Buffer[Choice]  # the parameters of each slot
    finds: bool  # whether this attempt is only to find the partition


@struct
class Parameters(Struct):
    """Of the parts, at one site."""

    block: int  # the entries that each part has there
    spread: float  # of their held values


@struct
class Partition(Struct):
    site: int  # of the labels
    parameters: Buffer[Parameters]  # by site; empty if there is no partition
    slots: int  # for a reallocation
    scratch: Seating


@native
def is_in_order(partition: Partition, choices: Buffer[Choice]) -> bool:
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
def read_seating(chain: ChainState, partition: Partition) -> bool:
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
    if not is_in_order(partition, ledger):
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
    resize(seating.targets, items)
    return True


@native
def has_blocks(chain: ChainState, partition: Partition) -> bool:
    parts = partition.scratch.sizes.size - 1
    for s in range(chain.sites.size):
        block = partition.parameters[s].block
        if block and chain.sites[s].length != parts * block:
            return False
    return True


@native
def renumber(seating: Seating, parts: int) -> None:
    resize(seating.numbers, parts)
    seating.order.size = 0
    for part in range(parts):
        seating.numbers[part] = -1
    for i in range(-seating.undrawn, seating.labels.size):
        part = seating.targets[i] if i >= 0 else 0
        if seating.numbers[part] < 0:
            seating.numbers[part] = seating.order.size
            append(seating.order, part)


@native
def _log_normal_density(distance: float, sd: float) -> float:
    return -0.5 * (distance / sd) ** 2 - math.log(sd) - LOG_SQRT_TAU


@native
def _fill_parameters(chain: ChainState, partition: Partition, s: int) -> float:
    seating, ledger, site = partition.scratch, chain.scratch.ledger, chain.sites[s]
    block, start, log_ratio = partition.parameters[s].block, seating.starts[s], 0.0
    has_twin = seating.twin >= 0 and not site.discrete
    sd = partition.parameters[s].spread * log_uniform(chain.random, 0.03, 0.8) if has_twin else 0.0
    for i in range(seating.order.size * block):
        index = seating.order[i // block] * block + i % block
        if index < site.length:
            hold_next(chain, ledger[seating.places[start + index]])
        elif has_twin:
            distance = sd * normal(chain.random)
            hold_next(chain, ledger[seating.places[start + seating.twin * block + i % block]])
            site.entries[i].position += distance
            log_ratio -= _log_normal_density(distance, sd)
        else:
            resize(site.entries, i + 1)
            restart(chain, site, i, False)
    for i in range(site.length):
        if seating.numbers[i // block] < 0:
            dead = ledger[seating.places[start + i]]
            twin = ledger[seating.places[start + max(seating.twin, 0) * block + i % block]]
            log_ratio += _log_normal_density(dead.value - twin.value, sd) if has_twin else dead.log_density
    return log_ratio


@native
def fill_others(chain: ChainState, partition: Partition) -> None:
    """The streams that are not of the parts' parameters."""
    seating = partition.scratch
    for s in range(chain.sites.size):
        for i in range(0 if partition.parameters[s].block else chain.sites[s].length):
            hold_next(chain, chain.scratch.ledger[seating.places[seating.starts[s] + i]])
            if s == partition.site:
                chain.sites[s].entries[i].position = seating.lowest + seating.numbers[seating.targets[i]]


@native
def fill_streams(chain: ChainState, partition: Partition) -> float:
    """For the `targets`. Returns the log density of proposing what dies, less that of what is born."""
    log_ratio = 0.0
    renumber(partition.scratch, partition.scratch.sizes.size)
    fill_others(chain, partition)
    for s in range(chain.sites.size):
        if partition.parameters[s].block:
            log_ratio += _fill_parameters(chain, partition, s)
    return log_ratio


@native
def has_read_all(chain: ChainState) -> bool:
    for s in range(chain.sites.size):
        if chain.sites[s].used != chain.sites[s].entries.size:
            return False
    return not chain.scratch.created
