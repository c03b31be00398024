"""Python models from end to end."""

import _thread
import math
import multiprocessing
import random
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import torch

import spcf
from spcf import builder as b
from spcf.samplers.settings import ALGORITHMS
from tests.embedding.estimates import assert_mean, assert_moments

BRIEF = {"chains": 1, "samples": 40, "warmup": 10, "steps": 3, "seed": 1, "progress": False}


def built_pedestrian():
    start = b.sample(b.uniform(0, 3))

    @b.fix
    def walk(walk, position, distance):
        def onwards():
            step = b.sample(b.uniform(-1, 1))
            return walk(position + step, distance + abs(step))

        return b.if_((position > 0) & (distance < 10), onwards, distance)

    b.observe(walk(start, 0), b.normal(1.1, 0.1))
    return start


def python_pedestrian(ctx):
    start = ctx.uniform(0, 3, discontinuous=True)
    position, distance = start, 0
    while position > 0 and distance < 10:
        step = ctx.uniform(-1, 1, discontinuous=True)
        position, distance = position + step, distance + abs(step)
    ctx.observe(distance, b.normal(1.1, 0.1))
    return start


@pytest.mark.parametrize(
    ("model", "least_ess"),
    [
        (Path(__file__).parents[2] / "programs" / "walk.spcf", 500),
        (b.program(built_pedestrian), 500),
        (python_pedestrian, 150),
    ],
    ids=["text", "builder", "function"],
)
def test_the_pedestrian_has_one_posterior(model, least_ess):
    draws = spcf.infer(model, chains=2, samples=1000, seed=1, progress=False).by_chain("value")
    assert_moments(draws, 0.591, 0.316, least_ess, truth_error=0.0005)  # the truth has three decimals


def optional_term(ctx):
    x = ctx.normal()
    extra = ctx.sample(b.bernoulli(0.5))
    ctx.observe(2, b.normal(x + ctx.normal() if extra else x, 1))
    return {"extra": extra, "x": x}


@pytest.mark.parametrize(
    "algo", [pytest.param(algo, marks=[pytest.mark.slow] * (algo == "ipmcmc")) for algo in ALGORITHMS]
)
def test_every_sampler_runs_a_function(algo):
    result = spcf.infer(optional_term, algo=algo, chains=1, samples=400, seed=1, progress=False)
    evidence = [math.exp(-2 / variance) / math.sqrt(variance) for variance in (2, 3)]
    extra = evidence[1] / sum(evidence)
    for name, truth in (("extra", extra), ("x", (1 - extra) + extra * 2 / 3)):
        found = result.summary()[name]
        assert found.ess_bulk > 50
        assert abs(found.mean - truth) < 4 * found.mcse


class Part(NamedTuple):
    size: float
    large: bool


def parts(ctx):
    sizes = ctx.sample(b.normal(0, 1), ctx.sample(b.poisson(1)))
    return {
        "sizes": sizes,
        "parts": [Part(size, size > 0) for size in sizes],
        "pair": (1, np.eye(2)),
        "none": [],
    }


def test_results_of_varying_length():
    draws = spcf.infer(parts, **BRIEF).to_list()
    assert {0, 1, 2} <= {len(draw["sizes"]) for draw in draws}
    for draw in draws:
        assert draw["parts"] == [{"size": size, "large": size > 0} for size in draw["sizes"]]
        assert all(type(part["large"]) is bool for part in draw["parts"])
        assert (draw["pair"], draw["none"]) == ((1, [[1, 0], [0, 1]]), [])


def rare_pairs(ctx):
    """Short runs from the prior never see what the list holds."""
    x = ctx.normal()
    ctx.observe(6, b.normal(x, 0.5))
    return [(x, True)] if x > 5.3 else []


def test_draws_made_elsewhere_or_earlier_keep_their_type(tmp_path):
    options = {**BRIEF, "samples": 100, "warmup": 40}
    here = spcf.infer(rare_pairs, **options, checkpoint=tmp_path / "run").to_list()
    assert {len(draw) for draw in here} == {0, 1}
    assert spcf.infer(rare_pairs, resume=tmp_path / "run", progress=False).to_list() == here


@pytest.mark.slow
def test_a_function_runs_in_other_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert spcf.infer(parts, **BRIEF, executor=pool).to_list() == spcf.infer(parts, **BRIEF).to_list()


def test_data_arrives_as_tensors_and_is_recorded():
    def model(ctx, y, sd=1.0):
        y -= 1  # on a copy
        mean = ctx.normal()
        ctx.observe(y, torch.distributions.Normal(mean, sd))
        return mean

    result = spcf.infer(model, pd.DataFrame({"y": [2, 3, 4]}), chains=1, seed=1, progress=False)
    assert_mean(result["value"], 6 / 4, least_ess=50)
    assert result.record.data["y"].tolist() == [2, 3, 4]
    with pytest.raises(spcf.ProgramError, match="'y'"):
        spcf.infer(model)
    with pytest.raises(spcf.DataError, match="y"):
        spcf.infer(model, {"y": [1, math.nan]})


def test_a_torch_module_is_a_model_known_by_its_own_text():
    class Shifted(torch.nn.Module):
        def forward(self, ctx):
            return ctx.normal() + 100

    result = spcf.infer(Shifted(), **BRIEF)
    assert result["value"].min() > 90
    assert "ctx.normal() + 100" in result.record.source.text


@pytest.mark.parametrize("calls", [1, 200])
def test_an_exception_reaches_the_caller_intact(calls):
    error, made = KeyError("mine"), []

    def model(ctx):
        made.append(ctx.normal())
        if len(made) == calls:
            raise error
        return made[-1]

    with pytest.raises(KeyError) as caught:
        spcf.infer(model, **BRIEF)
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].line == "raise error"


def test_ctrl_c_stops_a_run_that_never_ends():
    made = []

    def model(ctx):
        made.append(x := ctx.normal())
        if len(made) == 2000:
            _thread.interrupt_main()
        while len(made) >= 2000:
            ctx.factor(0)
        return x

    with pytest.warns(UserWarning, match="interrupted"):
        result = spcf.infer(model, **{**BRIEF, "samples": 10**6, "max_steps": 10**15})
    assert 0 < len(result) < 2000


@pytest.mark.parametrize(("limit", "words"), [({"max_draws": 20}, "draws"), ({"max_steps": 10**5}, "steps")])
def test_an_endless_loop_meets_the_limits(limit, words):
    def model(ctx):
        while True:
            ctx.normal()

    with pytest.raises(spcf.ProgramError, match=f"limit on {words}") as caught:
        spcf.infer(model, **BRIEF, **limit)
    assert f"{__file__}:{model.__code__.co_firstlineno + 2}:13" in str(caught.value)
    assert "ctx.normal()" in str(caught.value)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda ctx: None, "returned None"),
        (lambda ctx: "heads", "str"),
        (lambda ctx: [1, [2]], "both a number and a list"),
        (lambda ctx: (1,) * int(ctx.sample(b.poisson(3))), "a tuple of"),
        (lambda ctx: {"a": 1} if ctx.normal() > 0 else {"b": 1}, "keys"),
        (lambda ctx: ctx.normal() + random.random(), "randomness"),
        (lambda ctx: torch.distributions.Normal(0, 1).sample(), "randomness"),
        (lambda ctx: b.sample(b.normal(0, 1)), "context's methods"),
    ],
)
def test_a_mistake_is_explained(model, words):
    with pytest.raises(spcf.ProgramError, match=words) as caught:
        spcf.infer(model, **BRIEF)
    assert str(caught.value).startswith(__file__)
