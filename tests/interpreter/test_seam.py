"""The interpreter, and other Python code, as a weight function for the samplers."""

import ctypes
import math

import pytest
import torch
from scipy import stats

from spcf.errors import Source
from spcf.grammar import check_source
from spcf.interpreter import interpret_program
from spcf.seam.callback import CallbackFunction
from spcf.seam.replay import Replayer
from spcf.seam.run import MODEL, Kind, Run, Status
from spcf.seam.weight_function import Limits


def replayer(text, kinds=None):
    program = check_source(Source(text))
    return Replayer(interpret_program(program, {}, kinds or [Kind.SMOOTH] * len(program.sites)))


def test_the_value_is_flattened():
    assert replayer("{b: [(1, true), (2, false)], a: normal}")([0.5]).value == [2, 1, 1, 2, 0, 0.5]


@pytest.mark.parametrize("kind", Kind)
def test_every_kind_gives_one_answer(kind):
    replay = replayer("factor(sample uniform(0, 2) + sample normal(0, 3))", [kind] * 2)(
        [0.5, -1], gradient=True
    )
    assert replay.log_weight == pytest.approx(2 * stats.norm.cdf(0.5) - 3)
    assert replay.gradient == pytest.approx([2 * stats.norm.pdf(0.5), 3] if kind == Kind.SMOOTH else [0, 0])


def test_a_gradient_is_taken_even_under_no_grad():
    with torch.no_grad():
        assert replayer("factor(2 * normal)")([1], gradient=True).gradient == [2]


@pytest.mark.parametrize(
    ("text", "one_side", "other_side", "normal"),
    [
        ("if 2 * normal < normal then 1 else 2", [0, 1], [1, 0], [2, -1]),
        ("floor(normal + 3 * normal)", [0.5, 0], [1.5, 0], [1, 3]),
        ("log(normal - normal)", [1, 0], [0, 1], [1, -1]),
        ("score(normal + normal)", [1, 0], [-1, 0], [1, 1]),
        ("observe(normal, uniform(normal, 9))", [1, 0], [0, 1], [1, -1]),
        ("sample poisson(1 + normal)", [0, -1], [0, 0], [1 / math.e, stats.norm.pdf(1)]),
        ("sample categorical([1, 1 + normal])", [0, -1], [0, 1], [0.25, 1 / math.sqrt(math.tau)]),
    ],
)
def test_the_first_unequal_outcome_gives_the_normal(text, one_side, other_side, normal):
    run = replayer(text)
    outcomes = [run(trace, boundaries=True).outcomes for trace in (one_side, other_side)]
    index = next(i for i, (left, right) in enumerate(zip(*outcomes, strict=False)) if left != right)
    at = [0, 0] if "categorical" in text else one_side
    replay = run(at, gradient=True, boundaries=True, normal_of=index)
    assert replay.status == Status.PAUSED
    assert replay.gradient[0] * normal[1] == pytest.approx(replay.gradient[1] * normal[0])
    assert any(replay.gradient)


class Model(CallbackFunction):
    def __init__(self, body):
        super().__init__([], Source(""), 1.0)
        self.body = body

    def execute(self, context):
        return self.body(context)


@pytest.mark.parametrize("error", [ValueError("mine"), KeyboardInterrupt()])
def test_an_exception_reaches_the_caller_intact(error):
    def body(context):
        raise error

    with pytest.raises(type(error)) as caught:
        Replayer(Model(body))([])
    assert caught.value is error


def test_a_long_run_polls_stop():
    run = Run(step_limit=1000, normal_of=-1)

    def body(context):
        while True:
            run.stop = context.steps == 7
            context.charge(1)

    attachment = Model(body).attach(run, Limits())
    MODEL(run.model)(ctypes.addressof(run))
    attachment.raise_pending()
    assert (run.status, run.steps, run.log_weight) == (Status.INTERRUPTED, 8, -math.inf)
