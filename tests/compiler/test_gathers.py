"""Indexing by a vector, and the loops that become it."""

import numpy as np
import pytest

from spcf import builder, compile
from spcf.errors import ProgramError
from spcf.primitives import Cause
from spcf.seam.run import Status
from tests.compiler.runs import assert_agrees, optimised

RANDOM = np.random.default_rng(0)
DATA = {"g": RANDOM.choice(5, 61, p=[0.6, 0.3, 0.07, 0.03, 0]).astype(float), "x": RANDOM.normal(size=61)}
START = r"""
let g = input vector in
let x = input vector in
let a = sample normal(replicate 5 0, 1) in
let b = repeat 5 (\_. normal) in
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[5, 6, 7][[2, 0, 2]]", [7, 5, 7]),
        ("let g = [2, 1] in [5, 6, 7][g - 1]", [6, 5]),
        ("let at v i = v[i - 1] in at [5, 6, 7] [3, 1]", [7, 5]),
        ("let get v i = v[i] in (get [1] 0, get [true] 0)", (1, True)),
        ("[[1, 2], [3]][[1, 0]]", [[3], [1, 2]]),
        ("[[1, 2], [3, 4]][1, [1, 1, 0]]", [4, 4, 3]),
        ("[(1, true), (2, false)][[1]]", [(2, False)]),
        (r"map (\f. f 1) [exp, neg][[1, 1]]", [-1, -1]),
        ("(tail [1])[range 0]", []),
    ],
)
@pytest.mark.parametrize("backend", ["native", "interpreter"])
def test_values(text, expected, backend):
    assert compile(text, backend=backend).value([]) == expected


def test_the_builder_takes_a_vector_of_indices():
    @builder.program
    def model():
        return builder.term([5, 6, 7])[builder.term([3, 1]) - 1]

    assert compile(model).value([]) == [7, 5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[1, 2][[true, false]]", "a real or a vector of reals"),
        ("[1, 2][[[0]]]", "a real or a vector of reals"),
        ("[[1, 2]][[0], 1]", "only the last of several indices"),
    ],
)
def test_masks_and_ambiguous_indices_are_refused(text, words):
    with pytest.raises(ProgramError, match=words):
        compile(text)


@pytest.mark.parametrize(
    "mean",
    [
        "a[g]",
        "a[g] * x + exp(b[4 - g]) * a[g]",
        "cumsum (a[g] * b[g])",
        "a[floor(5 * sigmoid(x + normal))] * x",
        r"map (\(p, q). p * q) (zip a b)[g]",
        "dot([a, b, a, b, a][g], b)",
    ],
)
def test_derivatives(mean):
    runs = assert_agrees(f"{START} observe_all(x, normal({mean}, 2))", DATA, runs=1)
    assert all(run.status == Status.FINISHED for run in runs)


@pytest.mark.parametrize("indices", ["g + 2", "g - 1", "g / 2", "g + nan", "g + normal", "g + 1e10"])
def test_bad_indices_fail(indices):
    (run,) = assert_agrees(f"{START} a[{indices}]", DATA, runs=1)
    assert run.cause == Cause.BAD_INDEX


@pytest.mark.parametrize(
    "mean",
    [
        r"map (\j. a[j]) g",
        r"let at v i = map (\j. v[j - 1]) i in at a (g + 1) + at b (g + 1)",
        r"map2 (\j v. a[j] + b[j] * v * exp(b[0])) g x",
        r"repeat (length(x)) (\i. a[g[i]] + b[1] * x[i])",
        r"map (\i. a[g[i]] / (1 + x[i]^2)) (range 61)",
        r"map (\row. dot(row, a) + b[0]) (map (\v. [v, 1, 2, v, 3]) x)",
    ],
)
def test_loops_become_kernels(mean):
    text = f"{START} observe_all(x, normal({mean}, 2))"
    assert [type(item).__name__ for item in optimised(text, DATA)].count("Loop") == 1  # that of `b`
    assert assert_agrees(text, DATA, runs=1)[0].status == Status.FINISHED


@pytest.mark.parametrize(
    "loop",
    [
        r"map2 (\j v. a[j + 2] + log(v + 1)) g x",
        r"map2 (\j v. log(v + 9) + a[j + 2]) g x",
        r"map2 (\j v. a[j] * v) g (tail x)",
        r"map (\j. a[j] + b[7]) g",
        r"map (\j. j + b[7]) (filter (\j. j > 9) g)",
        r"map (\j. a[j - 1]) g",
    ],
)
def test_loops_fail_where_they_did(loop):
    assert_agrees(START + loop, DATA, runs=1)
