"""The families that are made of several draws, against SciPy and mpmath, and on both back ends."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import spcf
from spcf.primitives import Cause
from spcf.seam.run import Status
from tests.compiler.runs import assert_agrees, close, compiled, interpreted, traces

MEAN, COVARIANCE = [1, -2, 0.5], [[2, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 0.5]]
FACTOR = np.linalg.cholesky(COVARIANCE).tolist()
POINTS = [[0, 0.3, 1], [2, -1, -0.5]]
CUTS = [-1, 0.5, 2]


def values(*expressions):
    (run,) = assert_agrees(f"({', '.join(expressions)}, 0)", runs=1)
    return run.value[:-1]


def test_the_multivariate_normal_is_scipys():
    def expected(points, means):
        return sum(
            stats.multivariate_normal.logpdf(x, m, COVARIANCE) for x, m in zip(points, means, strict=True)
        )

    assert values(
        f"logpdf({POINTS[0]}, multi_normal({MEAN}, {COVARIANCE}))",
        f"logpdf({POINTS}, multi_normal_cholesky({MEAN}, {FACTOR}))",
        f"logpdf({POINTS}, multi_normal({[MEAN, POINTS[0]]}, {COVARIANCE}))",
        f"logpdf({POINTS[0]}, multi_normal(0.5, {COVARIANCE}))",
        f"logpdf(tail [{MEAN}], multi_normal(0, {COVARIANCE}))",
        f"logpdf([0, inf, 0], multi_normal(0, {COVARIANCE}))",
    ) == close(
        [
            expected(POINTS[:1], [MEAN]),
            expected(POINTS, [MEAN, MEAN]),
            expected(POINTS, [MEAN, POINTS[0]]),
            expected(POINTS[:1], [[0.5] * 3]),
            0,
            -math.inf,
        ]
    )


def test_a_multivariate_normal_draw_keeps_its_correlation_however_narrow_an_item_is():
    factor = [[1e-30, 0], [0.6, 0.8]]
    (run,) = assert_agrees(f"sample multi_normal_cholesky([1, 2], {factor})", runs=1)
    assert run.value[1:] == close((np.dot(factor, run.trace) + np.array([1, 2])).tolist())


@pytest.mark.parametrize("family", ["lkj", "lkj_cholesky"])
@pytest.mark.parametrize("eta", [0.7, pytest.param(3, marks=pytest.mark.slow)])
def test_an_lkj_draw_has_the_lkj_density(family, eta):
    """By the change of variables from the entries to the six numbers below the diagonal."""
    model = compiled(f"let d = {family}(4, {eta}) in let m = sample d in logpdf(m, d) :: concat m")

    def below(trace):
        return np.reshape(model(trace.tolist()).value[2:], (4, 4))[np.tril_indices(4, -1)]

    for trace in np.array(traces(2, 6)):
        jacobian = [(below(trace + step) - below(trace - step)) / 2e-5 for step in 1e-5 * np.eye(6)]
        expected = stats.norm.logpdf(trace).sum() - np.linalg.slogdet(jacobian)[1]
        assert model(trace.tolist()).value[1] == pytest.approx(expected, abs=1e-6)


def test_the_lkj_density_is_a_power_of_the_determinant_on_its_support():
    correlation = [[1, 0.5, 0.2], [0.5, 1, -0.1], [0.2, -0.1, 1]]
    uniform = -math.log(math.pi**2 / 2)  # the volume of the 3 by 3 correlation matrices
    assert values(
        f"logpdf({correlation}, lkj(3, 1))",
        f"logpdf({correlation}, lkj(3, 2.5)) - logpdf(identity 3, lkj(3, 2.5))",
        "logpdf([[1]], lkj(1, 2))",
        *[f"logpdf({m}, lkj(2, 2))" for m in ([[1, 2], [2, 1]], [[1, 0], [0, 2]], [[1, 0.5], [0, 1]])],
        *[
            f"logpdf({m}, lkj_cholesky(2, 1))"
            for m in ([[1, 0], [1, 1]], [[0.6, 0.8], [0, 1]], [[1, 0], [0, -1]])
        ],
    ) == close([uniform, 1.5 * np.linalg.slogdet(correlation)[1], 0] + [-math.inf] * 6)


def test_the_multinomial_is_scipys():
    assert values(
        "logpdf([2, 0, 5], multinomial(7, [1, 2, 5]))",
        "logpdf([[2, 1], [0, 9]], multinomial([3, 9], [[1, 3], [0, 2]]))",
        "logpdf([0, 0], multinomial(0, [1, 1]))",
        *[f"logpdf({counts}, multinomial(3, [1, 1]))" for counts in ([1, 1], [4, -1], [1.5, 1.5])],
    ) == close(
        [
            float(stats.multinomial.logpmf([2, 0, 5], 7, [1 / 8, 2 / 8, 5 / 8])),
            stats.binom.logpmf(2, 3, 0.25),
            0,
        ]
        + [-math.inf] * 3
    )


def test_the_ordered_logistic_is_a_difference_of_sigmoids():
    masses = np.diff(special.expit(np.array([-np.inf, *CUTS, np.inf]) - 0.3))
    assert values(
        *[f"logpdf({k}, ordered_logistic(0.3, {CUTS}))" for k in (0, 1, 2, 3, 4, -1, 0.5)],
        f"logpdf([[0, 3], [1, 1]], ordered_logistic([0.3, 0.3], {CUTS}))",
    ) == close([*np.log(masses), *[-math.inf] * 3, np.log(masses[[0, 3, 1, 1]]).sum()])


def test_densities_are_accurate_at_extreme_parameters():
    with mp.workdps(1000):
        counts, weights = (
            [mp.mpf(3e14), mp.mpf(7e14), mp.mpf(2)],
            [mp.mpf(0.30000001), mp.mpf(0.7), mp.mpf(1e-15)],
        )
        terms = [
            k * mp.log(w / sum(weights)) - mp.loggamma(k + 1) for k, w in zip(counts, weights, strict=True)
        ]
        expected = [
            sum(terms) + mp.loggamma(sum(counts) + 1),
            *[
                mp.log(mp.sigmoid(hi - eta) - mp.sigmoid(-eta))
                for eta, hi in [(-900, 1), (900, 1), (0, mp.mpf(1e-14))]
            ],
            (mp.mpf(1e6) - 1) * mp.log(1 - mp.mpf(1e-3) ** 2) - mp.log(mp.beta(0.5, 1e6)),
            -mp.log(mp.beta(0.5, 1e-9)),
        ]
    model = compiled(
        """(logpdf([3e14, 7e14, 2], multinomial(1e15 + 2, [0.30000001, 0.7, 1e-15])),
        logpdf(1, ordered_logistic(-900, [0, 1])), logpdf(1, ordered_logistic(900, [0, 1])),
        logpdf(1, ordered_logistic(0, [0, 1e-14])),
        logpdf([[1, 1e-3], [1e-3, 1]], lkj(2, 1e6)), logpdf(identity 2, lkj_cholesky(2, 1e-9)))"""
    )
    assert model([]).value == pytest.approx(list(map(float, expected)), abs=1e-7)


def test_discrete_draws_have_their_masses():
    model = compiled(f"(sample multinomial(3, [1, 0, 2, 3]), sample ordered_logistic(0.3, {CUTS}))")
    drawn = np.array([model(trace).value[1:] for trace in traces(3000, 4)])
    outcomes, counts = np.unique(drawn[:, :4], axis=0, return_counts=True)
    expected = stats.multinomial.pmf(outcomes, 3, np.array([1, 0, 2, 3]) / 6)
    assert stats.chisquare(counts, 3000 * expected).pvalue > 1e-3
    masses = np.diff(special.expit(np.array([-np.inf, *CUTS, np.inf]) - 0.3))
    assert stats.chisquare(np.bincount(drawn[:, 4].astype(int)), 3000 * masses).pvalue > 1e-3


GRADIENTS = [
    """let s = exp([normal, normal, normal] / 2) in
    let d = multi_normal([normal, 0, 1], outer s s * sample lkj(3, 2)) in
    observe([[0, 1, 2], sample d], d);
    factor(2 * logpdf(s, multi_normal(normal, outer s s + diagonal_matrix(s))))""",
    """let eta = exp(normal) in let l = sample lkj_cholesky(3, eta) in observe(l, lkj_cholesky(3, 2 * eta));
    observe(matmul l (transpose l), lkj(3, eta));
    sum(concat (sample multi_normal_cholesky([[0, 0, 0], l[2]], l)))""",
    """let w = exp([normal, normal, normal]) in observe([[1, 0, 4], [2, 2, 0]], multinomial([5, 4], w));
    observe([0, 3, 1], ordered_logistic([normal, normal, 1], cumsum w)); sample multinomial(9, w)""",
    """let laws = [multi_normal(normal, [[2, 1], [1, 2]]), normal([0, normal], 1), multinomial(2, [1, 1])] in
    observe([[1, 1], [0.5, 2], sample laws[0]], mixture([0.5, 0.3, 0.2], laws))""",
]


@pytest.mark.parametrize(
    "text", [GRADIENTS[0], *[pytest.param(text, marks=pytest.mark.slow) for text in GRADIENTS[1:]]]
)
def test_the_back_ends_agree_on_gradients(text):
    for run in assert_agrees(text, runs=2):
        assert run.status == Status.FINISHED and any(run.gradient)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("multi_normal(0, [[1, 2], [2, 1]])", Cause.NOT_POSITIVE_DEFINITE),
        ("multi_normal([0], [[1, 0], [0, 1]])", Cause.UNEQUAL_LENGTHS),
        ("multi_normal([0, inf], [[1, 0], [0, 1]])", Cause.BAD_MEAN),
        ("multi_normal_cholesky(0, [[2, 1], [1, 2]])", Cause.NOT_LOWER_TRIANGULAR),
        ("multi_normal_cholesky(0, [[1, 0], [1, 0]])", Cause.BAD_FACTOR),
        ("multi_normal_cholesky(0, [[1], [1, 1]])", Cause.NOT_SQUARE),
        ("lkj(2.5, 1)", Cause.BAD_LKJ),
        ("lkj_cholesky(2, 0)", Cause.BAD_LKJ),
        ("multinomial(-1, [1])", Cause.BAD_TRIALS),
        ("multinomial(1, [0, 0])", Cause.BAD_WEIGHTS),
        ("ordered_logistic(0, [1, 0])", Cause.BAD_CUTPOINTS),
        ("ordered_logistic(inf, [1])", Cause.BAD_PREDICTOR),
    ],
)
def test_bad_parameters_fail(law, cause):
    for run in (compiled(f"{law}; 0")([]), interpreted(f"{law}; 0")([])):
        assert (run.status, run.cause) == (Status.OUT_OF_DOMAIN, cause)


def test_the_new_names_are_still_variables():
    names = [
        "cholesky",
        "solve",
        "outer",
        "diagonal",
        "identity",
        "lkj",
        "multinomial",
        "truncated",
        "log_cdf",
        "log_det",
        "poisson_log",
    ]
    text = "".join(f"let {name} = 1 in " for name in names) + " + ".join(names)
    assert spcf.compile(text, backend="interpreter").value([]) == len(names)


@pytest.mark.slow
def test_work_on_enough_data_to_be_hoisted_and_condensed_agrees():
    random = np.random.default_rng(0)
    data = {"y": random.integers(4, size=70) * 1.0, "x": random.integers(3, size=70) / 2}
    text = r"""let y = input vector in let x = input vector in let b = normal in let s = exp(normal) in
        observe_all(y, ordered_logistic(b * x, [-1, 0, s])); observe_all(y, negative_binomial(exp(b * x), s));
        observe_all(y, beta_binomial(3, s, 1 + x)); observe_all(y, truncated(normal(b * x, s), -x, inf));
        observe_all(y, truncated(poisson(exp(b * x)), 0, 3)); factor(log_ccdf(y, weibull(s, 2 + x)));
        let k = exp(-abs(map (\a. a - take 20 x) (take 20 x))) + identity 20 in
        observe(take 20 y, multi_normal(b, k)); observe(take 20 y, multi_normal(b, s * k)); b"""
    for run in assert_agrees(text, data, runs=1):
        assert run.status == Status.FINISHED
