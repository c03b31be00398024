"""The memory of one `Run`'s model. Only the pages that a run touches cost anything.

Address space may be limited too, so a little is reserved at first, and more when a run needs it.
"""

import ctypes
import mmap
import sys
import weakref
from typing import NamedTuple

from spcf.compiler.layout import BYTES_PER_STEP, CACHE_LINE, FUEL_SLICE, WORD, Context
from spcf.errors import SpcfError
from spcf.seam.run import Run, Status
from spcf.seam.structs import Address, struct
from spcf.seam.weight_function import Limits

_NO_RESERVE = {"linux": 0x4000, "darwin": 0x40}.get(sys.platform, 0)  # `mmap` names it only from Python 3.13
_LIBRARY_STACK = 1 << 20  # for the functions that formulas call
_GUARD = 4096  # kernels read a little past what they need
_FIRST_SIZE, _GROWTH = 4 << 20, 4
_GROW = ctypes.CFUNCTYPE(ctypes.c_int64)


class Demands(NamedTuple):
    """What a program's code needs besides the limits."""

    instructions: int
    cache_bytes: int
    own_stack: bool
    boundaries: bool


@struct
class GrowingContext(Context):
    grow: Address  # `int64 grow(void)` moves to larger regions, or returns 0


class Memory:
    def __init__(self, demands: Demands, limits: Limits, keep: object) -> None:
        self._demands, self._limit, self._keep = demands, limits.memory, keep
        self._pending: BaseException | None = None
        self._caches = _region(demands.cache_bytes)
        self.context = context = GrowingContext(depth_limit=limits.depth, caches=_start(self._caches))
        # Between two looks at the limit lie a slice of fuel, and at most one pass through all the code.
        context.slack = FUEL_SLICE * BYTES_PER_STEP + 64 * demands.instructions
        self._reserve(min(_FIRST_SIZE, self._limit))
        memory = weakref.proxy(self)  # a cycle would hold the regions until a collection
        self._callback = _GROW(lambda: memory._grow())
        context.grow = Address(ctypes.cast(self._callback, ctypes.c_void_p).value or 0)

    def raise_pending(self) -> None:
        pending, self._pending = self._pending, None
        if pending:
            raise pending
        if self.context.was_misused:
            self.context.was_misused = 0
            raise RuntimeError(
                "a run asked for a gradient or for boundaries, which were not among the model's needs"
            )

    def _grow(self) -> bool:
        """Called from machine code, which no exception may cross."""
        if self._size == self._limit:
            return False
        try:
            self._reserve(min(self._size * _GROWTH, self._limit))
        except BaseException as error:
            self._pending, Run.from_address(self.context.run).status = error, Status.INTERRUPTED
            return False
        return True

    def _reserve(self, size: int) -> None:
        """Room for `size` bytes of arena, and as many of stack and of boundaries."""
        context, demands = self.context, self._demands
        rounded = -(-size // CACHE_LINE) * CACHE_LINE
        frame = _LIBRARY_STACK + 256 * demands.instructions  # more than any chain of unchecked frames
        arena = _region(rounded + context.slack)
        stack = _region((frame + rounded) * demands.own_stack)
        boundaries = _region(size * demands.boundaries)
        context.arena = _start(arena)
        context.arena_end = Address(context.arena + rounded + context.slack)
        if demands.own_stack:
            context.stack_limit = Address(_start(stack) + frame)
            context.stack = Address(context.stack_limit + rounded + 16 * WORD)
        if demands.boundaries:
            context.boundaries, context.boundary_limit = _start(boundaries), size // WORD
        self._size, self._regions = size, (arena, stack, boundaries)


def _region(size: int) -> mmap.mmap:
    try:
        return mmap.mmap(-1, size + _GUARD, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
    except (OSError, OverflowError) as error:
        raise SpcfError(
            f"cannot reserve {size:,} more bytes for a run of the program ({error}): "
            "run fewer chains, lower --max-memory, or raise the system's limit (ulimit -v)"
        ) from error


def _start(region: mmap.mmap) -> Address:
    return Address(ctypes.addressof(ctypes.c_char.from_buffer(region)))
