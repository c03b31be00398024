"""Single runs of Python functions: draws, weights, gradients and failures."""

import math

import numpy as np
import pytest
import torch
from scipy import stats
from torch import distributions as td

import spcf
from spcf import builder as b
from spcf.embedding.functions.context import KINDS
from spcf.embedding.functions.target import FunctionTarget
from spcf.primitives import FAMILIES
from spcf.samplers.settings import ALGORITHMS
from spcf.seam.replay import Replayer
from spcf.seam.run import Kind, Status


def run(function, trace=(), algo="np-dhmc", **options):
    return Replayer(FunctionTarget(function).weight_function(ALGORITHMS[algo]))(trace, **options)


def double(values):
    return torch.tensor(values, dtype=torch.float64)


TWINS = [
    (td.Normal(1.0, 2.0), stats.norm(1, 2)),
    (td.Uniform(-1.0, 3.0), stats.uniform(-1, 4)),
    (td.LogNormal(0.5, 0.25), stats.lognorm(0.25, scale=math.exp(0.5))),
    (td.Exponential(2.0), stats.expon(scale=0.5)),
    (td.Gamma(3.0, 2.0), stats.gamma(3, scale=0.5)),
    (td.Chi2(3.0), stats.chi2(3)),
    (td.InverseGamma(3.0, 2.0), stats.invgamma(3, scale=2)),
    (td.Beta(2.0, 5.0), stats.beta(2, 5)),
    (td.Cauchy(1.0, 2.0), stats.cauchy(1, 2)),
    (td.HalfCauchy(2.0), stats.halfcauchy(scale=2)),
    (td.HalfNormal(2.0), stats.halfnorm(scale=2)),
    (td.Laplace(1.0, 2.0), stats.laplace(1, 2)),
    (td.StudentT(4.0, 1.0, 2.0), stats.t(4, 1, 2)),
    (td.Weibull(2.0, 3.0), stats.weibull_min(3, scale=2)),
    (td.Pareto(2.0, 3.0), stats.pareto(3, scale=2)),
    (td.Gumbel(1.0, 2.0), stats.gumbel_r(1, 2)),
]
COUNTS = [
    (td.Poisson(3.0), stats.poisson(3)),
    (td.Binomial(10, 0.25), stats.binom(10, 0.25)),
    (td.Binomial(10, logits=torch.tensor(0.0)), stats.binom(10, 0.5)),
    (td.Geometric(0.25), stats.geom(0.25, loc=-1)),
    (td.Bernoulli(0.25), stats.bernoulli(0.25)),
    (td.Bernoulli(logits=1.0), stats.bernoulli(1 / (1 + math.exp(-1)))),
    (td.Categorical(torch.tensor([1.0, 2.0, 1.0])), stats.binom(2, 0.5)),
]


def name_of(value):
    return type(value).__name__


@pytest.mark.parametrize(("distribution", "truth"), TWINS, ids=name_of)
def test_a_torch_draw_is_the_quantile_far_into_both_tails(distribution, truth):
    for q in (-10, -0.7, 0.3, 10):
        expected = truth.ppf(stats.norm.cdf(q)) if q < 0 else truth.isf(stats.norm.sf(q))
        if isinstance(distribution, td.HalfNormal) and q == -10:  # SciPy rounds this to 0
            expected = stats.norm.cdf(q) / truth.pdf(0)
        assert run(lambda ctx: ctx.sample(distribution), [q]).value == pytest.approx(
            [expected], rel=1e-6, abs=0
        )


@pytest.mark.parametrize(("distribution", "truth"), COUNTS, ids=name_of)
def test_a_torch_count_is_the_quantile(distribution, truth):
    for q in (-2, -0.5, 0.3, 1, 2.5):
        assert run(lambda ctx: ctx.sample(distribution), [q]).value == [truth.ppf(stats.norm.cdf(q))]


@pytest.mark.parametrize(("distribution", "truth"), TWINS + COUNTS, ids=name_of)
def test_a_torch_density_at_one_point_and_at_many(distribution, truth):
    points = truth.ppf([0.1, 0.5, 0.9])
    expected = (truth.logpdf if hasattr(truth.dist, "logpdf") else truth.logpmf)(points)
    for x, total in ((points, expected.sum()), (points[0], expected[0])):
        weight = run(lambda ctx, x=x: ctx.observe(x, distribution) or 0).log_weight
        assert weight == pytest.approx(total, rel=1e-5)


@pytest.mark.parametrize(
    "distribution",
    [
        td.Dirichlet(double([[1, 2, 3], [3, 1, 1]])),
        td.MultivariateNormal(double([1, 2]), double([[2, 1], [1, 3]])),
        td.Independent(td.Normal(double([1, 2]), 2), 1),
        td.NegativeBinomial(3, 0.25),
        td.OneHotCategorical(logits=double([0, 1, 2])),
        td.MixtureSameFamily(td.Categorical(double([1, 3])), td.Normal(double([-2, 2]), 1)),
        td.Kumaraswamy(2.0, 3.0),
        td.ContinuousBernoulli(0.25),
    ],
    ids=name_of,
)
def test_other_torch_distributions_have_their_shape_and_moments(distribution):
    entries = iter(np.random.default_rng(0).standard_normal, None)
    kept = []
    target = FunctionTarget(lambda ctx: kept.append(ctx.sample(distribution, 300)) or 0)
    Replayer(target.weight_function(ALGORITHMS["lmh"]))(entries)
    draws = kept[-1]
    assert draws.shape == distribution.sample((300,)).shape
    for moment, truth in (
        (draws, distribution.mean),
        ((draws - distribution.mean) ** 2, distribution.variance),
    ):
        assert ((moment.mean(0) - truth).abs() < 4 * moment.std(0) / math.sqrt(300)).all()


PARAMETERS = {"n": "5", "lo": "0", "hi": "4", "p": "0.1 * theta"}


@pytest.mark.parametrize("name", FAMILIES)
def test_our_families_agree_with_the_language_in_value_weight_and_gradient(name):
    family = FAMILIES[name]
    arguments = ", ".join(PARAMETERS.get(each, "theta") for each in family.parameters)
    points = [1, 1] if family.is_discrete else [0.25, 0.5]
    text = f"""let theta = 2 + normal in let d = {name}({arguments}) in let x = sample d in
               observe({points}, d); observe({points[0]}, d); factor(-x); 1 * x"""

    def model(ctx):
        distribution = eval(f"b.{name}({arguments})", {"b": b, "theta": 2 + ctx.normal()})
        x = ctx.sample(distribution)
        ctx.observe(points, distribution)
        ctx.observe(points[0], distribution)
        ctx.factor(-x)
        return x

    assert_agrees(model, text, [0.3, -0.4])


def assert_agrees(model, text, trace):
    expected = spcf.compile(text, backend="interpreter").evaluate(trace, gradient=True)
    assert expected.failure is None
    for gradient in (False, True):
        found = run(model, trace, "np-hmc", gradient=gradient)
        assert found.value[-np.size(expected.value) :] == pytest.approx(np.ravel(expected.value))
        assert found.log_weight + found.log_density == pytest.approx(expected.log_weight)
    assert found.gradient == pytest.approx(expected.gradient)


def test_structured_families_agree_with_the_language():
    def model(ctx):
        weights = ctx.sample(b.dirichlet([1, 2]))
        means = ctx.normal([0, 3], ctx.sample(b.half_flat()))
        blend = b.mixture(weights, [b.normal(means[0], 1), b.exponential(means[1])])
        ctx.observe([-1, 2.5], blend)
        ctx.observe([0, 1, 1], b.categorical(weights))
        ctx.observe([0.5, 0.5], b.dirichlet(weights))
        ctx.score(weights)
        return ctx.sample(blend) + ctx.sample(b.categorical(weights))

    text = """let weights = sample dirichlet([1, 2]) in
              let means = sample normal([0, 3], sample half_flat()) in
              let blend = mixture(weights, [normal(means[0], 1), exponential(means[1])]) in
              observe([-1, 2.5], blend); observe([0, 1, 1], categorical(weights));
              observe([0.5, 0.5], dirichlet(weights)); score(weights[0] * weights[1]);
              sample blend + sample categorical(weights)"""
    assert_agrees(model, text, [0.1, -0.2, 0.3, 0.4, -0.5, 0.6, 0.7, 0.8])


@pytest.mark.parametrize(
    ("draw", "kind"),
    [
        (lambda ctx: ctx.normal(), Kind.SMOOTH),
        (lambda ctx: ctx.uniform(), Kind.SMOOTH),
        (lambda ctx: ctx.normal(discontinuous=True), Kind.JUMP),
        (lambda ctx: ctx.sample(td.Poisson(2.0)), Kind.JUMP),
        (lambda ctx: ctx.uniform(discontinuous=True), Kind.UNIT_JUMP),
        (lambda ctx: ctx.sample(b.bernoulli(0.5)), Kind.UNIT_JUMP),
        (lambda ctx: ctx.sample(b.poisson(2), discontinuous=False), Kind.SMOOTH),
    ],
)
def test_a_draw_reads_the_stream_of_its_kind(draw, kind):
    replay = Replayer(FunctionTarget(draw).weight_function(ALGORITHMS["np-dhmc"]))
    replay([0.5])
    assert [stream.used for stream in replay._streams] == [each == kind for each in KINDS]


@pytest.mark.parametrize(
    ("action", "status"),
    [
        (lambda ctx: ctx.score(0), Status.REJECTED),
        (lambda ctx: ctx.factor(-math.inf), Status.REJECTED),
        (lambda ctx: ctx.condition(torch.tensor([True, False])), Status.REJECTED),
        (lambda ctx: ctx.observe(-1, td.Exponential(1.0)), Status.REJECTED),
        (lambda ctx: ctx.observe([3, 1], td.Pareto(2.0, 1.0)), Status.REJECTED),
        (lambda ctx: ctx.observe([0, 1], td.Bernoulli(0.0)), Status.REJECTED),
        (lambda ctx: ctx.score([-1, -1]), Status.OUT_OF_DOMAIN),
        (lambda ctx: ctx.factor(math.nan), Status.OUT_OF_DOMAIN),
        (lambda ctx: ctx.normal(0, -1), Status.OUT_OF_DOMAIN),
        (lambda ctx: ctx.observe([1, 2], b.normal(0, [1, -1])), Status.OUT_OF_DOMAIN),
        (lambda ctx: ctx.observe([1, math.nan], b.exponential(1)), Status.OUT_OF_DOMAIN),
    ],
)
def test_a_failure_is_located_and_counts_even_if_it_is_caught(action, status):
    def model(ctx):
        action(ctx)
        return 1

    def stubborn(ctx):
        try:
            action(ctx)
        except BaseException:
            return 1

    for function, offset in ((model, 1), (stubborn, 2)):
        found = run(function, [0.0])
        assert (found.status, found.position.line) == (status, function.__code__.co_firstlineno + offset)


def test_a_result_that_is_not_a_number_fails():
    assert run(lambda ctx: ctx.normal().sqrt(), [-1]).status == Status.OUT_OF_DOMAIN


def test_a_context_ends_with_its_run():
    kept = []
    run(lambda ctx: kept.append(ctx) or 0)
    with pytest.raises(RuntimeError, match="has ended"):
        kept[0].normal()
