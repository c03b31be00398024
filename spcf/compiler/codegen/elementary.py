"""The exponential, logarithm and sine of whole vectors. Each is within two units in the last place."""

import math
from collections.abc import Sequence

from spcf.compiler.llvm import DOUBLE, Operand, Value

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10  # the first ends in zero bits
LOG2_E = math.log2(math.e)
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_FRACTION, _BIAS = 52, 1023
_ONE = _BIAS << _FRACTION
_SQRT_HALF = 0x3FE6A09E667F3BCD

# exp r for |r| <= (log 2) / 2: (exp r - 1 - r) / r² is interpolated at the Chebyshev points.
_EXP = (
    1.0,
    1.0,
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662413,
    0.008333333333330062,
    0.0013888888917213717,
    0.00019841269863053618,
    2.4801521295954376e-05,
    2.7557268459997064e-06,
    2.7620088445409746e-07,
    2.510038549551032e-08,
)
# 2ʳ for |r| <= 1/2, likewise.
_EXP2 = (
    1.0,
    0.69314718055995,
    0.24022650695910097,
    0.05550410866444772,
    0.009618129107606888,
    0.0013333558230164974,
    0.0001540353044173605,
    1.5252657260200837e-05,
    1.321544258792169e-06,
    1.0208690299958306e-07,
    7.072585949269223e-09,
)
# (atanh s - s) / s³, in s², for |s| <= 3 - 2√2.
_ATANH = tuple(1 / n for n in range(3, 23, 2))

LARGEST_ANGLE = 1e6  # whose number of quarter turns, times each of the first three parts of π / 2, is exact
_HALF_PI = (
    1.57079632673412561417,
    6.07710050630396597660e-11,
    2.02226624871116645580e-21,
    8.47842766036889956997e-32,
)
# (sin r - r) / r³ and (cos r - 1) / r², in r², for |r| <= π / 4.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 9))


def multiply_add(left: Value, right: Operand, addend: Operand) -> Value:
    return left.code.intrinsic("fmuladd", left, right, addend)


def exp(x: Value) -> Value:
    x = _clamp(x, -746.0, 710.0)
    rounded = multiply_add(x, LOG2_E, _ROUNDER)
    n = rounded - _ROUNDER
    reduced = _polynomial(multiply_add(n, -_LN2_LOW, multiply_add(n, -_LN2_HIGH, x)), _EXP)
    half = n * 0.5 + _ROUNDER  # two factors, since 2ⁿ may be out of range when exp x is not
    return reduced * _power_of_two(half) * _power_of_two(rounded - half + _ROUNDER)


def exp2_of_moderate(x: Value) -> Value:
    """2ˣ, which may be 0 below 1e-307 and infinite above 1e308."""
    x = _clamp(x, -1023.0, 1024.0)
    rounded = x + _ROUNDER
    return _polynomial(x - (rounded - _ROUNDER), _EXP2) * _power_of_two(rounded)


def log(x: Value) -> Value:
    is_tiny = x < 2.0**-1022
    bits = is_tiny.select(x * 2.0**54, x).bits() + (_ONE - _SQRT_HALF)
    exponent = _whole_to_double(bits >> _FRACTION) - is_tiny.select(_BIAS + 54.0, float(_BIAS))
    excess = ((bits & (1 << _FRACTION) - 1) + _SQRT_HALF).cast("bitcast", DOUBLE) - 1.0
    s = excess / (excess + 2.0)  # log(1 + e) = 2 atanh s, and 2 s = e - s e
    small = multiply_add(s, _polynomial(s * s, _ATANH) * (s * s) * 2.0 - excess, exponent * _LN2_LOW)
    result = multiply_add(exponent, _LN2_HIGH, small + excess)
    special = x.equals(0).select(-math.inf, (x < 0).select(math.nan, x))
    return ((x > 0) & (x < math.inf)).select(result, special)


def log1p(x: Value) -> Value:
    """The logarithm of the rounded sum, and the first-order effect of the rounding."""
    total = x + 1.0
    correction = ((total > 0) & (total < 2.0**53)).select((x - (total - 1.0)) / total, 0.0)
    return log(total) + correction


def sine(x: Value, quarter_turns: int) -> Value:
    """Of x and so many quarter turns more, for |x| up to `LARGEST_ANGLE`."""
    rounded = multiply_add(x, 2 / math.pi, _ROUNDER)
    for part in _HALF_PI:
        x = multiply_add(rounded - _ROUNDER, -part, x)
    quadrant, square = rounded.bits() + quarter_turns, x * x
    odd = multiply_add(x * square, _polynomial(square, _SINE), x)
    even = multiply_add(square, _polynomial(square, _COSINE), 1.0)
    magnitude = (quadrant & 1).equals(0).select(odd, even)
    return (quadrant & 2).equals(0).select(magnitude, -magnitude)


def split_exponent(x: Value) -> tuple[Value, Value]:
    """A positive normal number as m · 2ᵉ with 1 <= m < 2."""
    bits = x.bits()
    return (bits & (1 << _FRACTION) - 1 | _ONE).cast("bitcast", DOUBLE), (bits >> _FRACTION) - _BIAS


def _clamp(x: Value, lowest: float, highest: float) -> Value:
    """NaN stays."""
    x = (x < lowest).select(lowest, x)
    return (x > highest).select(highest, x)


def _power_of_two(rounded: Value) -> Value:
    return ((rounded.bits() << _FRACTION) + _ONE).cast("bitcast", DOUBLE)


def _whole_to_double(whole: Value) -> Value:
    """For small nonnegative integers: not every processor converts vectors of them."""
    return (whole | (_BIAS + _FRACTION) << _FRACTION).cast("bitcast", DOUBLE) - 2.0**_FRACTION


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    result = x.code.value(coefficients[-1], x.type)
    for coefficient in coefficients[-2::-1]:
        result = multiply_add(result, x, coefficient)
    return result
