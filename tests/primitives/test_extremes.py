"""Densities at huge parameters, and draws next to the edges of their supports, on both back ends."""

import math

import mpmath as mp
import pytest

import spcf

BACKENDS = ("native", "interpreter")
log, lgamma = mp.log, mp.loggamma


def binomial(k, n, p):
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) + k * log(p) + (n - k) * log(1 - p)


def negative_binomial(k, mean, r):
    return lgamma(k + r) - lgamma(r) - lgamma(k + 1) + r * log(r / (r + mean)) + k * log(mean / (r + mean))


def beta_binomial(k, n, a, b):
    return binomial(k, n, mp.mpf(0.5)) + beta(mp.mpf(0.5), a, b) - beta(mp.mpf(0.5), a + k, b + n - k)


def beta(x, a, b):
    return lgamma(a + b) - lgamma(a) - lgamma(b) + (a - 1) * log(x) + (b - 1) * log(1 - x)


def student_t(x, df, location, scale):
    peak = lgamma((df + 1) / 2) - lgamma(df / 2) - log(df * mp.pi) / 2 - log(scale)
    return peak - (df + 1) / 2 * log(1 + ((x - location) / scale) ** 2 / df)


DENSITIES = {
    "binomial": (
        binomial,
        [(3, 1e15, 4e-15), (0, 1e15, 4e-15), (3e14, 1e15, 0.30000001), (1e9, 1e9, 1 - 1e-9)],
    ),
    "poisson": (
        lambda k, r: k * log(r) - r - lgamma(k + 1),
        [(1e15, 1e15 + 3e7), (0, 1e6), (7, 1e6), (1e15, 2)],
    ),
    "poisson_log": (lambda k, t: k * t - mp.exp(t) - lgamma(k + 1), [(3, -2000), (1e9, 20.7233)]),
    "binomial_logit": (
        lambda k, n, t: lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) + k * t - n * mp.log1p(mp.exp(t)),
        [(3, 5, 900), (3, 5, -900), (1e15 - 4, 1e15, 33)],
    ),
    "negative_binomial": (
        negative_binomial,
        [
            (4, 3, 1e15),
            (0, 3, 1e9),
            (1e15, 1.1e15, 2),
            (1e14 + 1e7, 1e14, 1e14),
            (5, 2, 1e-30),
            (0, 1e200, 3),
        ],
    ),
    "beta_binomial": (
        beta_binomial,
        [
            (3, 10, 1e15, 3e15),
            (3e14, 1e15, 2, 3),
            (0, 1e12, 0.5, 1),
            (2.5e11, 1e12, 1e12, 3e12),
            (2, 4, 1e-30, 2e-30),
        ],
    ),
    "gamma": (lambda x, a, r: a * log(r) + (a - 1) * log(x) - r * x - lgamma(a), [(1 + 1e-7, 1e14, 1e14)]),
    "inverse_gamma": (
        lambda x, a, s: a * log(s) - (a + 1) * log(x) - s / x - lgamma(a),
        [(1 + 1e-7, 1e14, 1e14)],
    ),
    "beta": (beta, [(0.2500001, 1e13, 3e13), (3e-15, 4, 1e15), (0.9, 1e5, 1e5)]),
    "student_t": (student_t, [(3, 1e15, 1, 2)]),
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("family", DENSITIES)
def test_a_density_is_accurate_at_huge_parameters(family, backend):
    """For a scalar and in a kernel; the gradient is by the last parameter."""
    exact, cases = DENSITIES[family]
    law = f"{family}({', '.join(['normal'] * (len(cases[0]) - 1))})"
    text = f"let x = normal in let d = {law} in observe(x, d); logpdf([x, x, x], d) / 3"
    model = spcf.compile(text, backend=backend)
    for case in cases:
        with mp.workdps(60):
            *fixed, last = map(mp.mpf, case)
            expected = float(exact(*fixed, last))
            slope = float(mp.diff(exact, (*fixed, last), (0,) * len(fixed) + (1,)))
        run = model.evaluate(case, gradient=True)
        assert [run.log_weight, run.value] == pytest.approx([expected] * 2, rel=1e-12, abs=1e-7), case
        assert run.gradient[-1] == pytest.approx(slope, rel=1e-6, abs=1e-12), case


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_dirichlet_density_is_accurate_at_huge_concentrations(backend):
    model = spcf.compile("logpdf([0.25, 0.75], dirichlet([1e13, 3e13]))", backend=backend)
    with mp.workdps(60):
        assert model.value([]) == pytest.approx(float(beta(*map(mp.mpf, (0.25, 1e13, 3e13)))), abs=1e-7)


SUPPORTS = {
    "gamma(0.001, 0.001)": (0, math.inf),
    "inverse_gamma(0.001, 0.001)": (0, math.inf),
    "lognormal(0, 100)": (0, math.inf),
    "weibull(0.001, 1)": (0, math.inf),
    "exponential(1)": (0, math.inf),
    "half_normal(1)": (0, math.inf),
    "half_cauchy(1)": (0, math.inf),
    "half_student_t(0.01, 1)": (0, math.inf),
    "student_t(0.01, 0, 1)": (-math.inf, math.inf),
    "cauchy(0, 1)": (-math.inf, math.inf),
    "beta(0.001, 0.001)": (0, 1),
    "uniform(0, 1)": (0, 1),
    "uniform(-4, -1)": (-4, -1),
    "truncnormal(0, 1, 2, 3)": (2, 3),
    "truncnormal(0, 1, 2, inf)": (2, math.inf),
}


@pytest.mark.parametrize("backend", BACKENDS)
def test_no_draw_is_on_an_edge(backend):
    scalars = ", ".join(f"sample {law}" for law in SUPPORTS)
    model = spcf.compile(f"append [{scalars}] (sample dirichlet([0.001, 1]))", backend=backend)
    for q in (-40, -9, -2, 2, 9, 40):
        draws = model.value([q] * (len(SUPPORTS) + 2))
        for (law, (lo, hi)), draw in zip(
            [*SUPPORTS.items(), *[("dirichlet", (0, 1))] * 2], draws, strict=True
        ):
            assert lo < draw < hi, (law, q)
