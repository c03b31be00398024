"""Counting through arrays a machine vector at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from spcf.compiler.layout import CACHE_LINE, WORD
from spcf.compiler.llvm import DOUBLE, Code, Value


@dataclass(frozen=True)
class Step:
    """One turn of a loop over vectors."""

    index: Value
    live: Value  # the number of elements from here on
    mask: Value

    def load(self, start: Value) -> Value:
        return (start + self.index * WORD).load(self.mask.like(DOUBLE))

    def prefetch(self, start: Value) -> None:
        """Have what `load` would read brought to the second-level cache. Any address will do."""
        options = [start.code.value(option, "i32") for option in (0, 2, 1)]  # to read, the level, as data
        for offset in range(0, self.mask.lanes * WORD, CACHE_LINE):
            start.code.call_external("llvm.prefetch.p0", [start + self.index * WORD + offset, *options])

    def store(self, start: Value, values: Value) -> None:
        (start + self.index * WORD).store(start.code.value(values, self.mask.like(DOUBLE)))


@contextmanager
def steps(code: Code, length: Value, lanes: int = 0) -> Iterator[Step]:
    lanes = lanes or code.module.target.lanes
    with code.count(length, lanes) as index:
        yield Step(index, live := length - index, code.lane_numbers(lanes) < live)


class Strand(NamedTuple):
    """One side of a `transfer`: an array, or the same thing for every element."""

    value: Value
    is_array: bool
