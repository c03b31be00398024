"""The standard normal distribution, whole and truncated."""

import math
from math import inf, nan

from spcf.primitives.special.floats import LOG_2, LOG_SQRT_TAU, exp, log, log_add, log_complement

_SQRT_HALF = math.sqrt(0.5)


def cdf_normal(x: float) -> float:
    return 0.5 * math.erfc(-x * _SQRT_HALF)


def log_cdf_normal(x: float) -> float:
    if x > 0:
        return math.log1p(-cdf_normal(-x))
    if x > -37:
        return math.log(cdf_normal(x))
    return -0.5 * x * x - LOG_SQRT_TAU - log(-x) + math.log1p(_tail_series(x))


def _tail_series(x: float) -> float:
    """|x| Φ(x) / φ(x) - 1, far below 0."""
    r = 1 / (x * x)
    return -r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r * (1 - 11 * r)))))


def log_odds_normal(q: float) -> float:
    return log_cdf_normal(q) - log_cdf_normal(-q)


def lower_quantile(log_p: float) -> float:
    """Φ⁻¹(p) for p up to about 1/2: Hastings' approximation, and two steps of Halley's method."""
    if not log_p > -inf:
        return log_p
    t = math.sqrt(-log_p) / _SQRT_HALF
    if t > 1e10:
        return -t
    z = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    for _ in range(2):
        level = log_cdf_normal(z)
        slope = exp(-0.5 * z * z - LOG_SQRT_TAU - level) if z > -37 else -z / (1 + _tail_series(z))
        step = (log_p - level) / slope
        z += step / (1 - 0.5 * step * (z + slope))
    return z


def quantile_normal(p: float) -> float:
    if not 0 <= p <= 1:
        return nan
    if abs(p - 0.5) < 1e-3:
        return _central_quantile(p - 0.5)
    return lower_quantile(log(p)) if p < 0.5 else -lower_quantile(log(1 - p))


def _central_quantile(mass: float) -> float:
    """The z with a small `mass` between 0 and z, to full relative precision."""
    w = mass * math.sqrt(math.tau)
    return w * (1 + w * w * (1 / 6 + w * w * 7 / 120))


def half_normal_quantile(q: float) -> float:
    if q < -3:
        return _central_quantile(0.5 * cdf_normal(q))
    return -lower_quantile(log_cdf_normal(-q) - LOG_2)


def log_normal_mass(a: float, b: float) -> float:
    """log(Φ(b) - Φ(a))."""
    width, middle = b - a, 0.5 * (a + b)
    if 0 < width * (1 + abs(middle)) < 1e-3:  # too narrow to subtract
        curvature = (width * middle * width * middle - width * width) / 24
        return log(width) - 0.5 * middle * middle - LOG_SQRT_TAU + curvature
    if middle > 0:
        a, b = -b, -a
    if b > -1:
        return log(0.5 * (math.erf(b * _SQRT_HALF) - math.erf(a * _SQRT_HALF)))
    upper = log_cdf_normal(b)
    return upper + log_complement(log_cdf_normal(a) - upper)


def truncated_normal_quantile(q: float, a: float, b: float) -> float:
    """The z with Φ(z) = Φ(a) Φ(-q) + Φ(b) Φ(q), found from whichever tail it lies in."""
    below, above = log_cdf_normal(q), log_cdf_normal(-q)
    lower = log_add(log_cdf_normal(a) + above, log_cdf_normal(b) + below)
    if lower < -LOG_2:
        return lower_quantile(lower)
    return -lower_quantile(log_add(log_cdf_normal(-a) + above, log_cdf_normal(-b) + below))


def quantile_of_odds(odds: float) -> float:
    """The q whose Φ(q) has these log odds."""
    return math.copysign(lower_quantile(-log_add(0.0, abs(odds))), odds)
