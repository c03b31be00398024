"""Python functions hold and record their draws."""

import math

import pytest
from torch import distributions as td

from spcf import builder as b
from spcf.embedding.functions.context import KINDS
from spcf.embedding.functions.target import FunctionTarget, _Runner
from spcf.seam.replay import Held, Replayer
from spcf.seam.weight_function import Needs

YES, NO = Held(1), Held(0)


def holding(function):
    return Replayer(_Runner(FunctionTarget(function), KINDS, Needs(holding=True)))


def test_a_held_draw_stays_put_and_has_a_density():
    def model(context):
        mean = context.normal()
        return context.sample(td.Normal(mean, 1.0)) + context.sample(b.exponential(1))

    run = holding(model)([0.5, Held(2), Held(0)], gradient=True)
    assert run.value == [3]
    assert run.log_density == pytest.approx(-0.5 * 1.5**2 - 0.5 * math.log(math.tau) - 1)
    assert run.gradient == pytest.approx([1.5, -1.5, 0])


def test_addresses_follow_calls_and_counts():
    def tree(context):
        if context.sample(b.bernoulli(0.5)):
            return tree(context) + tree(context)
        return sum(context.normal() for _ in range(2))

    model, leaf = holding(tree), [NO, 0.0, 0.0]
    deep_trace = [YES, YES, *leaf, *leaf, *leaf]
    deep, shallow = model(deep_trace, choices=True), model([YES, *leaf, *leaf], choices=True)
    assert len({choice.address for choice in deep.choices}) == len(deep_trace)
    assert [c.address for c in deep.choices[-3:]] == [c.address for c in shallow.choices[-3:]]
    without_left = model(deep_trace, choices=True, forget=deep.choices[1].scope)
    assert [choice.forgotten for choice in without_left.choices] == [False] + 7 * [True] + 3 * [False]
