"""The densities of many points under each component of a mixture: its *rows*."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

from spcf.compiler import costs
from spcf.compiler.codegen import distributions
from spcf.compiler.codegen.elementary import LOG2_E, exp2_of_moderate, multiply_add
from spcf.compiler.codegen.formulas import Evaluator, parts_without
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.kernels import Total, factorise
from spcf.compiler.codegen.lanes import steps
from spcf.compiler.codegen.lists import Array, flattened
from spcf.compiler.codegen.matrices import ByColumn
from spcf.compiler.codegen.row_cache import ROW_VECTORS, Rows
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.values import List, load_words, store_words
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import DOUBLE, POINTER, Operand, Value
from spcf.grammar.types import VECTOR
from spcf.primitives import FAMILIES, Family, Formula
from spcf.primitives.formula import TRUE, select

LEAST, _GREATEST = 1e-280, 1e280
POINT = frozenset("x")
MOST_PARAMETERS = max(len(family.parameters) for family in FAMILIES.values()) + 2  # with bounds


def on_support(family: Family, formula: Formula) -> Formula:
    return select(reduce(operator.and_, family.support, TRUE), formula, -math.inf)


def is_moderate(magnitude: Value, least: Operand = LEAST) -> Value:
    return (magnitude > least) & (magnitude < _GREATEST)


@dataclass(frozen=True)
class Component:
    """A scalar family with parameters that are scalars, or have an item for each column of the points."""

    tag: int
    family: Family
    singles: dict[str, Real]
    arrays: dict[str, Array]

    def in_column(self, frame: Frame, column: Value) -> dict[str, Real]:
        return {name: array.real(frame, column) for name, array in self.arrays.items()}


def component_cases(frame: Frame, components: Array, index: Value) -> Iterator[Component]:
    """As `distributions.cases`, for the forms that have rows."""
    for form, parameters in distributions.cases(frame, distributions.component(frame, components, index)):
        if family := FAMILIES.get(form.family):
            named = list(zip(family.parameters, parameters, strict=True))
            singles = {name: real for name, real in named if isinstance(real, Real)}
            arrays = {name: flattened(frame, items) for name, items in named if isinstance(items, List)}
            yield Component(frame.plan.forms(form), family, singles, arrays)


def find_rows(frame: Frame, data: ByColumn, components: Array) -> Value:
    """The address of an array of the rows' addresses, or null if a component has no row."""

    def write(inner: Frame) -> list[Value]:
        start, height, width, stride, first, count = inner.parameters
        points = ByColumn(Array(VECTOR, start, height, None), width, stride)
        return [_rows(inner, points, Array(components.type, first, count, None))]

    words = [data.first.start, data.first.length, data.width, data.stride]
    with frame.in_mode(tape=False):
        (rows,) = frame.subroutine(
            "rows", components.type, [*words, components.start, components.length], [POINTER], write
        )
    return rows


def _rows(frame: Frame, data: ByColumn, components: Array) -> Value:
    code, height, width = frame.code, data.first.length, data.width
    cache = Rows(frame, data, width.max(1) * MOST_PARAMETERS)
    table = frame.allocate_array(components.length * WORD)
    result = code.cell(table)
    with code.count(components.length) as index:
        row = code.cell(0, POINTER)
        for component in component_cases(frame, components, index):
            fits = [array.length.equals(width) for array in component.arrays.values()]
            with code.when(reduce(operator.and_, fits, width > 0)):
                per_eight = costs.of_eight(component.family.log_kernel, POINT)
                frame.work(20 + ((height + 8) * (width * per_eight + 3) >> 3))
                key: list[Real | Array] = [*component.singles.values(), *component.arrays.values()]
                row.value = cache.find(component.tag, key, _Row(frame, component, data).fill)
        (table + index * WORD).store(row.value)
        result.value = row.value.equals(0).select(row.value, result.value)
    return result.value


class _Row:
    """The log density is `factor * Σ term + Σ normaliser`, with sums over the columns."""

    def __init__(self, frame: Frame, component: Component, data: ByColumn) -> None:
        self._frame, self._component, self._data = frame, component, data
        family, varying = component.family, POINT.union(component.arrays)
        self._factors, self._term = factorise(on_support(family, family.log_kernel), varying, squares=True)
        # What depends on the column alone is tabulated first, so that the sums can stay in registers.
        self._tabulated = [part for part in parts_without(self._term, POINT) if part.variables & varying]
        self._stride = WORD * len(self._tabulated)
        self._table = frame.allocate_array(data.width * self._stride)

    def fill(self, row: Value) -> None:
        frame, code, data = self._frame, self._frame.code, self._data
        shared = Evaluator(code, _values(self._component.singles), frame)
        shared.hoist(self._term)
        offset = self._tabulate(shared) * LOG2_E
        factor = reduce(operator.mul, map(shared, self._factors), code.value(LOG2_E))
        # An extreme factor may hide an overflow in the term. NaN sends the points to the exact method.
        factor = is_moderate(code.intrinsic("fabs", factor)).select(factor, math.nan)
        with steps(code, data.first.length, ROW_VECTORS * frame.lanes) as step:
            total = Total(code, [], self._term, step.mask.lanes)
            with code.count(data.width) as column:
                evaluate = shared.extended({"x": step.load(data.column(column).start)}, step.live)
                stored = load_words(self._table + column * self._stride, [DOUBLE] * len(self._tabulated))
                for part, value in zip(self._tabulated, stored, strict=True):
                    evaluate.assume(part, value.differs(0) if part.is_boolean else value)
                total.add(evaluate, None)
            step.store(row, exp2_of_moderate(multiply_add(total.sums, factor, offset)))

    def _tabulate(self, shared: Evaluator) -> Value:
        """Fill the table in, and return the sum of the normalisers."""
        code, normaliser = self._frame.code, self._component.family.log_normaliser
        shared.hoist(normaliser)
        total = code.cell(0.0)
        with code.count(self._data.width) as column:
            evaluate = shared.extended(_values(self._component.in_column(self._frame, column)))
            total.value += evaluate(normaliser)
            store_words(
                self._table + column * self._stride, [evaluate(part).to_double() for part in self._tabulated]
            )
        return total.value


def _values(reals: dict[str, Real]) -> dict[str, Value]:
    return {name: real.value for name, real in reals.items()}
