"""The gamma distribution of rate 1, as the law of t = log x."""

import math
from math import inf, nan

from spcf.primitives.special.floats import (
    LOG_SQRT_TAU,
    exp,
    expm1,
    lgamma,
    log,
    log1p,
    log_odds,
    log_sigmoid,
    newton_step,
    sqrt,
)
from spcf.primitives.special.normal import log_odds_normal, quantile_of_odds

_LARGE_SHAPE = 1e6  # from here on, an expansion is as accurate as the sums, which grow long


def digamma(x: float) -> float:
    if not x > 0:
        return nan
    total = 0.0
    while x < 12:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r * (1 / 132 - r * 691 / 32760)))))
    return total + log(x) - 0.5 / x - series


def stirling_error(x: float) -> float:
    """What Stirling's formula lacks of log Γ(x)."""
    if x < 15:
        return lgamma(x) - (x - 0.5) * log(x) + x - LOG_SQRT_TAU
    r = 1 / (x * x)
    return (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / x


def exp_remainder(s: float) -> float:
    """eˢ - 1 - s."""
    if abs(s) > 0.01:
        return expm1(s) - s
    return s * s / 2 * (1 + s / 3 * (1 + s / 4 * (1 + s / 5 * (1 + s / 6 * (1 + s / 7)))))


def gamma_log_density(t: float, shape: float) -> float:
    if shape < 15:
        return shape * t - exp(t) - lgamma(shape)
    return 0.5 * log(shape) - LOG_SQRT_TAU - stirling_error(shape) - shape * exp_remainder(t - log(shape))


def gamma_odds(t: float, shape: float) -> float:
    """The log odds of a draw below eᵗ."""
    x = exp(t)
    if not (x < inf and 0 < shape < inf):
        return x if x == inf else nan
    if shape > _LARGE_SHAPE and abs(t - log(shape)) < 0.1:
        return _large_shape_odds(t - log(shape), shape)
    if x < shape + 1:
        # With a tiny shape, the logarithms of the density and of the shape would cancel.
        first = shape * t - x - lgamma(shape + 1) if shape < 1 else gamma_log_density(t, shape) - log(shape)
        return log_odds(first + _log_series(x, shape))
    return -log_odds(gamma_log_density(t, shape) - log(_continued_fraction(x, shape)))


def _log_series(x: float, shape: float) -> float:
    total, term, divisor = 0.0, 1.0, shape
    while term > 1e-17 * total:
        divisor += 1
        term *= x / divisor
        total += term
    return log1p(total)


def _continued_fraction(x: float, shape: float) -> float:
    """Legendre's fraction for the upper tail, by Lentz's method."""
    denominator = max(x - shape, 1.0) + 1
    value, forward, backward = denominator, denominator, 0.0
    for i in range(1, 10_000):
        numerator = i * (shape - i)
        denominator += 2
        backward = 1 / (denominator + numerator * backward)
        forward = denominator + numerator / forward
        value *= forward * backward
        if not abs(forward * backward - 1) > 3e-16:
            break
    return value


def _large_shape_odds(s: float, shape: float) -> float:
    """Temme's uniform expansion, as a shift of the normal deviate. Here s = log(x / shape)."""
    eta = math.copysign(sqrt(2 * exp_remainder(s)), s)
    shift = 1 / 3 - eta * (1 / 36 + eta * (1 / 1620 - eta * (7 / 6480 - eta * 5 / 18144)))
    return log_odds_normal(sqrt(shape) * (eta + (shift + 13 / 1620 / shape) / shape))


def gamma_odds_by_shape(t: float, shape: float) -> float:
    """The derivative of `gamma_odds` by the shape, by a central difference of fourth order."""
    h = 1e-3 * min(shape, sqrt(shape))
    near = gamma_odds(t, shape + h) - gamma_odds(t, shape - h)
    far = gamma_odds(t, shape + 2 * h) - gamma_odds(t, shape - 2 * h)
    return (8 * near - far) / (12 * h) if h > 0 else nan


def gamma_log_quantile(odds: float, shape: float) -> float:
    """The t at which `gamma_odds` is `odds`, by Newton's method."""
    if not (abs(odds) < inf and 0 < shape < inf):
        return odds if shape > 0 else nan
    t = (log_sigmoid(odds) + lgamma(shape + 1)) / shape  # from the first term of the series: a lower bound
    if t < -40:
        return t
    cube_root = 1 - 1 / (9 * shape) + quantile_of_odds(odds) / (3 * sqrt(shape))  # Wilson and Hilferty
    if cube_root > 0:
        t = max(log(shape) + 3 * log(cube_root), t if t < inf else -inf)
    lower, upper = -inf, inf
    for _ in range(100):
        level = gamma_odds(t, shape)
        step = (odds - level) * exp(log_sigmoid(level) + log_sigmoid(-level) - gamma_log_density(t, shape))
        if abs(step) < 1e-9 / sqrt(1 + shape) + 4e-16 * abs(t):
            return t + step
        lower, upper = (t, upper) if level < odds else (lower, t)
        t = newton_step(t, step, lower, upper)
    return t
