"""Parameters for each family, with scipy's version of it."""

import math
from types import SimpleNamespace

from scipy import stats

from spcf.primitives import FAMILIES


def _truncnormal(mean, sd, lo, hi):
    return stats.truncnorm((lo - mean) / sd, (hi - mean) / sd, mean, sd)


def _half_student(df, scale):
    whole = stats.t(df, scale=scale)
    return SimpleNamespace(
        logpdf=lambda x: math.log(2) + whole.logpdf(x) if x >= 0 else -math.inf,
        ppf=lambda p: scale * math.sqrt(stats.f.ppf(p, 1, df)),
    )


def _beta_binomial(n, a, b):
    """SciPy's upper tail is 1 - cdf."""
    law, mirrored = stats.betabinom(n, a, b), stats.betabinom(n, b, a)
    return SimpleNamespace(logpmf=law.logpmf, ppf=law.ppf, cdf=law.cdf, sf=lambda k: mirrored.cdf(n - k - 1))


_TABLE = {
    "normal": (stats.norm, [(0.5, 2)]),
    "cauchy": (stats.cauchy, [(0.5, 2)]),
    "laplace": (stats.laplace, [(0.5, 2)]),
    "logistic": (stats.logistic, [(0.5, 2)]),
    "student_t": (stats.t, [(3, 0.5, 2), (1.2, 0, 1), (2, 0, 1), (500, 0, 1)]),
    "half_normal": (lambda sd: stats.halfnorm(scale=sd), [(2,)]),
    "half_cauchy": (lambda scale: stats.halfcauchy(scale=scale), [(2,)]),
    "half_student_t": (_half_student, [(3, 2), (40, 1)]),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)), [(0.5, 2)]),
    "exponential": (lambda rate: stats.expon(scale=1 / rate), [(3,)]),
    "gamma": (lambda a, rate: stats.gamma(a, scale=1 / rate), [(0.3, 2), (1, 1), (2.5, 0.5), (900, 3)]),
    "inverse_gamma": (lambda a, scale: stats.invgamma(a, scale=scale), [(3, 2), (1.1, 1)]),
    "weibull": (lambda k, scale: stats.weibull_min(k, scale=scale), [(1.5, 2), (1, 3)]),
    "uniform": (lambda lo, hi: stats.uniform(lo, hi - lo), [(0, 3), (-2, 0)]),
    "beta": (stats.beta, [(2, 3), (0.5, 0.7), (1, 5), (4, 1), (1, 1), (300, 40), (1.5, 2000)]),
    "truncnormal": (
        _truncnormal,
        [
            (1, 2, -1, 4),
            (0, 1, 0, math.inf),
            (1, 2, -math.inf, 0),
            (0, 1, 50, 51),
            (0, 1, -math.inf, math.inf),
        ],
    ),
    "bernoulli": (stats.bernoulli, [(0.3,), (0,), (1,)]),
    "bernoulli_logit": (lambda logit: stats.bernoulli(1 / (1 + math.exp(-logit))), [(0.7,), (-3,)]),
    "binomial": (stats.binom, [(10, 0.3), (5000, 0.6), (40, 0.999), (0, 0.5), (4, 1), (4, 0)]),
    "poisson": (stats.poisson, [(0.2,), (10,), (99,), (2500.5,), (0,)]),
    "binomial_logit": (lambda n, logit: stats.binom(n, 1 / (1 + math.exp(-logit))), [(10, -0.8), (900, 2)]),
    "poisson_log": (lambda log_rate: stats.poisson(math.exp(log_rate)), [(-1,), (5,)]),
    "negative_binomial": (
        lambda mean, r: stats.nbinom(r, r / (r + mean)),
        [(3, 2), (40, 0.05), (700, 30), (0, 1)],
    ),
    "beta_binomial": (_beta_binomial, [(10, 2, 3), (40, 0.3, 0.2), (1, 1, 2), (1500, 30, 4)]),
    "geometric": (stats.geom, [(0.2,), (1e-3,)]),
    "discrete_uniform": (lambda lo, hi: stats.randint(lo, hi + 1), [(1, 7), (-3, -3)]),
}
assert _TABLE.keys() == FAMILIES.keys()

CASES = [(name, parameters) for name, (_, rows) in _TABLE.items() for parameters in rows]
CONTINUOUS = [case for case in CASES if not FAMILIES[case[0]].is_discrete]
DISCRETE = [case for case in CASES if FAMILIES[case[0]].is_discrete]


def reference(name, parameters):
    return _TABLE[name][0](*parameters)


def bind(name, parameters, **others):
    values = dict(zip(FAMILIES[name].parameters, parameters, strict=True)) | others
    return {key: float(value) for key, value in values.items()}
