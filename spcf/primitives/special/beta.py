"""The beta distribution, as the law of t = logit x."""

from math import copysign, inf, nan

from spcf.primitives.special.floats import (
    LOG_SQRT_TAU,
    divide,
    exp,
    lgamma,
    log,
    log1p,
    log_odds,
    log_sigmoid,
    newton_step,
    sqrt,
)
from spcf.primitives.special.gamma import exp_remainder, stirling_error
from spcf.primitives.special.normal import log_odds_normal, quantile_of_odds

_LARGE_SHAPE = 1e9  # from here on, a shifted normal deviate is accurate, and the fraction is long


def log_beta(a: float, b: float) -> float:
    """log B(a, b), without the cancellation of log Γ(a + b) against the larger of the others."""
    small, large = min(a, b), max(a, b)
    if large < 15 or not small > 0:
        return lgamma(a) + lgamma(b) - lgamma(a + b)
    errors = stirling_error(large) - stirling_error(a + b)
    return lgamma(small) + errors + small * (1 - log(a + b)) - (large - 0.5) * log1p(small / large)


def beta_log_density(t: float, a: float, b: float) -> float:
    if not min(a, b) >= 15:
        return a * log_sigmoid(t) + b * log_sigmoid(-t) - log_beta(a, b)
    errors = stirling_error(a + b) - stirling_error(a) - stirling_error(b)
    return 0.5 * log(a / (a + b) * b) - LOG_SQRT_TAU + errors - _drop(t, a, b)


def _drop(t: float, a: float, b: float) -> float:
    """How far the log density at t is below its peak."""
    from_a = a * exp_remainder(log_sigmoid(t) + log1p(b / a))
    return from_a + b * exp_remainder(log_sigmoid(-t) + log1p(a / b))


def beta_odds(t: float, a: float, b: float) -> float:
    """The log odds of a draw whose logit is below t."""
    if not (0 < a < inf and 0 < b < inf):
        return nan
    if min(a, b) > _LARGE_SHAPE:
        deviate = copysign(sqrt(2 * _drop(t, a, b)), t - log(a / b))
        return log_odds_normal(deviate + (1 / a - 1 / b) / (3 * sqrt(1 / a + 1 / b)))
    if t < log((a + 1) / (b + 1)):
        return _lower_odds(t, a, b)
    return -_lower_odds(-t, b, a)


def _lower_odds(t: float, a: float, b: float) -> float:
    """By the continued fraction of DiDonato and Morris, which uses x and 1 - x each to full precision."""
    x, y = exp(log_sigmoid(t)), exp(log_sigmoid(-t))
    excess = a * y - b * x + 1
    value = a / (a + 1) * excess
    forward, backward = value, 0.0
    for m in range(1, 20_000):
        width = a + (2 * m - 1)
        numerator = (a + (m - 1)) / width * (a + b + (m - 1)) * x / width * m * (b - m) * x
        denominator = m + m * (b - m) * x / width + (a + m) / (width + 2) * (excess + m * (1 + y))
        backward = divide(1.0, denominator + numerator * backward)
        forward = denominator + divide(numerator, forward)
        value *= forward * backward
        if not abs(forward * backward - 1) > 3e-16:
            break
    return log_odds(beta_log_density(t, a, b) - log(value))


def beta_odds_by_shape(t: float, a: float, b: float) -> float:
    """The derivative of `beta_odds` by a, by a central difference of fourth order."""
    h = 1e-3 * min(a, sqrt(a * (1 + divide(a, b))))
    near = beta_odds(t, a + h, b) - beta_odds(t, a - h, b)
    far = beta_odds(t, a + 2 * h, b) - beta_odds(t, a - 2 * h, b)
    return divide(8 * near - far, 12 * h)


def beta_logit_quantile(odds: float, a: float, b: float) -> float:
    """The t at which `beta_odds` is `odds`, by Newton's method."""
    if not (abs(odds) < inf and 0 < a < inf and 0 < b < inf):
        return odds if a > 0 and b > 0 else nan
    spread = sqrt(1 / a + 1 / b)
    t = log(a) - log(b) + spread * quantile_of_odds(odds)
    lower, upper = -inf, inf
    for _ in range(200):
        level = beta_odds(t, a, b)
        step = (odds - level) * exp(log_sigmoid(level) + log_sigmoid(-level) - beta_log_density(t, a, b))
        if abs(step) < 1e-9 * min(1.0, spread) + 4e-16 * abs(t):
            return t + step
        lower, upper = (t, upper) if level < odds else (lower, t)
        t = newton_step(t, step, lower, upper)
    return t
