"""One run of a model: what a sampler asks for, and what the model answers.

A model is a C function `void model(Run *)`. It first sets `used` to 0 in every stream. The k-th draw at
a site then reads entry k of that site's stream, after calling `extend` if the stream has only k entries.
The target is the weight against independent standard normal entries.
"""

import ctypes
from enum import IntEnum

from spcf.seam.structs import Address, Buffer, Pointer, Struct, struct


class Kind(IntEnum):
    """How a site's entries are held and moved."""

    SMOOTH = 0  # the standard normal q, moved along the gradient
    JUMP = 1  # q, moved one entry at a time
    UNIT_JUMP = 2  # u = Φ(q), uniform on (0, 1), moved one entry at a time


class Status(IntEnum):
    """How a run ended. Only the first two have a positive weight."""

    FINISHED = 0
    PAUSED = 1  # just after its `score_limit`-th score, with the weight so far
    REJECTED = 2  # a score of zero or a false condition
    OUT_OF_DOMAIN = 3  # a bad argument, parameter or index; a negative, infinite or undefined score
    OVER_STEPS = 4
    OVER_DRAWS = 5  # `extend` refused
    OVER_DEPTH = 6
    OVER_MEMORY = 7
    INTERRUPTED = 8  # `stop` was set, or a Python model raised


@struct
class Entry(Struct):
    """One coordinate of the trace. A model reads `position` and writes `gradient`."""

    position: float
    gradient: float  # written on request for the used entries of smooth sites
    momentum: float
    whitened: float  # the position in the coordinates of the sampler's metric
    force: float  # what a kick adds to the momentum, per unit of time


@struct
class Stream(Struct):
    """The entries of one sample site. `extend` may move `entries.data`."""

    entries: Buffer[Entry]
    used: int


@struct
class Boundary(Struct):
    """A decision that depended on a draw: a comparison, a floor, a discrete quantile or a domain check.

    Two runs follow the same path until their first unequal outcomes. The surface between them is a level
    set of that decision's margin, as the run with the smaller outcome sees it.
    """

    outcome: float


@struct
class Run(Struct):
    # Set by the sampler.
    streams: Pointer[Pointer[Stream]]  # one for each site
    extend: Address  # `int64 extend(Run *, Stream *)` appends an entry, or returns 0 to refuse
    want_value: bool
    want_gradient: bool
    want_boundaries: bool  # a run that fails reports those up to and including the failed check
    stop: bool  # set by another thread; a long run polls it
    normal_of: int  # if not -1, stop as PAUSED at this boundary, with the gradient of its margin instead
    step_limit: int
    score_limit: int  # pause after this many scores; 0 for never

    # Set by `WeightFunction.attach`.
    model: Address
    context: Address  # the model's own memory

    # Set by the model. What its pointers lead to lasts until the next run.
    status: int
    log_weight: float  # finite when FINISHED or PAUSED, and otherwise minus infinity
    steps: int  # the work done, at least 1 a draw: a function of the trace alone, whatever was wanted
    line: int  # where the run failed
    column: int
    cause: int  # for OUT_OF_DOMAIN, a code that `WeightFunction.explain` puts into words
    value: Pointer[float]  # flattened: fields in order, a list as its length and then its items
    value_size: int
    boundaries: Pointer[Boundary]
    boundary_count: int


MODEL = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
EXTEND = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
