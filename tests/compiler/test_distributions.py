"""Draws and densities of distributions that are known only at run time, of vectors, and of mixtures."""

import numpy as np
import pytest

from spcf.seam.replay import Replayer
from spcf.seam.run import Status
from spcf.seam.weight_function import Needs
from tests.compiler.runs import assert_agrees, traces, weight_function

POINTS = np.random.default_rng(1).normal(size=(37, 2))
DATA = {"xs": POINTS[:, 0], "rows": POINTS}
INPUTS = "let xs = input vector in let rows = input matrix in let pos _ = exp(normal / 4) in "
HAZARDS = {
    "family chosen at random": """
        let d = if normal then laplace(normal, pos 0) else normal(1, pos 0) in logpdf(sample d :: xs, d)""",
    "vector and matrix draws": """
        logpdf(sample normal([[normal, 1], [2, 3]], [pos 0, 1]), cauchy([0, normal], 2))""",
    "categorical": """
        let d = categorical([pos 0, 0, pos 0]) in logpdf([sample d, 2, 0], d) + exp(logpdf([1, 7], d))""",
    "dirichlet": "logpdf([sample dirichlet([pos 0, 1, 2]), [0.2, 0.3, 0.5]], dirichlet([2, pos 0, 3]))",
    "mixed families with supports": """
        logpdf(xs, mixture([pos 0, 2, 0, 1], [normal(normal, pos 0), exponential(pos 0), normal(0, 1),
                                              uniform(-pos 0, pos 0)]))""",
    "vector scales": """
        logpdf(rows, mixture([1, pos 0], repeat 2 (\\_. normal([normal, normal], [pos 0, pos 0]))))""",
    "tests of parameters by column": """
        logpdf(abs(rows), mixture([1, 2], repeat 2 (\\_. gamma([pos 0, 1], pos 0))))""",
    "points that underflow": """
        logpdf(90 :: -200 :: xs, mixture([pos 0, 1], [normal(normal, 1), normal(1, pos 0)]))""",
    "points that overflow": "logpdf([[0, 0, 0]], mixture([pos 0], [normal([0, 0, 0], 1e-150 * pos 0)]))",
    "nested mixtures": """
        let inner = mixture([pos 0, 1], [normal(normal, 1), laplace(0, pos 0)]) in
        let d = mixture([1, pos 0], [inner, normal(normal, 2)]) in logpdf(xs, d) + sample d""",
    "a vector of shapes": "logpdf(rows, mixture([pos 0], [student_t([2, 3], 0, 1)]))",
    "a real stored in a branch and used after it": """
        let x = sin(normal) * normal in
        let some = if x < 9 then x :: x :: xs else xs in sum(some) * x + sum(x :: xs)""",
    "latent points": "logpdf(xs * normal, mixture([1, 2], [normal(normal, 1), normal(0, 3)]))",
}


@pytest.mark.parametrize("hazard", HAZARDS)
def test_value_weight_and_gradient(hazard):
    runs = assert_agrees(f"{INPUTS} factor({HAZARDS[hazard]})", DATA, runs=2)
    assert all(run.status == Status.FINISHED and any(run.gradient) for run in runs)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("observe_all([1, -1], mixture([1], [exponential(1)]))", Status.REJECTED),
        ("observe_all([1, inf - inf], mixture([1], [exponential(1)]))", Status.OUT_OF_DOMAIN),
        ("observe_all([[1, 2]], mixture([1], [normal([0], 1)]))", Status.OUT_OF_DOMAIN),
        ("observe_all([[1], [2, 3]], mixture([1], [normal([0], 1)]))", Status.OUT_OF_DOMAIN),
        ("observe_all([[1]], mixture([1, 0], [normal([0], 1), normal([0, 0], 1)]))", Status.FINISHED),
        ("observe_all([], mixture([1], [normal(0, 1)]))", Status.FINISHED),
        ("mixture([1, -1, 1], replicate 3 (normal(0, 1))); 0", Status.OUT_OF_DOMAIN),
    ],
)
def test_edges_of_mixtures(text, status):
    assert assert_agrees(text, runs=1)[0].status == status


def test_a_mixture_of_several_blocks_of_points():
    rows = np.random.default_rng(0).normal(size=(1100, 2))
    rows[700] = 90  # underflows
    text = """let rows = input matrix in
        observe_all(rows, mixture([exp(normal), 1], repeat 2 (\\_. normal([normal, normal], exp(normal)))))"""
    assert assert_agrees(text, {"rows": rows}, runs=1)[0].status == Status.FINISHED


def test_caches_never_change_a_bit():
    """Two mixtures of different sizes share the cache, while entries change one at a time and swap."""
    text = f"""{INPUTS}
        let means = repeat (3 + floor(abs(normal) * 3)) (\\_. sample uniform([-2, -2], 2)) in
        observe_all(take 5 xs, mixture([1], [normal(means[0][0], 1)]));
        observe_all(rows, mixture(map (\\_. 1) means, map (\\m. normal(m, 1)) means))"""
    function, generator = weight_function(text, DATA, needs=Needs()), np.random.default_rng(0)
    warm, (trace,) = Replayer(function), traces(1, 40)
    for step in range(150):
        if step % 3:
            trace[generator.integers(9)] = generator.normal()
        else:
            trace[1:3], trace[3:5] = trace[3:5], trace[1:3]
        assert warm(trace, gradient=step % 2) == Replayer(function)(trace, gradient=step % 2)
