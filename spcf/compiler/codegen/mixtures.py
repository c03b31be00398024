"""The summed log density of many points under a mixture.

Each component has a *row* of densities, one for each point. The rows are summed with their weights in linear
space, and the totals are multiplied together, so that one logarithm serves for all. A point whose total is
too small or too large for that is left to the caller's exact method. So are all the points, if a component
has no row.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace

from spcf.compiler import ir
from spcf.compiler.codegen import distributions
from spcf.compiler.codegen.broadcasting import Argument, Sum
from spcf.compiler.codegen.elementary import multiply_add, split_exponent
from spcf.compiler.codegen.formulas import Evaluator
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import Total, factorise
from spcf.compiler.codegen.lanes import steps
from spcf.compiler.codegen.lists import Array, flattened
from spcf.compiler.codegen.matrices import ByColumn, by_column
from spcf.compiler.codegen.row_cache import ROW_VECTORS, padded_bytes
from spcf.compiler.codegen.rows import LEAST, MOST_PARAMETERS, POINT, component_cases, find_rows, is_moderate
from spcf.compiler.codegen.scalars import Bindings, unchecked
from spcf.compiler.codegen.tape import ENTRY_BYTES, Real, connect, new_adjoint
from spcf.compiler.codegen.values import List
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import BIT, DOUBLE, INT, POINTER, Value, vector_of
from spcf.grammar.types import DistributionType
from spcf.primitives import FAMILIES, ZERO, Family, derivative

_BLOCK = 512  # points


def has_rows(frame: Frame, type: DistributionType) -> bool:
    """Whether any component of this type can have a row."""
    return any(form.type == type and form.family in FAMILIES for form in frame.plan.forms.keys)


def summed_density(
    frame: Frame, points: List, weights: Array, components: Array, exactly: Callable[[list[Argument]], Real]
) -> Real:
    code, items = frame.code, flattened(frame, points)
    one_column = ByColumn(items, code.value(1, INT), code.value(0, INT))
    data = one_column if ir.rank(points.type) == 1 else by_column(frame, points)
    least = distributions.mass_of(frame, weights).max(1.0) * LEAST
    totals = frame.allocate_array(padded_bytes(frame, points.length))
    adjoint = new_adjoint(frame) if frame.mode.tape else None
    with frame.scratch():
        rows = find_rows(frame, data, components)
        weights = replace(weights, length=rows.equals(0).select(0, weights.length))
        frame.work((weights.length + 4) * points.length >> 5)
        value, is_incomplete = _combine(
            frame, rows, weights.start, weights.length, points.length, least, totals
        )
        if adjoint is not None:
            _differentiate(frame, adjoint, data, rows, weights, components, totals)

    total = Sum(frame)
    total.add(Real(value) if adjoint is None else Real.at(value, adjoint))
    with (
        code.when(is_incomplete, rarely=True),
        code.count(points.length) as index,
        code.when((totals + index * WORD).load(DOUBLE).equals(0)),
    ):
        total.add(exactly(list(items.get(frame, index))))
    return total.total


def _combine(frame: Frame, *words: Value) -> tuple[Value, Value]:
    """The sum of the logs of the totals that are in range, and whether any is not.

    Those totals are stored at the last of `words`, with 0 for the others.
    """

    def write(frame: Frame) -> Sequence[Value]:
        rows, weights, count, height, least, kept = frame.parameters
        code, lanes = frame.code, ROW_VECTORS * frame.lanes
        mantissas, exponents = code.cell(1.0, vector_of(DOUBLE, lanes)), code.cell(0, vector_of(INT, lanes))
        is_incomplete = code.cell(height < 0)
        with steps(code, height, lanes) as step:
            totals = code.cell(0.0, vector_of(DOUBLE, lanes))
            with code.count(count) as index:
                row, weight = (rows + index * WORD).load(POINTER), (weights + index * WORD).load(DOUBLE)
                totals.value = multiply_add(step.load(row), weight, totals.value)
            is_in_range = is_moderate(totals.value, least) & step.mask
            is_incomplete.value |= (step.mask & ~is_in_range).any()
            step.store(kept, is_in_range.select(totals.value, 0.0))
            mantissas.value, exponent = split_exponent(
                mantissas.value * is_in_range.select(totals.value, 1.0)
            )
            exponents.value += exponent
        logarithm = unchecked(frame, "log", Real(mantissas.value.fold(operator.mul))).value
        return [logarithm + exponents.value.sum().to_double() * math.log(2), is_incomplete.value]

    with frame.in_mode(tape=False):
        value, is_incomplete = frame.subroutine("combine", None, words, [DOUBLE, BIT], write)
    return value, is_incomplete


def _differentiate(
    frame: Frame,
    adjoint: Value,
    data: ByColumn,
    rows: Value,
    weights: Array,
    components: Array,
    totals: Value,
) -> None:
    """The points are taken in blocks, which stay in the processor's cache from one component to the next."""
    code, size = frame.code, padded_bytes(frame, data.first.length.min(_BLOCK))
    inverses, shares = frame.allocate_array(size), frame.allocate_array(size)
    with code.count(data.first.length, _BLOCK) as first:
        height, offset = (data.first.length - first).min(_BLOCK), first * WORD
        block = ByColumn(
            replace(data.first, start=data.first.start + offset, length=height), data.width, data.stride
        )
        frame.reserve(weights.length * (data.width * MOST_PARAMETERS + 1) * ENTRY_BYTES)
        with steps(code, height, 2 * frame.lanes) as step:
            total = step.load(totals + offset)
            step.store(inverses, (total > 0).select(1.0 / total, 0.0))
        with code.count(weights.length) as index, code.when((weight := weights.real(frame, index)).value > 0):
            total_share = _share_out((rows + index * WORD).load(POINTER) + offset, inverses, height, shares)
            connect(frame, adjoint, weight, total_share)
            for component in component_cases(frame, components, index):
                with code.count(data.width) as column:
                    family, reals = component.family, component.singles | component.in_column(frame, column)
                    normaliser = Bindings(frame, reals).real(family.log_normaliser)
                    connect(frame, adjoint, normaliser, weight.value * total_share)
                    for real, slope in _kernel_slopes(frame, family, reals, block.column(column), shares):
                        connect(frame, adjoint, real, weight.value * slope)


def _share_out(row: Value, inverses: Value, height: Value, shares: Value) -> Value:
    """Store each density over its point's total at `shares`, and return their sum."""
    code, lanes = row.code, 2 * row.code.module.target.lanes
    sums = code.cell(0.0, vector_of(DOUBLE, lanes))
    with steps(code, height, lanes) as step:
        step.prefetch(row + _BLOCK * WORD)
        inverse = step.load(inverses)
        step.store(shares, share := (inverse > 0).select(step.load(row) * inverse, 0.0))
        sums.value += share
    return sums.value.sum()


def _kernel_slopes(
    frame: Frame, family: Family, parameters: dict[str, Real], points: Array, shares: Value
) -> list[tuple[Real, Value]]:
    """Each active parameter, with the sum of the kernel's derivative at each point times its share."""
    code, lanes = frame.code, 2 * frame.lanes
    slopes = {name: derivative(family.log_kernel, name) for name, real in parameters.items() if real.terms}
    totals = {
        name: Total(code, *factorise(slope, POINT), lanes)
        for name, slope in slopes.items()
        if slope is not ZERO
    }
    if not totals:
        return []
    scalars = Evaluator(code, {name: real.value for name, real in parameters.items()}, frame)
    for slope in slopes.values():
        scalars.hoist(slope)
    with steps(code, points.length, lanes) as step:
        evaluate, share = scalars.extended({"x": step.load(points.start)}, step.live), step.load(shares)
        for total in totals.values():
            total.add(evaluate, share > 0, share)
    return [(parameters[name], total.slope(scalars)) for name, total in totals.items()]
