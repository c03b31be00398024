"""Indexing by a vector, and the way back from the items chosen to the adjoints of the list."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass

from spcf.compiler import costs
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.lanes import Step, Strand, steps
from spcf.compiler.codegen.lists import Array, new_array
from spcf.compiler.codegen.tape import ENTRY_BYTES, defer, product
from spcf.compiler.codegen.values import List
from spcf.compiler.index_tables import BATCH, INDEX_LIMIT, IndexTable
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import DOUBLE, HALF, INT, Code, Fields, Value
from spcf.primitives import Cause

_HALF_BYTES = WORD // 2


@dataclass(frozen=True)
class Gathered:
    """The items of `source` at indices that have been checked. Zeros pad these to a whole machine vector."""

    source: Array
    indices: Value
    length: Value
    table: Value | None = None  # the `IndexTable`, if the indices are data

    @property
    def shadow(self) -> Value | None:
        return self.source.shadow

    def load(self, step: Step) -> Value:
        """Lane by lane: on some processors the instructions that gather are slow."""
        code, first = step.index.code, self.indices + step.index * _HALF_BYTES
        values = code.value(0.0, step.mask.like(DOUBLE))
        for lane in range(values.lanes):
            item = self.source.address(_index_at(first, code.value(lane, INT))).load(DOUBLE)
            values = values.with_lane(code.value(lane, INT), item)
        return values

    def as_list(self, frame: Frame) -> List:
        """For items of any type."""
        frame.work(costs.KERNEL + self.length * len(self.source.slots))
        result = new_array(frame, self.source.type, self.length, active=self.shadow is not None)
        if self.shadow is not None:
            frame.reserve(self.length * (ENTRY_BYTES * len(result.slots)))
        with frame.code.count(self.length) as position:
            result.put(frame, position, self.source.get(frame, _index_at(self.indices, position)))
        return result.as_list(frame)


def by_vector(frame: Frame, source: Array, numbers: Array) -> Gathered:
    code, bound = frame.code, source.length.min(INDEX_LIMIT).to_double()
    frame.work(costs.KERNEL + (numbers.length >> 2))
    indices = frame.allocate_array(numbers.length * _HALF_BYTES)
    with steps(code, numbers.length) as step:
        values = step.mask.select(step.load(numbers.start), 0.0)
        is_valid = (values >= 0) & (values < bound) & code.intrinsic("floor", values).equals(values)
        frame.require(~(step.mask & ~is_valid).any(), Cause.BAD_INDEX)
        (indices + step.index * _HALF_BYTES).store(values.cast("fptosi", HALF))
    return Gathered(source, indices, numbers.length)


def by_table(frame: Frame, source: Array, table: Array) -> Gathered:
    header = Fields(table.start, IndexTable)
    frame.require(header["bound"] <= source.length, Cause.BAD_INDEX)
    return Gathered(source, _parts(header)[2], header["length"], header.address)


def scatter(frame: Frame, gathered: Gathered, source: Strand, partial: Strand) -> None:
    """Record `adjoints[indices[i]] += source[i] * partial[i]`, with strands as in `kernels.transfer`."""
    assert gathered.shadow is not None

    def write(code: Code, length: Value, indices: Value, to: Value, adjoints: Value, partials: Value) -> None:
        adjoint = adjoints.load(DOUBLE)
        factor = partials if not partial.is_array else code.value(1.0)
        factor = factor if source.is_array else product(adjoint, factor)

        def term(position: Value) -> Value:
            arrays = [start for start, its in ((adjoints, source), (partials, partial)) if its.is_array]
            left, right, *_ = [(start + position * WORD).load(DOUBLE) for start in arrays] + [
                code.value(1.0)
            ] * 2
            return product(left, right)

        def add(index: Value, total: Value) -> None:
            amount = total * factor
            (to + index * WORD).increase(
                code.choose(amount.equals(amount), lambda: amount, lambda: product(total, factor))
            )

        if gathered.table is None:
            with code.count(length) as position:
                add(_index_at(indices, position), term(position))
        else:
            batches, singles, _ = _parts(header := Fields(indices, IndexTable))
            _add_rows(batches, header["batches"], BATCH, term, add)
            _add_rows(singles, header["singles"], 1, term, add)

    key = source.is_array, partial.is_array, gathered.table is None
    indices = gathered.indices if gathered.table is None else gathered.table
    with frame.code.when(gathered.shadow.differs(0)):
        adjoints = gathered.source.start + gathered.shadow
        defer(frame, "scatter", key, write, gathered.length, indices, adjoints, source.value, partial.value)


def _add_rows(
    rows: Value, count: Value, width: int, term: Callable[[Value], Value], add: Callable[[Value, Value], None]
) -> None:
    code = rows.code
    with code.count(count * (1 + width), 1 + width) as start:
        row = rows + start * _HALF_BYTES
        index, *positions = [_index_at(row, code.value(column, INT)) for column in range(1 + width)]
        terms = list(map(term, positions))
        while len(terms) > 1:
            terms = [*terms[2:], terms[0] + terms[1]]
        add(index, terms[0])


def _parts(header: Fields) -> tuple[Value, Value, Value]:
    batches = header.address + ctypes.sizeof(IndexTable)
    singles = batches + header["batches"] * ((1 + BATCH) * _HALF_BYTES)
    return batches, singles, singles + header["singles"] * (2 * _HALF_BYTES)


def _index_at(indices: Value, position: Value) -> Value:
    return (indices + position * _HALF_BYTES).load(HALF).cast("zext", INT)
