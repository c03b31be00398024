"""A run that is merely short works on."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import spcf
from spcf.results import result as result_module
from spcf.running import stages
from spcf.running.checkpoint import read_checkpoint
from spcf.running.thinning import thinned
from spcf.seam.records import Batch
from tests.running.helpers import assert_same_draws, press_ctrl_c, run, when

# Untuned, a draw is one proposal from the prior, which seldom falls in so narrow a posterior.
PROGRAM = "let x = normal in observe(1, normal(x, 0.05)); x"
SLUGGISH = {"algo": "lmh", "warmup": 0, "seed": 1}


@pytest.fixture(scope="module")
def model():
    return spcf.compile(PROGRAM)


@pytest.fixture(scope="module")
def mended(model):
    return spcf.infer(model, jobs=1, **SLUGGISH)


def test_it_keeps_its_shape_and_ends_trusted(model, mended):
    assert spcf.infer(model, samples=2500, **SLUGGISH).summary().shortfall > 1
    assert mended.summary().trusted
    assert mended.by_chain("value").shape == (4, 2500)
    assert mended.record.settings["thin"] > 1
    found = mended.summary()["value"]
    assert found.mean == pytest.approx(1 / 1.0025, abs=4 * found.mcse)


def test_the_draws_are_those_of_one_unbroken_chain(model, mended):
    thin = mended.record.settings["thin"]
    unthinned = spcf.infer(model, samples=2501 * thin, chains=1, **SLUGGISH)
    assert np.isin(mended.by_chain("value")[0], unthinned["value"]).all()
    assert mended.sample_stats["runs"][:2500].sum() == pytest.approx(
        unthinned.sample_stats["runs"].sum(), 0.01
    )


@pytest.mark.usefixtures("short_segments")
def test_the_seed_fixes_the_draws_on_threads_and_on_an_executor(model, mended):
    assert_same_draws(spcf.infer(model, jobs=3, **SLUGGISH), mended)
    with ThreadPoolExecutor(2) as executor:
        assert_same_draws(spcf.infer(model, executor=executor, **SLUGGISH), mended)


@pytest.mark.usefixtures("short_segments")
def test_and_across_a_checkpoint_made_while_working_on(model, mended, tmp_path, monkeypatch):
    path = tmp_path / "run.ckpt"
    when(monkeypatch, lambda histories: histories[0].progress > 2500, press_ctrl_c)
    with pytest.warns(UserWarning, match="interrupted"):
        spcf.infer(model, checkpoint=path, **SLUGGISH)
    assert read_checkpoint(path, model, {}).stage.number == 1
    for _ in range(2):
        assert_same_draws(spcf.infer(model, resume=path, **SLUGGISH), mended)
    extended = spcf.infer(model, resume=path, samples=2600)
    np.testing.assert_array_equal(extended.by_chain("value")[:, :2500], mended.by_chain("value"))
    assert extended.record.settings["thin"] == mended.record.settings["thin"]


@pytest.mark.parametrize("length", [{"samples": 2500}, {"steps": 1}])
def test_a_length_that_was_asked_for_is_kept(model, length):
    result = spcf.infer(model, **SLUGGISH, **length)
    assert (result.record.settings["thin"], result.summary().trusted) == (1, False)


@pytest.mark.parametrize(("budget", "thin"), [(1.9, 1), (3.5, 3)])
def test_the_work_is_bounded(model, monkeypatch, budget, thin):
    """`budget` is in multiples of the first stage's sampling."""
    reports = spcf.infer(model, samples=2500, **SLUGGISH).record.reports
    most = sum(r.warmup_work + budget * (r.work - r.warmup_work) for r in reports)
    for name, value in {"_MOST_WORK": most, "_JUDGING_WORK": 0, "_FURTHEST": 1000, "_GRACE": 0}.items():
        monkeypatch.setattr(stages, name, value)
    record = spcf.infer(model, **SLUGGISH).record
    assert record.settings["thin"] == thin
    assert sum(report.work for report in record.reports) < most


def test_a_run_goes_past_its_budget_only_if_the_end_is_in_sight(model, mended, monkeypatch):
    needed = sum(report.work for report in mended.record.reports)
    monkeypatch.setattr(stages, "_JUDGING_WORK", 0)
    for share, trusted in ((0.7, True), (0.1, False)):
        monkeypatch.setattr(stages, "_MOST_WORK", share * needed)
        monkeypatch.setattr(stages, "_FURTHEST", 0)
        assert spcf.infer(model, **SLUGGISH).summary().trusted == trusted


def test_a_run_that_more_draws_cannot_mend_does_not_work_on():
    result = spcf.infer(PROGRAM.replace("0.05", "1e-9"), **SLUGGISH)
    assert (result.record.settings["thin"], result.summary().trusted) == (1, False)


def test_a_good_run_is_summarised_once(write, monkeypatch):
    calls, summarise = [], result_module.summarise
    monkeypatch.setattr(result_module, "summarise", lambda *given: calls.append(1) or summarise(*given))
    outcome = run(write(PROGRAM), "--seed=1", "--json", "--strict")
    assert (outcome.exit_code, len(calls), json.loads(outcome.stdout)["settings"]["thin"]) == (0, 1, 1)


def test_strict_turns_doubt_into_a_status_after_saving(write):
    arguments = [write(PROGRAM), "--samples=20", "--seed=1", "--output=draws.csv"]
    outcome = run(*arguments, "--strict")
    assert (outcome.exit_code, len(spcf.load("draws.csv"))) == (3, 80)
    assert "Not trusted" in outcome.stdout
    assert run(*arguments).exit_code == 0


def test_importance_sampling_works_on_and_keeps_its_evidence():
    result = spcf.infer(PROGRAM.replace("0.05", "0.01"), **SLUGGISH | {"algo": "importance"})
    summary = result.summary()
    assert result.record.settings["thin"] > 1
    assert summary.importance.ess > 400
    evidence = -0.5 / 1.0001 - 0.5 * np.log(2 * np.pi * 1.0001)
    assert summary.importance.log_z == pytest.approx(evidence, abs=4 / summary.importance.ess**0.5)


def ragged(count):
    """Draw i has i % 3 numbers, all equal to i."""
    rows = np.arange(count)
    return Batch(
        np.repeat(rows, rows % 3) * 1.0, rows % 3, -1.0 * rows, rows, rows / 8, rows == 0, rows == 2, rows
    )


def test_thinning_keeps_whole_draws_and_hides_no_divergence():
    batch = thinned(ragged(7), 3)
    assert batch.trace_length.tolist() == [1, 3, 6]
    assert (batch.values.tolist(), batch.value_sizes.tolist()) == ([1], [1, 0, 0])
    assert (batch.diverging.tolist(), batch.moved.tolist()) == ([1, 0, 0], [0, 1, 0])
    assert (batch.runs.tolist(), batch.acceptance.tolist()) == ([1, 5, 15], [0.5 / 8, 2.5 / 8, 5 / 8])


def test_thinning_picks_weighted_draws_by_their_weights():
    count = 4000
    log_weight = np.tile([np.log(3), -np.inf, 0.0], count)
    batch = thinned(replace(ragged(3 * count), log_weight=log_weight), count, np.random.default_rng(1))
    np.testing.assert_allclose(batch.log_weight, np.log(4 / 3))
    shares = np.bincount(batch.trace_length % 3) / count
    assert shares[1] == 0
    assert shares[0] == pytest.approx(0.75, abs=4 * (0.75 * 0.25 / count) ** 0.5)
