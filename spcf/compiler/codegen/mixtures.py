"""The summed log density of many points under a mixture.

Each component has a *row* of densities, one for each point. The rows are summed with their weights in linear
space, and the totals are multiplied together, so that one logarithm serves for all. A point whose total is
too small or too large for that is left to the caller's exact method. So are all the points, if a component
has no row.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

from spcf.compiler import costs, ir
from spcf.compiler.codegen import distributions
from spcf.compiler.codegen.broadcasting import Argument, Sum
from spcf.compiler.codegen.elementary import LOG2_E, exp2_of_moderate, multiply_add, split_exponent
from spcf.compiler.codegen.formulas import Evaluator, parts_without
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import Total, factorise, steps
from spcf.compiler.codegen.lists import Array, flattened
from spcf.compiler.codegen.row_cache import ROW_VECTORS, Rows, padded_bytes
from spcf.compiler.codegen.scalars import Bindings, unchecked
from spcf.compiler.codegen.tape import ENTRY_BYTES, Real, connect, new_adjoint
from spcf.compiler.codegen.values import List, Object, load_words, store_words
from spcf.compiler.codegen.vectors import ByColumn, by_column
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import BIT, DOUBLE, INT, POINTER, Value, vector_of
from spcf.grammar.types import VECTOR, DistributionType
from spcf.primitives import FAMILIES, ZERO, Family, Formula, derivative
from spcf.primitives.formula import TRUE, select

_LEAST_TOTAL, _GREATEST_TOTAL = 1e-280, 1e280
_POINT = frozenset("x")
_MOST_PARAMETERS = max(len(family.parameters) for family in FAMILIES.values())


def on_support(family: Family, formula: Formula) -> Formula:
    return select(reduce(operator.and_, family.support, TRUE), formula, -math.inf)


def has_rows(frame: Frame, type: DistributionType) -> bool:
    """Whether any component of this type can have a row."""
    return any(form.type == type and form.family in FAMILIES for form in frame.plan.forms.keys)


def summed_density(
    frame: Frame, points: List, weights: Array, components: Array, exactly: Callable[[list[Argument]], Real]
) -> Real:
    code, items = frame.code, flattened(frame, points)
    one_column = ByColumn(items, code.value(1, INT), code.value(0, INT))
    data = one_column if ir.rank(points.type) == 1 else by_column(frame, points)
    rows = _find_rows(frame, data, components)
    count = rows.equals(0).select(0, weights.length)
    least = distributions.mass_of(frame, weights).max(1.0) * _LEAST_TOTAL
    totals = frame.allocate_array(padded_bytes(frame, points.length))
    frame.work((count + 4) * points.length >> 5)
    value, is_incomplete = _combine(frame, rows, weights.start, count, points.length, least, totals)

    total = Sum(frame)
    if frame.mode.tape:
        adjoint = new_adjoint(frame)
        _differentiate(frame, adjoint, data, rows, replace(weights, length=count), components, totals)
        total.add(Real.at(value, adjoint))
    else:
        total.add(Real(value))
    with (
        code.when(is_incomplete, rarely=True),
        code.count(points.length) as index,
        code.when((totals + index * WORD).load(DOUBLE).equals(0)),
    ):
        total.add(exactly(list(items.get(frame, index))))
    return total.total


@dataclass(frozen=True)
class _Component:
    """A scalar family with parameters that are scalars, or have an item for each column of the points."""

    tag: int
    family: Family
    parameters: dict[str, Real | Array]

    def at(self, frame: Frame, column: Value) -> dict[str, Real]:
        return {
            name: p if isinstance(p, Real) else p.real(frame, column) for name, p in self.parameters.items()
        }

    @property
    def arrays(self) -> dict[str, Array]:
        return {name: array for name, array in self.parameters.items() if isinstance(array, Array)}


def _cases(frame: Frame, distribution: Object) -> Iterator[_Component]:
    def items(parameter: Argument) -> Real | Array:
        assert isinstance(parameter, Real | List)
        return flattened(frame, parameter) if isinstance(parameter, List) else parameter

    for form, parameters in distributions.cases(frame, distribution):
        if family := FAMILIES.get(form.family):
            named = dict(zip(family.parameters, map(items, parameters), strict=True))
            yield _Component(frame.plan.forms(form), family, named)


def _find_rows(frame: Frame, data: ByColumn, components: Array) -> Value:
    """The address of an array of the rows' addresses, or null if a component has no row."""

    def write(frame: Frame) -> list[Value]:
        code, (start, height, width, stride, first, count) = frame.code, frame.parameters
        data, array = (
            ByColumn(Array(VECTOR, start, height, None), width, stride),
            Array(components.type, first, count, None),
        )
        table, rows = frame.allocate_array(count * WORD), Rows(frame, data, width.max(1) * _MOST_PARAMETERS)
        result = code.cell(table)
        with code.count(count) as index:
            row = code.cell(0, POINTER)
            for component in _cases(frame, distributions.component(frame, array, index)):
                fits = [array.length.equals(width) for array in component.arrays.values()]
                with code.when(reduce(operator.and_, fits, width > 0)):
                    per_eight = costs.of_eight(component.family.log_kernel, _POINT)
                    frame.work(20 + ((height + 8) * (width * per_eight + 4) >> 3))
                    key = list(component.parameters.values())
                    row.value = rows.find(component.tag, key, partial(_fill, frame, component, data))
            (table + index * WORD).store(row.value)
            result.value = row.value.equals(0).select(row.value, result.value)
        return [result.value]

    words = [
        data.first.start,
        data.first.length,
        data.width,
        data.stride,
        components.start,
        components.length,
    ]
    with frame.in_mode(tape=False):  # the parameters were flattened when they were checked
        return frame.subroutine("rows", components.type, words, [POINTER], write)[0]


def _fill(frame: Frame, component: _Component, data: ByColumn, row: Value) -> None:
    code, family, arrays = frame.code, component.family, component.arrays
    kernel, varying = on_support(family, family.log_kernel), _POINT.union(arrays)
    singles = {name: real.value for name, real in component.parameters.items() if isinstance(real, Real)}
    shared, normaliser = Evaluator(code, singles, frame), code.cell(0.0)
    for formula in (kernel, family.log_normaliser):
        shared.hoist(formula)

    # What depends on the column but not on the point is computed first, so that the sums stay in registers.
    parts = [
        part for part in parts_without(factorise(kernel, varying)[1], _POINT) if part.variables & varying
    ]
    table = frame.allocate_array(data.width * (WORD * len(parts)))
    with code.count(data.width) as column:
        evaluate = shared.extended({name: array.real(frame, column).value for name, array in arrays.items()})
        normaliser.value += evaluate(family.log_normaliser)
        store_words(table + column * (WORD * len(parts)), [evaluate(part).to_double() for part in parts])

    with steps(code, data.first.length, ROW_VECTORS * frame.lanes) as step:
        total = Total(code, kernel, varying, step.mask.lanes)
        with code.count(data.width) as column:
            evaluate = shared.extended({"x": step.load(data.column(column).start)}, step.live)
            stored = load_words(table + column * (WORD * len(parts)), [DOUBLE] * len(parts))
            for part, value in zip(parts, stored, strict=True):
                evaluate.assume(part, value.differs(0) if part.is_boolean else value)
            total.add(evaluate, None)
        step.store(row, exp2_of_moderate(total.scaled(shared, LOG2_E, plus=normaliser.value)))


def _combine(frame: Frame, *words: Value) -> tuple[Value, Value]:
    """The sum of the logs of the totals that are in range, and whether any is not.

    Those totals are stored at the last of `words`, with 0 for the others.
    """

    def write(frame: Frame) -> Sequence[Value]:
        code, lanes, (rows, weights, count, height, least, kept) = (
            frame.code,
            ROW_VECTORS * frame.lanes,
            frame.parameters,
        )
        mantissas, exponents = code.cell(1.0, vector_of(DOUBLE, lanes)), code.cell(0, vector_of(INT, lanes))
        is_incomplete = code.cell(height < 0)
        with steps(code, height, lanes) as step:
            totals = code.cell(0.0, vector_of(DOUBLE, lanes))
            with code.count(count) as index:
                row, weight = (rows + index * WORD).load(POINTER), (weights + index * WORD).load(DOUBLE)
                totals.value = multiply_add(step.load(row), weight, totals.value)
            is_in_range = (totals.value > least) & (totals.value < _GREATEST_TOTAL) & step.mask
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
    code, height = frame.code, data.first.length
    lanes, size = 2 * frame.lanes, padded_bytes(frame, height)
    inverses, shares = frame.allocate_array(size), frame.allocate_array(size)
    frame.reserve(weights.length * (data.width * _MOST_PARAMETERS + 1) * ENTRY_BYTES)
    with steps(code, height, lanes) as step:
        step.store(inverses, (step.load(totals) > 0).select(1.0 / step.load(totals), 0.0))
    with code.count(weights.length) as index, code.when((weight := weights.real(frame, index)).value > 0):
        row, sums = (rows + index * WORD).load(POINTER), code.cell(0.0, vector_of(DOUBLE, lanes))
        with steps(code, height, lanes) as step:
            step.store(
                shares, share := (step.load(inverses) > 0).select(step.load(row) * step.load(inverses), 0.0)
            )
            sums.value += share
        connect(frame, adjoint, weight, total_share := sums.value.sum())
        for component in _cases(frame, distributions.component(frame, components, index)):
            with code.count(data.width) as column:
                reals = component.at(frame, column)
                normaliser = Bindings(frame, reals).real(component.family.log_normaliser)
                connect(frame, adjoint, normaliser, weight.value * total_share)
                for real, slope in _kernel_slopes(
                    frame, component.family, reals, data.column(column), shares
                ):
                    connect(frame, adjoint, real, weight.value * slope)


def _kernel_slopes(
    frame: Frame, family: Family, parameters: dict[str, Real], points: Array, shares: Value
) -> list[tuple[Real, Value]]:
    """Each active parameter, with the sum of the kernel's derivative at each point times its share."""
    code, lanes = frame.code, 2 * frame.lanes
    slopes = {name: derivative(family.log_kernel, name) for name, real in parameters.items() if real.terms}
    totals = {name: Total(code, slope, _POINT, lanes) for name, slope in slopes.items() if slope is not ZERO}
    if not totals:
        return []
    scalars = Evaluator(code, {name: real.value for name, real in parameters.items()}, frame)
    for slope in slopes.values():
        scalars.hoist(slope)
    with steps(code, points.length, lanes) as step:
        evaluate, share = scalars.extended({"x": step.load(points.start)}, step.live), step.load(shares)
        for total in totals.values():
            total.add(evaluate, share > 0, share)
    return [(parameters[name], total.result(scalars)) for name, total in totals.items()]
