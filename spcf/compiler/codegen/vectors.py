"""The primitives on lists."""

import ctypes
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from spcf.compiler import costs
from spcf.compiler.codegen import scalars
from spcf.compiler.codegen.broadcasting import Argument, elementwise
from spcf.compiler.codegen.elementary import multiply_add
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import Elementwise, Strand, steps, transfer_to
from spcf.compiler.codegen.lists import Array, flattened, is_input, item_at, item_bytes, new_array, reverse
from spcf.compiler.codegen.tape import Real, chain
from spcf.compiler.codegen.values import Leaf, List
from spcf.compiler.layout import WORD, Columns, Node
from spcf.compiler.llvm import DOUBLE, INT, POINTER, Fields, Operand, Value, vector_of
from spcf.grammar.types import VECTOR, ListType, Type
from spcf.primitives import Cause, variable
from spcf.primitives.elementary import exp

_X, _Y = variable("x"), variable("y")


def compute(frame: Frame, primitive: str, arguments: Sequence[Argument]) -> Sequence[Leaf]:
    match primitive, arguments:
        case "length", [List() as items]:
            return [Real(items.length.to_double())]
        case "index", [List() as items, Real() as index]:
            return item_at(frame, items, _whole_below(frame, index.value, items.length, Cause.BAD_INDEX))
        case "slice", [List() as items, Real() as start, Real() as stop]:
            return [_slice(frame, items, start.value, stop.value)]
        case "reverse", [List() as items]:
            return [reverse(frame, items)]
        case "sum", _:
            return [elementwise(frame, _X, "x", arguments).sum(frame)]
        case "logsumexp", [List() as items]:
            return [log_sum_exp(frame, flattened(frame, items))]
        case "dot", [List() as rows, List() as vector] if isinstance(_item_type(rows), ListType):
            return [_matrix_times_vector(frame, rows, flattened(frame, vector))]
        case "dot", _:
            return [elementwise(frame, _X * _Y, "xy", arguments).sum(frame)]
        case "transpose", [List() as rows]:
            return [_transpose(frame, rows)]
    raise AssertionError(primitive)


def as_index(number: Value, bound: Value) -> tuple[Value, Value]:
    """`number` as an integer, and whether it is a whole number from 0 up to but not including `bound`."""
    code = number.code
    whole = code.emit(INT, f"freeze {number.cast('fptosi', INT)}")
    return whole, whole.below(bound) & whole.to_double().equals(number)


def log_sum_exp(frame: Frame, terms: Array) -> Real:
    code = frame.code
    highest = code.cell(-math.inf, vector_of(DOUBLE, frame.lanes))
    unordered = code.cell(0.0, vector_of(DOUBLE, frame.lanes))
    with steps(code, terms.length) as step:
        values = step.mask.select(step.load(terms.start), -math.inf)
        highest.value, unordered.value = (
            values.max(highest.value),
            values.equals(values).select(unordered.value, values),
        )
    peak = highest.value.fold(Value.max) + unordered.value.sum()
    is_finite = code.intrinsic("fabs", peak) < math.inf
    terms = replace(terms, length=is_finite.select(terms.length, 0))
    total = Elementwise.of(frame, exp(_X - _Y), {"x": terms, "y": Real(peak)}).sum(frame)
    logarithm = scalars.unchecked(frame, "log", total)
    return chain(frame, is_finite.select(peak + logarithm.value, peak), [(logarithm, is_finite.to_double())])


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


def _transpose(frame: Frame, rows: List) -> List:
    matrix = by_column(frame, rows)
    frame.require(matrix.width >= 0, Cause.RAGGED_MATRIX)
    result = new_array(frame, rows.type, matrix.width, active=False)
    with frame.code.count(matrix.width) as index:
        frame.work(2)
        result.put(frame, index, [matrix.column(index).as_list(frame)])
    return result.as_list(frame)


def _matrix_times_vector(frame: Frame, rows: List, vector: Array) -> List:
    code, height, matrix = frame.code, rows.length, by_column(frame, rows)
    frame.require(matrix.width.equals(vector.length) | height.equals(0), Cause.UNEQUAL_LENGTHS)
    frame.work(costs.KERNEL + (matrix.width * (height + 16) >> 4))
    result = new_array(frame, VECTOR, height, active=frame.mode.tape)
    with steps(code, height) as step:
        sums = code.cell(0.0, step.mask.like(DOUBLE))
        with code.count(matrix.width) as index:
            sums.value = multiply_add(
                step.load(matrix.column(index).start), vector.address(index).load(DOUBLE), sums.value
            )
        step.store(result.start, sums.value)
    if result.shadow is not None:
        frame.reserve(matrix.width * 256)
        source = Strand(result.start + result.shadow, True)
        with code.count(matrix.width) as index:
            column, factor = matrix.column(index), vector.real(frame, index)
            transfer_to(frame, column, height, source, Strand(factor.value, False))
            if factor.terms:
                transfer_to(frame, factor, height, source, Strand(column.start, True))
    return result.as_list(frame)


def _slice(frame: Frame, items: List, start: Value, stop: Value) -> List:
    last = _whole_below(frame, stop, items.length + 1, Cause.BAD_SLICE)
    first = _whole_below(frame, start, last + 1, Cause.BAD_SLICE)
    array = flattened(frame, items)
    return replace(array, start=array.address(first), length=last - first).as_list(frame)


def _whole_below(frame: Frame, number: Value, bound: Value, cause: Cause) -> Value:
    whole, is_valid = as_index(number, bound)
    frame.require(is_valid, cause)
    return whole


def _item_type(items: List) -> Type:
    assert isinstance(items.type, ListType)
    return items.type.item
