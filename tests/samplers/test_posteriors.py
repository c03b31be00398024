"""With default settings, every sampler finds the known posteriors."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy import stats

import spcf
from spcf.samplers.settings import ALGORITHMS
from tests.samplers.chains import Z_LIMIT, make_chain, mean_and_error
from tests.samplers.truths import PROGRAMS, TRUTHS, weighted

CHAINS = 8  # squared deviations are skewed, so that fewer draws can much understate their own error
LEAST_ESS = 100 * CHAINS
FOLLOW_GRADIENTS = ("np-dhmc", "np-hmc", "np-rhmc", "np-nuts")

compiled = cache(spcf.compile)


def sample(model, algo, **settings):
    """The results by chain, draw and place in the flattened result, and importance weights if any."""
    batches = [make_chain(model, algo, index, **settings).advance() for index in range(CHAINS)]
    values = np.array([batch.values.reshape(len(batch.log_weight), -1) for batch in batches])
    return values, np.array([batch.log_weight for batch in batches]) if ALGORITHMS[algo].weighted else None


def assert_mean(values, expected, log_weights=None, expected_se=0.0):
    mean, error, ess = mean_and_error(values, log_weights)
    assert ess > LEAST_ESS
    assert mean == pytest.approx(expected, abs=Z_LIMIT * math.hypot(error, expected_se), rel=1e-9)


def assert_moments(values, truth, log_weights=None):
    assert_mean(values, truth.mean, log_weights, truth.mean_se)
    if len(np.unique(values)) > 2:  # with two values, the mean says it all
        # A simulated truth's sd is known about as well as its mean.
        assert_mean((values - truth.mean) ** 2, truth.sd**2, log_weights, 2 * truth.sd * truth.mean_se)


def cases():
    for path in TRUTHS:
        for algo in ALGORITHMS:
            if path.stem == "far_tail" and algo not in FOLLOW_GRADIENTS:
                continue  # no run from the prior comes near
            if path.stem == "scores_in_recursion" and algo == "importance":
                continue  # each level multiplies the mean squared weight by 1.07, so no standard error exists
            costly = path.stem in ("dice", "unanimous", "rare_cause")
            is_small = path.parent.name == "exact" and path.stem not in ("dependent_support", "random_shape")
            quick = algo == "np-dhmc" or is_small or (algo == "np-nuts" and not costly)
            if path.stem in ("dice", "unanimous") and algo in ("lmh", "rmh"):
                continue  # no change of one entry keeps the condition: see the test below
            yield pytest.param(path, algo, id=f"{path.stem}-{algo}", marks=() if quick else pytest.mark.slow)


@pytest.mark.parametrize(("path", "algo"), list(cases()))
def test_default_settings_find_the_posterior(path, algo):
    values, log_weights = sample(compiled(path), algo)
    assert_moments(values[..., 0], TRUTHS[path](), log_weights)


@pytest.mark.parametrize("algo", FOLLOW_GRADIENTS)
@pytest.mark.parametrize("name", ["extra_draw", "kind_switch", "sum_of_terms", "working_example"])
def test_trajectories_find_it_without_the_moves(name, algo):
    path = PROGRAMS / "exact" / f"{name}.spcf"
    samples = 1000 if algo == "np-rhmc" and name != "sum_of_terms" else 2500  # its runs are costly
    values, _ = sample(compiled(path), algo, moves=False, samples=samples)
    assert_moments(values[..., 0], TRUTHS[path]())


def test_a_sampler_that_cannot_cross_the_support_is_not_trusted():
    result = spcf.infer(
        compiled(PROGRAMS / "awkward" / "dice.spcf"), algo="lmh", seed=1, samples=200, steps=10
    )
    assert result.warnings


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_a_program_without_draws_gives_its_value(algo):
    values, _ = sample(compiled(PROGRAMS / "awkward" / "no_draws.spcf"), algo)
    assert (values == 3).all()


@pytest.mark.parametrize("algo", ["np-hmc", "np-nuts"])
def test_a_correlated_gaussian_whose_scales_differ_a_thousandfold(algo):
    model = compiled("""
        let x = sample normal(0, 1) in let y = sample normal(0, 1) in let z = sample normal(0, 1) in
        observe(1, normal(x + y, 0.001)); observe(0.5, normal(z - 0.1 * x, 0.03));
        (x, y, z)
    """)
    design = np.array([[1, 1, 0], [-0.1, 0, 1]]) / np.array([[0.001], [0.03]])
    precision = np.eye(3) + design.T @ design
    centre = np.linalg.solve(precision, design.T @ [1 / 0.001, 0.5 / 0.03])
    assert math.sqrt(np.linalg.cond(precision)) > 1000
    values, _ = sample(model, algo, moves=False)
    white = (values - centre) @ np.linalg.cholesky(precision)
    for i in range(3):
        assert_mean(white[..., i], 0)
        for j in range(i + 1):
            assert_mean(white[..., i] * white[..., j], float(i == j))


@pytest.mark.parametrize("algo", FOLLOW_GRADIENTS)
def test_a_gradient_that_is_not_finite_biases_nothing(algo):
    # The weight is smooth, but for x > 0 a derivative overflows on the way.
    model = compiled("""
        let x = smooth(sample normal(0, 1)) in
        observe(1, normal(if x > 0 then x * 1e-310 / 1e-310 else x, 0.5)); x
    """)
    assert not np.isfinite(model.gradient([0.5])).all()
    values, _ = sample(model, algo, moves=False)
    assert_mean(values[..., 0], 0.8)
    assert_mean((values[..., 0] - 0.8) ** 2, 0.2)


@pytest.mark.parametrize("kind", ["smooth", "jump"])
def test_a_wrong_kind_costs_no_correctness(kind):
    model = compiled(f"""
        let x = {kind}(sample normal(0, 1)) in let y = {kind}(sample normal(0, 1)) in
        observe(1, normal(y + (if x > 0 then 1 else 0), 1)); x > 0
    """)
    values, _ = sample(model, "np-dhmc", moves=False)
    assert_mean(values[..., 0], 1 / (1 + math.exp(-0.25)))


def test_reflection_keeps_trajectories_that_walls_would_reject():
    model = compiled("""
        let x = sample normal(0, 1) in let y = sample normal(0, 1) in
        condition(x * x + y * y < 0.25); log(x + 0.4); if y > 0 then score(2) else 1
    """)
    settings = {"steps": 10, "step_size": 0.2, "moves": False, "samples": 300}
    acceptance = {
        algo: make_chain(model, algo, **settings).advance().acceptance.mean() for algo in FOLLOW_GRADIENTS
    }
    assert acceptance["np-rhmc"] > 0.9 > 0.5 > acceptance["np-hmc"]


def test_importance_sampling_estimates_the_evidence():
    _, log_weights = sample(compiled("observe(2, normal(sample normal(0, 1), 0.5))"), "importance")
    assert_mean(np.exp(log_weights), stats.norm.pdf(2, 0, math.hypot(1, 0.5)))


def test_importance_sampling_reweights_the_long_runs_that_it_mostly_cuts_short():
    model = compiled("""
        letrec count n = if n <= 0 then 0 else 1 + count (n - 1) in
        count (if sample bernoulli(0.01) then 20000 else 0) > 0
    """)
    values, log_weights = sample(model, "importance", warmup=0, samples=100_000, steps=1)
    assert np.isneginf(log_weights).any()
    assert_mean(values[..., 0] * np.exp(log_weights), 0.01)


def test_parts_whose_order_matters_mix():
    """One change point is certain; whether there is another, before or after it, is not."""
    counts = np.array([3, 1, 4, 2, 6, 4, 5, 19, 23, 18, 24, 21])
    model = spcf.compile(
        """
        let counts = input vector in
        let changes = sort (repeat (sample poisson(1)) (\\_. floor(sample uniform(1, 12)))) in
        let segment first next = observe_all(slice(counts, first, next), poisson(sample gamma(2, 0.2))) in
        map2 segment (0 :: changes) (append changes [12]); length changes
        """,
        {"counts": counts},
    )

    def evidence(part):  # the rate integrated out, up to a factor that all segmentations share
        return math.exp(math.lgamma(2 + part.sum()) - (2 + part.sum()) * math.log(0.2 + len(part))) * 0.2**2

    # Each of the 11 places holds a Poisson number of changes, and a repeat only adds an empty segment.
    held = -math.expm1(-1 / 11)
    first, second = (1 / 11) / held, (1 / 11 + 1 / 11**2) / held  # moments, given at least one
    masks = np.array(list(itertools.product([0, 1], repeat=11)))
    places = masks.sum(axis=1)
    weights = [math.prod(map(evidence, np.split(counts, np.flatnonzero(mask) + 1))) for mask in masks]
    truth = weighted(places * first, weights * (held / (1 - held)) ** places)
    sd = math.sqrt(truth.sd**2 + truth.mean / first * (second - first**2))
    assert_moments(sample(model, "np-dhmc", samples=1000)[0][..., 0], truth._replace(sd=sd))
