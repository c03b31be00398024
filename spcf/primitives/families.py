"""The families of scalar distributions.

Besides a family's parameters, its formulas use the point `x` and the trace entry: `q`, or `u` = Φ(q).
"""

import math
from typing import NamedTuple

from spcf.primitives import elementary as fn
from spcf.primitives.causes import Condition, needs
from spcf.primitives.edges import between, in_unit_interval, on_half_line, on_line
from spcf.primitives.elementary import cdf_normal, exp, lgamma, log, log1p, log_cdf_normal, times_log
from spcf.primitives.formula import (
    ZERO,
    Formula,
    Operand,
    as_formula,
    branch,
    equal,
    select,
    unequal,
    usually,
    variable,
)
from spcf.primitives.saddle import LARGE, log_binomial, log_poisson
from spcf.primitives.special.floats import LOG_2, LOG_SQRT_TAU
from spcf.primitives.table import Table


class Family(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    validity: tuple[Condition, ...]  # checked in order when the distribution is made
    support: tuple[Formula, ...]  # tests of x; the log density is -inf unless all hold
    log_kernel: Formula  # the terms of the log density that depend on x, for x in the support
    log_normaliser: Formula  # the other terms
    quantile: Formula  # of q
    unit_quantile: Formula | None  # of u, where that needs no Φ⁻¹
    cdf: Formula | None  # at x in the support, for a discrete family

    @property
    def log_density(self) -> Formula:
        """For x in the support."""
        return self.log_kernel + self.log_normaliser

    @property
    def is_discrete(self) -> bool:
        return self.cdf is not None

    @property
    def is_boolean(self) -> bool:
        return self.quantile.is_boolean

    @property
    def margin(self) -> Formula | None:
        """Of a discrete draw from q with the outcome x."""
        return None if self.cdf is None else cdf_normal(q) - self.cdf


FAMILIES: Table[Family] = Table()

x, q, u = map(variable, "xqu")
a, b, n, p = map(variable, "abnp")
mean, sd, lo, hi, mu, sigma = map(variable, ("mean", "sd", "lo", "hi", "mu", "sigma"))
location, scale, shape, rate, df, logit = map(variable, ("location", "scale", "shape", "rate", "df", "logit"))

Requirements = list[tuple[Formula, str]]


def _family(
    name: str,
    parameters: tuple[Formula, ...],
    validity: Requirements,
    *,
    support: tuple[Formula, ...] = (),
    kernel: Formula = ZERO,
    normaliser: Operand = ZERO,
    quantile: Formula,
    unit_quantile: Formula | None = None,
    cdf: Formula | None = None,
    when_large: tuple[Formula, Formula] | None = None,
) -> None:
    """`when_large` is a test of the parameters, and the log density to use where it fails."""
    names = tuple(parameter.name for parameter in parameters)
    conditions = tuple(needs(name, holds, words) for holds, words in validity)
    if when_large is not None:
        is_small, log_density = when_large
        kernel, normaliser = usually(is_small, kernel, log_density), usually(is_small, normaliser, 0)
    FAMILIES.add(
        Family(name, names, conditions, support, kernel, as_formula(normaliser), quantile, unit_quantile, cdf)
    )


def _finite(*parameters: Formula) -> Requirements:
    return [(fn.is_finite(parameter), f"a finite {parameter.name}") for parameter in parameters]


def _positive(*parameters: Formula) -> Requirements:
    return [(parameter > 0, f"{parameter.name} > 0") for parameter in parameters] + _finite(*parameters)


def _standard(centre: Operand, width: Formula) -> Formula:
    """Multiplying by the reciprocal lets a loop over points divide once."""
    return (x - centre) * (1 / width)


def _square(z: Formula) -> Formula:
    return z * z


def _signed(magnitude: Formula) -> Formula:
    return select(q < 0, -magnitude, magnitude)


_tail = cdf_normal(fn.minus_abs(q))  # the lesser of Φ(q) and 1 - Φ(q), which is known to full precision
_odds = fn.log_odds_normal(q)
_exponential = -log_cdf_normal(-q)
_NONNEGATIVE = (x >= 0, x < math.inf)
_POSITIVE = (x > 0, x < math.inf)


# On the whole line.

_family(
    "normal",
    (mean, sd),
    _finite(mean) + _positive(sd),
    kernel=-0.5 * _square(_standard(mean, sd)),
    normaliser=-log(sd) - LOG_SQRT_TAU,
    quantile=mean + sd * q,
)
_family(
    "cauchy",
    (location, scale),
    _finite(location) + _positive(scale),
    kernel=-log1p(_square(_standard(location, scale))),
    normaliser=-log(math.pi * scale),
    quantile=on_line(location + scale * _signed(1 / fn.tan(math.pi * _tail))),
)
_family(
    "laplace",
    (location, scale),
    _finite(location) + _positive(scale),
    kernel=-abs(_standard(location, scale)),
    normaliser=-log(2 * scale),
    quantile=location + scale * _signed(-LOG_2 - log_cdf_normal(fn.minus_abs(q))),
)
_family(
    "logistic",
    (location, scale),
    _finite(location) + _positive(scale),
    kernel=-abs(_standard(location, scale)) - 2 * log1p(exp(-abs(_standard(location, scale)))),
    normaliser=-log(scale),
    quantile=location + scale * _odds,
)

_log_student_peak = -fn.log_beta(0.5, 0.5 * df) - 0.5 * log(df)


def _student_kernel(centre: Operand) -> Formula:
    return -0.5 * (df + 1) * log1p(_square(_standard(centre, scale)) * (1 / df))


def _student_magnitude(odds: Formula) -> Formula:
    """t² / (t² + df) has the law beta(1/2, df/2)."""
    return fn.sqrt(df) * exp(0.5 * fn.beta_logit_quantile(odds, 0.5, 0.5 * df))


def _student_quantile() -> Formula:
    two_sided_odds = log(fn.erf(abs(q) * math.sqrt(0.5))) - LOG_2 - log_cdf_normal(-abs(q))
    tangent = q * exp(-LOG_SQRT_TAU - _log_student_peak)  # at the median, where those odds are singular
    return select(abs(q) < 1e-9, tangent, _signed(_student_magnitude(two_sided_odds)))


_family(
    "student_t",
    (df, location, scale),
    _finite(location) + _positive(df, scale),
    kernel=_student_kernel(location),
    normaliser=_log_student_peak - log(scale),
    quantile=on_line(location + scale * _student_quantile()),
)


# On the half line.

_family(
    "half_normal",
    (sd,),
    _positive(sd),
    support=(x >= 0,),
    kernel=-0.5 * _square(_standard(0, sd)),
    normaliser=LOG_2 - LOG_SQRT_TAU - log(sd),
    quantile=on_half_line(sd * fn.half_normal_quantile(q)),
)
_family(
    "half_cauchy",
    (scale,),
    _positive(scale),
    support=(x >= 0,),
    kernel=-log1p(_square(_standard(0, scale))),
    normaliser=-log(math.pi / 2 * scale),
    quantile=on_half_line(
        scale * select(q < 0, fn.tan(math.pi / 2 * _tail), 1 / fn.tan(math.pi / 2 * _tail))
    ),
)
_family(
    "half_student_t",
    (df, scale),
    _positive(df, scale),
    support=(x >= 0,),
    kernel=_student_kernel(0),
    normaliser=LOG_2 + _log_student_peak - log(scale),
    quantile=on_half_line(scale * _student_magnitude(_odds)),
)
_family(
    "lognormal",
    (mu, sigma),
    _finite(mu) + _positive(sigma),
    support=_POSITIVE,
    kernel=-0.5 * _square((log(x) - mu) * (1 / sigma)) - log(x),
    normaliser=-log(sigma) - LOG_SQRT_TAU,
    quantile=on_half_line(exp(mu + sigma * q)),
)
_family(
    "exponential",
    (rate,),
    _positive(rate),
    support=(x >= 0,),
    kernel=-rate * x,
    normaliser=log(rate),
    quantile=on_half_line(_exponential / rate),
)


def _from_poisson(mean: Formula, log_mean: Formula) -> Formula:
    return log_poisson(shape, mean, log_mean) + log(shape) - log(x)


LOG_GAMMA_DRAW = on_line(fn.gamma_log_quantile(_odds, shape))
"""The log of a draw from gamma(shape, 1). It stays finite for tiny shapes, where the draw underflows."""

_family(
    "gamma",
    (shape, rate),
    _positive(shape, rate),
    support=_NONNEGATIVE,
    kernel=times_log(shape - 1, log(x)) - rate * x,
    normaliser=shape * log(rate) - lgamma(shape),
    quantile=on_half_line(exp(LOG_GAMMA_DRAW) / rate),
    when_large=(shape < LARGE, select(x > 0, _from_poisson(rate * x, log(rate) + log(x)), -math.inf)),
)
_family(
    "inverse_gamma",
    (shape, scale),
    _positive(shape, scale),
    support=_POSITIVE,
    kernel=-(shape + 1) * log(x) - scale / x,
    normaliser=shape * log(scale) - lgamma(shape),
    quantile=on_half_line(scale * exp(-fn.gamma_log_quantile(-_odds, shape))),
    when_large=(shape < LARGE, _from_poisson(scale / x, log(scale) - log(x))),
)
_family(
    "weibull",
    (shape, scale),
    _positive(shape, scale),
    support=_NONNEGATIVE,
    kernel=times_log(shape - 1, log(x)) - select(x > 0, exp(shape * (log(x) - log(scale))), x / scale),
    normaliser=log(shape) - shape * log(scale),
    quantile=on_half_line(scale * exp(log(_exponential) / shape)),
)


# On an interval.

_family(
    "uniform",
    (lo, hi),
    [(lo < hi, "lo < hi"), (hi - lo < math.inf, "finite bounds")],
    support=(x >= lo, x <= hi),
    normaliser=-log(hi - lo),
    quantile=between(select(q < 0, lo + (hi - lo) * _tail, hi - (hi - lo) * _tail), lo, hi),
    unit_quantile=between(lo + (hi - lo) * u, lo, hi),
)


def beta_logit() -> Formula:
    """With b = 1 the CDF is a power of x, and with a = 1 the same holds of 1 - x."""
    log_x, log_rest = log_cdf_normal(q) / a, log_cdf_normal(-q) / b
    general = branch(equal(b, 1), log_x - log(-fn.expm1(log_x)), fn.beta_logit_quantile(_odds, a, b))
    return branch(equal(a, 1), log(-fn.expm1(log_rest)) - log_rest, general)


_family(
    "beta",
    (a, b),
    _positive(a, b),
    support=(x >= 0, x <= 1),
    kernel=times_log(a - 1, log(x)) + times_log(b - 1, log1p(-x)),
    normaliser=-fn.log_beta(a, b),
    quantile=in_unit_interval(fn.sigmoid(beta_logit())),
    when_large=(
        (a < LARGE) | (b < LARGE),
        select(
            (x > 0) & (x < 1), log_binomial(a, b, x) + log(a / (a + b) * b) - log(x) - log1p(-x), -math.inf
        ),
    ),
)

# An infinite bound must not move with the mean and the sd.
_from, _to = (select(fn.is_finite(bound), (bound - mean) / sd, bound) for bound in (lo, hi))
_DISTINCT_BOUNDS = (unequal(_from, _to), "bounds that differ in units of sd")


def _truncated_quantile() -> Formula:
    """Next to a bound, a series for the distance from it keeps the digits that `mean + sd * z` loses."""
    inner = mean + sd * fn.truncated_normal_quantile(q, _from, _to)
    edge = select(q < 0, _from, -_to)
    log_mass = log_cdf_normal(fn.minus_abs(q)) + fn.log_normal_mass(_from, _to)
    gap = branch(abs(q) > 4, exp(log_mass - fn.log_pdf_normal(edge)), math.inf)
    outer = select(q < 0, lo, hi) - _signed(sd * gap * (1 + 0.5 * edge * gap))
    return between(select(gap * (1 + abs(edge)) < 1e-5, outer, inner), lo, hi)


_family(
    "truncnormal",
    (mean, sd, lo, hi),
    [*_finite(mean), *_positive(sd), (lo < hi, "lo < hi"), _DISTINCT_BOUNDS],
    support=(x >= lo, x <= hi),
    kernel=FAMILIES["normal"].log_kernel,
    normaliser=FAMILIES["normal"].log_normaliser - fn.log_normal_mass(_from, _to),
    quantile=_truncated_quantile(),
)


# Discrete.

_PROBABILITY = [(p >= 0, "0 <= p <= 1"), (p <= 1, "0 <= p <= 1")]
_BINARY = (equal(x, 0) | equal(x, 1),)

_family(
    "bernoulli",
    (p,),
    _PROBABILITY,
    support=_BINARY,
    kernel=select(equal(x, 1), log(p), log1p(-p)),
    quantile=select(q < 0, (_tail > 1 - p) | equal(p, 1), _tail < p),
    unit_quantile=u > 1 - p,
    cdf=select(x < 1, 1 - p, 1),
)
_family(
    "bernoulli_logit",
    (logit,),
    [(fn.is_number(logit), "a number, not NaN")],
    support=_BINARY,
    kernel=-fn.softplus(select(equal(x, 1), -logit, logit)),
    quantile=_odds > -logit,
    cdf=select(x < 1, fn.sigmoid(-logit), 1),
)
_family(
    "binomial",
    (n, p),
    [(fn.is_whole(n) & (n >= 0) & (n < math.inf), "a whole number n >= 0"), *_PROBABILITY],
    support=(fn.is_whole(x) & (x >= 0) & (x <= n),),
    kernel=times_log(x, log(p)) + times_log(n - x, log1p(-p)) - lgamma(x + 1) - lgamma(n - x + 1),
    normaliser=lgamma(n + 1),
    quantile=fn.binomial_quantile(q, n, p),
    cdf=fn.binomial_cdf(x, n, p),
    when_large=(n < LARGE, log_binomial(x, n - x, p)),
)
_family(
    "poisson",
    (rate,),
    [(rate >= 0, "rate >= 0"), *_finite(rate)],
    support=(fn.is_whole(x) & (x >= 0) & (x < math.inf),),
    kernel=times_log(x, log(rate)) - lgamma(x + 1),
    normaliser=-rate,
    quantile=fn.poisson_quantile(q, rate),
    cdf=fn.poisson_cdf(x, rate),
    when_large=(rate < LARGE, log_poisson(x, rate, log(rate))),
)

_trials = fn.ceil(_exponential / -log1p(-p))
_family(
    "geometric",
    (p,),
    [(p > 0, "0 < p <= 1"), (p <= 1, "0 < p <= 1")],
    support=(fn.is_whole(x) & (x >= 1) & (x < math.inf),),
    kernel=times_log(x - 1, log1p(-p)),
    normaliser=log(p),
    quantile=select(_trials > 1, _trials, 1),
    cdf=-fn.expm1(x * log1p(-p)),
)

_count = fn.floor(hi - lo + 1)  # the floor tells differentiation that the bounds are whole
_steps_in = fn.floor(_count * _tail)
_family(
    "discrete_uniform",
    (lo, hi),
    [(fn.is_whole(lo) & fn.is_whole(hi) & (lo <= hi) & (hi - lo < math.inf), "whole numbers lo <= hi")],
    support=(fn.is_whole(x) & (x >= lo) & (x <= hi),),
    normaliser=-log(_count),
    quantile=fn.floor(select(q < 0, lo + _steps_in, hi - _steps_in)),
    cdf=fn.floor(x - lo + 1) / _count,
)
