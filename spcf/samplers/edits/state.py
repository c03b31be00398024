"""What an edit asks for, and what it works with."""

from enum import IntEnum

from spcf.seam.run import Choice
from spcf.seam.structs import Address, Buffer, Struct, struct


class Alteration(IntEnum):
    VALUE = 0  # the chosen draw takes `Change.value`
    REDRAW = 1  # it is drawn from the prior
    POSITION = 2  # its entry is `Change.value`; only scouts do this, since it cannot be undone
    REGROW = 3  # all that lies within its call or loop iteration is drawn from the prior
    SCATTER = 4  # each discrete draw takes another value, with probability `Change.value`
    RESTART = 5  # every smooth draw is born anew


class Fitted(IntEnum):
    """Which smooth draws are proposed from a fitted Gaussian."""

    NONE = 0
    BORN = 1
    NORMAL = 2  # all that have normal or flat priors. Often the Gaussian is then their exact conditional.
    ALL = 3  # if they are few, and otherwise those that are born


@struct
class Change(Struct):
    alteration: int
    chosen: int  # a place in the ledger
    value: float
    from_centre: bool  # whether fitting starts newborn draws at their medians, or at draws from the prior


@struct
class Fit(Struct):
    """A Gaussian for some draws of a run, given the others."""

    start: Buffer[Choice]  # the run from which it was sought
    fitted: Buffer[int]  # places in that
    mean: Buffer[float]
    hessian: Buffer[float]  # of minus the log density
    factor: Buffer[float]  # L, by rows, where the precision is L Lᵀ
    log_height: float  # of its density at the mean
    log_peak: float  # of the joint density there
    converged: bool
    log_mass: float  # of the run's region, by Laplace's method


@struct
class Sounding(Struct):
    """What a scout asks of an edit, and learns: the log mass of the new region, over that of the old."""

    may_move: bool
    log_prior: float  # of the change, where the edit's own ratio leaves that out
    is_known: bool
    cautious: float  # seldom much too high
    hopeful: float  # seldom much too low
    born: int  # the place of the last draw that was born, or -1
    births: int
    unfitted: int  # of those, the jump draws


@struct
class Workbench(Struct):
    source: Address  # of `matching.supply`
    editor: Address  # of the struct around this
    change: Change
    sounding: Sounding
    fitted: int
    step_limit: int
    iterations: int  # of Newton's method, at most
    table: Buffer[int]  # by hash of address, one more than a place in the ledger
    has_table: bool
    cursor: int  # the place in the ledger at which the next address is expected
    origins: Buffer[int]  # for each new choice, its place in the ledger; -1 if it is born
    heirs: Buffer[int]  # for each old choice, its place in the new run; -1 if it dies
    scattered: Buffer[int]  # places in the new run
    proposed: Buffer[Choice]
    proposed_score: float
    proposed_steps: int
    streams_are_proposed: bool  # whether the last run was the proposed one
    forward: Fit
    backward: Fit
    has_backward: bool  # whether that is the fit of the current state
    gradient: Buffer[float]
    step: Buffer[float]
    ranks: Buffer[int]  # for each old choice, its place among the draws of `backward`


@struct
class SiteRecord(Struct):
    """How edits have fared at one site."""

    is_normal: bool
    cumulative: float  # the probability of choosing this site or an earlier one
    log_step: float  # of a continuous draw's random walk
    walks: float
    attempts: float
    successes: float
    regrowing: float  # the probability of regrowing what is around a draw
    regrowths: float  # of the attempts and successes
    regrown: float


@struct
class Editor(Struct):
    sites: Buffer[SiteRecord]
    burst: int  # edits in an attempt, which share the cost of the ledger and of changing form
    crossings: float  # recent edits that changed the number of draws
    has_looked: bool  # for a second mode
    has_modes: bool
    scratch: Workbench
