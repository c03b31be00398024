"""The trace behind a kept draw, from which its run can be made again after the fit. See `Batch.traces`."""

from spcf.native.jit import append, native
from spcf.samplers.core.state import ChainState, Site
from spcf.seam.records import COORDINATES, END_OF_TRACE, Coordinate
from spcf.seam.run import Kind

_GOLDEN = 0.6180339887498949  # its multiples are evenly spread, and stay so when they are thinned


@native
def _extent(site: Site) -> int:
    """Free entries are no part of the state, but the run that gave the result has left them in place."""
    return site.used if site.kind == Kind.FREE else site.length


@native
def _is_chosen(chain: ChainState) -> bool:
    """By the mean size of the traces before, since to look at this one's would favour short runs."""
    lot = chain.traces_offered * _GOLDEN
    lot -= int(lot)
    fits = lot * chain.numbers_offered <= chain.plan.trace_room * chain.traces_offered
    chain.traces_offered += 1
    for s in range(chain.sites.size):
        chain.numbers_offered += 2 + _extent(chain.sites[s])
    return (fits and lot < chain.plan.most_traced) or lot < chain.plan.least_traced


@native
def keep_trace(chain: ChainState) -> int:
    """Append the current trace to `scratch.traces` if it is among those kept, and return its size."""
    if not _is_chosen(chain):
        return 0
    numbers = chain.scratch.traces
    start = count_at = numbers.size
    for s in range(chain.sites.size):
        site, last = chain.sites[s], -1
        own = Coordinate.UNIT.value if site.kind == Kind.UNIT_JUMP else Coordinate.NORMAL.value
        for i in range(_extent(site)):
            entry = site.entries[i]
            coordinate = Coordinate.HELD.value if entry.held else own
            if coordinate != last:
                append(numbers, float(COORDINATES * s + coordinate))
                last, count_at = coordinate, numbers.size
                append(numbers, 0.0)
            numbers[count_at] += 1
            append(numbers, entry.position)
    append(numbers, END_OF_TRACE)
    return numbers.size - start
