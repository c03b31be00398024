"""Densities and quantiles against scipy, and against mpmath where scipy's tails give out."""

import math
from random import Random

import mpmath as mp
import pytest
from scipy import stats

from spcf.primitives import FAMILIES, LOG_GAMMA_DRAW, evaluate, substitute
from spcf.primitives.edges import TINY
from spcf.primitives.special import beta, gamma, normal
from tests.primitives.cases import CASES, CONTINUOUS, DISCRETE, bind, reference

CENTRE = [-4.5, -2.0, -0.3, 0.0, 0.01, 0.7, 3.1, 4.5]
TAILS = [-37.0, -20.0, -8.5, -5.0, 5.5, 8.5, 20.0, 37.0]


def quantile(name, parameters, q):
    return evaluate(FAMILIES[name].quantile, bind(name, parameters, q=q))


def log_density(name, parameters, x):
    family, values = FAMILIES[name], bind(name, parameters, x=x)
    inside = all(evaluate(test, values) for test in family.support)
    return evaluate(family.log_density, values) if inside else -math.inf


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_valid_parameters_pass_and_nan_does_not(name, parameters):
    def valid(values):
        return all(evaluate(condition.holds, values) for condition in FAMILIES[name].validity)

    values = bind(name, parameters)
    assert valid(values)
    assert not any(valid(values | {parameter: math.nan}) for parameter in values)


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_density_is_scipys(name, parameters):
    theirs = reference(name, parameters)
    expected = theirs.logpmf if FAMILIES[name].is_discrete else theirs.logpdf
    for x in [quantile(name, parameters, q) for q in [-7, *CENTRE, 6]] + [-50, -1, 0, 0.5, 1, 2, 70]:
        assert log_density(name, parameters, x) == pytest.approx(expected(x), rel=1e-10, abs=1e-10), x
    for x in (-math.inf, math.inf):
        assert log_density(name, parameters, x) == -math.inf


@pytest.mark.parametrize(("name", "parameters"), CASES)
def test_central_quantile_is_scipys(name, parameters):
    for q in CENTRE:
        expected = reference(name, parameters).ppf(stats.norm.cdf(q))
        assert quantile(name, parameters, q) == pytest.approx(expected, rel=1e-8, abs=1e-14), q


@pytest.mark.parametrize(
    ("name", "parameters"), [case for case in CASES if FAMILIES[case[0]].unit_quantile is not None]
)
def test_unit_quantile_is_the_quantile(name, parameters):
    for q in CENTRE:
        drawn = evaluate(FAMILIES[name].unit_quantile, bind(name, parameters, u=stats.norm.cdf(q)))
        assert drawn == pytest.approx(quantile(name, parameters, q))


@pytest.mark.parametrize(("name", "parameters"), DISCRETE)
def test_discrete_cdf_is_scipys(name, parameters):
    for k in {quantile(name, parameters, q) for q in CENTRE}:
        cdf = evaluate(FAMILIES[name].cdf, bind(name, parameters, x=k))
        assert cdf == pytest.approx(reference(name, parameters).cdf(k), rel=1e-9)


def _gamma(x, a, upper):
    return mp.gammainc(a, *((x, mp.inf) if upper else (0, x)), regularized=True)


def _beta(x, a, b, upper):
    return _beta(1 - x, b, a, False) if upper else mp.betainc(a, b, 0, min(max(x, 0), 1), regularized=True)


def _student_beyond(t, df):
    return _beta(df / (df + t * t), df / 2, 0.5, False)


def _truncated(x, upper, mean, sd, lo, hi):
    def mass(a, b):
        a, b = (a - mean) / sd, (b - mean) / sd
        return mp.ncdf(-a) - mp.ncdf(-b) if a > 0 else mp.ncdf(b) - mp.ncdf(a)

    return (mass(x, hi) if upper else mass(lo, x)) / mass(lo, hi)


def _from_cdf(cdf):
    return lambda x, upper, *parameters: 1 - cdf(x, *parameters) if upper else cdf(x, *parameters)


# The mass above x or up to it. With 350 digits, 1 - cdf is good down to Φ(-37).
MASS = {
    "normal": _from_cdf(mp.ncdf),
    "cauchy": _from_cdf(lambda x, m, s: 0.5 + mp.atan((x - m) / s) / mp.pi),
    "laplace": _from_cdf(lambda x, m, s: mp.exp((x - m) / s) / 2 if x < m else 1 - mp.exp((m - x) / s) / 2),
    "logistic": _from_cdf(lambda x, m, s: 1 / (1 + mp.exp((m - x) / s))),
    "student_t": lambda x, upper, df, m, s: _student_beyond((x - m) / s, df) / 2,
    "half_normal": _from_cdf(lambda x, sd: mp.erf(x / sd / mp.sqrt(2))),
    "half_cauchy": _from_cdf(lambda x, s: 2 * mp.atan(x / s) / mp.pi),
    "half_student_t": lambda x, upper, df, s: (
        _student_beyond(x / s, df) if upper else _beta(x * x / (x * x + df * s * s), 0.5, df / 2, False)
    ),
    "lognormal": _from_cdf(lambda x, mu, sigma: mp.ncdf(mp.log(x), mu, sigma)),
    "exponential": _from_cdf(lambda x, rate: -mp.expm1(-rate * x)),
    "gamma": lambda x, upper, a, rate: _gamma(max(x, 0) * rate, a, upper),
    "inverse_gamma": lambda x, upper, a, scale: _gamma(scale / x, a, not upper),
    "weibull": _from_cdf(lambda x, k, scale: -mp.expm1(-((x / scale) ** k))),
    "uniform": _from_cdf(lambda x, lo, hi: (x - lo) / (hi - lo)),
    "beta": lambda x, upper, a, b: _beta(x, a, b, upper),
    "truncnormal": _truncated,
    "poisson": lambda k, upper, rate: _gamma(rate, k + 1, not upper) if k >= 0 else int(upper),
    "binomial": lambda k, upper, n, p: (
        _beta(p, k + 1, n - k, not upper) if 0 <= k < n else int(upper == (k < 0))
    ),
    "geometric": _from_cdf(lambda k, p: 1 - (1 - p) ** k),
}
NEEDS_NO_SUBTRACTION = {
    "student_t",
    "half_student_t",
    "gamma",
    "inverse_gamma",
    "beta",
    "poisson",
    "binomial",
}


def assert_brackets(name, parameters, q, below, above):
    """The true quantile lies between `below` and `above`."""
    with mp.workdps(40 if name in NEEDS_NO_SUBTRACTION else 350):
        exact = [mp.mpf(parameter) for parameter in parameters]
        masses = sorted(MASS[name](mp.mpf(x), q > 0, *exact) for x in (below, above))
        assert masses[0] <= mp.ncdf(-abs(q)) <= masses[1], (q, below, above)


@pytest.mark.parametrize(("name", "parameters"), CONTINUOUS)
def test_continuous_quantile_has_nine_digits_in_both_tails(name, parameters):
    for q in TAILS:
        x = quantile(name, parameters, q)
        slack = 1e-9 * abs(x) + 1e-320
        assert_brackets(name, parameters, q, 0 if x == TINY else x - slack, x + slack)


@pytest.mark.parametrize(("name", "parameters"), [case for case in DISCRETE if case[0] in MASS])
def test_discrete_quantile_is_exact_in_both_tails(name, parameters):
    for q in TAILS:
        k = quantile(name, parameters, q)
        assert_brackets(name, parameters, q, k - 1, k)


def test_rare_bernoulli_outcomes_are_drawn():
    assert [quantile("bernoulli", [1e-100], q) for q in (21.2, 21.3)] == [False, True]
    assert [quantile("bernoulli_logit", [230], q) for q in (-21.3, -21.2)] == [False, True]
    assert quantile("bernoulli", [1], -40)
    assert not quantile("bernoulli", [0], 40)


@pytest.mark.parametrize("q", [-37, -6, -1.1, 0.4, 6, 37])
def test_huge_counts_follow_their_expansion(q):
    """Cornish and Fisher's: the next term is of the order q³ / sd."""
    for rate in (1e9, 1e13):
        expected = rate + math.sqrt(rate) * q + (q * q - 1) / 6
        assert quantile("poisson", [rate], q) == pytest.approx(expected, abs=0.7, rel=0)
    n, p = 1e11, 0.3
    expected = n * p + math.sqrt(n * p * (1 - p)) * q + (1 - 2 * p) * (q * q - 1) / 6
    assert quantile("binomial", [n, p], q) == pytest.approx(expected, abs=0.7, rel=0)


@pytest.mark.parametrize("shape", [1e-8, 1e-3, 0.05, 2e6])
def test_log_gamma_draw_at_extreme_shapes(shape):
    for q in (-37, -3, 0.5, 3, 6, 37):
        t = evaluate(LOG_GAMMA_DRAW, {"shape": shape, "q": float(q)})
        slack = 1e-11 if shape > 1 else 1e-6 * (1 + abs(t))
        with mp.workdps(40):
            ends = [mp.exp(t - slack), mp.exp(t + slack)]
            if shape > 1:  # mpmath's series gives up here, so integrate the density
                sign, width = math.copysign(1, q), math.sqrt(shape) / (1 + abs(q))

                def density(x):
                    return mp.exp((shape - 1) * mp.log(x) - x - mp.loggamma(shape) + q * q / 2)  # noqa: B023

                areas = [mp.quad(density, [x + sign * width * k for k in (0, 2, 8, 50)]) for x in ends]
                masses = sorted(abs(area) * mp.exp(-q * q / 2) for area in areas)
            else:
                masses = sorted(
                    _gamma(x, shape, q > 0) if x > 1 else abs((q > 0) - _gamma(x, shape, False)) for x in ends
                )
            assert masses[0] <= mp.ncdf(-abs(q)) <= masses[1], q


@pytest.mark.parametrize("known", [{"a": 1}, {"b": 1}])
def test_beta_with_a_unit_shape_needs_no_search(known):
    assert "beta_logit_quantile" in repr(substitute(FAMILIES["beta"].quantile, {"a": 2, "b": 2}))
    assert "beta_logit_quantile" not in repr(substitute(FAMILIES["beta"].quantile, {"a": 2, "b": 2} | known))


def test_searches_converge_for_shapes_of_any_size():
    random = Random(0)
    for _ in range(1500):
        a, b = (10 ** random.uniform(-4, 11) for _ in range(2))
        odds = normal.log_odds_normal(random.uniform(-37, 37) * random.choice([1, 0.1]))
        expected = pytest.approx(odds, rel=1e-7, abs=1e-7)
        assert gamma.gamma_odds(gamma.gamma_log_quantile(odds, a), a) == expected, a
        assert beta.beta_odds(beta.beta_logit_quantile(odds, a, b), a, b) == expected, (a, b)


@pytest.mark.parametrize("width", [1e-13, 1e-6, 3e-4, 1e-2])
def test_normal_mass_of_a_narrow_interval(width):
    for lo in (-30.0, -1.0, 0.0, 2.0):
        with mp.workdps(40):
            expected = float(mp.log(mp.ncdf(lo + width) - mp.ncdf(lo)))
        assert normal.log_normal_mass(lo, lo + width) == pytest.approx(expected, abs=1e-10)
