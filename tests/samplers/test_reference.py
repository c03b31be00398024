"""The teaching reference: its two forms are one algorithm, and that algorithm is right."""

import math
from itertools import islice

import numpy as np
import pytest
import torch

from spcf.samplers import reference
from tests.embedding.estimates import assert_mean


class Normals:
    def __init__(self, seed):
        self._generator = np.random.default_rng(seed)
        self.count = 0

    def __call__(self):
        self.count += 1
        return float(self._generator.standard_normal())


def extra_draw(q):
    """x = normal; if x > 0 then (normal; 1) else 0."""
    return None if len(q) < 1 or (q[0] > 0 and len(q) < 2) else 0.0


def scored_extra_draw(q):
    """The extra draw must be positive, or the run fails; it is then scored by exp(-y² / 2)."""
    if extra_draw(q) is None:
        return None
    if q[0] <= 0:
        return 0.0
    return -(q[1] ** 2) / 2 if q[1] > 0 else -math.inf


def sum_until_negative(q):
    """Draws until one is negative, fails if their sum passes 2, and observes that sum."""
    negative = (q < 0).nonzero()
    if not len(negative):
        return None
    total = q[: int(negative[0]) + 1].sum()
    return -math.inf if total > 2 else -((total - 1) ** 2)


@pytest.mark.parametrize("log_weight", [extra_draw, scored_extra_draw, sum_until_negative])
def test_the_two_forms_agree_on_the_same_random_numbers(log_weight):
    growing, fixed = Normals(1), Normals(1)
    first = reference.chain(log_weight, 0.4, 3, growing, reference.np_hmc_step)
    second = reference.chain(log_weight, 0.4, 3, fixed, reference.enp_hmc_step)
    traces = []
    for one, other in islice(zip(first, second, strict=True), 200):
        torch.testing.assert_close(one, other, rtol=0, atol=1e-9)
        assert growing.count == fixed.count
        traces.append(one)
    changes = np.diff([len(trace) for trace in traces])
    assert (changes > 0).sum() >= 3  # only an accepted extension makes a trace longer
    assert (changes < 0).sum() >= 3


@pytest.mark.parametrize(
    ("step", "log_weight", "truth"),
    [
        (reference.np_hmc_step, extra_draw, 0.5),
        (reference.enp_hmc_step, extra_draw, 0.5),
        (reference.np_hmc_step, scored_extra_draw, 1 / (1 + 2 * math.sqrt(2))),
    ],
)
def test_the_probability_of_the_longer_trace(step, log_weight, truth):
    traces = islice(reference.chain(log_weight, 0.5, 2, Normals(2), step), 2500)
    assert_mean([len(trace) == 2 for trace in traces], truth, least_ess=150)


def test_an_extension_moves_as_if_it_had_always_been_there():
    start = reference.State(torch.tensor([-0.1], dtype=torch.float64), torch.ones(1, dtype=torch.float64))
    end, initial = reference.np_integrate(extra_draw, start, 0.25, 4, iter([0.5, -2.0]).__next__)
    assert initial.position.tolist() == [-0.1, 0.5]
    assert end.position.tolist() == pytest.approx([0.9, -1.5])


def test_a_failed_run_is_rejected_and_not_extended():
    def negative_only(q):
        return None if len(q) < 1 else 0.0 if q[0] < 0 else -math.inf

    trace = torch.tensor([-0.1], dtype=torch.float64)
    for step in (reference.np_hmc_step, reference.enp_hmc_step):
        momentum_and_test = iter([1.0, -5.0]).__next__
        assert step(negative_only, trace, 0.5, 3, momentum_and_test).tolist() == [-0.1]


def test_a_weight_that_is_never_positive_is_refused():
    with pytest.raises(ValueError, match="positive weight"):
        next(reference.chain(lambda q: -math.inf, 0.1, 1, Normals(3)))
