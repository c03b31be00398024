"""Loops over vectors, several elements at a time.

A loop reads whole machine vectors, past the end of its arrays if need be, and masks the lanes that are not
live. It finds the partial derivatives as it goes. Those by scalars are summed at once where they can be, and
the others wait on the tape as one entry for each array.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from typing import TypeAlias

from spcf.compiler import costs
from spcf.compiler.codegen.elementary import multiply_add
from spcf.compiler.codegen.formulas import Evaluator
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.gathers import Gathered, scatter
from spcf.compiler.codegen.lanes import Step, Strand, steps
from spcf.compiler.codegen.lists import Array, new_array
from spcf.compiler.codegen.tape import Real, adjoint_of, chain, defer, new_adjoint, product
from spcf.compiler.layout import STATUS_BITS, WORD
from spcf.compiler.llvm import DOUBLE, INT, Code, Value, vector_of
from spcf.grammar.types import VECTOR
from spcf.primitives import ONE, ZERO, Cause, Condition, Formula, constant, derivative, substitute, variable
from spcf.primitives.elementary import is_number
from spcf.primitives.formula import select
from spcf.seam.run import Status

_GATHERING = 4  # steps for eight elements


class Total:
    """The sum of a term over the elements, times factors that are the same for all of them."""

    def __init__(self, code: Code, factors: Sequence[Formula], term: Formula, lanes: int = 0) -> None:
        self._factors, self._term = factors, term
        self._sums = code.cell(0.0, vector_of(DOUBLE, lanes or code.module.target.lanes))

    def add(self, evaluate: Evaluator, mask: Value | None, weights: Value | None = None) -> None:
        term, sums = self._term, self._sums.value
        if weights is not None:
            more = multiply_add(weights, evaluate(term), sums)
        elif term.operation == "mul":
            more = multiply_add(evaluate(term.operands[0]), evaluate(term.operands[1]), sums)
        else:
            more = sums + evaluate(term)
        self._sums.value = more if mask is None else mask.select(more, sums)

    @property
    def sums(self) -> Value:
        """Lane by lane, and without the factors."""
        return self._sums.value

    def value(self, evaluate: Evaluator) -> Value:
        return reduce(operator.mul, map(evaluate, self._factors), self.sums.sum())

    def slope(self, evaluate: Evaluator) -> Value:
        return reduce(product, map(evaluate, self._factors), self.sums.sum())


def factorise(
    formula: Formula, varying: frozenset[str], *, squares: bool = False
) -> tuple[list[Formula], Formula]:
    """`formula` as a product of factors without `varying` variables, and one term.

    The parts of `squares` may overflow where the whole does not.
    """
    if not formula.variables & varying:
        return [formula], ONE
    match formula.operation, formula.operands:
        case "neg", (inner,):
            factors, term = factorise(inner, varying, squares=squares)
            return [*factors, constant(-1)], term
        case "add", (left, right) if left is right:
            factors, term = factorise(left, varying, squares=squares)
            return [*factors, constant(2)], term
        case "mul", (left, right) if squares or left is not right:
            (first, left), (second, right) = (
                factorise(left, varying, squares=squares),
                factorise(right, varying, squares=squares),
            )
            return first + second, left * right
    return [], formula


def transfer(frame: Frame, length: Value, target: Strand, source: Strand, partial: Strand) -> None:
    """Record `target[i] += source[i] * partial[i]`. Adjoints go by address, and a single partial by value."""
    shape = target.is_array, source.is_array, partial.is_array

    def write(code: Code, length: Value, to: Value, adjoints: Value, partials: Value) -> None:
        adjoint, sums = adjoints.load(DOUBLE), code.cell(0.0, vector_of(DOUBLE, frame.lanes))
        with steps(code, length) as step:
            left = step.load(adjoints) if source.is_array else adjoint
            terms = product(left, step.load(partials) if partial.is_array else partials)
            old = step.load(to) if target.is_array else sums.value
            new = step.mask.select(old + terms, old)
            if target.is_array:
                step.store(to, new)
            else:
                sums.value = new
        if not target.is_array:
            to.increase(sums.value.sum())

    defer(frame, "transfer", shape, write, length, target.value, source.value, partial.value)


Input: TypeAlias = Real | Array | Gathered


def transfer_to(frame: Frame, operand: Input, length: Value, source: Strand, partial: Strand) -> None:
    if isinstance(operand, Real):
        transfer(frame, length, Strand(adjoint_of(frame, operand), False), source, partial)
    elif isinstance(operand, Gathered):
        scatter(frame, operand, source, partial)
    elif operand.shadow is not None:
        with frame.code.when(operand.shadow.differs(0)):
            transfer(frame, length, Strand(operand.start + operand.shadow, True), source, partial)


Elements: TypeAlias = "Input | Elementwise"


@dataclass(frozen=True, eq=False)
class Elementwise:
    """A vector that is yet to be computed: a formula of scalars and of the elements of arrays."""

    formula: Formula
    inputs: Mapping[str, Input]
    length: Value
    checks: tuple[Condition, ...]
    is_fused: bool  # whether the formula is that of several operations

    @staticmethod
    def of(
        frame: Frame, formula: Formula, operands: Mapping[str, Elements], *checks: Condition
    ) -> Elementwise:
        """`formula` of `operands`, some of which are vectors. Fails unless they are all as long."""
        length, *others = [operand.length for operand in operands.values() if not isinstance(operand, Real)]
        for other in others:
            frame.require(other.equals(length), Cause.UNEQUAL_LENGTHS)
        inputs: dict[str, Input] = {}

        def absorb(operand: Elements) -> Formula:
            if isinstance(operand, Elementwise):
                return substitute(
                    operand.formula, {name: absorb(part) for name, part in operand.inputs.items()}
                )
            if isinstance(operand, Real) and operand.value.number is not None and not operand.terms:
                return constant(float(operand.value.number))
            name = next((name for name, known in inputs.items() if known is operand), f"_{len(inputs)}")
            inputs[name] = operand
            return variable(name)

        meanings = {name: absorb(operand) for name, operand in operands.items()}
        conditions = [Condition(substitute(holds, meanings), cause) for holds, cause in checks]
        undecided = tuple(check for check in conditions if check.holds is not constant(True))
        is_fused = any(isinstance(operand, Elementwise) for operand in operands.values())
        return Elementwise(substitute(formula, meanings), inputs, length, undecided, is_fused)

    @property
    def varying(self) -> frozenset[str]:
        return frozenset(name for name, operand in self.inputs.items() if not isinstance(operand, Real))

    def check(self, frame: Frame) -> None:
        with replace(self, formula=ZERO)._loop(frame, self._scalars(frame), []):
            pass

    def to_array(self, frame: Frame) -> Array:
        slopes, scalars = self._slopes(frame), self._scalars(frame)
        result = new_array(frame, VECTOR, self.length, active=bool(slopes))
        partials, rooms = self._partials(frame, scalars, slopes)
        with self._loop(frame, scalars, list(slopes.values())) as (step, evaluate):
            step.store(result.start, evaluate(self.formula).to_double())
            _store_partials(step, evaluate, rooms)
        for name, partial in partials.items():
            assert result.shadow is not None
            source = Strand(result.start + result.shadow, True)
            transfer_to(frame, self.inputs[name], self.length, source, partial)
        return result

    def sum(self, frame: Frame, *, finite_factors: bool = False) -> Real:
        """With `finite_factors`, as in a density, it is safe to take factors out of the sum."""
        code, slopes, scalars = frame.code, self._slopes(frame), self._scalars(frame)
        total = (
            Total(code, *factorise(self.formula, self.varying))
            if finite_factors
            else Total(code, [], self.formula)
        )
        totals = {
            name: Total(code, *factorise(slopes[name], self.varying))
            for name in slopes
            if name not in self.varying
        }
        partials, rooms = self._partials(
            frame, scalars, {name: slopes[name] for name in slopes if name not in totals}
        )
        with self._loop(frame, scalars, list(slopes.values())) as (step, evaluate):
            for accumulator in (total, *totals.values()):
                accumulator.add(evaluate, step.mask)
            _store_partials(step, evaluate, rooms)
        value = (self.length > 0).select(total.value(scalars), 0.0)
        terms = [(real, totals[name].slope(scalars)) for name, real in self._reals() if name in totals]
        if partials:
            adjoint = new_adjoint(frame)
            terms.append((Real.at(value, adjoint), code.value(1.0)))
            for name, partial in partials.items():
                transfer_to(frame, self.inputs[name], self.length, Strand(adjoint, False), partial)
        return chain(frame, value, terms)

    def _reals(self) -> list[tuple[str, Real]]:
        return [(name, operand) for name, operand in self.inputs.items() if isinstance(operand, Real)]

    def _scalars(self, frame: Frame) -> Evaluator:
        return Evaluator(frame.code, {name: real.value for name, real in self._reals()}, frame)

    def _slopes(self, frame: Frame) -> dict[str, Formula]:
        slopes = {
            name: derivative(self.formula, name)
            for name, operand in self.inputs.items()
            if (operand.terms if isinstance(operand, Real) else operand.shadow is not None)
        }
        return {name: self._guarded(slope) for name, slope in slopes.items() if slope is not ZERO}

    def _guarded(self, slope: Formula) -> Formula:
        """Between operations that were fused, zero times infinity is zero, as it would be on the tape."""
        factors, term = factorise(slope, self.varying)
        if not self.is_fused or not any(node.operation == "mul" for node in costs.nodes(term)):
            return slope
        return reduce(operator.mul, factors, select(is_number(term), term, 0))

    def _partials(
        self, frame: Frame, scalars: Evaluator, slopes: Mapping[str, Formula]
    ) -> tuple[dict[str, Strand], dict[Formula, Value]]:
        """Where each input's slopes will be, and the new arrays among those, which the loop must fill."""
        partials, rooms = {}, {}
        for name, slope in slopes.items():
            if not slope.variables & self.varying:
                partials[name] = Strand(scalars(slope), False)
            elif isinstance(array := self.inputs.get(slope.name), Array):
                partials[name] = Strand(array.start, True)
            else:
                if slope not in rooms:
                    rooms[slope] = frame.allocate_array(self.length * WORD)
                partials[name] = Strand(rooms[slope], True)
        return partials, rooms

    @contextmanager
    def _loop(
        self, frame: Frame, scalars: Evaluator, slopes: Sequence[Formula]
    ) -> Iterator[tuple[Step, Evaluator]]:
        gathers = sum(isinstance(operand, Gathered) for operand in self.inputs.values())
        price = costs.of_eight(self.formula, self.varying) + _GATHERING * gathers
        frame.work(costs.KERNEL + (self.length * price >> 3))
        for formula in (self.formula, *slopes, *(check.holds for check in self.checks)):
            scalars.hoist(formula)
        with steps(frame.code, self.length) as step:
            elements = {
                name: step.load(operand.start) if isinstance(operand, Array) else operand.load(step)
                for name, operand in self.inputs.items()
                if not isinstance(operand, Real)
            }
            evaluate = scalars.extended(elements, step.live)
            if self.checks:
                _enforce(frame, step, [(evaluate(holds), cause) for holds, cause in self.checks])
            yield step, evaluate


def _store_partials(step: Step, evaluate: Evaluator, rooms: Mapping[Formula, Value]) -> None:
    for slope, room in rooms.items():
        step.store(room, evaluate(slope))


def _enforce(frame: Frame, step: Step, tests: Sequence[tuple[Value, int]]) -> None:
    """Halt at the first test that fails, of the first element that fails one."""
    code = frame.code
    bad = step.mask & ~reduce(operator.and_, [holds for holds, _ in tests])
    with code.when(failed := bad.any(), rarely=True):
        causes = code.value(0, bad.like(INT))
        for holds, cause in reversed(tests):
            causes = holds.select(causes, cause)
        frame.halt_if(failed, causes.lane(bad.first_set()) << STATUS_BITS | Status.OUT_OF_DOMAIN)
