"""Takes the score of a density in log space, where it cannot underflow."""

from __future__ import annotations

import math
from collections.abc import Callable

from spcf.grammar.terms import (
    Distribution,
    Factor,
    Let,
    LogDensity,
    Primitive,
    Real,
    Score,
    Term,
    Variable,
)

Fresh = Callable[[str], str]


def in_log_space(score: Score, fresh: Fresh) -> Term:
    """`score(exp(x))` as `exp(factor(x))`, and likewise for densities and products of them."""
    if not has_logarithm(score.factor):
        return score
    factor = Factor(_logarithm(score.factor, fresh), position=score.position)
    return Primitive("exp", (factor,), position=score.position)


def has_logarithm(weight: Term) -> bool:
    """Whether `weight` is a product or quotient of densities, exponentials and positive constants."""
    pending, found = [weight], False
    while pending:
        match pending.pop():
            case Primitive("mul" | "div", operands):
                pending.extend(operands)
            case Primitive("exp" | "pdfnormal"):
                found = True
            case Real(value) if 0 < value < math.inf:
                pass
            case _:
                return False
    return found


def _logarithm(weight: Term, fresh: Fresh) -> Term:
    match weight:
        case Real(value):
            return Real(math.log(value), position=weight.position)
        case Primitive("exp", (exponent,)):
            return exponent
        case Primitive("pdfnormal"):
            return _log_normal_density(weight, fresh)
    assert isinstance(weight, Primitive)
    operands = tuple([_logarithm(operand, fresh) for operand in weight.arguments])
    return Primitive("add" if weight.name == "mul" else "sub", operands, position=weight.position)


def _log_normal_density(density: Primitive, fresh: Fresh) -> Term:
    """The point moves from last to first, so parameters that might have effects are evaluated before."""
    mean, sd, point = density.arguments
    position = density.position
    bindings: list[tuple[str, Term]] = []

    def settled(name: str, parameter: Term) -> Term:
        if isinstance(point, Variable | Real) or isinstance(parameter, Variable | Real):
            return parameter
        bindings.append((fresh(name), parameter))
        return Variable(bindings[-1][0], position=parameter.position)

    mean, sd = settled("mean", mean), settled("sd", sd)
    if not (isinstance(sd, Real) and sd.value > 0):
        sd = Primitive("abs", (sd,), position=sd.position)
    result: Term = LogDensity(point, Distribution("normal", (mean, sd), position=position), position=position)
    for name, bound in reversed(bindings):
        result = Let(name, bound, result, position=position)
    return result
