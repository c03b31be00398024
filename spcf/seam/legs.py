"""Runs that pause, fork and go on: what a particle filter asks of a model.

A *leg* is the part of a run from its start or a pause to the next pause or its end. The C function
`void model(Run *, Leg *)` runs one. It reads no stream, but asks `supply` for each entry, and holds none.
Of the `Run` it heeds `stop`, `step_limit` and `want_value`. It sets `status`, `steps`, `log_weight` and the
place of a failure, all for this leg alone. So the log weights of a run's legs add up to that of the run.

Where a run pauses depends only on its entries so far. Any such rule makes a filter exact, and a good one
pauses all runs at the same places. The *parameters* of a run are the draws of its first leg.
"""

import ctypes
from enum import IntEnum
from typing import NamedTuple

from spcf.seam.structs import Address, Buffer, Struct, struct

START = -1


class Law(IntEnum):
    """The form in which an entry is wanted."""

    NORMAL = 0  # q
    UNIFORM = 1  # Φ(q)
    EXPONENTIAL = 2  # −log Φ(−q), which spares a waiting time the way through Φ


class Sequencing(NamedTuple):
    """What a filter can make of a model."""

    has_parameters: bool  # whether the first leg may draw
    has_pauses: bool  # whether a later leg may end in a pause


@struct
class Stock(Struct):
    """Entries of one law, for any site. A model may take the next in place of calling `supply`."""

    entries: Buffer[float]
    taken: int


@struct
class Leg(Struct):
    # Set by the sampler. Paused runs are kept in numbered slots, and going on from one leaves it as it is.
    origin: int  # the slot to go on from, or START
    target: int  # another, in which to leave the run if it pauses
    slots: Buffer[int]  # `words` for each
    forget: bool  # whether no paused run is needed any more; the model clears it
    supply: Address  # `double supply(Run *, Leg *, int64 site, Law)` gives an entry, or NaN to refuse
    normal: Stock
    uniform: Stock
    exponential: Stock

    # Set by `WeightFunction.attach_legs`.
    model: Address
    context: Address
    words: int
    # Paused runs may share one memory, which only `forget` empties. A leg that finds it full is OVER_MEMORY.
    grow: Address  # if so, `int64 grow(void)` forgets them all and enlarges it, or returns 0 at the limit

    # Set by the model.
    replayed: int  # the steps that it took to get back to the pause
    occupied: int  # the bytes of that memory in use as it began


LEG = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
SUPPLY = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
