"""The C library's answers where Python's `math` raises, and sums of numbers held as logarithms."""

import math
from math import inf, nan

LOG_2 = math.log(2)
LOG_SQRT_TAU = 0.5 * math.log(math.tau)
LOG_LARGEST = 709.782712893384


def divide(x: float, y: float) -> float:
    return x / y if y != 0 else x * math.copysign(inf, y)


def floor(x: float) -> float:
    return x // 1.0 if abs(x) < inf else x


def sqrt(x: float) -> float:
    return math.sqrt(x) if x >= 0 else nan


def exp(x: float) -> float:
    return inf if x > LOG_LARGEST else math.exp(x)


def expm1(x: float) -> float:
    return inf if x > LOG_LARGEST else math.expm1(x)


def log(x: float) -> float:
    return math.log(x) if x > 0 else -inf if x == 0 else nan


def log1p(x: float) -> float:
    return math.log1p(x) if x > -1 else -inf if x == -1 else nan


def sin(x: float) -> float:
    return math.sin(x) if abs(x) < inf else nan


def cos(x: float) -> float:
    return math.cos(x) if abs(x) < inf else nan


def tan(x: float) -> float:
    return math.tan(x) if abs(x) < inf else nan


def lgamma(x: float) -> float:
    return inf if x > 2.5e305 or (x <= 0 and floor(x) == x) else math.lgamma(x)


def power(x: float, y: float) -> float:
    if -inf < x < 0 and abs(y) < inf and floor(y) != y:
        return nan
    try:
        return math.pow(x, y)
    except (OverflowError, ValueError):
        return math.copysign(inf, x) if y % 2 == 1 else inf


def log_add(x: float, y: float) -> float:
    """log(eˣ + eʸ)."""
    if x == y:
        return x + LOG_2
    return x + log1p(exp(y - x)) if x > y else y + log1p(exp(x - y))


def log_complement(x: float) -> float:
    """log(1 - eˣ)."""
    return log(-expm1(x)) if x > -LOG_2 else log1p(-exp(x))


def log_sigmoid(x: float) -> float:
    return -log_add(0.0, -x)


def log_odds(log_p: float) -> float:
    """The log odds of a probability that rounding may have brought up to 1."""
    log_p = min(log_p, -1e-300)
    return log_p - log_complement(log_p)


def newton_step(t: float, step: float, lower: float, upper: float) -> float:
    """The next guess at a root between `lower` and `upper`: `t + step`, unless that is wild."""
    reach = 2 + abs(t)
    guess = t + max(-reach, min(reach, step))
    if lower < guess < upper and step == step:
        return guess
    if lower > -inf and upper < inf:
        return 0.5 * (lower + upper)
    return t + reach if upper == inf else t - reach
