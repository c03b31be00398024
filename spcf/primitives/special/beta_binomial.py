"""The distribution function of the beta-binomial."""

import math
from math import inf, nan

from spcf.primitives.special.beta import beta_log_density, beta_odds
from spcf.primitives.special.floats import divide, exp, log, log_add, log_odds, log_sigmoid, sqrt

_MOST_TERMS = 1000.0  # with more trials, an integral is quicker than the sum
_STEP = 1 / 24


def beta_binomial_odds(k: float, n: float, a: float, b: float) -> float:
    """The log odds of at most k successes."""
    if not (0 <= k < n < inf and 0 < a < inf and 0 < b < inf):
        return inf if k >= n else -inf if k < 0 else nan
    if n <= _MOST_TERMS:
        return _summed_odds(k, n, a, b)
    # There are at most k if the probability of success lies below the (k + 1)th of n uniform draws.
    below = _log_lesser(a, b, k + 1, n - k)
    return log_odds(below) if below < -0.7 else -log_odds(_log_lesser(k + 1, n - k, a, b))


def _summed_odds(k: float, n: float, a: float, b: float) -> float:
    log_mass, below, above = 0.0, 0.0, -inf
    for count in range(1, int(n) + 1):
        log_mass += log((n - count + 1) / count) + log(count - 1 + a) - log(n - count + b)
        if count <= k:
            below = log_add(below, log_mass)
        else:
            above = log_add(above, log_mass)
    return below - above


def _log_lesser(a: float, b: float, c: float, d: float) -> float:
    """The log probability that a beta(a, b) draw is below a beta(c, d) one.

    It is the integral of the narrower one's density times a tail of the other, over their logits. That is
    log-concave, so the trapezoid rule converges quickly, on points that spread out from the peak.
    """
    if 1 / a + 1 / b < 1 / c + 1 / d:
        a, b, c, d = d, c, b, a
    peak = _peak(a, b, c, d)
    width = 1 / sqrt(1 + (a + b + c + d) * exp(log_sigmoid(peak) + log_sigmoid(-peak)))
    top, total = _log_integrand(peak, a, b, c, d), 1.0
    for side in range(2):
        u, term, stride = 0.0, 1.0, -_STEP if side else _STEP
        while term > 1e-17 * total and abs(u) < 700:
            u += stride
            term = exp(_log_integrand(peak + width * math.sinh(u), a, b, c, d) - top) * math.cosh(u)
            total += term
    return top + log(total * width * _STEP)


def _log_integrand(t: float, a: float, b: float, c: float, d: float) -> float:
    return beta_log_density(t, c, d) + log_sigmoid(beta_odds(t, a, b))


def _peak(a: float, b: float, c: float, d: float) -> float:
    """By bisection on the slope. The tail's slope is at most a, which bounds how far it shifts the peak."""
    lower, upper = log(c) - log(d), log(a + c) - log(d)
    for _ in range(50):
        t = 0.5 * (lower + upper)
        of_tail = exp(beta_log_density(t, a, b) - log_sigmoid(beta_odds(t, a, b)))
        rises = c * exp(log_sigmoid(-t)) - d * exp(log_sigmoid(t)) + of_tail > 0
        lower, upper = (t, upper) if rises else (lower, t)
    return lower


def beta_binomial_odds_by_shape(k: float, n: float, a: float, b: float) -> float:
    """The derivative of `beta_binomial_odds` by a, by a central difference of fourth order."""
    h = 1e-3 * min(a, sqrt(a * (1 + divide(a, min(b, n)))))
    near = beta_binomial_odds(k, n, a + h, b) - beta_binomial_odds(k, n, a - h, b)
    far = beta_binomial_odds(k, n, a + 2 * h, b) - beta_binomial_odds(k, n, a - 2 * h, b)
    return divide(8 * near - far, 12 * h)
