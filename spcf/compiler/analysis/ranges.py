"""Interval arithmetic on the exact reals: overflow and underflow are taken not to happen."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spcf.primitives import SCALARS, Family, Formula, evaluate, variable
from spcf.primitives.elementary import is_whole

_HUGE, _TINY = sys.float_info.max, math.ulp(0.0)
_LANDMARKS = (-math.inf, -_HUGE, -1.0, 0.0, _TINY, 1.0, _HUGE, math.inf)


class Range(NamedTuple):
    """An end is infinite only if that infinity may itself occur."""

    low: float
    high: float
    whole: bool = False
    nan: bool = False

    @staticmethod
    def of(numbers: ArrayLike) -> Range:
        """Of one number or more."""
        array = np.asarray(numbers, np.float64)
        low, high = float(array.min()), float(array.max())
        return ANYTHING if math.isnan(low) else Range(low, high, bool((np.floor(array) == array).all()))

    @property
    def is_finite(self) -> bool:
        return not self.nan and -math.inf < self.low and self.high < math.inf

    @property
    def exact(self) -> float | None:
        return self.low if self.low == self.high and self.is_finite else None

    def join(self, other: Range) -> Range:
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Range(low, high, self.whole and other.whole, self.nan or other.nan)

    def widened(self, earlier: Range) -> Range:
        """An end that has moved goes on to the next of a few landmarks, so that it soon comes to rest."""
        low = self.low if self.low == earlier.low else max(x for x in _LANDMARKS if x <= self.low)
        high = self.high if self.high == earlier.high else min(x for x in _LANDMARKS if x >= self.high)
        return self._replace(low=low, high=high)


ANYTHING, FINITE = Range(-math.inf, math.inf, nan=True), Range(-_HUGE, _HUGE)
POSITIVE, COUNT, PROBABILITY = Range(_TINY, _HUGE), Range(0, _HUGE, True), Range(_TINY, math.nextafter(1, 0))
FALSE, TRUE, TRUTH = Range(0, 0, True), Range(1, 1, True), Range(0, 1, True)


def of_primitive(name: str, *operands: Range) -> Range:
    """The results of a scalar primitive, in the runs that pass its domain."""
    if name in SCALARS and SCALARS[name].is_boolean:
        return TRUTH
    are_finite = all(operand.is_finite for operand in operands)
    if name in ("min", "max") and not any(operand.nan for operand in operands):
        (a, b), pick = operands, min if name == "min" else max
        return Range(pick(a.low, b.low), pick(a.high, b.high), a.whole and b.whole)
    if name in ("neg", "add", "sub") or (are_finite and name in _RULES):
        return _RULES[name](*operands)
    if name == "exp" and not operands[0].nan:
        return Range(0, math.inf if operands[0].high == math.inf else _HUGE)
    return FINITE if are_finite and name.isidentifier() else ANYTHING  # not of the compiler's own formulas


def of_draw(family: Family, parameters: Mapping[str, Range]) -> Range:
    """The family's support, without the ends of a continuous one."""
    if family.is_boolean:
        return TRUTH
    low, high, point, pending = -_HUGE, _HUGE, variable("x"), list(family.support)
    while pending:
        test = pending.pop()
        if test.operation == "and":
            pending += test.operands
        elif test.operation in ("lt", "le") and test.operands[0] is point:
            high = min(high, of_formula(test.operands[1], parameters).high)
        elif test.operation in ("lt", "le") and test.operands[1] is point:
            low = max(low, of_formula(test.operands[0], parameters).low)
    if family.is_discrete:
        return Range(low, high, True)
    return Range(max(low, _TINY) if low == 0 else low, PROBABILITY.high if high == 1 else high)


def of_formula(formula: Formula, ranges: Mapping[str, Range]) -> Range:
    """Of a test, `TRUE` if it is sure to hold."""
    if not formula.operands:
        return ranges[formula.name] if formula.name else Range.of(formula.value)
    parts = [of_formula(operand, ranges) for operand in formula.operands]
    a, b = parts[0], parts[-1]
    match formula.operation:
        case "eq" if formula.operands[0] is formula.operands[1]:
            holds = True
        case "eq":
            holds = formula is is_whole(formula.operands[1]) and b.whole
        case "ne":
            holds = a.high < b.low or b.high < a.low
        case "lt":
            holds = a.high < b.low
        case "le":
            holds = a.high <= b.low
        case "and":
            holds = a == b == TRUE
        case "or":
            holds = TRUE in parts
        case "select" | "branch" | "usually":
            return parts[1] if a == TRUE else parts[1].join(b)
        case name:  # no domain has been passed here
            return (
                of_primitive(name, *parts)
                if name in ("neg", "add", "sub", "mul", "abs", "floor")
                else ANYTHING
            )
    return TRUE if holds and not (a.nan or b.nan) else TRUTH


def _clamped(number: float) -> float:
    return max(-_HUGE, min(number, _HUGE))


def _negation(x: Range) -> Range:
    return x._replace(low=-x.high, high=-x.low)


def _sum(x: Range, y: Range) -> Range:
    if x.nan or y.nan or math.inf == x.high == -y.low or math.inf == y.high == -x.low:
        return ANYTHING
    low, high = (
        a + b if math.isinf(a) or math.isinf(b) else _clamped(a + b)
        for a, b in zip(x[:2], y[:2], strict=True)
    )
    return Range(low, high, x.whole and y.whole)


def _between(corners: list[float], x: Range, y: Range, *, whole: bool = False) -> Range:
    low = _clamped(min(corners))
    return Range(max(low, _TINY) if x.low > 0 and y.low > 0 else low, _clamped(max(corners)), whole)


def _product(x: Range, y: Range) -> Range:
    return _between([a * b for a in x[:2] for b in y[:2]], x, y, whole=x.whole and y.whole)


def _quotient(x: Range, y: Range) -> Range:
    if y.low < 0 <= y.high or y.high == 0:
        return FINITE
    y = y._replace(low=y.low or _TINY)
    return _between([a / b for a in x[:2] for b in y[:2]], x, y)


def _magnitude(x: Range) -> Range:
    return Range(max(0, x.low, -x.high), max(x.high, -x.low), x.whole)


def _power(x: Range, y: Range) -> Range:
    is_even = y.exact is not None and y.exact % 2 == 0
    return POSITIVE if x.low > 0 else Range(0, _HUGE) if x.low == 0 or is_even else FINITE


def _rounding(name: str) -> Callable[[Range], Range]:
    def rounded(x: Range) -> Range:
        low, high = (evaluate(SCALARS[name].value, {"x": float(end)}) for end in x[:2])
        return Range(low, high, True)

    return rounded


_RULES: dict[str, Callable[..., Range]] = {
    "neg": _negation,
    "add": _sum,
    "sub": lambda x, y: _sum(x, _negation(y)),
    "mul": _product,
    "div": _quotient,
    "abs": _magnitude,
    "pow": _power,
    "sqrt": lambda x: POSITIVE if x.low > 0 else Range(0, _HUGE),
    **{name: _rounding(name) for name in ("floor", "ceil", "round")},
    **dict.fromkeys(("exp", "softplus"), lambda _: POSITIVE),
    **dict.fromkeys(("sigmoid", "cdf_normal"), lambda _: PROBABILITY),
    **dict.fromkeys(("sin", "cos", "tanh", "erf"), lambda _: Range(-1, 1)),
}
