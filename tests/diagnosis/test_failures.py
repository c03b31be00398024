"""A failure names the datum, the index or the lengths at fault."""

import pickle

import numpy as np
import pytest

import spcf
from spcf import builder as b
from spcf.diagnosis.failures import certain_failure

START = "let s = sample gamma(2, 1) in "
DATA = {"ys": [1, 0, 2.5, -3], "group": [1, 2, 3, 1], "m": [[1, 2], [3, -4]]}
INPUTS = "let ys = input vector in let group = input vector in let m = input matrix in "


def model(text, data=DATA):
    return spcf.compile(f"{INPUTS}{START}{text}; s", data, backend="interpreter")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "let zs = [0.2, 0.5, 0] in observe_all(zs, beta(s, s))",
            "0, item 2 of `zs`, at which the beta density is 0 or infinite",
        ),
        ("observe_all([0.2, 1], beta(s, s))", "1, item 1 of the list at <program>:1:120"),
        (
            "observe_all(ys, poisson(s))",
            "2.5, item 2 of `ys`, at which the poisson probability is 0. In all, 2 of the 4",
        ),
        ("for_each (\\y. observe(y, exponential(s))) ys", "-3, item 3 of `ys`"),
        ("for_each (\\i. score(pdf(ys[i], lognormal(s, 1)))) (range 4)", "0, item 1 of `ys`"),
        ("observe(ys, multi_normal(s, identity 2))", "`ys` has 4 items, and the covariance has 2 rows"),
        (
            "observe(0.5, dirichlet([s, 1]))",
            "is a single number, but one draw from this distribution is a vector",
        ),
        ("observe(ys, lkj(4, s))", "is a vector, but one draw from this distribution is a matrix"),
        ("observe_all(m, half_normal(s))", "-4, row 1, column 1 of `m`"),
        ("observe_all(2 * ys, exponential(s))", "-6, item 3 of the observed list"),
        (
            "observe_all(ys, mixture([s, 1], [exponential(s), uniform(0, 9)]))",
            "-3, item 3 of `ys`, at which the mixture",
        ),
        (
            "observe_all(group, categorical([s, 1, 1]))",
            "3, item 2 of `group`, at which the categorical probability is 0. The outcomes count from 0 to 2",
        ),
        ("observe_all(group, binomial(2, sigmoid(s)))", "It is more than n, which is 2"),
        ("observe([0.5, 0.4], dirichlet([s, s]))", "they sum to 0.9"),
        ("observe_all(log(ys), normal(s, 1))", "Here x is 0, item 1 of `ys`"),
        ("observe_all(group, normal(s, ys))", "Here sd is 0, item 1 of `ys`"),
        (
            "let mu = [s, s, s] in map (\\g. mu[g]) group",
            "The index is 3, item 2 of `group`, and `mu` has 3 items. Indices count from 0 to 2",
        ),
        ("ys[2.5]", "The index is 2.5, and `ys` has 4 items."),
        ("m[0, 2]", "row 0 of `m` has 2 items"),
        ("head (drop 4 ys)", "`head` asks for item 0, but the list has 0 items"),
        ("slice(ys, 1, 5)", "from 1 to 5, and `ys` has 4 items"),
        ("observe_all(ys, normal(s * m[0], 1))", "`ys` has 4 items, but the mean of `normal` has 2 items"),
        ("s * ys + m[0]", "The first operand has 4 items, but row 0 of `m` has 2 items"),
        ("dot(m, ys)", "Row 0 of `m` has 2 items, but `ys` has 4 items"),
        ("zip ys (take 3 group)", "`ys` has 4 items, but the second list has 3 items"),
        ("transpose([[1, 2], [3]])", "has 1 item."),
        ("mixture(group, [normal(s, 1)])", "4 weights and 1 component"),
    ],
)
def test_a_failure_on_the_data_is_explained_and_known_to_be_certain(text, words):
    failing = model(text)
    assert words in failing.evaluate([0.3]).failure
    assert words in certain_failure(failing.program, failing.data).hint


@pytest.mark.parametrize(
    "text",
    [
        "observe(1e9, uniform(0, s))",
        "observe(s - 1e9, exponential(1))",
        "observe(1, poisson(exp(-1e9 * s)))",
        "observe(0, gamma(max(1, s + 1e-9) + 1, 1))",
        "(if s < 1e9 then observe(-1, exponential(1)) else 0)",
        "observe(if flip 1e-9 then 1 else -1, exponential(1))",
        "observe(5, binomial(sample poisson(1e-9), 0.5))",
        "factor(logaddexp(logpdf(0, lognormal(s, 1)), logpdf(1e9, uniform(0, s))))",
        "ys[floor(s + 9)]",
        "ys + range (s + 9)",
        "log(s - 1e9)",
        "condition(s > 1e9)",
    ],
)
def test_a_failure_that_other_draws_could_avoid_is_not_certain(text):
    failing = model(text)
    assert certain_failure(failing.program, failing.data) is None


def test_a_datum_is_named_with_the_parameters_that_exclude_it():
    failure = model("observe_all(group, uniform(0, 2.5 + 0 * s))").evaluate([0.3]).failure
    assert "3, item 2 of `group`, at which the density of uniform(0, 2.5) is 0" in failure


def test_an_index_is_not_said_to_count_from_1_if_some_are_0():
    assert "count from" not in model("map (\\i. ys[i]) [0, 4]").evaluate([0.3]).failure


def test_an_evaluation_is_pickled_with_its_explanation():
    assert (
        "item 2 of `ys`"
        in pickle.loads(pickle.dumps(model("observe_all(ys, poisson(s))").evaluate([0]))).failure
    )


def test_inference_stops_at_a_bad_datum_among_many_before_any_search():
    ys = np.ones(10_000)
    ys[9876] = -1
    with pytest.raises(spcf.ProgramError, match=r"(?s)every run fails here.*-1, item 9876 of `ys`"):
        spcf.infer(
            f"let ys = input vector in {START}for_each (\\y. observe(y, exponential(s))) ys; s", {"ys": ys}
        )


def test_a_search_that_fails_names_the_datum_too():
    text = "let ys = [1, -2] in let s = if flip 0.5 then 1 else 2 in observe_all(ys, exponential(s)); s"
    with pytest.raises(
        spcf.ProgramError, match=r"(?s)found no run with a positive weight.*-2, item 1 of `ys`"
    ):
        spcf.infer(text, chains=1, seed=1)


def test_a_python_function_has_its_datum_named():
    def function(ctx):
        ctx.observe([1, 2.5], b.poisson(2))

    with pytest.raises(spcf.ProgramError, match=r"2\.5, item 1 of the observed list"):
        spcf.infer(function, chains=1, seed=1)
