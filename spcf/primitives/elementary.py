"""The functions that formulas may call, each with its partial derivatives, and a few made of them."""

from __future__ import annotations

import math
from collections.abc import Callable

from spcf.primitives.formula import Formula, Operand, Operation, Partials, declare, equal, select
from spcf.primitives.special import beta, beta_binomial, counts, floats, gamma, normal
from spcf.primitives.special.floats import LOG_SQRT_TAU

# From the C library, under the same names.

floor = declare("floor", floats.floor, None, "libm")
# The slope of a root at 0 is taken as 0: an infinite one would make the gradient of sqrt(x - x) NaN.
sqrt = declare("sqrt", floats.sqrt, lambda y, x: (select(equal(x, 0), 0, 0.5 / y),), "libm")
exp = declare("exp", floats.exp, lambda y, x: (y,), "libm")
expm1 = declare("expm1", floats.expm1, lambda y, x: (exp(x),), "libm")
log = declare("log", floats.log, lambda y, x: (1 / x,), "libm")
log1p = declare("log1p", floats.log1p, lambda y, x: (1 / (1 + x),), "libm")
sin = declare("sin", floats.sin, lambda y, x: (cos(x),), "libm")
cos: Operation = declare("cos", floats.cos, lambda y, x: (-sin(x),), "libm")
tan = declare("tan", floats.tan, lambda y, x: (1 + y * y,), "libm")
atan = declare("atan", math.atan, lambda y, x: (1 / (1 + x * x),), "libm")
tanh = declare("tanh", math.tanh, lambda y, x: (4 * sigmoid(2 * x) * sigmoid(-2 * x),), "libm")
erf = declare("erf", math.erf, lambda y, x: (2 / math.sqrt(math.pi) * exp(-x * x),), "libm")
erfc = declare("erfc", math.erfc, lambda y, x: (-2 / math.sqrt(math.pi) * exp(-x * x),), "libm")
lgamma = declare("lgamma", floats.lgamma, lambda y, x: (digamma(x),), "libm")
power: Operation = declare(
    "pow",
    floats.power,
    lambda z, x, y: (select(equal(x, 0) & (y < 1), 0, y * power(x, y - 1)), select(x > 0, z * log(x), 0)),
    "libm",
)


# Compositions.


def is_number(x: Formula) -> Formula:
    return equal(x, x)


def is_finite(x: Formula) -> Formula:
    return abs(x) < math.inf


def is_whole(x: Formula) -> Formula:
    return equal(floor(x), x)


def ceil(x: Formula) -> Formula:
    return -floor(-x)


def minus_abs(x: Formula) -> Formula:
    """-|x|, with the slope at 0 that belongs to the side where x is positive."""
    return select(x < 0, x, -x)


def sigmoid(x: Formula) -> Formula:
    small = exp(minus_abs(x))
    lesser = small / (1 + small)
    return select(x < 0, lesser, 1 - lesser)


def softplus(x: Formula) -> Formula:
    return select(x < 0, 0, x) + log1p(exp(minus_abs(x)))


def log_sigmoid(x: Formula) -> Formula:
    """Its costly part is that of `log_sigmoid(-x)` too."""
    x, sign = (x.operands[0], -1) if x.operation == "neg" else (x, 1)
    return (select(x < 0, x, 0) if sign > 0 else select(x < 0, 0, -x)) - log1p(exp(minus_abs(x)))


def cdf_normal(x: Formula) -> Formula:
    return 0.5 * erfc(x * -math.sqrt(0.5))


def log_pdf_normal(x: Formula) -> Formula:
    return -0.5 * (x * x) - LOG_SQRT_TAU


def times_log(factor: Formula, logarithm: Formula) -> Formula:
    """The product, with 0 · log 0 = 0."""
    return select(equal(factor, 0) & equal(logarithm, -math.inf), 0, factor * logarithm)


# Special functions. One without partials is constant in pieces, or appears only in derivatives.


def _special(function: Callable[..., float], partials: Partials | None = None) -> Operation:
    return declare(function.__name__, function, partials, "special")


def _truncated_partials(z: Formula, q: Formula, a: Formula, b: Formula) -> tuple[Formula, ...]:
    """From Φ(z) = Φ(a) Φ(-q) + Φ(b) Φ(q)."""
    return (
        exp(0.5 * (z - q) * (z + q) + log_normal_mass(a, b)),
        exp(0.5 * (z - a) * (z + a) + log_cdf_normal(-q)),
        exp(0.5 * (z - b) * (z + b) + log_cdf_normal(q)),
    )


def _gamma_partials(t: Formula, odds: Formula, shape: Formula) -> tuple[Formula, ...]:
    by_odds = exp(_log_variance(odds) - gamma_log_density(t, shape))
    return by_odds, -by_odds * gamma_odds_by_shape(t, shape)


def _beta_partials(t: Formula, odds: Formula, a: Formula, b: Formula) -> tuple[Formula, ...]:
    by_odds = exp(_log_variance(odds) - beta_log_density(t, a, b))
    return by_odds, -by_odds * beta_odds_by_shape(t, a, b), by_odds * beta_odds_by_shape(-t, b, a)


def _log_variance(odds: Formula) -> Formula:
    """log p(1 - p), which is the log of the slope of p by its log odds."""
    return -abs(odds) - 2 * log1p(exp(-abs(odds)))


def _gamma_odds_partials(odds: Formula, t: Formula, shape: Formula) -> tuple[Formula, ...]:
    return exp(gamma_log_density(t, shape) - _log_variance(odds)), gamma_odds_by_shape(t, shape)


def _beta_odds_partials(odds: Formula, t: Formula, a: Formula, b: Formula) -> tuple[Formula, ...]:
    by_point = exp(beta_log_density(t, a, b) - _log_variance(odds))
    return by_point, beta_odds_by_shape(t, a, b), -beta_odds_by_shape(-t, b, a)


def _beta_binomial_partials(
    _: Formula, k: Formula, n: Formula, a: Formula, b: Formula
) -> tuple[Operand, ...]:
    return 0, 0, beta_binomial_odds_by_shape(k, n, a, b), -beta_binomial_odds_by_shape(n - k - 1, n, b, a)


def _binomial_cdf_partials(_: Formula, k: Formula, n: Formula, p: Formula) -> tuple[Operand, ...]:
    density = times_log(k, log(p)) + times_log(n - k - 1, log1p(-p)) - log_beta(k + 1, n - k)
    return 0, 0, select(k < n, -exp(density), 0)


digamma: Operation = _special(gamma.digamma)
log_beta = _special(beta.log_beta, lambda _, a, b: (digamma(a) - digamma(a + b), digamma(b) - digamma(a + b)))
log_cdf_normal = _special(normal.log_cdf_normal, lambda y, x: (exp(log_pdf_normal(x) - y),))
quantile_normal = _special(normal.quantile_normal, lambda z, p: (exp(-log_pdf_normal(z)),))
log_normal_mass = _special(
    normal.log_normal_mass, lambda y, a, b: (-exp(log_pdf_normal(a) - y), exp(log_pdf_normal(b) - y))
)
half_normal_quantile = _special(
    normal.half_normal_quantile, lambda z, q: (0.5 * exp(0.5 * (z - q) * (z + q)),)
)
truncated_normal_quantile = _special(normal.truncated_normal_quantile, _truncated_partials)
quantile_of_odds = _special(
    normal.quantile_of_odds, lambda z, odds: (exp(_log_variance(odds) - log_pdf_normal(z)),)
)
gamma_log_density = _special(gamma.gamma_log_density)
gamma_odds_by_shape = _special(gamma.gamma_odds_by_shape)
gamma_odds = _special(gamma.gamma_odds, _gamma_odds_partials)
gamma_log_quantile = _special(gamma.gamma_log_quantile, _gamma_partials)
beta_log_density = _special(beta.beta_log_density)
beta_odds_by_shape = _special(beta.beta_odds_by_shape)
beta_odds = _special(beta.beta_odds, _beta_odds_partials)
beta_logit_quantile = _special(beta.beta_logit_quantile, _beta_partials)
poisson_quantile = _special(counts.poisson_quantile)
poisson_cdf = _special(
    counts.poisson_cdf, lambda _, k, rate: (0, -exp(times_log(k, log(rate)) - rate - lgamma(k + 1)))
)
binomial_quantile = _special(counts.binomial_quantile)
binomial_cdf = _special(counts.binomial_cdf, _binomial_cdf_partials)
negative_binomial_quantile = _special(counts.negative_binomial_quantile)
beta_binomial_quantile = _special(counts.beta_binomial_quantile)
beta_binomial_odds = _special(beta_binomial.beta_binomial_odds, _beta_binomial_partials)
beta_binomial_odds_by_shape = _special(beta_binomial.beta_binomial_odds_by_shape)


def log_odds_normal(q: Formula) -> Formula:
    """log Φ(q) / Φ(-q): a probability in a form that is accurate in both tails."""
    return log_cdf_normal(q) - log_cdf_normal(-q)
