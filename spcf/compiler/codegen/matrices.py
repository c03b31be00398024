"""Matrices by their columns: the transpose, and the product with a vector."""

import ctypes
from dataclasses import dataclass, replace

from spcf.compiler import costs
from spcf.compiler.codegen.elementary import multiply_add
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import transfer_to
from spcf.compiler.codegen.lanes import Strand, steps
from spcf.compiler.codegen.lists import Array, flattened, is_input, item_bytes, new_array
from spcf.compiler.codegen.tape import defer, product
from spcf.compiler.codegen.values import List
from spcf.compiler.layout import WORD, Columns, Node
from spcf.compiler.llvm import DOUBLE, INT, POINTER, Code, Fields, Operand, Value, vector_of
from spcf.grammar.types import VECTOR, ListType, Type
from spcf.primitives import Cause

_AT_ONCE = 4  # independent sums, to keep the multipliers busy


@dataclass(frozen=True)
class ByColumn:
    """A rectangular list of lists, seen as its columns."""

    first: Array
    width: Value
    stride: Value

    def column(self, index: Operand) -> Array:
        return replace(self.first, start=self.first.start + self.stride * index)


def by_column(frame: Frame, rows: List) -> ByColumn:
    """The columns of `rows`. The width is -1 if the rows differ in length, and 0 if there are none."""
    code, array = frame.code, flattened(frame, rows)
    known = code.cell(Fields(rows.node, Node)["columns"])
    is_stale = code.choose(
        known.value.equals(0),
        lambda: rows.length >= 0,
        lambda: Fields(known.value, Columns)["height"] < rows.length,
    )
    with code.when(is_stale | rows.length.equals(0)), frame.in_mode(tape=rows.active, boundaries=False):
        words = [rows.node, rows.length, array.start]
        (known.value,) = frame.subroutine(
            "columns", rows.type, words, [POINTER], lambda inner: _copy_columns(inner, rows)
        )
    columns, row_type = Fields(known.value, Columns), _item_type(rows)
    start = columns["end"] - rows.length * item_bytes(row_type)
    first = Array(row_type, start, rows.length, columns["shadow"] if rows.active else None)
    return ByColumn(first, columns["width"], columns["stride"])


def _copy_columns(frame: Frame, like: List) -> list[Value]:
    code, (node, height, start) = frame.code, frame.parameters
    rows = Array(like.type, start, height, code.value(0, INT) if like.active else None)
    row_type = _item_type(like)

    def row(index: Operand) -> List:
        (found,) = rows.get(frame, index)
        assert isinstance(found, List)
        return found

    frame.work(costs.KERNEL + height)
    width = code.cell((height > 0).select(row(0).length, 0))
    with code.count(height) as index:
        width.value = row(index).length.equals(width.value).select(width.value, -1)
    size = width.value.max(0)
    items = new_array(frame, row_type, height * size, active=like.active)
    with code.count((size > 0).select(height, 0)) as index:
        source = flattened(frame, row(index))
        with code.count(size) as column:
            frame.work(len(source.slots))
            items.put(frame, column * height + index, source.get(frame, column))
    columns = Fields(frame.allocate(ctypes.sizeof(Columns) // WORD), Columns)
    columns.update(
        height=height, width=width.value, stride=height * item_bytes(row_type), end=items.address(height)
    )
    columns["shadow"] = 0 if items.shadow is None else items.shadow
    with code.when((size > 0) & ~is_input(frame, node)):
        Fields(node, Node)["columns"] = columns.address
    return [columns.address]


def transpose(frame: Frame, rows: List) -> List:
    matrix = by_column(frame, rows)
    frame.require(matrix.width >= 0, Cause.RAGGED_MATRIX)
    result = new_array(frame, rows.type, matrix.width, active=False)
    with frame.code.count(matrix.width) as index:
        frame.work(2)
        result.put(frame, index, [matrix.column(index).as_list(frame)])
    return result.as_list(frame)


def times_vector(frame: Frame, rows: List, vector: Array) -> List:
    code, height, matrix = frame.code, rows.length, by_column(frame, rows)
    frame.require(matrix.width.equals(vector.length) | height.equals(0), Cause.UNEQUAL_LENGTHS)
    frame.work(costs.KERNEL + (matrix.width * (height + 16) >> 4))
    result = new_array(frame, VECTOR, height, active=frame.mode.tape)
    last = (height - 1) & -frame.lanes
    with code.count(height, _AT_ONCE * frame.lanes) as first:
        offsets = [(first + frame.lanes * part).min(last) * WORD for part in range(_AT_ONCE)]
        sums = [code.cell(0.0, vector_of(DOUBLE, frame.lanes)) for _ in offsets]
        with code.count(matrix.width) as index:
            column, factor = matrix.column(index).start, vector.address(index).load(DOUBLE)
            for offset, total in zip(offsets, sums, strict=True):
                total.value = multiply_add(
                    (column + offset).load(vector_of(DOUBLE, frame.lanes)), factor, total.value
                )
        for offset, total in zip(offsets, sums, strict=True):
            (result.start + offset).store(total.value)
    if result.shadow is None:
        return result.as_list(frame)
    adjoints = result.start + result.shadow
    if matrix.first.shadow is not None:
        frame.reserve(matrix.width * 128)
        with code.count(matrix.width) as index:
            factor = vector.address(index).load(DOUBLE)
            transfer_to(frame, matrix.column(index), height, Strand(adjoints, True), Strand(factor, False))
    if vector.shadow is not None:
        with code.when(vector.shadow.differs(0)):
            arguments = (
                matrix.first.start,
                matrix.stride,
                matrix.width,
                height,
                adjoints,
                vector.start + vector.shadow,
            )
            defer(frame, "transposed", None, _add_transposed_product, *arguments)
    return result.as_list(frame)


def _add_transposed_product(
    code: Code, first: Value, stride: Value, width: Value, height: Value, adjoints: Value, to: Value
) -> None:
    """A sum that comes to NaN is taken again, with zero winning in its products."""
    lanes = code.module.target.lanes
    with code.count(width, _AT_ONCE) as index:
        columns = [first + (index + part).min(width - 1) * stride for part in range(_AT_ONCE)]
        sums = [code.cell(0.0, vector_of(DOUBLE, lanes)) for _ in columns]
        with steps(code, height) as step:
            factors = step.load(adjoints)
            for column, total in zip(columns, sums, strict=True):
                total.value = step.mask.select(
                    multiply_add(step.load(column), factors, total.value), total.value
                )
        found = code.value(0.0, vector_of(DOUBLE, _AT_ONCE))
        for part, total in enumerate(sums):
            found = found.with_lane(code.value(part, INT), total.value.sum())
        with code.count((width - index).min(_AT_ONCE)) as offset:
            result = code.cell(found.lane(offset))
            with code.when(result.value.differs(result.value), rarely=True):
                result.value, column = 0.0, first + (index + offset) * stride
                with code.count(height * WORD, WORD) as row:
                    result.value += product((column + row).load(DOUBLE), (adjoints + row).load(DOUBLE))
            (to + (index + offset) * WORD).increase(result.value)


def _item_type(items: List) -> Type:
    assert isinstance(items.type, ListType)
    return items.type.item
