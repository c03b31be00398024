"""Compares draws with a known answer, within their own Monte Carlo error."""

import numpy as np
from arviz_stats.base import array_stats


def assert_mean(draws, truth, least_ess, truth_error=0.0):
    """`draws` has the axes (chain, draw). A stuck chain cannot pass, however wide its error."""
    draws = np.atleast_2d(np.asarray(draws, dtype=float))
    ess = float(array_stats.ess(draws, method="mean"))
    assert draws.std() > 0
    assert ess >= least_ess
    assert abs(draws.mean() - truth) <= 4 * draws.std() / np.sqrt(ess) + truth_error


def assert_moments(draws, mean, sd, least_ess, truth_error=0.0):
    assert_mean(draws, mean, least_ess, truth_error)
    assert_mean((np.asarray(draws) - mean) ** 2, sd**2, least_ess, 2 * sd * truth_error)
