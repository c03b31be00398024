"""Densities with huge counts or shapes, whose textbook terms would cancel: Loader's saddle-point forms."""

from spcf.primitives.elementary import lgamma, log, log1p
from spcf.primitives.formula import Formula, Operand, as_formula, select
from spcf.primitives.special.floats import LOG_SQRT_TAU

LARGE = 1e5  # below this the textbook forms lose less than 1e-9, and are quicker


def _log_peak(k: Formula) -> Formula:
    """The log of kᵏ e⁻ᵏ / k!."""
    r = 1 / (k * k)
    stirling_error = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / k
    return select(k < 30, k * log(k) - k - lgamma(k + 1), -0.5 * log(k) - LOG_SQRT_TAU - stirling_error)


def log_poisson(k: Formula, mean: Formula, log_mean: Formula) -> Formula:
    """The log of meanᵏ e⁻ᵐᵉᵃⁿ / k!, for any real k >= 0."""
    return _log_poisson(k, mean - k, log_mean)


def _log_poisson(k: Formula, excess: Formula, log_mean: Formula) -> Formula:
    log_ratio = select(abs(excess) < 0.5 * k, log1p(excess / k), log_mean - log(k))
    return select(k > 0, _log_peak(k) + (k * log_ratio - excess), -excess)


def log_binomial(successes: Formula, failures: Formula, p: Formula) -> Formula:
    """Two Poisson counts, given their sum."""
    n = successes + failures
    both = log_poisson(successes, n * p, log(n) + log(p)) + log_poisson(
        failures, n * (1 - p), log(n) + log1p(-p)
    )
    return both - _log_peak(n)


def log_split(
    successes: Formula, failures: Formula, excess: Operand, log_p: Formula, log_rest: Formula
) -> Formula:
    """The same, given the `excess` of the expected successes over the actual, to full precision."""
    n, excess = successes + failures, as_formula(excess)
    both = _log_poisson(successes, excess, log(n) + log_p) + _log_poisson(
        failures, -excess, log(n) + log_rest
    )
    return select(n > 0, both - _log_peak(n), 0)
