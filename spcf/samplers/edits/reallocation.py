"""New labels for all the items of a partition at once, from a cheap stand-in for the program.

A run with every item in one part shows how well each item fits that part. The stand-in multiplies those fits
with the Chinese restaurant's prior. Gibbs sampling from it costs no runs, and one last run corrects for
wherever it is not the program.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.forms import record
from spcf.samplers.core.randomness import below, uniform
from spcf.samplers.core.state import ChainState
from spcf.samplers.edits.matching import empty_streams
from spcf.samplers.edits.seating import Partition, Seating, fill_with_one_part

_SWEEPS = 6


@native
def _measure_fits(chain: ChainState, partition: Partition, part: int) -> bool:
    """An item's score is all that is scored between its label and the next."""
    seating, choices = partition.scratch, chain.choices
    parts, item = seating.sizes.size - 1, seating.labels.size
    empty_streams(chain)
    fill_with_one_part(chain, partition, part)
    if (
        record(chain, 4 * chain.scratch.reach * chain.tuning.usual_steps) == -math.inf
        or chain.scratch.created
    ):
        return False
    end = chain.log_weight
    for place in range(choices.size - 1, -1, -1):
        if choices[place].site == partition.site:
            item -= 1
            seating.fits[item * parts + part], end = (
                end - choices[place].log_weight,
                choices[place].log_weight,
            )
    return item == 0


@native
def _update(chain: ChainState, seating: Seating, item: int) -> float:
    """Returns the change in the stand-in's log density. No part is left empty."""
    parts, old, counts, odds = seating.sizes.size - 1, seating.targets[item], seating.counts, seating.odds
    if counts[old] == 1:
        return 0.0
    counts[old] -= 1
    total = 0.0
    for part in range(parts):
        total += counts[part] * odds[item * parts + part]
    new, rest = -1, uniform(chain.random) * total
    while rest > 0 and new < parts - 1:
        new += 1
        rest -= counts[new] * odds[item * parts + new]
    ratio = counts[new] * odds[item * parts + new] / (counts[old] * odds[item * parts + old])
    counts[new], seating.targets[item] = counts[new] + 1, new
    return math.log(ratio) if new != old else 0.0


@native
def reallocate(chain: ChainState, partition: Partition) -> float:
    """Set the targets, using the streams. Returns the log odds of the way back against this."""
    seating = partition.scratch
    items, parts = seating.labels.size, seating.sizes.size - 1
    resize(seating.fits, items * parts)
    resize(seating.odds, items * parts)
    resize(seating.counts, parts)
    for part in range(parts):
        seating.counts[part] = seating.sizes[part]
        if parts == 1 or not _measure_fits(chain, partition, part):
            return -math.inf
    for item in range(items):
        best = -math.inf
        for part in range(parts):
            best = max(best, seating.fits[item * parts + part])
        for part in range(parts):
            seating.odds[item * parts + part] = math.exp(
                max(seating.fits[item * parts + part] - best, -300.0)
            )
    gain = 0.0
    for _ in range(_SWEEPS * items):
        gain += _update(chain, seating, below(chain.random, items))
    chain.work += items * (8 * parts + _SWEEPS * (15 + 2 * parts))
    seating.twin = -1
    return -gain
