"""From the table of weights to the option that each entry takes, which is left as its `in_run`.

The table's sums have been read by now, and serve as room for the weights of one entry's options.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.randomness import uniform
from spcf.samplers.core.state import Random
from spcf.samplers.sweeps.state import Table
from spcf.seam.structs import Buffer

_PLAIN_SHARE = 0.1  # without it, entries with two equally good values would all alternate in step


@native
def _exponentiate(weights: Buffer[float], count: int) -> tuple[float, float]:
    """Turn logs into weights of which the greatest is 1. Returns the log that it had, and their sum."""
    highest, total = -math.inf, 0.0
    for option in range(count):
        highest = max(highest, weights[option])
    for option in range(count):
        weights[option] = 1.0 if weights[option] == highest else math.exp(weights[option] - highest)
        total += weights[option]
    return highest, total


@native
def _by_weight(weights: Buffer[float], first: int, end: int, target: float) -> int:
    option = first
    while option < end - 1 and target >= weights[option]:
        target -= weights[option]
        option += 1
    return option


@native
def pick_each(random: Random, table: Table) -> None:
    """Mostly as Liu (1996): propose another option by weight, which moves more often than Gibbs' method."""
    weights, count = table.sums, table.width
    for tag in range(1, table.entries.size):
        for option in range(count):
            weights[option] = table.weights[tag * count + option]
        _, total = _exponentiate(weights, count)
        if uniform(random) < _PLAIN_SHARE:
            table.entries[tag].in_run = _by_weight(weights, 0, count, uniform(random) * total)
        else:
            others = total - weights[0]
            other = _by_weight(weights, 1, count, uniform(random) * others)
            table.entries[tag].in_run = other if uniform(random) * (total - weights[other]) < others else 0


@native
def _weigh_ways_to(table: Table, tag: int, option: int) -> tuple[float, float]:
    """By the option of the entry before."""
    count = table.width
    for before in range(count):
        row = tag * count + before
        table.sums[before] = table.filtered[row - count] + table.weights[row * count + option]
    return _exponentiate(table.sums, count)


@native
def pick_together(random: Random, table: Table) -> None:
    """Filter forwards, and draw backwards."""
    count, last = table.width, table.entries.size - 1
    resize(table.filtered, (last + 1) * count)
    for tag in range(1, last + 1):
        for option in range(count):
            highest, total = (
                _weigh_ways_to(table, tag, option)
                if tag > 1
                else (table.weights[count * count + option], 1.0)
            )
            table.filtered[tag * count + option] = highest + math.log(total)
    for tag in range(last, 0, -1):
        if tag == last:
            for option in range(count):
                table.sums[option] = table.filtered[last * count + option]
            _, total = _exponentiate(table.sums, count)
        else:
            _, total = _weigh_ways_to(table, tag + 1, table.entries[tag + 1].in_run)
        table.entries[tag].in_run = _by_weight(table.sums, 0, count, uniform(random) * total)
