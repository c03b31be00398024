"""The families of vectors and matrices, in the builder and in Python functions."""

import numpy as np
import pytest

import spcf
from spcf import builder as b
from spcf.embedding.functions.context import KINDS
from spcf.embedding.functions.target import FunctionTarget, _Runner
from spcf.seam.replay import Replayer
from spcf.seam.run import Status
from spcf.seam.weight_function import Needs


def replay(function, trace):
    return Replayer(_Runner(FunctionTarget(function), KINDS, Needs(gradient=True)))(trace, gradient=True)


def test_a_function_and_a_built_program_agree():
    def steps(sample, observe):
        scale = sample(b.truncated(b.normal(1, 1), 0.5, np.inf))
        correlation, factor = sample(b.lkj(3, scale)), sample(b.lkj_cholesky(3, 2))
        x = sample(b.multi_normal(scale, scale * correlation))
        observe([[0, 1, 2], [1, 1, 0]], b.multi_normal_cholesky(x, factor))
        observe(correlation, b.lkj(3, 2))
        observe(factor, b.lkj_cholesky(3, scale))
        observe([1, 0, 4], b.multinomial(5, x * x))
        observe([0, 2, 1], b.ordered_logistic(x, [0, scale]))
        observe(4, b.negative_binomial(scale, 2))
        return x

    trace = np.random.default_rng(0).normal(size=10).tolist()
    expected = spcf.compile(b.program(lambda: steps(b.sample, b.observe)), backend="interpreter")
    expected = expected.evaluate(trace, gradient=True)
    found = replay(lambda ctx: steps(ctx.sample, ctx.observe), trace)
    assert [found.log_weight, *found.value[-3:]] == pytest.approx([expected.log_weight, *expected.value])
    assert found.gradient == pytest.approx(expected.gradient)


@pytest.mark.parametrize("covariance", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[1, 0, 0], [0, 1, 0]], [[1]]])
def test_a_bad_covariance_fails_the_run(covariance):
    run = replay(lambda ctx: ctx.observe([0, 0], b.multi_normal(0, covariance)), [])
    assert run.status == Status.OUT_OF_DOMAIN
