"""A posterior that rounding cuts off is doubted, and a true zero is not."""

import pytest

import spcf
from spcf.samplers.settings import Settings
from spcf.seam.replay import Replayer
from spcf.seam.run import Status

# Each has a value of x at which it is near the limits of rounding, and is far from them at 1.
NEAR = {
    "score(abs(exp(-x)))": 700,
    "score(abs(exp(x)))": 700,
    "score(1 - x / sqrt(1 + x^2))": 1e7,
    "factor(log(1 - x / sqrt(1 + x^2)))": 1e7,
    "score(exp(x) * (1 - (sigmoid(x) + sigmoid(2 * x)) / 2))": 32,
    "observe(0, bernoulli(0.5 + atan(x) / pi))": 1e14,
    "observe_all([1, 1], bernoulli(0.5 + atan(x * [1, -1]) / pi))": 1e14,
}
FAR = {
    "score(exp(-x))": 700,
    "score(1 - cdf_normal(x))": 8,
    "score((1 - sigmoid(x)) * (1 - exp(-1 / x^20)))": 32,
    "observe(1, bernoulli(0.5 + atan(x) / pi))": 1e14,
    "score(1 + (1 - x / sqrt(1 + x^2)))": 1e7,
}


@pytest.mark.parametrize("backend", ["native", "interpreter"])
@pytest.mark.parametrize("text", NEAR | FAR)
def test_a_run_notes_the_line(text, backend):
    model = spcf.compile(f"let x = normal in\n{text}", backend=backend)
    replay = Replayer(model.weight_function(Settings(seed=1).algorithm))
    runs = [replay([x]) for x in ((NEAR | FAR)[text], 1)]
    assert [(run.status, run.position.line) for run in runs] == [
        (Status.FINISHED, 2 if text in NEAR else 0),
        (Status.FINISHED, 0),
    ]


def summary(text):
    return spcf.infer(spcf.compile(text), seed=1, samples=1000, jobs=1).summary()


def test_a_chain_that_is_pressed_against_an_underflow_is_doubted():
    found = summary("let x = sample normal(800, 5) in\nscore(abs(exp(-x))); x")
    assert not found.trusted
    assert any("rounding" in warning and "line 2" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    "weight", ["score(abs(exp(-100 * x^2)))", "score(if x > 0 then 1 else 0)", "score(max(0, 1 - x))"]
)
def test_true_zeros_and_stray_underflows_are_trusted(weight):
    assert summary(f"let x = sample normal(0, 10) in {weight}; x").trusted
