"""Regions that a chain would not come upon by itself: it gets there, or the run is doubted."""

import math

import numpy as np
import pytest
from scipy import special, stats

import spcf
from spcf.samplers.moves.scout import Scout
from spcf.seam.records import Concern
from tests.samplers.chains import Z_LIMIT, make_chain, mean_and_error

X = np.linspace(-1, 1, 24)
NOISE = np.random.default_rng(3).normal(size=24)
HALF_HIDDEN = """let x = sample normal(0, 1) in
let odd = flip 1e-9 in
observe(1, normal(x, 1)); (if odd then factor(log(1e9)) else 0); odd
"""


def assert_solved(program, expected, data=None):
    result = spcf.infer(program, data, seed=1, jobs=1, samples=1000)
    draws = result.by_chain("value").astype(float)
    mean, error, _ = mean_and_error(draws) if np.ptp(draws) else (draws.mean(), 1e-3, 0)
    assert mean == pytest.approx(expected, abs=Z_LIMIT * error)
    assert result.trusted, result.warnings


def test_a_branch_with_a_tiny_prior_and_half_the_posterior():
    assert_solved(HALF_HIDDEN, 0.5)


def test_a_rare_branch_on_a_continuous_draw():
    program = """
        let odd = sample uniform(0, 1) < 1e-6 in
        observe(40, normal(if odd then sample normal(0, 100) else 0, 1)); odd
    """
    assert_solved(program, 1.0)


@pytest.mark.parametrize("curvature", [0.66, 3.0], ids=["balanced", "decisive"])
def test_a_larger_model_under_a_vague_prior(curvature):
    program = """
        let x = input vector in let y = input vector in
        let curved = flip 0.5 in
        let line = sample normal(0, 1000) + sample normal(0, 1000) * x in
        let curve = if curved then sample normal(0, 1000) * x^2 + sample normal(0, 1000) * x^3 else 0 * x in
        observe_all(y, normal(line + curve, 0.2)); curved
    """
    y = 1 + X + curvature * X**2 + 0.2 * NOISE

    def log_evidence(terms):
        design = np.vander(X, terms) / 0.2
        precision = design.T @ design + np.eye(terms) / 1e6
        pull = design.T @ y / 0.2
        return (pull @ np.linalg.solve(precision, pull) - np.linalg.slogdet(precision * 1e6)[1]) / 2

    assert_solved(program, special.expit(log_evidence(4) - log_evidence(2)), {"x": X, "y": y})


def test_a_costly_branch_gets_its_share():
    program = """
        let slow = flip 0.5 in let k = sample exponential(1) in
        letrec decay i x = if i >= 3000 then x else decay (i + 1) (x * exp(-k / 3000)) in
        observe(0.4, normal(if slow then decay 0 1 else sample uniform(0, 1), 0.1)); slow
    """
    assert_solved(program, 0.5)  # exp(-k) is uniform too


def test_flips_that_must_all_change_together():
    program = """
        let flips = repeat 6 (\\_. flip 0.4) in
        let means = repeat 20 (\\_. sample normal(0, 5)) in
        observe_all(replicate 20 1, normal(means, 0.1));
        condition(all (\\f. f) flips or not (any (\\f. f) flips)); flips[0]
    """
    assert_solved(program, 0.4**6 / (0.4**6 + 0.6**6))


def test_modes_are_weighed_by_their_mass_and_not_their_height():
    program = """
        let x = sample normal([0, 0, 0], 10) in
        factor(logaddexp(-sum((x - 6)^2) / 0.2, log(0.2) - sum((x + 5)^2) / 0.5)); x[0]
    """
    masses = [
        height * (variance**0.5 * stats.norm.pdf(centre, 0, math.sqrt(100 + variance))) ** 3
        for height, centre, variance in [(1, 6, 0.1), (0.2, -5, 0.25)]
    ]
    assert_solved(program, np.average([6 * 100 / 100.1, -5 * 100 / 100.25], weights=masses))


def test_an_outcome_with_mass_that_is_never_visited_is_reported():
    chain = make_chain(HALF_HIDDEN)
    for move in chain.moves[1:]:  # as if no move could cross
        move.is_offered = move.is_offered if isinstance(move, Scout) else lambda: False
    assert np.ptp(chain.advance().values) == 0
    (finding,) = chain.report().findings
    assert (finding.concern, finding.position.line, finding.decisive) == (Concern.UNVISITED, 2, True)


def test_a_choice_whose_other_outcome_cannot_be_weighed_is_doubted():
    program = """let x = sample normal(0, 1) in
        let odd = flip 1e-9 in
        letrec spin y = if y < 0 then y else spin (abs(y) + 1) in
        observe(1, normal(if odd then spin (abs(x)) else x, 1)); x
    """
    result = spcf.infer(program, seed=1, jobs=1, chains=2, samples=500, max_steps=100_000)
    assert not result.trusted
    assert any("line 2" in warning or "may never end" in warning for warning in result.warnings)


def test_a_start_is_found_behind_a_row_of_conditions():
    program = """
        let xs = repeat 12 (\\_. sample normal(0, 1)) in
        for_each (\\i. condition(xs[i] > xs[i + 1])) (range 11); xs[0] - xs[11]
    """
    assert_solved(program, 3.25846)  # the expected range of 12 standard normals


def test_a_start_is_found_far_out_in_the_tail():
    program = (
        "let top = sample half_flat() in observe_all(3e6 :: replicate 6 1e6, uniform(0, top)); 3e6 / top"
    )
    assert_solved(program, 6 / 7)


def test_a_program_without_scores_is_sampled_directly():
    chain = make_chain("letrec count n = if flip 0.3 then n else count (n + 1) in count 1")
    batch = chain.advance()
    assert batch.runs.max() <= 2
    assert batch.values.mean() == pytest.approx(1 / 0.3, abs=Z_LIMIT * math.sqrt(0.7 / 0.09 / 2500))


def test_free_draws_that_always_pass_a_limit_are_an_error():
    program = "let x = sample normal(0, 1) in observe(1, normal(x, 1));\nrepeat 10 (\\_. sample normal(x, 1))"
    with pytest.raises(spcf.ProgramError, match="--max-draws"):
        spcf.infer(program, seed=1, jobs=1, max_draws=5)


def test_a_branch_with_too_many_draws_to_weigh_is_not_ruled_out():
    program = """
    let ys = 3 * sin(range 330) in
    let is_mixed = flip(0.5) in
    if is_mixed then (map (\\y. observe(y, normal(sample normal(0, 20), 0.1))) ys; 1)
    else (observe_all(ys, normal(0, 0.4)); 0)
    """
    chain = make_chain(program, warmup=100, samples=20)
    is_found = chain.advance().values.all()  # it is the better by thousands of nats
    assert is_found or Concern.UNSCOUTED in [finding.concern for finding in chain.report().findings]
