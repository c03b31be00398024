"""The discrete families of scalar distributions."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from spcf.primitives import elementary as fn
from spcf.primitives.calculus import replace_parts
from spcf.primitives.causes import needs
from spcf.primitives.elementary import exp, lgamma, log, log1p, log_sigmoid, sigmoid, times_log
from spcf.primitives.family import (
    EXPONENTIAL_DRAW,
    FAMILIES,
    LESSER_TAIL,
    LOG_ODDS,
    Requirements,
    define,
    finite,
    positive,
)
from spcf.primitives.formula import Formula, equal, select, variable
from spcf.primitives.saddle import LARGE, log_binomial, log_poisson, log_split
from spcf.primitives.special.floats import LOG_LARGEST

x, q, u, a, b, n, p = map(variable, "xquabnp")
lo, hi, rate, logit, log_rate = map(variable, ("lo", "hi", "rate", "logit", "log_rate"))
mean, dispersion = map(variable, ("mean", "dispersion"))

_PROBABILITY = [(p >= 0, "0 <= p <= 1"), (p <= 1, "0 <= p <= 1")]
_LOGIT = [(fn.is_number(logit), "a number, not NaN")]
_TRIALS = [(fn.is_whole(n) & (n >= 0) & (n < math.inf), "a whole number n >= 0")]
_BINARY = (equal(x, 0) | equal(x, 1),)
_UP_TO_N = (fn.is_whole(x) & (x >= 0) & (x <= n),)
_COUNT = (fn.is_whole(x) & (x >= 0) & (x < math.inf),)

define(
    "bernoulli",
    (p,),
    _PROBABILITY,
    support=_BINARY,
    kernel=select(equal(x, 1), log(p), log1p(-p)),
    quantile=select(q < 0, (1 - p < LESSER_TAIL) | equal(p, 1), p > LESSER_TAIL),
    unit_quantile=u > 1 - p,
    cdf=select(x < 1, 1 - p, 1),
)
define(
    "bernoulli_logit",
    (logit,),
    _LOGIT,
    support=_BINARY,
    kernel=-fn.softplus(select(equal(x, 1), -logit, logit)),
    quantile=-logit < LOG_ODDS,
    cdf=select(x < 1, fn.sigmoid(-logit), 1),
)
define(
    "binomial",
    (n, p),
    _TRIALS + _PROBABILITY,
    support=_UP_TO_N,
    kernel=times_log(x, log(p)) + times_log(n - x, log1p(-p)) - lgamma(x + 1) - lgamma(n - x + 1),
    normaliser=lgamma(n + 1),
    quantile=fn.binomial_quantile(q, n, p),
    cdf=fn.binomial_cdf(x, n, p),
    when_large=(n < LARGE, log_binomial(x, n - x, p)),
)
define(
    "poisson",
    (rate,),
    [(rate >= 0, "rate >= 0"), *finite(rate)],
    support=_COUNT,
    kernel=times_log(x, log(rate)) - lgamma(x + 1),
    normaliser=-rate,
    quantile=fn.poisson_quantile(q, rate),
    cdf=fn.poisson_cdf(x, rate),
    when_large=(rate < LARGE, log_poisson(x, rate, log(rate))),
)

_trials = fn.ceil(EXPONENTIAL_DRAW / -log1p(-p))
define(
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
_steps_in = fn.floor(_count * LESSER_TAIL)
define(
    "discrete_uniform",
    (lo, hi),
    [(fn.is_whole(lo) & fn.is_whole(hi) & (lo <= hi) & (hi - lo < math.inf), "whole numbers lo <= hi")],
    support=(fn.is_whole(x) & (x >= lo) & (x <= hi),),
    normaliser=-log(_count),
    quantile=fn.floor(select(q < 0, lo + _steps_in, hi - _steps_in)),
    cdf=fn.floor(x - lo + 1) / _count,
)


# With more spread than the Poisson and the binomial.


def _large_negative_binomial() -> Formula:
    """x failures and `dispersion` successes, of which the last trial is one."""
    log_p, log_rest = (log(part) - log(mean + dispersion) for part in (dispersion, mean))
    excess = (x - mean) * (dispersion / (mean + dispersion))
    return log_split(dispersion, x, excess, log_p, log_rest) + log(dispersion) - log(x + dispersion)


define(
    "negative_binomial",
    (mean, dispersion),
    [(mean >= 0, "mean >= 0"), *finite(mean), *positive(dispersion)],
    support=_COUNT,
    kernel=lgamma(x + dispersion)
    - lgamma(x + 1)
    + times_log(x, log(mean))
    - (x + dispersion) * log(mean + dispersion),
    normaliser=dispersion * log(dispersion) - lgamma(dispersion),
    quantile=fn.negative_binomial_quantile(q, mean, dispersion),
    cdf=select(mean > 0, sigmoid(fn.beta_odds(log(dispersion) - log(mean), dispersion, x + 1)), 1),
    when_large=((mean < LARGE) & (dispersion < LARGE), _large_negative_binomial()),
)


def _large_beta_binomial() -> Formula:
    """Likelihood times prior over posterior, each at the posterior's mean."""
    a_after, b_after, total = a + x, b + (n - x), a + b + n
    logs, excess = (
        (log(a_after) - log(total), log(b_after) - log(total)),
        (n - x) * (a / total) - x * (b / total),
    )
    splits = log_split(x, n - x, excess, *logs) + log_split(a, b, -excess, *logs)
    widths = log(a / (a + b) * b) - log(a_after / total * b_after)
    return splits - log_split(a_after, b_after, 0, *logs) + widths


define(
    "beta_binomial",
    (n, a, b),
    _TRIALS + positive(a, b),
    support=_UP_TO_N,
    kernel=lgamma(x + a) + lgamma(n - x + b) - lgamma(x + 1) - lgamma(n - x + 1),
    normaliser=lgamma(n + 1) - lgamma(n + a + b) - fn.log_beta(a, b),
    quantile=fn.beta_binomial_quantile(q, n, a, b),
    cdf=select(x < n, sigmoid(fn.beta_binomial_odds(x, n, a, b)), 1),
    when_large=(n + a + b < LARGE, _large_beta_binomial()),
)


# By the log odds of a probability, or the logarithm of a rate.

_MEANINGS = {
    p: sigmoid(logit),
    1 - p: sigmoid(-logit),
    log(p): log_sigmoid(logit),
    log1p(-p): log_sigmoid(-logit),
    p >= 0: logit >= -math.inf,
    p > 0: logit > -math.inf,
    p <= 1: logit <= math.inf,
    rate: exp(log_rate),
    log(rate): log_rate,
    rate >= 0: log_rate >= -math.inf,
    fn.is_finite(rate): log_rate <= LOG_LARGEST,
}
_Formulas = TypeVar("_Formulas", bound=tuple[Any, ...])


def in_form(record: _Formulas) -> _Formulas:
    """A named tuple whose formulas have `logit` in place of `p`, and `log_rate` in place of `rate`."""
    known = dict(_MEANINGS)
    make: Callable[..., _Formulas] = type(record)
    return make(*[replace_parts(item, known) if isinstance(item, Formula) else item for item in record])


def _by_form(name: str, plain: str, parameters: tuple[str, ...], validity: Requirements) -> None:
    conditions = tuple(needs(name, holds, words) for holds, words in validity)
    FAMILIES.add(in_form(FAMILIES[plain])._replace(name=name, parameters=parameters, validity=conditions))


_by_form("binomial_logit", "binomial", ("n", "logit"), _TRIALS + _LOGIT)
_by_form("poisson_log", "poisson", ("log_rate",), [(log_rate <= LOG_LARGEST, "a finite exp(log_rate)")])
