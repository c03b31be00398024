"""New labels for all the items of a partition at once, from a cheap stand-in for the program.

There is a fixed number of *slots*: the parts, and empty ones with parameters from the prior (Neal, 2000,
Algorithm 8). A run with every item in one slot shows how well each item fits there. The stand-in multiplies
those fits with the Chinese restaurant's prior. Gibbs sampling from it costs no runs, and one last run
corrects for wherever it is not the program.
"""

import math

from spcf.native.jit import append, native, resize
from spcf.samplers.core.forms import record
from spcf.samplers.core.randomness import below, log_uniform, uniform
from spcf.samplers.core.state import ChainState
from spcf.samplers.edits.matching import empty_streams, hold_next, restart
from spcf.samplers.edits.seating import Partition, Seating, fill_others, has_read_all, renumber

_FEWEST_SWEEPS, _MOST_SWEEPS = 0.5, 20.0


@native
def _measure_slot(chain: ChainState, partition: Partition, slot: int) -> bool:
    """An item's fit is all that is scored between its label and the next."""
    seating, choices = partition.scratch, chain.choices
    empty_streams(chain)
    for s in range(chain.sites.size):
        site, block = chain.sites[s], partition.parameters[s].block
        for i in range(block or site.length):
            if slot * block < site.length:
                hold_next(chain, chain.scratch.ledger[seating.places[seating.starts[s] + slot * block + i]])
            else:
                resize(site.entries, i + 1)
                restart(chain, site, i, False)
            if s == partition.site:
                site.entries[i].position = seating.lowest
    if record(chain, 4 * chain.scratch.reach * chain.tuning.usual_steps) == -math.inf or not has_read_all(
        chain
    ):
        return False
    item, end = seating.labels.size, chain.log_weight
    for place in range(choices.size - 1, -1, -1):
        if choices[place].site == partition.site:
            item -= 1
            seating.fits[item * seating.counts.size + slot] = end - choices[place].log_weight
            end = choices[place].log_weight
    for place in range(choices.size):
        if partition.parameters[choices[place].site].block:
            append(seating.pool, choices[place])
    return True


@native
def _update(chain: ChainState, seating: Seating, item: int) -> float:
    """Returns the change in the stand-in's log density, apart from the ways of filling the slots."""
    counts, old, fits = seating.counts, seating.targets[item], seating.fits.data
    counts[old] -= 1
    row, empty, in_parts, in_empty = item * counts.size, 0, 0.0, 0.0
    for slot in range(counts.size):
        empty += counts[slot] == 0
        in_parts += counts[slot] * fits[row + slot]
        in_empty += 0.0 if counts[slot] else fits[row + slot]
    share = 1 / max(empty, 1)
    new, rest = -1, uniform(chain.random) * (in_parts + share * in_empty)
    while rest > 0 and new < counts.size - 1:
        new += 1
        rest -= (counts[new] if counts[new] else share) * fits[row + new]
    ratio = max(counts[new], 1) * fits[row + new] / (max(counts[old], 1) * fits[row + old])
    counts[new], seating.targets[item] = counts[new] + 1, new
    return math.log(ratio) if new != old else 0.0


@native
def _fill_from_slots(chain: ChainState, partition: Partition) -> float:
    """Returns the log prior of the slots that have emptied, less that of those that have filled."""
    seating, log_ratio = partition.scratch, 0.0
    width, parts = seating.pool.size // seating.counts.size, seating.sizes.size - 1
    empty_streams(chain)
    renumber(seating, seating.counts.size)
    fill_others(chain, partition)
    for i in range(seating.order.size * width):
        hold_next(chain, seating.pool[seating.order[i // width] * width + i % width])
    for i in range(seating.pool.size):
        log_ratio += seating.pool[i].log_density * (
            int(i // width < parts) - int(seating.counts[i // width] > 0)
        )
    return log_ratio


@native
def reallocate(chain: ChainState, partition: Partition) -> float:
    """Fill the streams, and return the log odds of the way back against this."""
    seating, random = partition.scratch, chain.random
    items, parts = seating.labels.size, seating.sizes.size - 1
    slots = partition.slots * (2 if uniform(random) < 0.05 else 1)
    resize(seating.fits, items * slots)
    resize(seating.counts, slots)
    seating.pool.size = 0
    for slot in range(slots):
        seating.counts[slot] = seating.sizes[slot] if slot < parts else 0
        if parts > slots or not _measure_slot(chain, partition, slot):
            return -math.inf
    for row in range(items):
        best = -math.inf
        for i in range(row * slots, (row + 1) * slots):
            best = max(best, seating.fits[i])
        for i in range(row * slots, (row + 1) * slots):
            seating.fits[i] = math.exp(max(seating.fits[i] - best, -300.0))
    gain, updates = 0.0, int(items * log_uniform(random, _FEWEST_SWEEPS, _MOST_SWEEPS))
    for _ in range(updates):
        gain += _update(chain, seating, below(random, items))
    chain.work += 8 * items * slots + updates * (15 + 3 * slots)
    return _fill_from_slots(chain, partition) - gain
