"""Flat and wide priors: the climb to a start, precision far out, and posteriors that do not exist."""

import math

import pytest

from spcf.seam.records import Concern
from tests.samplers.chains import Z_LIMIT, make_chain, mean_and_error

FAR = 1_700_000_000
A, B = "let a = sample flat() in ", "let a = sample flat() in let b = sample flat() in "
IMPROPER = {
    "plateau": A + "observe_all([9, -7, 12], normal(exp(a) * sample normal([0, 0, 0], 1), 1)); a",
    "plateau, centred": A + "observe_all([9, -7, 12], normal(sample normal([0, 0, 0], exp(a)), 1)); a",
    "ridge": B + "observe_all([1, 2], normal(a + 3 * b, 1)); a",
    "separation": B + "observe_all([0, 0, 1, 1], bernoulli_logit(a + b * [1, 2, 3, 4])); b",
    "scale of one datum": "let s = sample half_flat() in observe(1, normal(0, s)); s",
}
PROPER = {
    "heavy tails": A + "observe(1, cauchy(a, 1)); a",
    "scale": "let s = sample half_flat() in observe_all([1, -2, 0.5], normal(0, s)); s",
    "log scale": A + "observe_all([1, -2], normal(0, exp(a))); a",
    "between walls": A + "observe(a, uniform(-1000, 1000)); a",
    "nearly collinear": B + "observe_all([1, 2, 3], normal(a + b * [1e5, 1e5 + 1, 1e5 + 2], 1)); a",
}


def concerns(program):
    chain = make_chain(program, samples=10, warmup=200)
    chain.advance()
    return [finding.concern for finding in chain.report().findings]


@pytest.mark.parametrize("name", IMPROPER)
def test_an_improper_posterior_is_reported(name):
    assert concerns(IMPROPER[name]) == [Concern.IMPROPER]


@pytest.mark.parametrize("name", PROPER)
def test_a_proper_one_is_not(name):
    assert concerns(PROPER[name]) == []


@pytest.mark.parametrize("index", range(3))
def test_a_mean_far_from_zero_is_found_with_its_unknown_scale(index):
    data = [FAR + x for x in (1.0, 2.0, 0.0, 1.5, 0.5, 3.0, -1.0, 1.0)]
    program = A + f"let s = sample half_flat() in observe_all({data}, normal(a, s)); a - {FAR}"
    draws = make_chain(program, index=index).advance().values[None, :]
    # Student's t with 6 degrees of freedom, and a squared scale of 10.5 / (8 * 6).
    for values, truth in ((draws, 1.0), ((draws - 1) ** 2, 10.5 / 48 * 6 / 4)):
        found, error, ess = mean_and_error(values)
        assert ess > 200
        assert abs(found - truth) < Z_LIMIT * error


@pytest.mark.parametrize("index", range(4))
def test_a_climb_that_ends_at_a_wall_does_not_strand_the_chain(index):
    program = "let top = sample half_flat() in observe_all([1200, 3400, 4100], uniform(0, top)); log(top)"
    found, error, ess = mean_and_error(make_chain(program, index=index).advance().values[None, :])
    assert ess > 200
    assert abs(found - math.log(4100) - 1 / 2) < Z_LIMIT * error


def test_a_short_warmup_is_enough_under_wide_priors():
    program = """let b = sample normal(replicate 20 0, 1000) in
    observe_all(range 20, normal(cumsum b, 0.01)); sum b"""
    assert make_chain(program, warmup=20, samples=50).advance().values == pytest.approx(19, abs=0.06)
