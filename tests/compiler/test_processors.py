"""Vector code on this processor, and on older ones."""

import platform

import numpy as np
import pytest

from spcf.compiler.jit import host
from spcf.compiler.llvm import Target
from tests.compiler.runs import assert_agrees, compiled

TARGETS = {"host": host()}
if platform.machine() in ("x86_64", "AMD64"):
    TARGETS["SSE2"] = Target("x86-64", "")
    if "+avx2" in host().features:
        TARGETS["AVX2"] = Target("haswell", "")


@pytest.mark.parametrize("target", TARGETS)
def test_exp_and_log_are_within_two_ulps_over_the_whole_range(target):
    generator = np.random.default_rng(0)
    near_zero = generator.normal(size=3000) * 10.0 ** generator.uniform(-20, -1, 3000)
    powers = np.concatenate([generator.uniform(-750, 712, 9000), near_zero, [0, -np.inf, np.inf]])
    positive = np.concatenate(
        [10.0 ** generator.uniform(-323, 308, 9000), 1 + near_zero, [5e-324, 1, np.inf]]
    )
    excess = np.concatenate([positive, near_zero, generator.uniform(-1, 1, 3000)])
    text = (
        "let a = input vector in let b = input vector in let c = input vector in (exp(a), log(b), log1p(c))"
    )
    run = compiled(text, {"a": powers, "b": positive, "c": excess}, target=TARGETS[target])([])
    with np.errstate(over="ignore"):
        parts = [np.exp(powers), np.log(positive), np.log1p(excess)]
    expected = np.concatenate([[len(part), *part] for part in parts])
    np.testing.assert_array_max_ulp(np.array(run.value), expected, 2)


@pytest.mark.parametrize("target", [name for name in TARGETS if name != "host"])
def test_kernels_and_mixtures_on_an_older_processor(target):
    text = """
        let rows = input matrix in
        letrec means n = if n < 1 then [] else [normal, normal] :: means (n - 1) in
        observe_all(rows, mixture([1, exp(normal)], map (\\m. normal(m, 2)) (means 2)));
        factor(logsumexp(floor(column 0 rows) * dot(rows, [normal, 1])))"""
    assert_agrees(
        text, {"rows": np.random.default_rng(0).normal(size=(19, 2))}, runs=1, target=TARGETS[target]
    )
