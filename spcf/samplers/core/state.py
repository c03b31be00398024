"""Everything that a chain knows, in structs that compiled code and Python both read.

Checkpoints store these fields by name, so changing them changes that format. *Work* is a count of
nominal nanoseconds that depends on the draws alone.
"""

import ctypes
from enum import IntEnum
from typing import TYPE_CHECKING

from spcf.seam.run import Entry, Run, Stream
from spcf.seam.structs import Address, Buffer, Struct, struct

if TYPE_CHECKING:
    Bits = int
else:
    Bits = ctypes.c_uint64

LARGEST_STEP_SIZE = 2.0  # a little over a quarter turn, which already gives an independent draw


class MoveKind(IntEnum):
    TRANSITION = 0  # the algorithm's own
    REDRAW_ALL = 1
    REDRAW_SOME = 2
    REDRAW_ONE = 3
    NUDGE = 4
    LEAP = 5
    SWAP = 6
    SPLICE = 7


@struct
class Random(Struct):
    """NumPy's SFC64 generator."""

    a: Bits
    b: Bits
    c: Bits
    counter: Bits


@struct
class Scale(Struct):
    """The Gaussian fitted to a pinned entry, or in `width` the step of an entry that moves on its own."""

    centre: float
    width: float
    visits: float  # since the window began


@struct
class Site(Stream):
    kind: int
    length: int  # of the entries that the current state uses
    pinned: int  # this many leading entries follow the fitted metric, and are kept even when unused
    rate: float  # the step of the other smooth entries, relative to the step size
    scales: Buffer[Scale]  # by index; entries past the end share the last
    horizon: int  # a sweep visits at most this many entries, times the round's reach
    block: int  # the entries that a swap moves together
    group: int  # shared by sites whose numbers of blocks rise and fall together; otherwise -1
    spare: Buffer[Entry]


@struct
class Point(Struct):
    """What is known of a trace."""

    log_weight: float
    steps: int
    length: int
    value: float  # the result if that is one number and was wanted, and otherwise NaN
    error: float  # the energy error since the trajectory began
    differentiated: bool  # whether the entries hold its gradient
    moved: bool  # whether it differs from the last draw


@struct
class Saved(Struct):
    """A copy of the current state."""

    point: Point
    entries: Buffer[Entry]  # of all sites, end to end
    extents: Buffer[int]  # for each site, its number of entries and then its length
    finished: bool  # a particle's run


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
class Move(Struct):
    per_round: float
    credit: float  # the fraction of an attempt carried over
    seen: Movement


@struct
class DualAverage(Struct):
    """Nesterov's scheme for the log step size, as in Hoffman and Gelman (2014)."""

    count: float
    origin: float
    shortfall: float
    average: float


@struct
class Tuning(Struct):
    """What warm-up settles, besides the fields of each site."""

    step_size: float
    length: int  # steps in a trajectory
    rounds: int  # in a draw; a round is at most one transition, and its share of moves
    moves: Buffer[Move]  # by `MoveKind`
    dense: Buffer[float]  # W in q = centre + W z over the pinned entries, by rows; empty if diagonal
    dense_inverse: Buffer[float]
    usual_steps: int  # a run no longer than this is never refused
    usual_length: float
    jump_sites: Buffer[int]
    block_sites: Buffer[int]


@struct
class Survey(Struct):
    """What compiled code records for one window of warm-up.

    The *monitors* are the numbers whose mixing is tuned for: the log weight, the trace's length, the
    first `result_count` numbers of the result, and the `watched` entries with their sizes.
    """

    active: bool
    adapts_step_size: bool
    adapts_scales: bool
    probe_length: int  # if not 0, every other trajectory is this long and fills in `ladder`
    probing: bool
    dual_average: DualAverage
    result_count: int
    largest_result: int
    watched: Buffer[Place]
    monitors: Buffer[float]
    monitor_interval: int  # rounds between rows of the next
    monitor_history: Buffer[float]
    ladder: Buffer[Movement]  # by the number of steps
    rounds: int
    steps: float  # summed over rounds
    trace_interval: int  # rounds between rows of the next three
    lengths: Buffer[int]
    positions: Buffer[float]  # of the used entries of smooth sites
    gradients: Buffer[float]
    prior_lengths: Buffer[int]  # rows from the search for a start
    importance_weights: Buffer[float]  # as logarithms


@struct
class Search(Struct):
    """The search for a start among prior runs."""

    runs: int
    cut_short: int
    survivors: int
    work: float
    over: bool


@struct
class Tally(Struct):
    status: int
    line: int
    column: int
    cause: int
    count: int


@struct
class Draw(Struct):
    log_weight: float
    trace_length: int
    value_size: int
    runs: int
    acceptance: float
    diverging: bool
    moved: bool


@struct
class Scratch(Struct):
    """What need not outlast a call of compiled code."""

    start: Saved
    states: Buffer[Saved]  # a tree's ends and candidates, or particles
    numbers: Buffer[float]
    monitors: Buffer[float]
    path: Buffer[float]  # outcomes of boundaries
    draws: Buffer[Draw]
    values: Buffer[float]
    created: int  # entries, by the run under way
    reach: int  # how many times longer than the last a run may be, in this round
    forwards: bool  # the order of this trajectory's sweeps
    transitions: int
    acceptance: float  # summed over `transitions`
    diverging: bool
    result: Buffer[float]
    ran_current: bool  # whether the last run was of the current state, so that its result is still there
    log_total: float  # of the importance weights in this draw


@struct
class Plan(Struct):
    """What the settings and the model fix."""

    transition: Address
    step_cost: float
    max_steps: int
    max_draws: int
    warmup: int
    thin: int
    particles: int
    weighted: bool
    has_gradient: bool
    has_jumps: bool
    until: int  # the call under way ends at this draw,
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
    draw: int
    acceptance: float  # the mean over the last draw that had a transition
    runs: int
    work: float
    warmup_seconds: float
    sampling_seconds: float


STORED_FIELDS = tuple(name for name in ChainState.__annotations__ if name not in ("plan", "scratch"))
