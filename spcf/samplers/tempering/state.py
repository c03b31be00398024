"""What compiled code keeps of a ladder."""

from spcf.samplers.core.state import ChainState, Random, Saved
from spcf.seam.structs import Address, Buffer, Pointer, Struct, struct


@struct
class Atlas(Struct):
    """A Gaussian for each known mode of the smooth entries, as they are held."""

    lengths: Buffer[int]  # of each site, in the traces that it is for
    size: int  # of a mode's centre
    centres: Buffer[float]
    whitening: Buffer[float]  # matrices by rows, which take an offset from a centre to standard normals
    colouring: Buffer[float]  # their inverses
    log_volumes: Buffer[float]  # the log determinants of those
    hops: int


@struct
class Workspace(Struct):
    chains: Pointer[Pointer[ChainState]]  # by rung
    prior: Pointer[ChainState]  # that is never tuned, so that its new entries come from the prior itself
    drive: Address
    lower: Saved
    upper: Saved
    position: Buffer[float]
    offset: Buffer[float]
    whitened: Buffer[float]
    until: int  # the call under way ends once `Rungs.made` is this,
    until_work: float  # or after this much work
    thin: int
    tallies: bool  # whether rows are wanted in place of draws


@struct
class Rungs(Struct):
    random: Random
    powers: Buffer[float]
    rising: Buffer[bool]  # whether a rung's state has been at the bottom since it was last at the top
    tries: int  # runs from the prior in a scan
    usual_steps: int  # that such a run is always allowed
    atlas: Atlas
    scans: int
    made: int  # scans since all the rungs were warm
    round_trips: int  # in those
    warmup_work: float  # before those
    refusals: Buffer[float]  # for each gap, the summed chance that a swap across it fails
    # Each row has log means over `thin` scans: for every gap, of the square root of the ratio of the weights
    # above and below it, at the state below; then of the inverse of that, at the state above. Last come the
    # share of prior runs that have a weight, and the log weight at the top.
    rows: Buffer[float]
    prior_scores: Buffer[float]  # of the first runs that had a weight
    scratch: Workspace
