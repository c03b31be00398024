"""Work on data alone is done once, and changes neither weights nor failures."""

import numpy as np
import pytest

from spcf.seam.run import Status
from spcf.seam.weight_function import Limits
from tests.compiler.runs import assert_agrees, compiled, traces

START = "let d = input {x: vector, y: vector, g: vector, k: vector, m: matrix} in let b = normal in\n"


def data(height):
    random = np.random.default_rng(0)
    x, y = random.normal(size=(2, height))
    g, k = random.integers(3, size=(2, height)).astype(float)
    return {"d": {"x": x, "y": y, "g": g, "k": k, "m": np.column_stack([x, g, x + g, 0 * x])}}


def steps(text, height):
    return compiled(START + text, data(height))(traces(1)[0]).steps


@pytest.mark.parametrize(
    "text",
    [
        r"b * sum(map sum (transpose(map (\c. c - mean c) (tail (transpose(d.m))))))",
        r"repeat 3 (\_. normal * maximum (sort d.x))",
        "if b < 9 then sum(exp(d.x)) else 0",
        "letrec f n = if n < 1 then b else variance d.y + f (n - 1) in f 3",
        "letrec total xs = match xs | [] -> 0 | [h | t] -> h + total t in b * total d.x",
        r"let pairs = take 2 (zip d.x (map (\v. [v > 0]) d.y)) in (pairs, b, [[1], take 2 (cumsum d.x)])",
        r"sample (map (\v. normal(v, 1)) [1, 2])[0] + mean d.x",
    ],
)
def test_the_cost_of_a_run_does_not_grow_with_the_data(text):
    assert steps(text, 20) == steps(text, 200)
    assert assert_agrees(START + text, data(20), runs=1)[0].status == Status.FINISHED


def test_work_that_fails_in_a_branch_leaves_the_rest_done_once():
    text = "let c = mean (cumsum d.y) in if b > 9 then sum(log(d.x)) else c"
    assert steps(text, 20) == steps(text, 200)


@pytest.mark.parametrize(
    "text",
    [
        "sum(log(d.x))",
        "log(-abs(b)); sum(log(d.x))",
        "if b < 9 then sum(log(d.x)) else 0",
        "sum(d.x * nan) * b",
        "observe_all(d.x, poisson(exp(b)))",
        "observe_all(d.k, binomial(tail d.k, sigmoid(b)))",
        "observe_all(d.y * nan, normal(b, d.x))",
        "observe_all(tail d.y, normal(b, b * d.x))",
        "observe_all(d.y, normal(b * d.x, -1))",
        "observe_all(d.y, normal([b, b][d.g] * d.x, 1))",
        "observe_all(d.y, normal(inf * b * d.x, 1))",
        "observe_all(d.y, normal(dot(d.m, [b]), 1))",
        "observe_all(d.k, poisson(b * (d.g - 1)))",
    ],
)
def test_failures_stay_as_they_are(text):
    assert assert_agrees(START + text, data(100), runs=1)[0].status != Status.FINISHED


def test_the_limits_still_apply():
    text = r"fold (\total v. total + v) 0 (range 100000) * normal"
    assert compiled(text)([1]).value == [4999950000]
    assert compiled(text, limits=Limits(steps=10**7))([1]).steps < 100
    assert compiled(text, limits=Limits(steps=10**4))([1]).status == Status.OVER_STEPS


@pytest.mark.parametrize(
    "density",
    [
        "d.y, normal(b, exp(normal))",
        "d.y + 1e3, normal(1e3 + b - normal * d.x / exp(b), exp(normal))",
        "d.y, normal(dot(d.m, [b, normal, normal, normal]) - b, 2)",
        "d.y, normal([b, normal, 1][d.g] + exp([b, 0, normal])[d.k] * (d.x + b), exp(normal))",
        "d.k, poisson(exp([b, normal, 1][d.g]))",
        "d.k, binomial(d.g + 2, sigmoid(b * d.g))",
        "d.k, student_t(3, b * d.g, exp(normal))",
        "d.k, normal(exp(b * d.g), 1)",
    ],
)
def test_rows_are_condensed(density):
    text = f"observe_all({density})"
    assert steps(text, 300) == pytest.approx(steps(text, 3000), rel=0.1)
    assert assert_agrees(START + text, data(100), runs=1)[0].status == Status.FINISHED


@pytest.mark.parametrize(
    "text",
    [
        "let mean = b * d.x + 1 in observe_all(d.y, normal(mean, 2)); mean",
        "let law = normal(b * d.x, 2) in observe_all(d.y, law); sample law",
        "observe_all(d.y, normal(b * d.x * (d.x + b), 2))",
        "observe_all(d.y, normal(b * d.x, exp(d.x)))",
        "observe_all(exp(d.y), lognormal(b * d.x, 2))",
    ],
)
def test_vectors_that_are_needed_whole_stay_whole(text):
    assert assert_agrees(START + text, data(100), runs=1)[0].status == Status.FINISHED


def test_the_terms_of_a_density_in_data_alone_cost_nothing():
    counts, reals = (f"observe_all(d.k, {family}(exp(b * d.x)))" for family in ("poisson", "exponential"))
    assert steps(counts, 1000) < 1.3 * steps(reals, 1000)
    assert assert_agrees(START + counts, data(100), runs=1)[0].status == Status.FINISHED
