import math
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

import spcf

BRANCHING = "let x = normal in if x > 0 then (factor(-3 * x * x); x + normal) else (score(log(x + 2)); x)"


@pytest.fixture(scope="module", params=["native", "interpreter"])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def model(backend):
    return spcf.compile(BRANCHING, backend=backend)


def test_value_weight_and_gradient(model):
    assert model.value([0.5, 2.0]) == 2.5
    assert model.log_weight([0.5, 2.0]) == pytest.approx(-0.75)
    assert model.weight(np.array([-0.5])) == pytest.approx(math.log(1.5))
    # The first entry decides a branch, and has a derivative all the same.
    np.testing.assert_allclose(model.gradient([0.5, 2.0]), [-3.0, 0.0])


@pytest.mark.parametrize(
    ("trace", "why"),
    [
        ([], "too short"),
        ([0.5], "too short"),
        ([-0.5, 1.0], "too long"),
        ([-1.0], "score is 0"),
        ([-3.0], r"<program>:1:\d+: log"),
    ],
)
def test_a_wrong_length_or_a_failure_has_no_value_and_no_weight(model, trace, why):
    evaluation = model.evaluate(trace, gradient=True)
    assert (evaluation.value, evaluation.weight, evaluation.log_weight) == (None, 0.0, -math.inf)
    assert evaluation.gradient.tolist() == [0.0] * len(trace)
    assert re.search(why, evaluation.failure)


def test_values_are_python_objects(backend):
    model = spcf.compile("{up: normal > 0, pair: (1, [[2], []])}", backend=backend)
    value = model.value([1])
    assert value == {"up": True, "pair": (1.0, [[2.0], []])}
    assert value["up"] is True


def test_a_weight_beyond_the_doubles_keeps_its_logarithm():
    model = spcf.compile("factor(1000 * normal)")
    assert (model.weight([1]), model.weight([-1]), model.log_weight([-1])) == (math.inf, 0, -1000)


def test_autograd_passes_through_the_log_weight(model):
    parameter = torch.tensor(0.25, dtype=torch.float64, requires_grad=True)
    weight = model.weight(torch.stack([2 * parameter, parameter]))
    (derivative,) = torch.autograd.grad(weight, parameter)
    assert derivative.item() == pytest.approx(-24 * 0.25 * math.exp(-0.75))
    assert model.log_weight(torch.tensor([0.5, 0.0])).dtype == torch.float32
    assert model.log_weight(torch.tensor([1, 0])).item() == -3


def test_a_second_derivative_is_refused_rather_than_zero(model):
    with pytest.raises(NotImplementedError, match="first derivatives"):
        torch.autograd.functional.hessian(model.log_weight, torch.tensor([0.5, 0.0]))


@pytest.mark.parametrize("trace", [0.5, [[0.5]], ["a"], [math.nan], None])
def test_what_is_no_trace_is_refused(model, trace):
    with pytest.raises(spcf.SpcfError, match="trace"):
        model.value(trace)


def test_limits_can_be_given(model):
    assert "limit on draws" in model.evaluate([0.5, 2.0], limits=spcf.Limits(draws=1)).failure
    assert model.evaluate([0.5, 2.0], limits=spcf.Limits(draws=2)).value == 2.5


def test_threads_may_share_a_model():
    model = spcf.compile(BRANCHING)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda x: model.value([x, 1]), range(1, 400))) == list(range(2, 401))


def test_a_program_is_text_or_a_path(write, tmp_path):
    name = write("let xs = input vector in sum xs")
    for source in (name, tmp_path / name, (tmp_path / name).read_text()):
        assert spcf.compile(source, {"xs": np.arange(4)}).value([]) == 6
    with pytest.raises(spcf.SpcfError, match=r"cannot read absent\.spcf"):
        spcf.compile("absent.spcf")
    with pytest.raises(spcf.DataError, match="xs"):
        spcf.compile(name)
    with pytest.raises(spcf.SpcfError, match="'native' or 'interpreter'"):
        spcf.compile("1", backend="fast")


def test_a_model_travels_as_source_and_data():
    model = spcf.compile("let a = input real in a * normal", {"a": 3})
    assert model.value([2]) == pickle.loads(pickle.dumps(model)).value([2]) == 6


def test_every_public_name_exists():
    assert all(getattr(spcf, name) for name in dir(spcf))
    with pytest.raises(AttributeError):
        _ = spcf.sample_everything


def test_importing_the_package_or_the_command_loads_no_numerical_library():
    script = "import sys, spcf, spcf.cli.infer; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not {"numpy", "lark", "llvmlite", "numba", "torch", "scipy"} & set(loaded.stdout.split())
