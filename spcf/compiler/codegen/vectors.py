"""The primitives on lists."""

import math
from collections.abc import Sequence
from dataclasses import replace

from spcf.compiler import costs, ir
from spcf.compiler.codegen import gathers, linear_algebra, matrices, scalars
from spcf.compiler.codegen.broadcasting import Argument, elementwise
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import Elementwise
from spcf.compiler.codegen.lanes import steps
from spcf.compiler.codegen.lists import Array, flattened, item_at, new_array, reverse
from spcf.compiler.codegen.tape import Real, chain
from spcf.compiler.codegen.values import List
from spcf.compiler.llvm import DOUBLE, INT, Value, vector_of
from spcf.grammar.types import VECTOR
from spcf.primitives import Cause, variable
from spcf.primitives.elementary import exp

_X, _Y = variable("x"), variable("y")
_LONGEST = 2.0**50  # past any limit, and yet its size in bytes does not overflow


def compute(frame: Frame, primitive: str, arguments: Sequence[Argument]) -> Sequence[Argument]:
    match primitive, arguments:
        case "length", [List() as items]:
            return [Real(items.length.to_double())]
        case "index", [List() as items, Real() as index]:
            return item_at(frame, items, _whole_below(frame, index.value, items.length, Cause.BAD_INDEX))
        case "gather", [List() as items, List() as indices]:
            return [
                _chosen(frame, gathers.by_vector(frame, flattened(frame, items), flattened(frame, indices)))
            ]
        case "gather", [List() as items, _, List() as table]:
            return [_chosen(frame, gathers.by_table(frame, flattened(frame, items), flattened(frame, table)))]
        case "count_to", [Real() as bound]:
            return [_count_to(frame, bound.value)]
        case "wants_value", []:
            return [Real(frame.run["want_value"].to_double())]
        case "slice", [List() as items, Real() as start, Real() as stop]:
            return [_slice(frame, items, start.value, stop.value)]
        case "reverse", [List() as items]:
            return [reverse(frame, items)]
        case "sum", _:
            return [elementwise(frame, _X, "x", arguments).sum(frame)]
        case "logsumexp", [List() as items]:
            return [log_sum_exp(frame, flattened(frame, items))]
        case "dot", [List() as rows, List() as vector] if ir.rank(rows.type) == 2:
            return [matrices.times_vector(frame, rows, flattened(frame, vector))]
        case "dot", _:
            return [elementwise(frame, _X * _Y, "xy", arguments).sum(frame)]
        case "transpose", [List() as rows]:
            return [matrices.transpose(frame, rows)]
        case _ if primitive in linear_algebra.PRIMITIVES:
            return [linear_algebra.compute(frame, primitive, arguments)]
    raise AssertionError(primitive)


def as_length(bound: Value) -> Value:
    """How many whole numbers from 0 are below `bound`."""
    return (-bound.code.intrinsic("floor", -bound.max(0.0).min(_LONGEST))).cast("fptosi", INT)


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


def _chosen(frame: Frame, gathered: gathers.Gathered) -> Argument:
    if ir.holds_numbers(gathered.source.type):
        return Elementwise.of(frame, _X, {"x": gathered})
    return gathered.as_list(frame)


def _count_to(frame: Frame, bound: Value) -> List:
    """The whole numbers from 0 that are below `bound`."""
    code, length = frame.code, as_length(bound)
    frame.work(costs.KERNEL + length)
    result = new_array(frame, VECTOR, length, active=False)
    with code.count(length) as index:
        result.address(index).store(index.to_double())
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
