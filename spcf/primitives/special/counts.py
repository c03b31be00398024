"""The Poisson and binomial distributions. A quantile is the least k with F(k) >= Φ(q)."""

from math import inf, nan

from spcf.primitives.special.beta import beta_odds
from spcf.primitives.special.floats import exp, floor, log, log1p, log_sigmoid, sqrt
from spcf.primitives.special.gamma import gamma_odds
from spcf.primitives.special.normal import cdf_normal, log_odds_normal

# Up to this mean and this q, summing the masses from 0 is quick, and 1 - Φ(q) is far above its rounding.
_SMALL_MEAN = 100.0
_CENTRAL = 5.0


def _odds(k: float, n: float, parameter: float) -> float:
    """The log odds of at most k successes in n trials; if n is infinite, `parameter` is the rate."""
    if k >= n:
        return inf
    if n == inf:
        return -gamma_odds(log(parameter), k + 1)
    return -beta_odds(log(parameter) - log1p(-parameter), k + 1, n - k)


def _search(q: float, n: float, parameter: float, guess: float) -> float:
    """Bracket the quantile in doubling strides from `guess`, and bisect."""
    odds = log_odds_normal(q)
    if not abs(odds) < inf:
        return n if q > 0 else 0.0 if q < 0 else nan
    enough = min(n, max(0.0, floor(guess)))
    stride = max(1.0, floor(4e-16 * enough))
    too_few = enough - stride
    while _odds(enough, n, parameter) < odds:
        too_few, enough, stride = enough, min(n, enough + stride), 2 * stride
    while too_few >= 0 and _odds(too_few, n, parameter) >= odds:
        too_few, enough, stride = max(-1.0, too_few - stride), too_few, 2 * stride
    while True:
        middle = floor(0.5 * too_few + 0.5 * enough)
        if not too_few < middle < enough:
            return enough
        too_few, enough = (middle, enough) if _odds(middle, n, parameter) < odds else (too_few, middle)


def poisson_cdf(k: float, rate: float) -> float:
    return exp(log_sigmoid(_odds(k, inf, rate)))


def poisson_quantile(q: float, rate: float) -> float:
    if not 0 < rate < inf:
        return 0.0 if rate == 0 else nan
    if not (rate < _SMALL_MEAN and q < _CENTRAL):
        return _search(q, inf, rate, rate + sqrt(rate) * q + (q * q + 2) / 6)
    k, mass = 0.0, exp(-rate)
    left = cdf_normal(q) - mass
    while left > 0:
        k += 1
        mass *= rate / k
        left -= mass
    return k


def binomial_cdf(k: float, n: float, p: float) -> float:
    return exp(log_sigmoid(_odds(k, n, p)))


def binomial_quantile(q: float, n: float, p: float) -> float:
    if not (0 < p < 1 and 0 <= n < inf):
        return n * p
    log_none = n * log1p(-p)
    if not (log_none > -_SMALL_MEAN and q < _CENTRAL):
        return _search(q, n, p, n * p + sqrt(n * p * (1 - p)) * q + 0.5)
    k, mass = 0.0, exp(log_none)
    left = cdf_normal(q) - mass
    while left > 0 and k < n:
        k += 1
        mass *= (n - k + 1) * p / (k * (1 - p))
        left -= mass
    return k
