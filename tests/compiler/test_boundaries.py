"""Boundaries and pausing."""

import math

import pytest

from spcf.seam.run import Status
from spcf.seam.weight_function import Needs
from tests.compiler.runs import assert_agrees, close, compiled

WITH_BOUNDARIES = Needs(boundaries=True)


def density(q):
    return math.exp(-q * q / 2) / math.sqrt(math.tau)


@pytest.mark.parametrize(
    ("text", "near", "far", "normal"),
    [
        ("let x = normal in factor(x); x * normal < 1", [2, 0.4], [2, 0.6], [0.4, 2]),
        ("if 3 * normal - normal then 1 else 2", [0, 0.1], [0, -0.1], [3, -1]),
        ("floor(2 * normal)", [0.4], [0.6], [2]),
        ("log(normal - 2 * normal)", [1, 0.4], [1, 0.6], [-1, 2]),
        ("score(normal * 3)", [0.1], [-0.1], [3]),
        ("sample normal(0, 2 * normal)", [0.1, 0], [-0.1, 0], [-2]),
        ("observe(1, [uniform(0, 2 * exp(normal))][0])", [0], [-1], [-2]),
        ("sample bernoulli(0.5 + normal / 10)", [0, -0.1], [0, 0.1], [0.1, density(0.1)]),
        ("sample categorical([exp(normal), 1, 0])", [0, -0.1], [0, 0.1], [-0.25, density(0.1)]),
        (
            "letrec f n = if n < 3 then normal + f (n + 1) else 0 in f 0 > 0",
            [1, 1, -1],
            [1, 1, -3],
            [1, 1, 1],
        ),
    ],
)
def test_the_first_changed_outcome_has_the_margins_gradient(text, near, far, normal):
    replay = compiled(text, needs=WITH_BOUNDARIES)
    here, there = (replay(trace, boundaries=True).outcomes for trace in (near, far))
    assert replay(near, boundaries=True, gradient=True).outcomes == here
    index = next(i for i, pair in enumerate(zip(here, there, strict=False)) if pair[0] != pair[1])
    run = replay(near, boundaries=True, gradient=True, normal_of=index)
    assert (run.status, run.gradient) == (Status.PAUSED, close(normal))


def test_recording_boundaries_changes_neither_weight_gradient_nor_steps():
    text = "let xs = repeat 4 (\\_. normal) in factor(sum(map (\\x. if x > 0 then x * x else floor(x)) xs))"
    assert_agrees(text, needs=WITH_BOUNDARIES)
