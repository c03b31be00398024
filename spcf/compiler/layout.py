"""The structs that generated code shares with Python, and with itself. Every field is one word."""

from enum import IntEnum

from spcf.errors import Position
from spcf.seam.structs import Address, Struct, struct

WORD, CACHE_LINE = 8, 64
FUEL_SLICE = 1 << 15  # steps between looks at `stop` and at the memory in use
BYTES_PER_STEP = 2048  # the most that code allocates for one step without asking first


@struct
class Context(Struct):
    """A model's own memory: what `Run.context` points to."""

    # The state of a run. Functions hold these in registers, and write them back round a call.
    fuel: int  # steps left in this slice; negative once the run has halted
    heap: Address  # grows upwards, towards the tape
    tape: Address  # grows downwards
    log_weight: float
    log_density: float

    memos: Address  # the root `MemoNode` of all the memoised results, or null
    granted: int  # the steps taken, plus `fuel`
    halt: int  # why the run stopped early, packed by `halt_code`; 0 while it goes on
    sink: float  # the adjoint of whatever turns out to be constant
    runs: int  # so far
    was_misused: int  # whether a run wanted what had not been compiled
    host_stack: Address  # where the caller's stack ends, while the model is on its own
    scope: int  # the address of the call that is being made, if choices are recorded
    forgotten: int  # and whether it is, or is inside, `Run.forget`
    until_chosen: int  # the entries of `Run.swept_site` to pass over before the next is given a tag

    # Set once.
    run: Address
    image: Address
    image_size: int
    arena: Address
    arena_end: Address
    slack: int  # the least gap between the heap and the tape
    stack: Address  # its highest address
    stack_limit: Address
    depth_limit: int
    boundaries: Address
    boundary_limit: int
    caches: Address
    load: Address  # `int64 load(Run *)` compiles what the run wants and gives it a new context, or returns 0
    recording: Address  # a model for runs that want choices, once it is loaded
    tagging: Address  # and one for those that want sums
    leg: Address  # the seam's `Leg`, if this is its context


@struct
class Suspension(Struct):
    """Where a leg paused, or made a call that may pause. The live variables follow it."""

    label: int
    caller: Address  # the suspension that the function returns to
    depth: int  # left
    memos: Address  # of a pause


@struct
class Node(Struct):
    """A list is a node and a length `n`: a cons cell, or the last `n` items of an array.

    A cons cell's head follows this struct. The cell turns into an array when its list is flattened.
    """

    tail: Address  # of an array, the node itself
    end: Address  # just past the last item of an array; null in a cons cell
    shadow: int  # from an item to its adjoint in bytes, or 0; in a cons cell, how far indexing has walked
    columns: Address  # of a matrix, once they have been asked for


@struct
class Columns(Struct):
    """A copy of the last `height` rows of a matrix, column by column."""

    height: int
    width: int
    stride: int  # from a column to the next, in bytes
    end: Address  # of the first column
    shadow: int


@struct
class MemoTable(Struct):
    """What a memoised function is known by. It holds the scope of its making, if choices are recorded."""

    address: int
    forgotten: int


@struct
class Memo(Struct):
    """One call of a memoised function."""

    hash: int
    table: Address
    key: Address  # its numbers, flattened as a result is
    size: int
    result: Address  # null while the call is under way


@struct
class MemoNode(Struct):
    """Of a digital search tree. A child for each value of the next bits of the hash follows it.

    Neither a node nor a `Memo` ever changes, so runs that fork can share them.
    """

    memo: Address


@struct
class TapeEntry(Struct):
    """`*first += *source * by_first`, and likewise for `second` unless that is null.

    If `first` is null, the entry calls the function at `second` on `source` instead.
    """

    source: Address
    first: Address
    by_first: float
    second: Address
    by_second: float
    adjoint: float  # where `source` may point


@struct
class RowCache(Struct):
    """Recent rows of densities of mixture components. An index by hash, and then the rows, follow it."""

    stride: int  # from one row's `CachedRow` to the next, in bytes
    size: int  # the rows in use
    hand: int  # where the search for a row to replace goes on from


@struct
class CachedRow(Struct):
    """Followed by the rest of the key: a distribution's tag and parameters. The densities come last."""

    last_run: int
    points: Address
    height: int
    width: int


class Halt(IntEnum):
    """The ways to stop that a sampler never sees. The others are those of `Status`."""

    MOVED = 15  # `extend` moved entries that the tape points to, so the run starts again


STATUS_BITS, CAUSE_BITS, PLACE_BITS = 4, 16, 21


def halt_code(status: int, cause: int = 0) -> int:
    return status | cause << STATUS_BITS


def place_code(position: Position) -> int:
    """What a halt code is joined with to say where the run stopped."""
    line, column = (min(number, (1 << PLACE_BITS) - 1) for number in position)
    return (line | column << PLACE_BITS) << STATUS_BITS + CAUSE_BITS
