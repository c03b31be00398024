"""The distributions of counts. A quantile is the least k with F(k) >= Φ(q)."""

from math import inf, nan

from spcf.primitives.special.beta import beta_odds, log_beta
from spcf.primitives.special.beta_binomial import beta_binomial_odds
from spcf.primitives.special.floats import exp, floor, log, log1p, log_sigmoid, sqrt
from spcf.primitives.special.gamma import gamma_odds
from spcf.primitives.special.normal import cdf_normal, log_odds_normal

# Up to this mean and this q, summing the masses from 0 is quick, and 1 - Φ(q) is far above its rounding.
_SMALL_MEAN = 100.0
_CENTRAL = 5.0
_LONGEST_SUM = 1000.0

_POISSON, _BINOMIAL, _NEGATIVE_BINOMIAL, _BETA_BINOMIAL = range(4)
_Law = tuple[int, float, float, float]  # one of those, the greatest count, and up to two parameters


def _odds(k: float, law: _Law) -> float:
    """The log odds of a count of at most k."""
    family, n, first, second = law
    if k >= n:
        return inf
    if family == _POISSON:
        return -gamma_odds(log(first), k + 1)
    if family == _BINOMIAL:
        return -beta_odds(log(first) - log1p(-first), k + 1, n - k)
    if family == _NEGATIVE_BINOMIAL:
        return beta_odds(log(second) - log(first), second, k + 1)
    return beta_binomial_odds(k, n, first, second)


def _search(q: float, law: _Law, guess: float) -> float:
    """Bracket the quantile in doubling strides from `guess`, and bisect."""
    odds, n = log_odds_normal(q), law[1]
    if not abs(odds) < inf:
        return n if q > 0 else 0.0 if q < 0 else nan
    enough = min(n, max(0.0, floor(guess)))
    stride = max(1.0, floor(4e-16 * enough))
    too_few = enough - stride
    while _odds(enough, law) < odds:
        too_few, enough, stride = enough, min(n, enough + stride), 2 * stride
    while too_few >= 0 and _odds(too_few, law) >= odds:
        too_few, enough, stride = max(-1.0, too_few - stride), too_few, 2 * stride
    while True:
        middle = floor(0.5 * too_few + 0.5 * enough)
        if not too_few < middle < enough:
            return enough
        too_few, enough = (middle, enough) if _odds(middle, law) < odds else (too_few, middle)


def poisson_cdf(k: float, rate: float) -> float:
    return exp(log_sigmoid(_odds(k, (_POISSON, inf, rate, 0.0))))


def poisson_quantile(q: float, rate: float) -> float:
    if not 0 < rate < inf:
        return 0.0 if rate == 0 else nan
    if not (rate < _SMALL_MEAN and q < _CENTRAL):
        return _search(q, (_POISSON, inf, rate, 0.0), rate + sqrt(rate) * q + (q * q + 2) / 6)
    k, mass = 0.0, exp(-rate)
    left = cdf_normal(q) - mass
    while left > 0:
        k += 1
        mass *= rate / k
        left -= mass
    return k


def binomial_cdf(k: float, n: float, p: float) -> float:
    return exp(log_sigmoid(_odds(k, (_BINOMIAL, n, p, 0.0))))


def binomial_quantile(q: float, n: float, p: float) -> float:
    if not (0 < p < 1 and 0 <= n < inf):
        return n * p
    log_none = n * log1p(-p)
    if not (log_none > -_SMALL_MEAN and q < _CENTRAL):
        return _search(q, (_BINOMIAL, n, p, 0.0), n * p + sqrt(n * p * (1 - p)) * q + 0.5)
    k, mass = 0.0, exp(log_none)
    left = cdf_normal(q) - mass
    while left > 0 and k < n:
        k += 1
        mass *= (n - k + 1) * p / (k * (1 - p))
        left -= mass
    return k


def negative_binomial_quantile(q: float, mean: float, dispersion: float) -> float:
    if not (0 < mean < inf and 0 < dispersion < inf):
        return 0.0 if mean == 0 else nan
    k = 0.0
    if mean < _SMALL_MEAN and q < _CENTRAL:
        mass, rest = exp(-dispersion * log1p(mean / dispersion)), mean / (mean + dispersion)
        left = cdf_normal(q) - mass
        while left > 0 and k < _LONGEST_SUM:
            mass *= (k + dispersion) * rest / (k + 1)
            k += 1
            left -= mass
        if not left > 0:
            return k
    return _search(q, (_NEGATIVE_BINOMIAL, inf, mean, dispersion), max(k, mean))


def beta_binomial_quantile(q: float, n: float, a: float, b: float) -> float:
    if not (0 <= n < inf and 0 < a < inf and 0 < b < inf):
        return nan
    log_none = log_beta(a, b + n) - log_beta(a, b)
    if not (n + a + b < _LONGEST_SUM and log_none > -_SMALL_MEAN and q < _CENTRAL):
        return _search(q, (_BETA_BINOMIAL, n, a, b), n * (a / (a + b)))
    k, mass = 0.0, exp(log_none)
    left = cdf_normal(q) - mass
    while left > 0 and k < n:
        k += 1
        mass *= (n - k + 1) * (k - 1 + a) / (k * (n - k + b))
        left -= mass
    return k
