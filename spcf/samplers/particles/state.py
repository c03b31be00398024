"""A particle filter's state. Its code is compiled once, and called by address from each sampler."""

from enum import IntEnum

from spcf.native.jit import ask, native
from spcf.samplers.core.state import ChainState, Random, Saved
from spcf.seam.legs import Leg
from spcf.seam.structs import Address, Buffer, Struct, struct


class Source(IntEnum):
    """Of a leg's entries."""

    NEW = 0  # the random sequences, from the node's `start`
    CHAIN = 1  # the chain's own streams
    NONE = 2  # since the run had finished


@struct
class Offsets(Struct):
    """Into the random sequence of each law. Any item of those can be made from its number alone."""

    normal: int
    uniform: int
    exponential: int


@struct
class Node(Struct):
    """A leg of the family tree of the particles, which is all it takes to run that leg again."""

    parent: int  # its place in the generation before
    source: int
    start: Offsets


@struct
class Particle(Struct):
    steps: int  # of its whole run so far, as is the next
    draws: int
    finished: bool


@struct
class Filter(Leg):
    # Set once.
    address: Address  # its own
    sweep: Address
    adopt: Address
    memory_limit: int
    stands_alone: bool  # whether no sweep will ever retain a run

    # What a sweep is asked for, and what it gives.
    count: int
    retains: bool  # whether the chain's run is one of the particles
    shares_first: bool  # whether all have the chain's parameters
    growths: int  # how often the model's memory has grown, or is to
    log_z: float  # its exponential is an unbiased estimate, unless `retains`
    leading: Buffer[int]  # with `shares_first`: how many entries of each site the parameters took
    is_crowded: bool  # whether the particles need more memory than the limit

    # The population.
    nodes: Buffer[Node]  # one generation after another
    starts: Buffer[int]  # of each generation
    prune_at: int
    room: int  # the slots of a generation, with one for a try that is dropped
    particles: Buffer[Particle]  # by slot
    log_weights: Buffer[float]  # of the generation being made
    cumulative: Buffer[float]  # of the weights of the last that is complete
    guide: Buffer[int]  # where to look in those for each of as many equal shares
    grown: int
    legs_kept: int  # in the model's memory, since that was last emptied

    # The leg being run.
    trial: Node
    source: int
    is_replay: bool
    stocked: Offsets  # where each stock begins
    replay: Offsets  # the next items of a leg that is run again
    random: Random
    supplied: int  # by the stocks before they were last filled, and in other ways
    most_supplied: int
    read: Buffer[int]  # of each of the chain's streams
    records: bool  # whether new entries are written to those

    marks: Buffer[int]
    before: Saved


@struct
class Filtering(Struct):
    """What every sampler with a filter keeps."""

    scratch: Filter
    particles: int
    growths: int  # kept, since they decide how much is run again, and so the work


@native
def run_filter(chain: ChainState, own: Filtering, retains: bool, shares_first: bool) -> float:
    """Return the log of the filter's estimate: of Z, or with `shares_first` of the parameters' weight."""
    population = own.scratch
    population.count, population.growths = own.particles, own.growths
    population.retains, population.shares_first = retains, shares_first
    ask(population.sweep, chain, population.address)
    own.growths = population.growths
    return population.log_z


@native
def adopt_particle(chain: ChainState, own: Filtering) -> bool:
    """Make a particle of the last filter the chain's state, by weight. False if that is left as it was."""
    return ask(own.scratch.adopt, chain, own.scratch.address) != 0
