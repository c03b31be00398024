import numpy as np
import pytest

from benchmarks.problems import load_problems
from benchmarks.speed.efficiency import score
from benchmarks.speed.systems import Timed


@pytest.mark.parametrize(
    ("successes", "fault"), [((0.2, 0.2), None), ((0.22, 0.22), "wrong"), ((0.1, 0.5), "not mixed")]
)
def test_speed_counts_only_with_the_right_posterior(successes, fault):
    random = np.random.default_rng(3)
    rounds = [Timed({"value": random.geometric(success, (1, 10_000))}, 2.0) for success in successes]
    found = score(load_problems(None, None)["geometric"], "value", rounds)
    assert found.fault == fault
    if not fault:
        assert found.rate == pytest.approx(20_000 / 4, rel=0.1)
