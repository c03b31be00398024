"""One run of a model: what a sampler asks for, and what the model answers.

A model is a C function `void model(Run *)`. It first sets `used` to 0 in every stream. The k-th draw at
a site then reads entry k of that site's stream, after calling `extend` if the stream has only k entries.
The target is the weight against independent standard normal entries.

An entry may instead be *held*: it is then the draw's value, which stays put when the distribution's
parameters move, and its prior is that distribution rather than the standard normal. The value is
unconstrained: the logarithm of a draw on the half line or of a Dirichlet's gamma draw, the logit of a beta
draw, the index of a mixture's component, and otherwise the draw itself.

A run that wants *sums* tests many edits at once. Every `spacing`-th entry of one jump site is *chosen*, and
these are numbered from 1. A value's *tag* is the range of the chosen entries that it depends on, through data
or through decisions. A held draw does not depend on its parameters, but its density does. Each score and
density is added to the sum of the last entry in its tag. The run is TANGLED if a tag that reaches further
back than `span` may decide any of them. So sum t is a function of entries t - `span` to t alone. A score of 0
makes it minus infinity, and so does a failure that the run can go on from.

A draw whose very existence depends on a chosen entry is *owned* by it. It is not counted towards the spacing,
its value has that entry's tag, and its density is in no sum.
"""

import ctypes
from enum import IntEnum

from spcf.seam.structs import Address, Buffer, Pointer, Struct, struct

IMPROPER_FAMILIES = ("flat", "half_flat")


class Kind(IntEnum):
    """How a site's entries are held and moved."""

    SMOOTH = 0  # the standard normal q, moved along the gradient
    JUMP = 1  # q, moved one entry at a time
    UNIT_JUMP = 2  # u = Φ(q), uniform on (0, 1), moved one entry at a time
    FREE = 3  # q, which no score depends on: it is read only by a run that wants its value


class Status(IntEnum):
    """How a run ended. Only the first two have a positive weight."""

    FINISHED = 0
    PAUSED = 1  # at the boundary `normal_of` or the end of a leg, with the weight so far
    REJECTED = 2  # a score of zero or a false condition
    OUT_OF_DOMAIN = 3  # a bad argument, parameter or index; a negative, infinite or undefined score
    OVER_STEPS = 4
    OVER_DRAWS = 5  # `extend` refused
    OVER_DEPTH = 6
    OVER_MEMORY = 7
    INTERRUPTED = 8  # `stop` was set, or a Python model raised
    TANGLED = 9  # only in a run that wants sums


@struct
class Entry(Struct):
    """One coordinate of the trace. A model reads `position` and `held`, and writes `gradient`."""

    position: float
    gradient: float  # written on request for the used entries of smooth sites
    momentum: float
    whitened: float  # the position in the coordinates of the sampler's metric
    force: float  # what a kick adds to the momentum, per unit of time
    held: bool  # whether `position` is the draw's value; only if `Needs.holding`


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
class Choice(Struct):
    """The record of one entry that a run read.

    An *address* is a hash of the calls and loop iterations that lead to a place in a run. No two choices of
    a run share one, and two that do in different runs are of the same site and family.
    """

    # Written before the entry is read, so that `extend` can look at them.
    site: int
    index: int  # in the site's stream
    address: int
    scope: int  # the address of the innermost call or loop iteration around the draw; 0 if there is none
    forgotten: bool  # whether `Run.forget` is the address of any call or iteration around it
    log_weight: float  # of the run so far
    improper: bool  # whether its family is in `IMPROPER_FAMILIES`

    discrete: bool
    lowest: float  # the ends of a discrete draw's support
    highest: float
    value: float  # as it would be held
    log_density: float  # of `value`, with the Jacobian of its transformation
    # Of a held entry, if `want_positions`: the positions in the site's own coordinate that give `value`.
    # They are one point unless the draw is discrete.
    first_position: float
    last_position: float


@struct
class Run(Struct):
    # Set by the sampler.
    streams: Pointer[Pointer[Stream]]  # one for each site
    extend: Address  # `int64 extend(Run *, Stream *)` appends an entry, or returns 0 to refuse
    want_value: bool
    want_gradient: bool
    want_boundaries: bool  # a run that fails reports those up to and including the failed check
    want_choices: bool  # only if `Needs.holding`, and never together with a gradient or boundaries
    want_positions: bool  # with `want_choices`
    forget: int  # with `want_choices`: an address, or 0
    exchanged_key: float  # with `want_choices`: calls of memoised functions on these two numbers
    exchanged_for: float  # have each other's addresses
    choices: Buffer[Choice]  # the model empties and then fills it, in the order read
    make_room: Address  # `void make_room(Run *)` raises the capacity of `choices`, and may move them
    # Only if `can_tag`, and with nothing else wanted. Such a run gives no weight, and has steps of its own.
    want_sums: bool
    swept_site: int
    spacing: int
    phase: int  # the entries before the first chosen one
    span: int
    may_own: bool  # only if `span` is 0. If not, an owned draw makes the run TANGLED
    sums: Pointer[float]  # the model fills in `sum_count`, by chosen entry; sum 0 is of what has no tag
    sum_count: int
    stop: bool  # set by another thread; a long run polls it
    normal_of: int  # if not -1, stop as PAUSED at this boundary, with the gradient of its margin instead
    step_limit: int
    # With `Needs.tempering`, and otherwise 0: the positive power to which every score is raised, wherever it
    # counts. The densities of draws are not.
    power: float

    # Set by `WeightFunction.attach`.
    model: Address
    context: Address  # the model's own memory

    # Set by the model. What its pointers lead to lasts until the next run.
    status: int
    log_weight: float  # finite when FINISHED or PAUSED, and otherwise minus infinity
    # The sum of the log densities of the held entries read; a run at which it is minus infinity is REJECTED.
    # With `Needs.holding` it also takes, from `log_weight`, what makes an improper draw from q flat.
    # The gradient is that of `log_weight + log_density`.
    log_density: float
    steps: int  # the work done, at least 1 a draw: a function of the trace alone, whatever was wanted
    draw_steps: (
        int  # the part of those for quantiles, which is spared where a draw is held or has not changed
    )
    line: int  # where the run failed; if it finished, where a weight neared the limits of rounding, or 0
    column: int
    cause: int  # for OUT_OF_DOMAIN, a code that `WeightFunction.explain` puts into words
    value: Pointer[float]  # flattened: fields in order, a list as its length and then its items
    value_size: int
    boundaries: Pointer[Boundary]
    boundary_count: int
    tag_count: int  # the chosen entries so far; this and the next two are written before `extend` is called
    owner: int  # the chosen entry that owns the one being read, or 0
    site_read: int


MODEL = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
EXTEND = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
