"""The memory of one `Run`'s model. It is address space: only the pages that a run touches cost anything."""

import ctypes
import mmap
import sys
from typing import NamedTuple

from spcf.compiler.layout import BYTES_PER_STEP, FUEL_SLICE, WORD, Context
from spcf.errors import SpcfError
from spcf.seam.structs import Address
from spcf.seam.weight_function import Limits

_NO_RESERVE = {"linux": 0x4000, "darwin": 0x40}.get(sys.platform, 0)  # `mmap` names it only from Python 3.13
_LIBRARY_STACK = 1 << 20  # for the functions that formulas call
_GUARD = 4096  # kernels read a little past what they need


class Demands(NamedTuple):
    """What a program's code needs besides the limits."""

    instructions: int
    cache_bytes: int
    own_stack: bool
    boundaries: bool


class Memory:
    def __init__(self, demands: Demands, limits: Limits, keep: object) -> None:
        self._keep, self._regions = keep, list[mmap.mmap]()
        self.context = context = Context(depth_limit=limits.depth)
        # Between two looks at the limit lie a slice of fuel, and at most one pass through all the code.
        context.slack = FUEL_SLICE * BYTES_PER_STEP + 64 * demands.instructions
        size = -(-limits.memory // 64) * 64 + context.slack
        context.arena = self._region(size)
        context.arena_end = Address(context.arena + size)
        context.caches = self._region(demands.cache_bytes)
        if demands.own_stack:
            frame = _LIBRARY_STACK + 256 * demands.instructions  # more than any chain of unchecked frames
            context.stack_limit = Address(self._region(size + frame) + frame)
            context.stack = Address(context.stack_limit + size - context.slack + 16 * WORD)
        if demands.boundaries:
            context.boundaries, context.boundary_limit = self._region(limits.memory), limits.memory // WORD

    def raise_pending(self) -> None:
        if self.context.was_misused:
            self.context.was_misused = 0
            raise RuntimeError(
                "a run asked for a gradient or for boundaries, which were not among the model's needs"
            )

    def _region(self, size: int) -> Address:
        try:
            region = mmap.mmap(-1, size + _GUARD, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
        except (OSError, OverflowError) as error:
            raise SpcfError(
                f"cannot reserve {size:,} bytes for the model ({error}): lower its memory limit"
            ) from error
        self._regions.append(region)
        return Address(ctypes.addressof(ctypes.c_char.from_buffer(region)))
