"""The compiled parts of a bridge: collecting traces, and summing labels out of their heights."""

import math

from spcf.native.jit import append, native, resize
from spcf.samplers.conducting import draw_once, forget_draws
from spcf.samplers.core.forms import open_ledger, take_form
from spcf.samplers.core.randomness import log_sum
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.core.trace import load, run
from spcf.samplers.hamiltonian.sighting import Sightings, set_out, sight
from spcf.seam.run import Kind
from spcf.seam.structs import Address, Buffer, Struct, struct

_LONGEST = 64  # times the steps of a usual run


@struct
class Collection(Struct):
    drive: Address
    draws: int
    thin: int
    lengths: Buffer[int]  # a row for each trace; of -1 if it has no standard form
    positions: Buffer[float]
    values: Buffer[float]  # as they would be held, if the model can hold


@struct
class Labels(Struct):
    """A site whose entries are summed over the whole numbers from `lowest` on."""

    site: int
    lowest: float
    options: int
    span: int
    sightings: Sightings
    sums: Buffer[float]
    table: Buffer[float]  # by tag, by the option before if they form a chain, and by option
    forward: Buffer[float]


@native
def _note_trace(chain: ChainState, collection: Collection) -> None:
    is_known = take_form(chain, Form.STANDARD) and (not chain.plan.convert or open_ledger(chain))
    starts = collection.lengths.size
    for s in range(chain.sites.size):
        site = chain.sites[s]
        append(collection.lengths, collection.positions.size)  # for now, where the site begins
        for i in range(site.length if is_known else 0):
            append(collection.positions, site.entries[i].position)
            append(collection.values, site.entries[i].position)
    for c in range(chain.scratch.ledger.size if is_known and chain.plan.convert else 0):
        choice = chain.scratch.ledger[c]
        if choice.index < chain.sites[choice.site].length:
            collection.values[collection.lengths[starts + choice.site] + choice.index] = choice.value
    for s in range(chain.sites.size):
        collection.lengths[starts + s] = chain.sites[s].length if is_known else -1


@native
def collect(chain: ChainState, collection: Collection) -> None:
    collection.lengths.size = collection.positions.size = collection.values.size = 0
    for _ in range(collection.draws):
        for _ in range(collection.thin):
            draw_once(chain, collection.drive)
            forget_draws(chain)
        _note_trace(chain, collection)


@native
def _run_for_sums(chain: ChainState, labels: Labels, odd: int, even: int, lengths: int) -> bool:
    """With these options for the odd and the even tags. `lengths` is where the trace's begin."""
    entries, count = chain.sites[labels.site].entries, labels.sums.size - 1
    for tag in range(1, count + 1):
        entries[tag - 1].position, entries[tag - 1].held = labels.lowest + (odd if tag & 1 else even), True
    chain.sums, chain.sum_count, wanted_value = labels.sums.data, count + 1, chain.want_value
    chain.want_sums, chain.want_value, chain.scratch.forcing = True, False, True
    finished = run(chain, _LONGEST * max(chain.tuning.usual_steps, chain.point.steps), False) > -math.inf
    chain.want_sums, chain.want_value, chain.scratch.forcing = False, wanted_value, False
    for s in range(chain.sites.size):
        finished &= chain.sites[s].used == labels.sightings.lengths[lengths + s]
    return finished


@native
def _add(total: float, term: float) -> float:
    return log_sum(total, term) if term > -math.inf else total


@native
def _log_total(labels: Labels) -> float:
    """By the forward algorithm. Independent labels are a chain whose links all start from one option."""
    options, forward, total = labels.options, labels.forward, -math.inf
    befores = options if labels.span else 1
    resize(forward, 2 * options)
    forward[0] = 0.0
    for tag in range(1, labels.sums.size):
        total = -math.inf
        for option in range(options):
            reached = -math.inf
            for before in range(befores if tag > 1 else 1):
                reached = _add(
                    reached, forward[before] + labels.table[(tag * befores + before) * options + option]
                )
            forward[options + option], total = reached, _add(total, reached)
        for option in range(options):
            forward[option] = forward[options + option] if labels.span else total
    return total


@native
def _summed_height(chain: ChainState, labels: Labels, lengths: int) -> float:
    options, count = labels.options, labels.sightings.lengths[lengths + labels.site]
    befores = options if labels.span else 1
    resize(labels.sums, count + 1)
    resize(labels.table, (count + 1) * befores * options)
    chain.work += 20.0 * labels.table.size
    for odd in range(options):
        for other in range(befores):
            even = other if labels.span else odd
            if not _run_for_sums(chain, labels, odd, even, lengths):
                return -math.inf
            for tag in range(1, count + 1):
                option, before = (odd, even) if tag & 1 else (even, odd)
                labels.table[(tag * befores + before * labels.span) * options + option] = labels.sums[tag]
    height = labels.sums[0] + _log_total(labels)
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(0 if site.kind == Kind.UNIT_JUMP else site.used):
            height -= 0.0 if site.entries[i].held else site.entries[i].position ** 2 / 2
    return height


@native
def sum_out(chain: ChainState, labels: Labels) -> None:
    """As `sighting.look`, but each height is the sum over all the values of the labels."""
    sightings, start = labels.sightings, 0
    set_out(chain, sightings)
    chain.swept_site, chain.spacing, chain.phase = labels.site, 1, 0
    chain.span, chain.may_own = labels.span, False
    for row in range(sightings.outcomes.size):
        start = sight(chain, sightings, row, start)
        sightings.outcomes[row].height = _summed_height(chain, labels, row * chain.sites.size)
    load(chain, chain.scratch.start)
