import math

import numpy as np
import pytest
from scipy import signal, stats

from benchmarks.estimates import (
    Estimate,
    ess,
    geometric_distance,
    lppd,
    mean_of,
    mixture_log_densities,
    r_hat,
    running_lppd,
    sd_of,
)


def autoregression(correlation, shape):
    noise = np.random.default_rng(1).normal(size=shape)
    return signal.lfilter([math.sqrt(1 - correlation**2)], [1, -correlation], noise)


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.8])
def test_ess_of_an_autoregression(correlation):
    draws = autoregression(correlation, (4, 20_000))
    assert ess(draws) == pytest.approx(draws.size * (1 - correlation) / (1 + correlation), rel=0.15)


def test_stuck_and_disagreeing_chains_get_no_credit():
    assert (ess(np.ones((4, 100))), r_hat(np.ones((4, 100)))) == (0, math.inf)
    apart = autoregression(0, (2, 1000)) + np.array([[0], [5]])
    assert ess(apart) < 10
    assert r_hat(apart) > 1.5


def test_errors_of_independent_normal_draws():
    draws = 3 * autoregression(0, (4, 10_000))
    assert mean_of(draws).error == pytest.approx(3 / math.sqrt(draws.size), rel=0.1)
    assert sd_of(draws).error == pytest.approx(3 / math.sqrt(2 * draws.size), rel=0.1)


def test_a_z_score_counts_both_errors():
    assert Estimate(11, 3).z_score(Estimate(1, 4)) == 2
    assert Estimate(0).z_score(Estimate(1)) == -math.inf


def test_total_variation_counts_the_values_never_drawn():
    # Half of |1/2 - 1/2| + |0 - 1/4| + |1/2 - 1/8| + the tail of 1/8.
    assert geometric_distance(np.array([1, 3]), 0.5) == pytest.approx(0.375)
    assert geometric_distance(np.array([0]), 0.5) == 1


def test_mixture_density_skips_absent_components_and_keeps_the_weights():
    means = np.array([[[0, 0, 0], [30, 0, 10]], [[5, 5, 5], [np.nan] * 3]])
    weights, points = np.array([[0.5, 0.4], [0.9, np.nan]]), np.array([[1.0, 2, 3], [20, 0, 0]])

    def density(mean):
        return stats.multivariate_normal(mean, 100).pdf(points)

    expected = [0.5 * density(means[0, 0]) + 0.4 * density(means[0, 1]), 0.9 * density(means[1, 0])]
    assert mixture_log_densities(weights, means, points) == pytest.approx(np.log(expected))


def test_lppd_averages_densities_before_the_logarithm():
    log_densities = np.log([[1, 2], [3, 6]]) - 1000
    assert running_lppd(log_densities) == pytest.approx(np.log([1 * 2, 2 * 4]) - 2000)


def test_lppd_error_is_the_spread_over_repeats():
    repeats = np.random.default_rng(2).normal(0, 0.5, (200, 2, 200, 3))
    values, errors = np.array([lppd(repeat) for repeat in repeats]).T
    assert values.mean() == pytest.approx(3 * 0.5**2 / 2, abs=4 * values.std() / math.sqrt(len(values)))
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)
