"""A run's power reaches its scores, wherever they count, and never the densities of its draws."""

import numpy as np
import pytest

from spcf.seam.replay import Held, Sweep
from spcf.seam.run import Kind
from spcf.seam.weight_function import Needs
from tests.compiler.runs import close, compiled, interpreted

PROGRAM = """
let mean = sample normal(1, 2) in
let spread = sample gamma(2, 1) in
let weigh {weigh} in
for_each (\\y. weigh (logpdf(y, normal(if flip 0.3 then mean else 0, spread)))) [0.5, -1, 2];
{ending};
mean
"""
TRACE = [Held(0.7), 0.2, Held(1), Held(0), Held(1)]
KINDS = [Kind.SMOOTH, Kind.SMOOTH, Kind.UNIT_JUMP]


@pytest.mark.parametrize("build", [compiled, interpreted])
def test_a_power_does_what_writing_it_into_every_score_does(build):
    plain = PROGRAM.format(
        weigh="x = factor(x)", ending="score(1 + spread); observe_all([1, 2], normal(mean, 1))"
    )
    by_hand = PROGRAM.format(
        weigh="x = factor(x / 4)",
        ending="score((1 + spread) ^ 0.25); factor(logpdf([1, 2], normal(mean, 1)) / 4)",
    )
    tempered = build(plain, kind=KINDS, needs=Needs(holding=True, tempering=True))
    tempered._run.power = 0.25
    expected = build(by_hand, kind=KINDS, needs=Needs(holding=True))
    for wanted in ({"gradient": True}, {"choices": True}, {"sweep": Sweep(2)}):
        found, truth = tempered(TRACE, **wanted), expected(TRACE, **wanted)
        assert found.trace == TRACE
        assert (found.log_weight, found.log_density) == close((truth.log_weight, truth.log_density))
        assert found.gradient + found.sums == close(truth.gradient + truth.sums)
        assert [one.log_weight for one in found.choices] == close([one.log_weight for one in truth.choices])
        assert np.any(found.gradient + found.sums + [one.log_weight for one in found.choices])
