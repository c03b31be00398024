"""A ladder leaves the posterior alone, and crosses where a chain does not."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import spcf
from spcf.native.memory import view
from spcf.samplers.settings import Settings
from spcf.samplers.tempering import schedule
from spcf.samplers.tempering.ladder import Ladder
from tests.samplers.chains import Z_LIMIT, draw_more, mean_and_error

# Entries that some rungs centre, a discrete draw that is held, a draw that comes and goes, and a wall.
MIXED = """
let mean = sample normal(0, 2) in
let level = sample normal(mean, 1) in
let is_shifted = flip(if mean > 0 then 0.6 else 0.3) in
let shift = if is_shifted then sample normal(0, 2) else 0 in
condition(mean > -1);
observe(1, normal(level, 0.05));
observe(2.5, normal(level + shift, 0.7));
(mean, level, is_shifted)
"""
MODES = """
let x = sample normal(replicate {size} 0, 3) in
factor(logsumexp([log(0.3) + logpdf(x, normal(2, 0.25)), log(0.7) + logpdf(x, normal(-2, 0.5))]));
if x[0] > 0 then 1 else 0
"""


def means_of_mixed():
    mean, level = np.meshgrid(np.arange(-0.995, 8, 0.01), np.arange(0.5, 1.5, 0.005))
    common = stats.norm.pdf(mean, 0, 2) * stats.norm.pdf(level, mean) * stats.norm.pdf(1, level, 0.05)
    chance = np.where(mean > 0, 0.6, 0.3)
    shifted = common * chance * stats.norm.pdf(2.5, level, math.hypot(2, 0.7))
    whole = shifted + common * (1 - chance) * stats.norm.pdf(2.5, level, 0.7)
    return np.array([(whole * mean).sum(), (whole * level).sum(), shifted.sum()]) / whole.sum()


def share_of_narrow_mode(size):
    narrow, wide = (stats.norm.pdf(2, 0, math.hypot(3, width)) ** size for width in (0.25, 0.5))
    return 0.3 * narrow / (0.3 * narrow + 0.7 * wide)


def warm_ladder(text):
    settings = Settings(seed=1, temper=True, warmup=300, samples=1)
    function = spcf.compile(text).weight_function(settings.algorithm)
    ladder = Ladder(function, settings, 0)
    ladder.advance()
    return ladder


def largest_miss(ladder, truths, draws):
    columns = draw_more(ladder, draws).reshape(draws, -1).T
    estimates = [mean_and_error(column[None]) for column in columns]
    return max(abs(mean - truth) / error for (mean, error, _), truth in zip(estimates, truths, strict=True))


def without_moves(ladder, rungs):
    """At so many rungs from the top, so that nothing there can make up for a bias in the swaps."""
    for chain in ladder.chains[-rungs:]:
        chain.state.tuning.rounds = 0
    return ladder


def test_a_ladder_and_its_swaps_alone_leave_the_posterior_unchanged():
    ladder = warm_ladder(MIXED)
    assert len(ladder.chains) > 2
    assert largest_miss(ladder, means_of_mixed(), 10_000) < Z_LIMIT
    assert largest_miss(without_moves(ladder, 1), means_of_mixed(), 60_000) < Z_LIMIT
    assert largest_miss(without_moves(ladder, len(ladder.chains)), means_of_mixed(), 100_000) < Z_LIMIT


def test_that_check_catches_hot_rungs_whose_prior_differs():
    ladder = warm_ladder(MIXED)
    settings = Settings(seed=1, temper=True)
    function = spcf.compile(MIXED.replace("0.6 else 0.3", "0.1 else 0.1")).weight_function(settings.algorithm)
    for chain in ladder.chains[:-1]:
        chain._attachment = function.attach(chain.state, settings.limits)
    assert largest_miss(without_moves(ladder, 1), means_of_mixed(), 60_000) > 2 * Z_LIMIT


def test_modes_of_unequal_width_in_20_dimensions_get_their_weights_unless_a_bias_is_planted():
    ladder, truth = warm_ladder(MODES.format(size=20)), [share_of_narrow_mode(20)]
    assert largest_miss(ladder, truth, 5000) < Z_LIMIT
    view(ladder.rungs.atlas.log_volumes)[0] += 0.6
    assert largest_miss(ladder, truth, 5000) > 2 * Z_LIMIT


def test_every_order_of_the_labels_of_a_mixture_is_visited_equally():
    points = np.repeat([-6, 0, 6], 10) + np.random.default_rng(0).normal(size=30).round(2)
    text = f"""
        let means = sample normal([0, 0, 0], 10) in
        for_each (\\y. observe(y, normal(means[sample categorical([1, 1, 1])], 1))) {points.tolist()};
        means"""
    result = spcf.infer(text, temper=True, seed=1, chains=2, warmup=300, samples=3000)
    orders = result.by_chain("value").argsort(axis=2)
    for order in itertools.permutations(range(3)):
        share, error, _ = mean_and_error((orders == order).all(axis=2).astype(float))
        assert abs(share - 1 / 6) < Z_LIMIT * error
        assert share > 0
    assert all(report.tuning["round_trips"] > 0 for report in result.record.reports)
    assert "round trips" in repr(result.summary())


def test_rungs_are_spaced_evenly_by_length():
    powers = np.geomspace(1e-4, 1, 5)
    found = schedule.evened(powers, np.array([1, 3, 3, 3, 3]) * schedule.LENGTH * 0.999)
    assert found == pytest.approx(np.geomspace(1e-4, 1, 13))


@pytest.mark.parametrize("text", ["3", "sample normal(0, 1)", "let x = normal in condition(x > 0); x"])
def test_a_program_with_nothing_to_temper_has_one_rung(text):
    result = spcf.infer(text, temper=True, seed=1, chains=1, warmup=50, samples=100)
    assert result.record.reports[0].tuning["rungs"] == 1
    assert not any("round trips" in warning for warning in result.warnings)


def test_too_few_round_trips_are_a_doubt():
    result = spcf.infer(MODES.format(size=20), temper=True, seed=1, chains=1, warmup=50, samples=20)
    assert any("round trips" in warning for warning in result.warnings)
