"""Cons cells, arrays and kernels, against the interpreter."""

import numpy as np
import pytest

from spcf.seam.run import Status
from tests.compiler.runs import assert_agrees

CELLS = "letrec cells n = if n < 1 then [] else normal :: cells (n - 1) in "
HAZARDS = {
    "used before and after flattening": """
        let xs = cells 5 in head xs * sum(xs) * head (tail xs) + dot(xs, xs)""",
    "tail flattened first": "let xs = cells 3 in let ys = normal :: xs in sum(xs) * sum(ys) * ys[2]",
    "cells in front of constants": "let xs = normal :: 1 :: [2, 3] in sum(xs * xs) * xs[3]",
    "walks that end in flattening": "let xs = cells 30 in xs[1] * xs[20] + xs[29] * xs[25] + xs[20]",
    "active only on one path": "let xs = if normal then [1, 2] else cells 2 in normal * xs[1] + sum(xs * xs)",
    "tuples with lists inside": """
        let items = repeat 3 (\\i. (i > 0, normal, cells i, normal)) in
        let up, a, xs, b = items[2] in up * a * sum(xs) + b * length(reverse items)""",
    "items without parts": "normal * length(reverse (() :: replicate 3 ())) + length([(), ()])",
    "slices": "let xs = cells 12 in dot(slice(xs, 1, 10), slice(xs, 3, 12)) + sum(slice(xs, 12, 12))",
    "a fused chain": "let x = cells 11 in sum(abs(normal + normal * x - x * x) * max(x, 0.1))",
    "a chain too long to fuse": "let x = cells 3 in sum(" + " + ".join(["normal * x"] * 12) + ")",
    "zero times infinity in a fused chain": "sum(exp(-exp(normal) * [1, inf]))",
    "library calls by lane": "let x = cells 11 in sum(lgamma(1 + x * x) * sin(x) + (2 + tanh(x)) ^ normal)",
    "booleans as numbers": "sum(map (\\x. x > 0) (cells 9) * cells 9)",
    "matrix against vector and scalar": """
        let m = [cells 3, cells 3] in sum(map sum (exp(m * cells 3) / (9 + normal)))""",
    "matrix times vector": "let m = repeat 10 (\\_. cells 3) in sum(dot(m, cells 3) * dot(m, [1, 2, 3]))",
    "columns of a suffix, then of the whole": """
        let m = repeat 3 (\\_. cells 2) in sum(dot(tail m, cells 2)) * sum(dot(m, cells 2))""",
    "rectangular suffix of a ragged literal": "sum(dot(tail [[1], [2, 3], [4, 5]], cells 2))",
    "transposed tuples": "let a, b = (transpose(repeat 2 (\\_. zip (cells 3) (cells 3))))[2][1] in a * b",
    "logsumexp of extremes": """
        logsumexp(cells 9 + 800) + logsumexp(-inf :: cells 2) + exp(logsumexp([-inf])) - 800""",
    "empty lists": """
        normal + sum([] * normal) + length(dot([], [1])) + exp(logsumexp([])) + length(transpose([[]]))""",
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_value_weight_and_gradient(hazard):
    runs = assert_agrees(f"{CELLS} let result = {HAZARDS[hazard]} in factor(atan(result)); result")
    assert all(run.status == Status.FINISHED and any(run.gradient) for run in runs)


@pytest.mark.parametrize(
    "text",
    [
        "[1, 2][2]",
        "[1, 2][0.5]",
        "[1, 2][-1]",
        "[1, 2][1e300]",
        "[1, 2][inf - inf]",
        "slice([1, 2], 2, 1)",
        "transpose([[1], [2, 3]])",
        "dot([[1, 2], [3]], [1, 2])",
        "[[1], [2]] + [[1]]",
        "[1, 1, 1, 1, 1, 1, 1, 1, 1, inf - inf, 1] / [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0]",
    ],
)
def test_the_first_fault_is_the_one_reported(text):
    assert assert_agrees(text, runs=1)[0].status == Status.OUT_OF_DOMAIN


@pytest.mark.parametrize("rows", [0, 1, 8, 21])
def test_inputs_of_any_length(rows):
    generator = np.random.default_rng(rows)
    table = {
        "x": np.asfortranarray(generator.normal(size=(rows, 3))),
        "y": generator.normal(size=2 * rows)[::2],
    }
    text = """
        let x = input matrix in let table = input {y: vector} in let noise = input real in
        observe_all(table.y, normal(normal + dot(x, [normal, normal, 1]), noise * exp(normal)));
        (x, transpose(x))"""
    runs = assert_agrees(text, {"x": table["x"], "table": {"y": table["y"]}, "noise": 2.0}, runs=1)
    assert runs[0].status == Status.FINISHED
