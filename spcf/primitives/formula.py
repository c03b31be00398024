"""Formulas: expression graphs over elementary operations, built with Python's operators.

Equal formulas are one object, so `==` is identity and a dictionary of formulas shares their work.
Arithmetic is that of IEEE doubles and never raises.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

from spcf.primitives.special import floats

Operand: TypeAlias = "Formula | float"
Partials: TypeAlias = "Callable[..., Sequence[Operand]]"
Linkage: TypeAlias = Literal["instruction", "libm", "special"]


class Formula:
    """A "constant" with its `value`, a "variable" with its `name`, or one of `OPERATIONS` on operands."""

    __slots__ = ("name", "operands", "operation", "value", "variables")

    def __init__(self, operation: str, operands: tuple[Formula, ...], name: str, value: float) -> None:
        self.operation, self.operands, self.name, self.value = operation, operands, name, value
        self.variables: frozenset[str] = frozenset([name] if name else []).union(
            *[operand.variables for operand in operands]
        )

    @property
    def is_constant(self) -> bool:
        return self.operation == "constant"

    @property
    def is_boolean(self) -> bool:
        if self.is_constant:
            return isinstance(self.value, bool)
        if self.operation in CONDITIONALS:
            return self.operands[1].is_boolean
        return self.operation in _TESTS

    def __repr__(self) -> str:
        if self.operands:
            return f"{self.operation}({', '.join(map(repr, self.operands))})"
        return self.name or repr(self.value)

    def __bool__(self) -> bool:
        raise TypeError("a formula has no truth value: use select, & and |")

    def __add__(self, other: Operand) -> Formula:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Formula:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Formula:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Formula:
        return apply("sub", other, self)

    def __mul__(self, other: Operand) -> Formula:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Formula:
        return apply("mul", other, self)

    def __truediv__(self, other: Operand) -> Formula:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Formula:
        return apply("div", other, self)

    def __neg__(self) -> Formula:
        return apply("neg", self)

    def __abs__(self) -> Formula:
        return apply("abs", self)

    def __lt__(self, other: Operand) -> Formula:
        return apply("lt", self, other)

    def __le__(self, other: Operand) -> Formula:
        return apply("le", self, other)

    def __gt__(self, other: Operand) -> Formula:
        return apply("lt", other, self)

    def __ge__(self, other: Operand) -> Formula:
        return apply("le", other, self)

    def __and__(self, other: Formula) -> Formula:
        return apply("and", self, other)

    def __or__(self, other: Formula) -> Formula:
        return apply("or", self, other)


class Operation(NamedTuple):
    """An elementary operation. Unless it is an instruction, generated code calls a C function for it."""

    name: str
    evaluate: Callable[..., float]
    partials: Partials | None  # of the result and then the operands; None if it is piecewise constant
    linkage: Linkage

    def __call__(self, *operands: Operand) -> Formula:
        return apply(self.name, *operands)


OPERATIONS: dict[str, Operation] = {}
CONDITIONALS = ("select", "branch", "usually")
_TESTS = ("lt", "le", "eq", "ne", "and", "or")
_formulas: dict[tuple[object, ...], Formula] = {}


def declare(
    name: str, evaluate: Callable[..., float], partials: Partials | None, linkage: Linkage = "instruction"
) -> Operation:
    OPERATIONS[name] = Operation(name, evaluate, partials, linkage)
    return OPERATIONS[name]


def _shared(operation: str, operands: tuple[Formula, ...], name: str = "", value: float = 0.0) -> Formula:
    key = (operation, operands, name, repr(value))
    if key not in _formulas:
        _formulas.setdefault(key, Formula(operation, operands, name, value))  # one winner among threads
    return _formulas[key]


def constant(value: float) -> Formula:
    return _shared("constant", (), value=value if isinstance(value, bool) else float(value))


def variable(name: str) -> Formula:
    return _shared("variable", (), name=name)


def as_formula(operand: Operand) -> Formula:
    return operand if isinstance(operand, Formula) else constant(operand)


ZERO, ONE, TRUE, FALSE = constant(0), constant(1), constant(True), constant(False)


def apply(operation: str, *arguments: Operand) -> Formula:
    """The operation on `arguments`, simplified in ways that keep infinities and NaN."""
    operands = tuple(map(as_formula, arguments))
    if all(operand.is_constant for operand in operands):
        return constant(OPERATIONS[operation].evaluate(*[operand.value for operand in operands]))
    simpler = _simplify(operation, *operands)
    return _shared(operation, operands) if simpler is None else simpler


_NEUTRAL = {"add": ZERO, "sub": ZERO, "mul": ONE, "div": ONE, "pow": ONE, "and": TRUE, "or": FALSE}
_ABSORBING = {"and": FALSE, "or": TRUE}


def _simplify(operation: str, first: Formula, *rest: Formula) -> Formula | None:
    if operation in CONDITIONALS:
        if first.is_constant or rest[0] is rest[1]:
            return rest[0] if first is TRUE else rest[1]
    elif operation in _NEUTRAL:
        if rest[0] is _NEUTRAL[operation]:
            return first
        if first is _NEUTRAL[operation] and operation not in ("div", "pow"):
            return -rest[0] if operation == "sub" else rest[0]
        if _ABSORBING.get(operation) in (first, rest[0]):
            return _ABSORBING[operation]
        if operation == "pow" and rest[0] is constant(2):
            return first * first
    elif operation == "neg" and first.operation == "neg":
        return first.operands[0]
    return None


declare("add", operator.add, lambda _, a, b: (1, 1))
declare("sub", operator.sub, lambda _, a, b: (1, -1))
declare("mul", operator.mul, lambda _, a, b: (b, a))
declare("div", floats.divide, lambda result, a, b: (1 / b, -result / b))
declare("neg", operator.neg, lambda _, x: (-1,))
declare("abs", abs, lambda _, x: (select(x > 0, 1, select(x < 0, -1, 0)),))
declare("lt", operator.lt, None)
declare("le", operator.le, None)
declare("and", operator.and_, None)
declare("or", operator.or_, None)
equal = declare("eq", operator.eq, None)
unequal = declare("ne", operator.ne, None)  # like every comparison but this one, `equal` is false of NaN

# These choose between two formulas. Code may compute both sides of `select`, but only one of `branch`.
select: Operation = declare("select", lambda test, then, otherwise: then if test else otherwise, None)
branch = declare("branch", select.evaluate, None)
usually = declare("usually", select.evaluate, None)  # a branch whose second side is too rare to plan for
