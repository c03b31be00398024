"""Formulas on reals: their values, derivatives, domains and boundaries. And the weight."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

from spcf.compiler import costs
from spcf.compiler.codegen.formulas import Evaluator, remembered, with_constants
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.tape import Real, chain, seed
from spcf.compiler.layout import WORD, halt_code
from spcf.compiler.llvm import Operand, Value
from spcf.primitives import SCALARS, ZERO, Cause, Condition, Formula, Scalar, derivative, margin_of
from spcf.seam.run import Status

Linearised: TypeAlias = tuple[Value, list[tuple[Real, Value]]]
"""A value, and its partial derivatives by some reals."""


class Bindings:
    """Reals for the variables of formulas."""

    def __init__(self, frame: Frame, reals: Mapping[str, Real]) -> None:
        self._frame, self._reals = frame, reals
        self._values = {name: real.value for name, real in reals.items()}
        self._evaluate = Evaluator(frame.code, self._values, frame)

    def value(self, formula: Formula) -> Value:
        return self._evaluate(with_constants(formula, self._values))

    def real(self, formula: Formula, *, remember: bool = True) -> Real:
        """`remember` suits a formula whose arguments are likely to be those of an earlier run."""
        return chain(self._frame, *self.linearised(formula, remember=remember))

    def linearised(self, formula: Formula, *, remember: bool = True) -> Linearised:
        formula = with_constants(formula, self._values)
        slopes = [(real, derivative(formula, name)) for name, real in self._reals.items() if real.terms]
        slopes = [(real, slope) for real, slope in slopes if slope is not ZERO]
        if remember and not slopes and costs.is_worth_caching(formula):
            return remembered(self._frame, formula, self._values), []
        value = self._evaluate(formula).to_double()
        return value, [(real, self._evaluate(slope)) for real, slope in slopes]

    def test(self, formula: Formula) -> Value:
        """Whether an inequality, or any other test, holds. The first kind is a boundary."""
        holds, margin = self.value(formula), margin_of(formula)
        if margin is not None and holds.number is None:
            self.boundary(holds, margin)
        return holds

    def require(self, conditions: Iterable[Condition]) -> None:
        for condition in conditions:
            if not (holds := self.test(condition.holds)).number:
                self._frame.require(holds, condition.cause)

    def boundary(self, outcome: Value, margin: Formula) -> None:
        record_boundary(self._frame, outcome, lambda: seed(Bindings(self._frame, self._reals).real(margin)))


def record_boundary(frame: Frame, outcome: Value, seed_margin: Callable[[], None]) -> None:
    if not frame.mode.boundaries:
        return
    run, count = frame.run, frame.run["boundary_count"]
    frame.halt_if(count >= frame.context["boundary_limit"], Status.OVER_MEMORY)
    (run["boundaries"] + count * WORD).store(outcome.to_double())
    run["boundary_count"] = count + 1
    if frame.mode.tape:
        with frame.code.when(wanted := count.equals(run["normal_of"]), rarely=True):
            seed_margin()
            frame.pause_if(wanted)


def compute(frame: Frame, scalar: Scalar, arguments: Iterable[Real]) -> Real:
    reals = dict(zip(scalar.parameters, arguments, strict=True))
    bindings = Bindings(frame, reals)
    if scalar.value.operation in ("lt", "le", "eq"):  # where it holds, neither side is NaN
        with frame.code.only_when(~bindings.value(scalar.value)):
            Bindings(frame, reals).require(scalar.domain)
    else:
        bindings.require(scalar.domain)
    if scalar.jump and frame.mode.boundaries:
        bindings.boundary(bindings.value(scalar.jump.outcome), scalar.jump.margin)
    return bindings.real(scalar.value)


def unchecked(frame: Frame, primitive: str, *arguments: Real) -> Real:
    """A scalar primitive's formula, without its domain."""
    scalar = SCALARS[primitive]
    return Bindings(frame, dict(zip(scalar.parameters, arguments, strict=True))).real(scalar.value)


def is_at_most_zero(frame: Frame, test: Real) -> Value:
    with frame.code.only_when(outcome := ~(test.value > 0)):
        frame.require(test.value.equals(test.value), Cause.NAN_TEST)
    record_boundary(frame, outcome, lambda: seed(test))
    return outcome


def score(frame: Frame, factor: Real) -> None:
    record_boundary(frame, factor.value > 0, lambda: seed(factor))
    frame.halt_if(factor.value < 0, halt_code(Status.OUT_OF_DOMAIN, Cause.NEGATIVE_SCORE))
    add_factor(frame, unchecked(frame, "log", factor))


def tempered(frame: Frame, log_factor: Real) -> Real:
    if not frame.plan.tempering:
        return log_factor
    power = frame.run["power"]
    return chain(frame, power * log_factor.value, [(log_factor, power)])


def add_factor(frame: Frame, log_factor: Real) -> None:
    weigh(frame, tempered(frame, log_factor))


def weigh(frame: Frame, log_factor: Real) -> None:
    frame.set_log_weight(frame.state["log_weight"].value + log_factor.value)
    differentiate(frame, log_factor)


def differentiate(frame: Frame, log_factor: Real) -> None:
    """Add to the gradient of the target, unless that of a margin is wanted instead."""
    if frame.variant.boundaries and log_factor.terms:
        with frame.code.when(frame.run["normal_of"] < 0):
            seed(log_factor)
    else:
        seed(log_factor)


def number(frame: Frame, value: Operand) -> Real:
    return Real(frame.code.value(value))
