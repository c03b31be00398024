"""What a sweep has learnt of each site, and what it works with.

Each chosen entry has a few *options* for its value. Option 0 is the value that it has.
"""

from enum import IntEnum

from spcf.samplers.core.state import Saved
from spcf.seam.structs import Address, Buffer, Struct, struct


class Coordinate(IntEnum):
    """What the entries of a swept site are."""

    HELD = 0
    NORMAL = 1
    UNIT = 2  # whose options go round, as on a circle


@struct
class Route(Struct):
    """How one site is swept."""

    site: int
    spacing: int
    span: int  # 1 if its entries form a chain, and are drawn together
    may_own: bool  # whether other draws may come and go with its values
    coordinate: int
    options: int  # 0 until the site's draws have been looked at
    has_whole_numbers: bool
    is_listed: bool  # whether the options of a whole number are all the values from `lowest` on
    lowest: float
    log_stride: float  # between other options
    strides_tuned: float
    tested: int  # chosen entries whose options were all tested, since this was last set to 0
    abandoned: int  # classes, likewise


@struct
class Options(Struct):
    """Evenly spaced values, of which the present one is at `place`."""

    value: float
    stride: float
    place: int
    in_run: int  # the option that the entry has in the next run


@struct
class Link(Struct):
    """An entry in a list of those that one option owns. Those that none does are in a list of their own."""

    position: float
    held: bool
    tag: int  # if it is chosen
    next: int  # 0 at the end


@struct
class Table(Struct):
    load: Address  # `void load(ChainState *)` sets the next two, which are compiled only if they are needed
    sweep: Address  # of `update.sweep`
    supply: Address  # of `supply.supply`
    sweeper: Address  # of the struct around this
    route: int  # that is being followed
    width: int  # its number of options
    entries: Buffer[Options]  # by tag
    sums: Buffer[float]  # of one run
    weights: Buffer[float]  # their logs: by tag, in a chain by the option before, and by option
    filtered: Buffer[float]  # in a chain, by tag and option: the log weight of all the ways up to there
    links: Buffer[Link]  # the first, by tag and option, only begin the lists
    cursors: Buffer[int]  # by tag, the link that was read last
    is_surveying: bool  # whether the lists are being filled from the current state
    tags_seen: int
    best_start: Saved


@struct
class Sweeper(Struct):
    form: int
    routes: Buffer[Route]
    scratch: Table
