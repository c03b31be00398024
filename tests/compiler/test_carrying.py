"""Weights that rounding would lose, on both back ends, against mpmath."""

import math

import mpmath as mp
import pytest

import spcf
from spcf.compiler import ir
from spcf.compiler.lowering import lower
from spcf.compiler.passes.carry import carry_forms
from spcf.errors import Source
from spcf.grammar import check_source

BACKENDS = ("native", "interpreter")
AT = 1.25
cdf, exp = mp.ncdf, mp.exp


def sigmoid(x):
    return 1 / (1 + exp(-x))


def forward(x):
    state = mp.matrix([0.5, 0.5])
    for y in range(40):
        state = mp.matrix([[0.75, 0.25], [0.25, 0.75]]) * state
        state = mp.matrix([state[0] * mp.npdf(y, x), state[1] * mp.npdf(y, -x)])
    return sum(state)


# Each program has a draw x, and each function is the weight.
WEIGHTS = {
    "observe(0, bernoulli(sigmoid(900 * x)))": lambda x: sigmoid(-900 * x),
    "observe_all([0, 1, 1], bernoulli(sigmoid(x * [900, -900, 1])))": (
        lambda x: sigmoid(-900 * x) ** 2 * sigmoid(x)
    ),
    "let f z = 1 / (1 + exp(-z)) in observe_all([0, 1], bernoulli(map f (x * [900, -900])))": (
        lambda x: sigmoid(-900 * x) ** 2
    ),
    "observe(0, bernoulli(exp(900 * x) / (1 + exp(900 * x))))": lambda x: sigmoid(-900 * x),
    "observe_all([0, 1], bernoulli(cdf_normal(x * [40, -50])))": lambda x: cdf(-40 * x) * cdf(-50 * x),
    "observe(0, bernoulli(0.5 * (1 + erf(30 * x))))": lambda x: mp.erfc(30 * x) / 2,
    "observe(0, bernoulli((1 + tanh(400 * x)) / 2))": lambda x: sigmoid(-800 * x),
    "observe(0, bernoulli(1 - exp(-exp(7 * x))))": lambda x: exp(-exp(7 * x)),
    "observe(0, if x > 0 then bernoulli(sigmoid(90 * x)) else bernoulli(0.5))": lambda x: sigmoid(-90 * x),
    "observe(2, binomial(5, sigmoid(900 * x)))": lambda x: 10 * sigmoid(-900 * x) ** 3,
    "observe(3, geometric(sigmoid(90 * x)))": lambda x: sigmoid(-90 * x) ** 2,
    "observe_all([2, 0], poisson([3, 1] * exp(-900 * x)))": lambda x: (3 * exp(-900 * x)) ** 2 / 2,
    "observe(1, categorical(softmax [900 * x, 0, x]))": lambda x: 1 / (exp(900 * x) + 1 + exp(x)),
    "let w = exp([900 * x, 800]) in observe(1, categorical(w / sum(w)))": lambda x: sigmoid(800 - 900 * x),
    "score(1 - cdf_normal(40 * x))": lambda x: cdf(-40 * x),
    "score(1 - exp(-1e-20 * x))": lambda x: -mp.expm1(-1e-20 * x),
    "score(cdf_normal(41 * x) - cdf_normal(40 * x))": lambda x: cdf(-40 * x) - cdf(-41 * x),
    "score(exp(-800 * x) - exp(-801 * x))": lambda x: exp(-800 * x) - exp(-801 * x),
    "let c = map (\\k. sigmoid(k + 60 * x)) [0, 1, inf] in score(c[1] - c[0]); score(c[2] - c[1])": (
        lambda x: (sigmoid(-60 * x) - sigmoid(-1 - 60 * x)) * sigmoid(-1 - 60 * x)
    ),
    "let p = x / 2 in score(p^2000 * (1 - p)^1500)": lambda x: (x / 2) ** 2000 * (1 - x / 2) ** 1500,
    "score(exp(900 * x) + exp(901 * x))": lambda x: exp(900 * x) + exp(901 * x),
    "score(0.25 * pdf(60, normal(x, 1)) + x * pdfnormal(0, x, 74))": (
        lambda x: mp.npdf(60, x) / 4 + x * mp.npdf(74, 0, x)
    ),
    "score(pdf(60, normal(x, 1)) / pdf(61, normal(x, 1)))": lambda x: mp.npdf(60, x) / mp.npdf(61, x),
    "score(dot([1, 2], exp(x * [-800, -801])))": lambda x: exp(-800 * x) + 2 * exp(-801 * x),
    "factor(sum(log(dot(exp(x * [[-800, -801], [1, 2]]), [1, 2]))))": (
        lambda x: (exp(-800 * x) + 2 * exp(-801 * x)) * (exp(x) + 2 * exp(2 * x))
    ),
    "factor(-log(1 + exp(900 * x)) + log1p(-sigmoid(90 * x)))": lambda x: (
        sigmoid(-900 * x) * sigmoid(-90 * x)
    ),
    "factor(logit(sigmoid(90 * x)))": lambda x: exp(90 * x),
    "score((-x) * (-2) * exp(-900 * x))": lambda x: 2 * x * exp(-900 * x),
    "score(fold (\\w y. w * pdf(y, normal(x, 1))) 1 (range 30))": (
        lambda x: mp.fprod(mp.npdf(y, x) for y in range(30))
    ),
    "let a, b = fold (\\(a, b) _. ((a + b) * x / 100, (a + b) / 200)) (1, 0) (range 200) in score(a + b)": (
        lambda x: (x / 100 + mp.mpf(1) / 200) ** 200
    ),
    "factor(log(dot([[1, 0], [1, 2]], exp(x * [-800, -801]))[1]))": lambda x: (
        exp(-800 * x) + 2 * exp(-801 * x)
    ),
    "observe_all([1, 0], bernoulli(0.5 * sigmoid(x * [-900, 1]) + 0.25 * cdf_normal(x * [-90, 1])))": (
        lambda x: (sigmoid(-900 * x) / 2 + cdf(-90 * x) / 4) * (1 - sigmoid(x) / 2 - cdf(x) / 4)
    ),
    """let step a _ = map (\\k. fold (\\s j. s + a[j] * x / 1e5) 0 [0, 1]) [0, 1] in
       score(sum(fold step [1, 0] (range 80)))""": lambda x: (2 * x / 10**5) ** 80,
    "score(product (replicate 200 (x / 100)))": lambda x: (x / 100) ** 200,
    "letrec f n = if n then 1 else x / 100 * f (n - 1) in score(f 200)": lambda x: (x / 100) ** 200,
    "for_each (\\(y, p). observe(y, bernoulli(p))) (zip [0, 1] (sigmoid(x * [90, 1])))": (
        lambda x: sigmoid(-90 * x) * sigmoid(x)
    ),
    "let f = if x > 0 then \\z. exp(-z) else \\z. z in score(f (900 * x))": lambda x: exp(-900 * x),
    """let step a y = dot([[0.75, 0.25], [0.25, 0.75]], a) * pdfnormal([x, -x], 1, y) in
       score(sum(fold step [0.5, 0.5] (range 40)))""": forward,
}


def model(text, backend="native"):
    return spcf.compile(f"let x = normal in\n{text}", backend=backend)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("text", WEIGHTS)
def test_the_weight_and_its_gradient_survive(text, backend):
    with mp.workdps(50):
        x = mp.mpf(AT)
        expected, slope = mp.log(WEIGHTS[text](x)), mp.diff(lambda x: mp.log(WEIGHTS[text](x)), x)
    run = model(f"({text}); x", backend).evaluate([AT], gradient=True)
    assert run.failure is None
    assert run.log_weight == pytest.approx(float(expected), rel=1e-11)
    assert run.gradient[0] == pytest.approx(float(slope), rel=1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("score(-x * exp(x))", "a score is negative"),
        ("score(cdf_normal(x) - cdf_normal(2 * x))", "a score is negative"),
        ("score(0 * exp(x))", "a score is 0"),
        ("observe(1, bernoulli(exp(x)))", "bernoulli needs 0 <= p <= 1"),
        ("observe_all([1, 1], bernoulli(sigmoid(x) * [1, 2]))", "bernoulli needs 0 <= p <= 1"),
        ("observe(1, poisson(-2 * exp(x)))", "poisson needs rate >= 0"),
        ("observe(1, poisson(exp(900 * x)))", "poisson needs a finite rate"),
        ("observe(1, categorical([-1, 2] * exp(x)))", "weights must be at least 0"),
        ("log(1 - exp(x))", "log needs x > 0"),
        ("score(exp(x) / (0 * exp(x)))", "div needs a divisor other than 0"),
    ],
)
def test_failures_stay_as_they_are(text, words, backend):
    failure = model(text, backend).evaluate([AT]).failure
    assert words in failure
    assert ":2:" in failure


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_program_sees_plain_doubles(backend):
    text = "let p = sigmoid(90 * x) in observe(0, bernoulli(p)); [p, score(exp(-900 * x)), score(exp(x))]"
    assert model(text, backend).value([AT]) == [1, 0, pytest.approx(math.exp(AT), rel=1e-15)]


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_logarithm_of_a_draw_next_to_an_edge_is_exact(backend):
    text = """let t = sample gamma(0.0001, 2) in let p = sample beta(1, 0.001) in
              let g = sample dirichlet([0.0001, 1]) in [log(t), log(1 - p), log(g[0]), sign(log(1 - g[1]))]"""
    log_gamma = (math.log(0.5) + math.lgamma(1.0001)) / 0.0001  # from the first term of its series
    expected = [log_gamma - math.log(2), math.log(0.5) / 0.001, log_gamma - math.log(math.log(2)), -1]
    assert spcf.compile(text, backend=backend).value([0, 0, 0, 0]) == pytest.approx(expected, rel=1e-12)


def instructions(text):
    return list(carry_forms(lower(check_source(Source(f"let x = normal in {text}; x")))).instructions())


def test_a_logistic_regression_computes_no_probability():
    def shape(text):
        return [(type(item), len(item.operands)) for item in instructions(f"observe_all([0, 1], {text})")]

    assert shape("bernoulli(sigmoid(x * [1, 2]))") == shape("bernoulli_logit(x * [1, 2])")


@pytest.mark.parametrize("step", ["c + exp(-x * t) - c * c / 10", "c + exp(x) * c * (1 - c)", "0.1 + x * c"])
def test_a_recurrence_is_not_carried(step):
    text = f"factor(log(fold (\\c t. {step}) 1 (range 9)))"
    computed = {item.primitive for item in instructions(text) if isinstance(item, ir.Compute)}
    assert "log" in computed
