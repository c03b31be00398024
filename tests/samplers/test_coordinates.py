"""Centred and rescaled entries, and refined steps: that warm-up chooses them, and that each is exact."""

import ctypes
import math
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import spcf
from spcf.native import memory
from spcf.seam.run import MODEL
from tests.samplers.chains import Z_LIMIT, draw_more, make_chain, mean_and_error, place, warmed_up

# Data pin the first three groups, and tell little of the others.
Y, NOISE = np.array([1.0, -1.5, 2.5, 0.5, -2.0, 4.0]), np.array([0.02, 0.02, 0.02, 3.0, 5.0, 8.0])
HIERARCHY = f"""
let mu = sample normal(0, 2) in
let tau = sample half_normal(2) in
let y = {Y.tolist()} in
let theta = THETA in
observe_all(y, normal(theta, {NOISE.tolist()}));
[mu, tau, theta[0], theta[5]]
"""
FORMS = {"centred": "sample normal(mu + 0 * y, tau)", "by hand": "mu + tau * sample normal(0 * y, 1)"}
STARTS = 3000


@cache
def model(form):
    return spcf.compile(HIERARCHY.replace("THETA", FORMS[form]))


@cache
def exact_draws():
    """Streams by site, and results. Given tau, which is drawn from a fine grid, all is Gaussian."""
    random, grid = np.random.default_rng(0), np.arange(0.5, 15_000) * 1e-3
    variances = grid[:, None] ** 2 + NOISE**2
    precision, pull = 1 / 4 + (1 / variances).sum(axis=1), (Y / variances).sum(axis=1)
    twice = pull**2 / precision - np.log(precision) - (np.log(variances) + Y**2 / variances).sum(axis=1)
    mass = np.exp((twice - grid**2 / 4) / 2)
    cell = random.choice(len(grid), STARTS, p=mass / mass.sum())
    tau, mu = grid[cell], random.normal(pull[cell] / precision[cell], precision[cell] ** -0.5)
    variance = 1 / (tau[:, None] ** -2 + NOISE**-2)
    theta = random.normal(variance * ((mu / tau**2)[:, None] + Y / NOISE**2), np.sqrt(variance))
    q_tau, q_theta = stats.norm.ppf(stats.halfnorm.cdf(tau / 2)), (theta - mu[:, None]) / tau[:, None]
    streams = list(zip(mu[:, None] / 2, q_tau[:, None], q_theta, strict=True))
    return streams, np.column_stack([mu, tau, theta[:, 0], theta[:, 5]])


def largest_shift(chain, moves=False):
    """The largest z-score among the paired changes of some statistics, after a few rounds."""

    def statistics(results):
        mu, tau, pinned, loose = results.T
        return np.array([mu, mu**2, np.log(tau), tau**2, pinned, (pinned - Y[0]) ** 2, loose, loose**2])

    memory.view(chain.state.tuning.shares)["per_round"] = [moves != (m == 0) for m in range(len(chain.moves))]
    chain.state.tuning.rounds = 4
    streams, before = exact_draws()
    after = np.empty_like(before)
    for i, start in enumerate(streams):
        place(chain, start)
        after[i] = draw_more(chain, 1)[1:]
    changes = statistics(after) - statistics(before)
    assert np.mean(np.abs(changes[2]) > 1e-6) > 0.4
    return np.abs(changes.mean(axis=1) / (changes.std(axis=1) / math.sqrt(STARTS))).max()


def plant(chain, log_factor):
    """Multiply the weight of every run. The result must be kept for as long as the chain runs."""
    honest = MODEL(chain.state.model)

    @MODEL
    def planted(run):
        honest(run)
        chain.state.log_density += log_factor(chain.state.sites[1].entries[0].position)

    chain.state.model = ctypes.cast(planted, ctypes.c_void_p).value
    return planted


def centred(chain, site):
    return memory.view(chain.state.sites[site].scales)["centred"].tolist()


def test_one_site_takes_both_forms():
    chain = warmed_up(model("centred"))
    assert centred(chain, 2) == [True] * 3 + [False] * 3
    assert centred(chain, 0) == centred(chain, 1) == [False]


def test_a_scale_that_was_written_by_hand_is_found():
    chain = warmed_up(model("by hand"))
    (link,) = memory.view(chain.moves[0].own.rescaling.links)
    assert (link["site"], link["count"], link["parent_site"]) == (2, 6, 1)
    tau = stats.halfnorm.ppf(stats.norm.cdf(link["middle"]))
    assert link["constant"] == pytest.approx(
        stats.norm.pdf(link["middle"]) / stats.halfnorm.pdf(tau) / tau, rel=0.05
    )


@pytest.mark.parametrize("form", FORMS)
def test_trajectories_keep_the_posterior(form):
    assert largest_shift(warmed_up(model(form))) < Z_LIMIT


def test_moves_keep_it_with_centred_entries():
    assert largest_shift(warmed_up(model("centred")), moves=True) < Z_LIMIT


def test_steps_that_must_be_refined_keep_it():
    chain = warmed_up(model("centred"))
    memory.view(chain.state.sites[2].scales)["width"][3:] *= 5
    runs = chain.state.runs
    assert largest_shift(chain) < Z_LIMIT
    assert chain.state.runs - runs > 3 * STARTS * 4 * chain.moves[0].own.length


def test_the_check_catches_a_centred_entry_without_its_jacobian():
    chain = warmed_up(model("centred"))
    _kept = plant(chain, lambda q: math.log(-special.ndtri(math.erfc(q / math.sqrt(2)) / 4)))
    assert largest_shift(chain) > Z_LIMIT


def test_the_check_catches_a_rescaled_entry_without_its_jacobian():
    chain = warmed_up(model("by hand"))
    rescaling = chain.moves[0].own.rescaling
    link, information = rescaling.links[0], rescaling.members[0].information
    _kept = plant(
        chain, lambda q: math.log1p(information * math.exp(2 * link.constant * (q - link.middle))) / 2
    )
    assert largest_shift(chain) > Z_LIMIT


def moments_agree(draws, mean, sd):
    for values, truth in ((draws, mean), ((draws - mean) ** 2, sd**2)):
        found, error, ess = mean_and_error(values[None, :])
        assert ess > 200
        assert abs(found - truth) < Z_LIMIT * error


@pytest.mark.parametrize(("noise", "is_centred"), [(0.1, True), (10.0, False)])
def test_a_random_walk_is_centred_if_it_is_closely_observed(noise, is_centred):
    size, random = 60, np.random.default_rng(1)
    y = random.normal(size=size).cumsum() + noise * random.normal(size=size)
    program = f"""let levels = scan (\\level _. sample normal(level, 1)) 0 (range {size}) in
    observe_all({y.tolist()}, normal(levels, {noise})); levels[30]"""
    chain = make_chain(program)
    draws = chain.advance().values
    assert np.mean(centred(chain, 0)[5:]) == is_centred
    steps = np.eye(size) - np.eye(size, k=-1)
    covariance = np.linalg.inv(steps.T @ steps + np.eye(size) / noise**2)
    moments_agree(draws, covariance[30] @ y / noise**2, math.sqrt(covariance[30, 30]))


def test_draws_with_costly_quantiles_are_held_as_logarithms():
    chain = make_chain(
        "let r = sample gamma(replicate 4 2, 1) in observe_all([3, 0, 9, 5], poisson(r)); r[0]"
    )
    moments_agree(chain.advance().values, 5 / 2, math.sqrt(5) / 2)
    assert centred(chain, 0)[0]


def test_a_few_stiff_directions_among_many_entries_get_a_metric_of_low_rank():
    chain = make_chain("let x = sample normal(replicate 800 0, 1) in observe(3, normal(sum x, 0.3)); sum x")
    variance = 1 / (1 / 800 + 1 / 0.09)
    moments_agree(chain.advance().values, 3 * variance / 0.09, math.sqrt(variance))
    assert chain.report().tuning["metric_rank"] >= 1
    assert chain.report().tuning["steps"] < 30  # a diagonal metric would need about √(800 / 0.09)


def test_many_entries_that_are_all_correlated_get_a_dense_metric_from_the_curvature():
    size = 300  # too many to fit from the states
    y = np.random.default_rng(3).normal(size=size).cumsum()
    chain = make_chain(f"""let x = cumsum (sample normal(replicate {size} 0, 1)) in
    observe_all({y.tolist()}, normal(x, 1)); x[99]""")
    steps = np.eye(size) - np.eye(size, k=-1)
    covariance = np.linalg.inv(steps.T @ steps + np.eye(size))
    moments_agree(chain.advance().values, covariance[99] @ y, math.sqrt(covariance[99, 99]))
    assert chain.report().tuning["dense_metric"]


def test_a_tail_that_bends_sharply_is_reached_without_an_alarm():
    """The scale is written so that neither centring nor rescaling can undo the funnel."""
    program = """let v = sample normal(0, 2) in let x = sample flat() in
    observe(x, normal(0, exp(v / 2))); v"""
    batch = make_chain(program, samples=20_000, moves=False).advance()
    share = stats.norm.cdf(-1.75)
    found, error, _ = mean_and_error(1.0 * (batch.values[None, :] < -3.5))
    assert abs(found - share) < Z_LIMIT * error < share / 2
    assert not batch.diverging.any()


@pytest.mark.parametrize(
    ("program", "diverges"),
    [
        ("let x = sample normal(0, 1) in factor(-1e9 * softplus(1e3 * (x - 1))); x", True),
        ("let x = sample normal(0, 1) in log(1 - x); x", False),
        ("let x = sample normal(0, 1) in factor(if x > 1 then -1e9 else 0); x", False),
    ],
    ids=["cliff", "wall", "discontinuity"],
)
def test_the_default_sampler_reports_divergences_and_nothing_else(program, diverges):
    assert make_chain(program, moves=False, samples=500).advance().diverging.any() == diverges
