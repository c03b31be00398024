"""Evaluation, substitution and differentiation of formulas."""

from collections.abc import Mapping
from functools import cache

from spcf.primitives.formula import (
    CONDITIONALS,
    ONE,
    OPERATIONS,
    ZERO,
    Formula,
    Operand,
    apply,
    as_formula,
    variable,
)


def evaluate(formula: Formula, values: Mapping[str, float]) -> float:
    """The float, or the bool, that `formula` comes to when its variables have `values`."""
    return _evaluate(formula, values, {})


def _evaluate(formula: Formula, values: Mapping[str, float], known: dict[Formula, float]) -> float:
    operands = formula.operands
    if not operands:
        return values[formula.name] if formula.name else formula.value
    if formula not in known:
        if formula.operation in CONDITIONALS:
            taken = operands[1] if _evaluate(operands[0], values, known) else operands[2]
            known[formula] = _evaluate(taken, values, known)
        else:
            arguments = [_evaluate(operand, values, known) for operand in operands]
            known[formula] = OPERATIONS[formula.operation].evaluate(*arguments)
    return known[formula]


def substitute(formula: Formula, values: Mapping[str, Operand]) -> Formula:
    """Put formulas or constants for variables, and simplify: a branch on constants loses a side."""
    return replace_parts(formula, {variable(name): as_formula(value) for name, value in values.items()})


def replace_parts(formula: Formula, known: dict[Formula, Formula]) -> Formula:
    """Put the values of `known` for its keys. It gains an entry for each other part."""
    if formula not in known and formula.operands:
        known[formula] = apply(formula.operation, *[replace_parts(part, known) for part in formula.operands])
    return known.get(formula, formula)


@cache
def derivative(formula: Formula, name: str) -> Formula:
    """The partial derivative by the variable `name`; `ZERO` itself if that is zero almost everywhere."""
    if name not in formula.variables or formula.is_boolean:
        return ZERO
    if formula.operation == "variable":
        return ONE
    if formula.operation in CONDITIONALS:
        test, *sides = formula.operands
        if formula.operation == "branch" and test.operation == "eq" and name in test.variables:
            return _side_derivative(formula, sides[1], name)  # a special case has the general one's slope
        return apply(formula.operation, test, *[_side_derivative(formula, side, name) for side in sides])
    partials = OPERATIONS[formula.operation].partials
    if partials is None:
        return ZERO
    slopes = [derivative(operand, name) for operand in formula.operands]
    if formula.operation == "div":  # dividing last, since the square of the divisor may overflow
        numerator = slopes[0] - _times(formula, slopes[1])
        return ZERO if numerator is ZERO else numerator / formula.operands[1]
    factors = map(as_formula, partials(formula, *formula.operands))
    return sum(map(_times, factors, slopes), ZERO)


def _side_derivative(conditional: Formula, side: Formula, name: str) -> Formula:
    """Where a side is taken it equals the whole branch, whose value the derivative can reuse."""
    slope = derivative(side, name)
    reusable = conditional.operation != "select" and side.operands
    return replace_parts(slope, {side: conditional}) if reusable else slope


def _times(factor: Formula, slope: Formula) -> Formula:
    if ZERO in (factor, slope):
        return ZERO
    if factor.is_constant and factor.value == -1:
        return -slope
    if slope.is_constant and slope.value == -1:
        return -factor
    return factor * slope
