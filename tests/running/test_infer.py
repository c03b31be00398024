import math
import time
from dataclasses import dataclass

import numpy as np
import psutil
import pytest

import spcf
from spcf.running import local
from spcf.running.progress import Display
from spcf.samplers.settings import ALGORITHMS
from tests.running.helpers import assert_same_draws, chains_have_stopped, wait_until

SHORT = {"samples": 200, "warmup": 50, "seed": 1}


def test_the_posterior_of_a_normal_mean():
    result = spcf.infer(
        "let y = input real in let x = normal in observe(y, normal(x, 1)); x", {"y": 2}, seed=1
    )
    found = result.summary()["value"]
    assert result.by_chain("value").shape == (4, 2500)
    assert found.ess_bulk > 1000
    assert found.mean == pytest.approx(1, abs=4 * math.sqrt(0.5 / found.ess_bulk))


def test_the_draws_depend_on_neither_the_jobs_nor_the_segments(mixed, request):
    alone = spcf.infer(mixed, chains=3, jobs=1, **SHORT)
    request.getfixturevalue("short_segments")
    for jobs in (2, 7):
        assert_same_draws(spcf.infer(mixed, chains=3, jobs=jobs, **SHORT), alone)


def test_many_chains_all_finish_and_differ(mixed):
    draws = spcf.infer(mixed, chains=20, samples=20, warmup=0, seed=1).by_chain("mean")
    assert len(np.unique(draws, axis=0)) == 20
    assert not np.isnan(draws).any()


def test_a_chosen_seed_is_recorded_and_repeats_the_run(mixed):
    first, second = (spcf.infer(mixed, samples=20, warmup=0, chains=1) for _ in range(2))
    assert first.record.seed != second.record.seed
    assert_same_draws(first, spcf.infer(mixed, samples=20, warmup=0, chains=1, seed=first.record.seed))


def test_the_options_reach_the_record(mixed):
    options = {
        "steps": 3,
        "step_size": [0.1, 0.2, 0.3],
        "moves": False,
        "thin": np.int64(2),
        "max_draws": 1e3,
    }
    settings = spcf.infer(mixed, **SHORT, **options).record.settings
    assert (settings["steps"], settings["step_size"], settings["thin"]) == (3, (0.1, 0.2, 0.3), 2)
    assert (settings["moves"], settings["limits"]["draws"]) == (False, 1000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algo": "nuts"}, "did you mean np-nuts"),
        ({"samples": 0}, "`samples` must be at least 1"),
        ({"samples": 2.5}, "whole number"),
        ({"samples": "10"}, "whole number"),
        ({"samples": math.inf}, "whole number"),
        ({"samples": 10**12, "thin": 10**12}, "more draws than can be counted"),
        ({"chains": True}, "whole number"),
        ({"seed": -1}, "at least 0"),
        ({"max_steps": 10**30}, "at most"),
        ({"jobs": 0}, "`jobs` must be at least 1"),
        ({"step_size": 0}, "positive"),
        ({"step_size": math.nan}, "positive"),
        ({"step_size": [0.1, 0.2]}, "has 2 values, but the program has 3 sample sites"),
        ({"moves": "no"}, "True or False"),
        ({"algo": "lmh", "step_size": 0.1}, "means nothing for lmh"),
        ({"algo": "importance", "moves": False}, "means nothing for importance"),
        ({"particles": 16}, "it is for smc, pgibbs, ipmcmc, pmmh"),
        ({"executor": 3}, "must be a concurrent.futures.Executor"),
        ({"backend": "interpreter"}, "give them to `compile`"),
        ({"data": {}}, "give them to `compile`"),
    ],
)
def test_bad_options_are_refused(mixed, options, message):
    with pytest.raises(spcf.SpcfError, match=message):
        spcf.infer(mixed, **options)


def test_outputs_are_saved(mixed, tmp_path):
    paths = [tmp_path / "draws.csv", tmp_path / "draws.jsonl"]
    result = spcf.infer(mixed, output=paths, **SHORT)
    for path in paths:
        assert_same_draws(spcf.load(path), result)


def test_an_output_may_not_replace_the_data(write):
    with pytest.raises(spcf.SpcfError, match="the program or its data"):
        spcf.infer("let xs = input vector in sum xs", {"xs": write("1\n2\n", "xs.csv")}, output="xs.csv")


def test_a_failure_to_save_does_not_lose_the_draws(mixed, tmp_path, monkeypatch):
    def fill_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fill_disk)
    with pytest.warns(UserWarning, match="No space left"):
        assert len(spcf.infer(mixed, output=tmp_path / "draws.csv", **SHORT)) == 800


@dataclass
class Foreign:
    """A target of another kind, which cannot tell its result's type until it has run."""

    model: spcf.Model
    error: Exception | None = None
    result_type = None
    backend = "python"

    def __post_init__(self):
        self.source, self.data = self.model.source, {}

    def weight_function(self, algorithm):
        if self.error:
            raise self.error
        self.result_type = self.model.result_type
        return self.model.weight_function(algorithm)


def test_any_target_can_be_sampled(mixed):
    assert_same_draws(spcf.infer(Foreign(mixed), **SHORT), spcf.infer(mixed, max_steps=10**8, **SHORT))
    with pytest.raises(TypeError, match="not int"):
        spcf.infer(3)


def test_an_exception_reaches_the_caller_intact(mixed):
    error = ZeroDivisionError("mine")
    with pytest.raises(ZeroDivisionError) as caught:
        spcf.infer(Foreign(mixed, error))
    assert caught.value is error
    wait_until(chains_have_stopped)


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_every_sampler_is_independent_of_the_segments(mixed, algo, request):
    whole = spcf.infer(mixed, algo=algo, chains=1, samples=50, warmup=30, seed=1)
    request.getfixturevalue("short_segments")
    assert_same_draws(spcf.infer(mixed, algo=algo, chains=1, samples=50, warmup=30, seed=1), whole)


def test_ten_million_thinned_iterations_hold_memory_flat(monkeypatch):
    model, sizes = spcf.compile("normal"), []

    def measure(_display, histories, _settings):
        if histories[0].progress:
            sizes.append(psutil.Process().memory_info().rss)

    monkeypatch.setattr(Display, "update", measure)
    monkeypatch.setattr("spcf.running.local._SEGMENT_SECONDS", 0.01)
    monkeypatch.setattr("spcf.running.sampling._TICK_SECONDS", 0.01)
    result = spcf.infer(model, algo="lmh", steps=1, samples=1000, thin=10**4, warmup=0, chains=1, seed=1)
    assert result.sample_stats["runs"].sum() >= 10**7
    assert len(sizes) > 1
    assert max(sizes) - sizes[0] < 10**7  # under one byte an iteration


def test_time_spent_waiting_is_not_counted_as_compiling(mixed, monkeypatch):
    spcf.infer(mixed, **SHORT)
    build = local.build
    monkeypatch.setattr(local, "build", lambda *given: time.sleep(0.5) or build(*given))
    assert spcf.infer(mixed, **SHORT).record.compile_seconds < 0.25
