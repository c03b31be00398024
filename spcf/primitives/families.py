"""The continuous families of scalar distributions."""

import math

from spcf.primitives import elementary as fn
from spcf.primitives.edges import between, in_unit_interval, on_half_line, on_line
from spcf.primitives.elementary import exp, lgamma, log, log1p, log_cdf_normal, times_log
from spcf.primitives.family import EXPONENTIAL_DRAW, FAMILIES, LESSER_TAIL, LOG_ODDS, define, finite, positive
from spcf.primitives.formula import Formula, Operand, branch, equal, select, unequal, variable
from spcf.primitives.saddle import LARGE, log_binomial, log_poisson
from spcf.primitives.special.floats import LOG_2, LOG_SQRT_TAU

x, q, u, a, b = map(variable, "xquab")
mean, sd, lo, hi, mu, sigma = map(variable, ("mean", "sd", "lo", "hi", "mu", "sigma"))
location, scale, shape, rate, df = map(variable, ("location", "scale", "shape", "rate", "df"))


def _standard(centre: Operand, width: Formula) -> Formula:
    """Multiplying by the reciprocal lets a loop over points divide once."""
    return (x - centre) * (1 / width)


def _square(z: Formula) -> Formula:
    return z * z


def _signed(magnitude: Formula) -> Formula:
    return select(q < 0, -magnitude, magnitude)


_NONNEGATIVE = (x >= 0, x < math.inf)
_POSITIVE = (x > 0, x < math.inf)


# On the whole line.

define(
    "normal",
    (mean, sd),
    finite(mean) + positive(sd),
    kernel=-0.5 * _square(_standard(mean, sd)),
    normaliser=-log(sd) - LOG_SQRT_TAU,
    quantile=mean + sd * q,
)
define(
    "cauchy",
    (location, scale),
    finite(location) + positive(scale),
    kernel=-log1p(_square(_standard(location, scale))),
    normaliser=-log(math.pi * scale),
    quantile=on_line(location + scale * _signed(1 / fn.tan(math.pi * LESSER_TAIL))),
)
define(
    "laplace",
    (location, scale),
    finite(location) + positive(scale),
    kernel=-abs(_standard(location, scale)),
    normaliser=-log(2 * scale),
    quantile=location + scale * _signed(-LOG_2 - log_cdf_normal(fn.minus_abs(q))),
)
define(
    "logistic",
    (location, scale),
    finite(location) + positive(scale),
    kernel=-abs(_standard(location, scale)) - 2 * log1p(exp(-abs(_standard(location, scale)))),
    normaliser=-log(scale),
    quantile=location + scale * LOG_ODDS,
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


define(
    "student_t",
    (df, location, scale),
    finite(location) + positive(df, scale),
    kernel=_student_kernel(location),
    normaliser=_log_student_peak - log(scale),
    quantile=on_line(location + scale * _student_quantile()),
)


# On the half line.

define(
    "half_normal",
    (sd,),
    positive(sd),
    support=(x >= 0,),
    kernel=-0.5 * _square(_standard(0, sd)),
    normaliser=LOG_2 - LOG_SQRT_TAU - log(sd),
    quantile=on_half_line(sd * fn.half_normal_quantile(q)),
)
define(
    "half_cauchy",
    (scale,),
    positive(scale),
    support=(x >= 0,),
    kernel=-log1p(_square(_standard(0, scale))),
    normaliser=-log(math.pi / 2 * scale),
    quantile=on_half_line(
        scale * select(q < 0, fn.tan(math.pi / 2 * LESSER_TAIL), 1 / fn.tan(math.pi / 2 * LESSER_TAIL))
    ),
)
define(
    "half_student_t",
    (df, scale),
    positive(df, scale),
    support=(x >= 0,),
    kernel=_student_kernel(0),
    normaliser=LOG_2 + _log_student_peak - log(scale),
    quantile=on_half_line(scale * _student_magnitude(LOG_ODDS)),
)
define(
    "lognormal",
    (mu, sigma),
    finite(mu) + positive(sigma),
    support=_POSITIVE,
    kernel=-0.5 * _square((log(x) - mu) * (1 / sigma)) - log(x),
    normaliser=-log(sigma) - LOG_SQRT_TAU,
    quantile=on_half_line(exp(mu + sigma * q)),
)
define(
    "exponential",
    (rate,),
    positive(rate),
    support=(x >= 0,),
    kernel=-rate * x,
    normaliser=log(rate),
    quantile=on_half_line(EXPONENTIAL_DRAW / rate),
)


def _from_poisson(mean: Formula, log_mean: Formula) -> Formula:
    return log_poisson(shape, mean, log_mean) + log(shape) - log(x)


LOG_GAMMA_DRAW = on_line(fn.gamma_log_quantile(LOG_ODDS, shape))
"""The log of a draw from gamma(shape, 1). It stays finite for tiny shapes, where the draw underflows."""

define(
    "gamma",
    (shape, rate),
    positive(shape, rate),
    support=_NONNEGATIVE,
    kernel=times_log(shape - 1, log(x)) - rate * x,
    normaliser=shape * log(rate) - lgamma(shape),
    quantile=on_half_line(exp(LOG_GAMMA_DRAW) / rate),
    when_large=(shape < LARGE, select(x > 0, _from_poisson(rate * x, log(rate) + log(x)), -math.inf)),
)
define(
    "inverse_gamma",
    (shape, scale),
    positive(shape, scale),
    support=_POSITIVE,
    kernel=-(shape + 1) * log(x) - scale / x,
    normaliser=shape * log(scale) - lgamma(shape),
    quantile=on_half_line(scale * exp(-fn.gamma_log_quantile(-LOG_ODDS, shape))),
    when_large=(shape < LARGE, _from_poisson(scale / x, log(scale) - log(x))),
)
define(
    "weibull",
    (shape, scale),
    positive(shape, scale),
    support=_NONNEGATIVE,
    kernel=times_log(shape - 1, log(x)) - select(x > 0, exp(shape * (log(x) - log(scale))), x / scale),
    normaliser=log(shape) - shape * log(scale),
    quantile=on_half_line(scale * exp(log(EXPONENTIAL_DRAW) / shape)),
)


# On an interval.

define(
    "uniform",
    (lo, hi),
    [(lo < hi, "lo < hi"), (hi - lo < math.inf, "finite bounds")],
    support=(x >= lo, x <= hi),
    normaliser=-log(hi - lo),
    quantile=between(select(q < 0, lo + (hi - lo) * LESSER_TAIL, hi - (hi - lo) * LESSER_TAIL), lo, hi),
    unit_quantile=between(lo + (hi - lo) * u, lo, hi),
)


def beta_logit() -> Formula:
    """With b = 1 the CDF is a power of x, and with a = 1 the same holds of 1 - x."""
    log_x, log_rest = log_cdf_normal(q) / a, log_cdf_normal(-q) / b
    general = branch(equal(b, 1), log_x - log(-fn.expm1(log_x)), fn.beta_logit_quantile(LOG_ODDS, a, b))
    return branch(equal(a, 1), log(-fn.expm1(log_rest)) - log_rest, general)


define(
    "beta",
    (a, b),
    positive(a, b),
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


define(
    "truncnormal",
    (mean, sd, lo, hi),
    [*finite(mean), *positive(sd), (lo < hi, "lo < hi"), _DISTINCT_BOUNDS],
    support=(x >= lo, x <= hi),
    kernel=FAMILIES["normal"].log_kernel,
    normaliser=FAMILIES["normal"].log_normaliser - fn.log_normal_mass(_from, _to),
    quantile=_truncated_quantile(),
)
