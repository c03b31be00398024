"""What every algorithm and move shares of a chain, in structs that compiled code and Python both read.

*Work* is a count of nominal nanoseconds that depends on the draws alone.
"""

import ctypes
from enum import IntEnum
from typing import TYPE_CHECKING

from spcf.seam.run import Choice, Entry, Run, Stream
from spcf.seam.structs import Address, Buffer, Struct, struct

if TYPE_CHECKING:
    Bits = int
else:
    Bits = ctypes.c_uint64


class Form(IntEnum):
    """Which entries are held as values. Centred entries are in every form."""

    STANDARD = 0  # no others
    FLIGHT = 1  # also those of the sites that a trajectory holds
    HELD = 2  # all
    ANY = 3  # of a move: it takes the state as it is; of a state: it has yet to be put into a form


@struct
class Random(Struct):
    """NumPy's SFC64 generator."""

    a: Bits
    b: Bits
    c: Bits
    counter: Bits


@struct
class Scale(Struct):
    """The Gaussian fitted to a pinned entry, or in `width` the step of an entry that moves on its own.

    A *centred* entry is held as its value, and this Gaussian stands in for its standard normal prior: the
    weight is divided by it, so a draw from it is a draw from the prior as far as any move can tell.
    """

    centre: float
    width: float
    log_width: float  # of a centred entry
    visits: float  # since the window began
    centred: bool


@struct
class Site(Stream):
    number: int
    kind: int
    discrete: bool
    improper: bool
    holds: bool  # whether trajectories hold its values, and leave them alone
    length: int  # of the entries that the current state uses
    pinned: int  # this many leading entries follow the fitted metric, and are kept even when unused
    centred: int  # no entry from this index on is centred
    rate: float  # the step of the other smooth entries, relative to the step size
    scales: Buffer[Scale]  # by index; entries past the end share the last
    horizon: int  # a sweep visits at most this many entries, times the round's reach
    spare: Buffer[Entry]


@struct
class Point(Struct):
    """What is known of a trace."""

    log_weight: float  # against the priors of its entries as they are held
    score: float  # the log of the program's own scores
    steps: int
    length: int
    value: float  # the result if that is one number and was wanted, and otherwise NaN
    error: float  # the energy error since the trajectory began
    form: int
    differentiated: bool  # whether the entries hold its gradient
    moved: bool  # whether it differs from the last draw


@struct
class Saved(Struct):
    """A copy of the current state."""

    point: Point
    entries: Buffer[Entry]  # of all sites, end to end
    extents: Buffer[int]  # for each site, its number of entries and then its length


@struct
class Place(Struct):
    site: int
    index: int


@struct
class Movement(Struct):
    """What warm-up saw of a move, or of one trajectory length."""

    attempts: float
    work: float
    squared_distance: Buffer[float]  # summed, for each monitor


@struct
class Share(Struct):
    """A move's part in a round."""

    per_round: float
    credit: float  # the fraction of an attempt carried over
    cost: float  # the work in an attempt, when last seen
    seen: Movement


@struct
class Tuning(Struct):
    """What warm-up settles, besides the fields of each site and of each move."""

    rounds: int  # in a draw; a round is at most one transition, and its share of moves
    shares: Buffer[Share]  # the transition's first
    usual_steps: int  # a run no longer than this is never refused
    usual_length: float
    jump_sites: Buffer[int]
    has_centred: bool
    has_holds: bool


@struct
class Survey(Struct):
    """What compiled code records for one window of warm-up.

    The *monitors* are the numbers whose mixing is tuned for: the log weight, the trace's length, the
    first `result_count` numbers of the result, and the `watched` entries with their sizes.
    """

    active: bool
    end: int  # the draw of warm-up at which the window closes
    adapts_scales: bool
    probing: bool  # set by a move that measures this attempt for itself
    result_count: int
    largest_result: int
    watched: Buffer[Place]
    monitors: Buffer[float]
    monitor_interval: int  # rounds between rows of the next
    monitor_history: Buffer[float]
    rounds: int
    steps: float  # summed over rounds
    trace_interval: int  # rounds between rows of the next four
    lengths: Buffer[int]
    positions: Buffer[float]  # of the used entries, if any site is smooth
    held: Buffer[bool]
    gradients: Buffer[float]  # of the log posterior


@struct
class Tally(Struct):
    status: int
    line: int
    column: int
    cause: int
    count: int
    in_warmup: int


@struct
class Survivor(Struct):
    log_weight: float
    steps: int


@struct
class Given(Struct):
    """The next entry of a site, in a start that the user or a checkpoint asks for."""

    site: int
    position: float
    held: bool


@struct
class Search(Struct):
    """The search for a start."""

    given: Buffer[Given]
    insists: bool  # whether there is to be no start without those
    is_given: bool  # whether the start has them
    runs: int  # from the prior, as are the next three
    cut_short: int
    survivors: int
    work: float
    seen: Buffer[Survivor]
    lengths: Buffer[int]  # a row for each of the first survivors
    pursuits: int  # of runs that were cut short
    unended_line: int  # where one was cut short again
    unended_column: int
    unended_steps: int
    witness: Saved  # a run that failed in about the commonest way
    witnessed: Tally
    feeling_work: float  # spent on feeling a way toward the support
    furthest: float  # that a failed run has got
    stale: int  # runs since it got further
    least_steps: int  # for `Tuning.usual_steps`: a part of the posterior has runs this long
    over: bool


@struct
class Draw(Struct):
    log_weight: float
    trace_length: int
    value_size: int
    trace_size: int
    runs: int
    acceptance: float
    energy: float
    diverging: bool
    moved: bool


@struct
class Scratch(Struct):
    """What need not outlast a draw."""

    start: Saved
    before_conversion: Saved
    monitors: Buffer[float]
    draws: Buffer[Draw]
    values: Buffer[float]
    traces: Buffer[float]
    created: int  # entries, by the run under way
    source: Address  # if not 0, `int64 source(ChainState *, own)` fills in the last entry that is created
    source_state: Address
    forcing: bool  # whether runs are being pushed where the prior would not go, so that failures mean nothing
    log_weight: float  # of the last run, as in `Point`
    reach: int  # how many times longer than the last a run may be, in this round
    transitions: int
    acceptance: float  # summed over `transitions`
    diverging: bool
    result: Buffer[float]
    ran_current: bool  # whether the last run was of the current state, so that its result is still there
    is_only_run: bool  # whether the program draws nothing, so that `result` stands for good
    at_medians: bool  # whether free draws are made at their medians
    ledger: Buffer[Choice]
    has_ledger: bool  # whether that is the record of the current state
    log_total: float  # of the importance weights in this draw


@struct
class Kernel(Struct):
    """A move's code."""

    attempt: Address  # `int64 attempt(ChainState *, own)` returns whether the state may have changed
    own: Address
    form: int


@struct
class Plan(Struct):
    """What the settings and the model fix."""

    kernels: Buffer[Kernel]  # as `Tuning.shares`
    convert: Address  # `int64 convert(ChainState *, form)`, if the model can hold
    step_cost: float
    max_steps: int
    max_draws: int
    warmup: int
    thin: int
    weighted: bool
    has_gradient: bool
    has_jumps: bool
    has_free: bool
    trace_room: float  # the numbers of its trace that a draw may keep, on average
    least_traced: float  # the share of draws that keep theirs regardless
    most_traced: float  # the share that may, if there is room
    until: int  # the call under way ends once this many draws have been made,
    until_work: float  # or after this much work


@struct
class ChainState(Run):
    plan: Plan
    scratch: Scratch

    random: Random
    sites: Buffer[Site]
    point: Point
    tuning: Tuning
    survey: Survey
    search: Search
    tallies: Buffer[Tally]
    warmed: int  # draws of warm-up
    made: int  # draws since, kept or thinned away
    failed_results: int  # draws in a row that were not kept, since their free draws failed
    acceptance: float  # the mean over the last draw that had a transition
    energy: float  # of the first trajectory in that draw
    traces_offered: int  # for keeping, and their total size
    numbers_offered: int
    runs: int
    work: float
    warmup_work: float
    warmup_seconds: float
    sampling_seconds: float
