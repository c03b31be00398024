"""Truncation and the probabilities of tails, for every scalar family."""

import math

import mpmath as mp
import pytest
from scipy import special

import spcf
from spcf.errors import ProgramError
from spcf.primitives import FAMILIES, Cause, derivative, evaluate
from spcf.primitives.derived import derived_family
from spcf.primitives.holding import HOLDINGS
from spcf.primitives.special.beta_binomial import beta_binomial_odds
from spcf.seam.run import Status
from tests.compiler.runs import assert_agrees, close, compiled, interpreted
from tests.primitives.cases import CASES, bind
from tests.primitives.test_families import MASS, NEEDS_NO_SUBTRACTION, log_density, quantile

FIRST_CASES = list(dict(reversed(CASES)).items())


def log_tail(tail, name, parameters, x):
    return evaluate(FAMILIES[derived_family(tail, name)].log_density, bind(name, parameters, x=x))


@pytest.mark.parametrize(("name", "parameters"), [case for case in FIRST_CASES if case[0] in MASS])
def test_a_tail_is_mpmaths_however_thin(name, parameters):
    far = 5 if name in ("uniform", "truncnormal") else 30  # whose far tails round to a bound
    for q in (-far, -3, 0.4, far):
        x = quantile(name, parameters, q)
        with mp.workdps(40 if name in NEEDS_NO_SUBTRACTION else 350):
            expected = float(mp.log(MASS[name](mp.mpf(x), q > 0, *map(mp.mpf, parameters))))
        if expected > -700 and not (name == "student_t" and abs(q) < 1):
            found = log_tail("log_ccdf" if q > 0 else "log_cdf", name, parameters, x)
            assert found == pytest.approx(expected, rel=1e-8, abs=1e-12), q


@pytest.mark.parametrize(("name", "parameters"), FIRST_CASES)
def test_the_tails_are_complements_with_the_slopes_of_their_differences(name, parameters):
    for tail, ends in {"log_cdf": [-math.inf, 0], "log_ccdf": [0, -math.inf]}.items():
        assert [log_tail(tail, name, parameters, x) for x in (-math.inf, math.inf)] == ends
    formula = FAMILIES[derived_family("log_cdf", name)].log_density
    for q in (-1.2, 0, 0.8):
        x = float(quantile(name, parameters, q))
        below, above = (log_tail(tail, name, parameters, x) for tail in ("log_cdf", "log_ccdf"))
        assert special.logsumexp([below, above]) == pytest.approx(0, abs=1e-12)
        values = bind(name, parameters, x=x)
        fixed = {"x", "n", "lo", "hi"} if FAMILIES[name].is_discrete else set()
        for key in values.keys() - fixed:
            up, down = (evaluate(formula, values | {key: values[key] + step}) for step in (1e-6, -1e-6))
            assert evaluate(derivative(formula, key), values) == pytest.approx(
                (up - down) / 2e-6, rel=1e-4, abs=1e-6
            )


@pytest.mark.parametrize(("name", "parameters"), FIRST_CASES)
@pytest.mark.parametrize("ends", [(-1, 2), (-math.inf, 0.3), (4, math.inf)])
def test_a_truncated_draw_has_the_truncated_density(name, parameters, ends):
    """And it is held as the same value, from which its entry can be found again."""
    family = FAMILIES[derived_family("truncated", name)]
    holding, is_discrete = HOLDINGS[family.name], family.is_discrete
    lower, upper = (q if math.isinf(q) else float(quantile(name, parameters, q)) for q in ends)
    start, end = (math.exp(log_tail("log_ccdf", name, parameters, x)) for x in (lower - is_discrete, upper))
    for q in (-2, 0.1, 1.5):
        values = bind(name, parameters, lower=lower, upper=upper, q=q)
        assert all(evaluate(condition.holds, values) for condition in family.validity)
        values["x"] = x = evaluate(family.quantile, values)
        assert lower <= x <= upper
        found = evaluate(family.log_density, values)
        assert found == pytest.approx(log_density(name, parameters, x) - math.log(start - end), abs=1e-9)
        values["y"] = x if holding.quantile is None else evaluate(holding.quantile, values)
        first, last = (evaluate(position, values) for position in holding.positions(unit=False))
        assert evaluate(holding.draw, values) == pytest.approx(x)
        assert first - 1e-6 <= q <= last + 1e-6
        if is_discrete:
            assert special.ndtr(last) - special.ndtr(first) == pytest.approx(math.exp(found))
            assert evaluate(holding.log_density, values) == pytest.approx(found)
        else:
            held = family.quantile if holding.quantile is None else holding.quantile
            for formula, density in [(family.quantile, found), (held, evaluate(holding.log_density, values))]:
                stretch = evaluate(derivative(formula, "q"), values)
                assert density + math.log(stretch) == pytest.approx(
                    -q * q / 2 - math.log(math.tau) / 2, abs=1e-6
                )


def test_a_truncation_far_out_in_a_tail_keeps_its_digits():
    model = compiled(
        """(sample truncated(exponential(2), 1e4, inf), logpdf(1e4 + 1, truncated(exponential(2), 1e4, inf)),
        sample truncated(normal(0, 1), 50, 51) - sample truncnormal(0, 1, 50, 51),
        logpdf(1, truncated(poisson(1e-20), 1, inf)), log_ccdf(1e5, weibull(2, 1)))"""
    )
    assert model([0.0, 0.7, 0.7]).value == close([1e4 + math.log(2) / 2, math.log(2) - 2, 0, 0, -1e10])


@pytest.mark.parametrize(
    ("k", "n", "a", "b"),
    [
        (0, 3000, 0.01, 0.02),
        (2, 3000, 40, 3),
        (2990, 3000, 0.5, 7),
        (700, 3000, 1e6, 3e6),
        (1500, 3000, 1, 1),
    ],
)
def test_the_beta_binomial_integral_is_the_sum(k, n, a, b):
    logs = [log_density("beta_binomial", (n, a, b), x) for x in range(n + 1)]
    expected = special.logsumexp(logs[: k + 1]) - special.logsumexp(logs[k + 1 :])
    assert beta_binomial_odds(*map(float, (k, n, a, b))) == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        """let d = truncated(gamma(2 + exp(normal), 1), [0.5, 1], 4 + exp(normal)) in
        observe(sample d, d); factor(log_ccdf([2, 3], d) + log_cdf(1.5, student_t(3, normal, 2)))""",
        """let d = [weibull(2, exp(normal)), poisson(exp(normal))][normal > 0] in
        let t = truncated(d, 1, inf) in
        observe([1, 2, sample t], mixture([0.5, 0.5], [t, normal(0, 2)]));
        factor(log_cdf(2, t) + log_ccdf(2, d))""",
        """let m = exp(normal) in observe([0, 7], negative_binomial(m, exp(normal)));
        observe(2, beta_binomial(5, m, 2)); observe(sample poisson_log(m), poisson_log(2 * m));
        (sample negative_binomial([m, 500], 0.5), sample beta_binomial([9, 2000], m, 2))""",
    ],
)
def test_the_back_ends_agree(text):
    for run in assert_agrees(text):
        assert run.status == Status.FINISHED and any(run.gradient)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("truncated(normal(0, 1), 2, 1); 0", Cause.BAD_BOUNDS),
        ("truncated(exponential(1), -2, 0); 0", Cause.BAD_BOUNDS),
        ("truncated(poisson(1), 0.2, 0.8); 0", Cause.BAD_BOUNDS),
        ("let d = categorical([1, 2]) in log_cdf(0, d)", Cause.NOT_SCALAR_FAMILY),
    ],
)
def test_what_cannot_be_truncated_fails(text, cause):
    for run in (compiled(text)([]), interpreted(text)([])):
        assert (run.status, run.cause) == (Status.OUT_OF_DOMAIN, cause)


def test_a_structured_family_that_is_written_out_is_refused_at_once():
    with pytest.raises(ProgramError, match="`truncated` needs a scalar family, but this is `categorical`"):
        spcf.compile("sample truncated(categorical([1, 2]), 0, 1)")
