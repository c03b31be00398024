"""Time passes here only as segments are ordered, so the tests do not depend on the machine's speed."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

import spcf
from spcf.running import pace, sampling
from spcf.running.checkpoint import read_checkpoint
from tests.running.helpers import MIXED, assert_same_draws, run
from tests.running.test_stages import PROGRAM, SLUGGISH

pytestmark = pytest.mark.usefixtures("short_segments")
ENDLESS_RUN = {"warmup": 10**9, "samples": 10**9, "seed": 1}


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """A second for each segment."""
    clock, order, begin = {"now": 0.0}, pace.Deadline.order, pace.Deadline.__init__
    seconds = itertools.count(1)

    def order_later(*arguments):
        clock["now"] = next(seconds)
        return order(*arguments)

    monkeypatch.setattr(pace, "monotonic", lambda: clock["now"])
    monkeypatch.setattr(pace.Deadline, "order", order_later)
    monkeypatch.setattr(pace.Deadline, "__init__", lambda self, limit, _: begin(self, limit, clock["now"]))
    return clock


@pytest.mark.parametrize(("chains", "jobs"), [(4, 1), (4, 4), (20, 1), (3, None)])
def test_every_chain_warms_up_and_has_as_many_draws(mixed, clock, chains, jobs):
    with nullcontext() if jobs else ThreadPoolExecutor(1) as executor:
        result = spcf.infer(mixed, max_time=100, chains=chains, jobs=jobs, executor=executor, **ENDLESS_RUN)
    assert result.summary().draws_per_chain == (result.record.settings["samples"],) * chains
    assert all(report.warmup_work > 0 for report in result.record.reports)
    assert len(result) >= chains
    assert not result.record.interrupted
    assert 100 <= clock["now"] <= 100 + 3 * chains


def test_there_are_draws_even_if_the_time_has_gone_before_sampling(write):
    outcome = run(write(MIXED), "--max-time=1e-9", "--warmup=1e9", "--samples=1e9", "--jobs=1", "--json")
    summary = json.loads(outcome.stdout)
    assert (outcome.exit_code, summary["interrupted"]) == (0, False)
    assert min(summary["draws_per_chain"]) == max(summary["draws_per_chain"]) > 0
    assert "the time ran out after" in outcome.stderr


@pytest.mark.parametrize("algo", ["np-dhmc", "importance"])
def test_a_chain_with_no_time_for_a_draw_gives_its_state(mixed, algo):
    result = spcf.infer(mixed, algo=algo, max_time=1e-9, warmup=10**9, thin=10**12, jobs=1, seed=1)
    assert result.summary().draws_per_chain == (1,) * 4
    assert not result.summary().trusted


def test_a_draw_that_outlasts_the_time_is_stopped(mixed, clock, monkeypatch):
    order = pace.Pace.order

    def endless_after_the_first(self, stage, index):
        if stage.histories[index].kept:
            clock["now"] = 10**6
            return order(self, stage, index)._replace(thin=10**12, draws=1)
        return order(self, stage, index)

    monkeypatch.setattr(pace.Pace, "order", endless_after_the_first)
    result = spcf.infer(mixed, max_time=1000, chains=1, warmup=0, samples=10**9)
    assert len(result) > 0
    assert not result.record.interrupted


def test_ample_time_changes_nothing(mixed):
    options = {"samples": 300, "warmup": 100, "seed": 1}
    assert_same_draws(spcf.infer(mixed, max_time=1e9, **options), spcf.infer(mixed, **options))


def test_the_time_replaces_the_budget_for_working_on(monkeypatch):
    monkeypatch.setattr("spcf.running.stages._MOST_WORK", 0)
    assert not spcf.infer(PROGRAM, **SLUGGISH).summary().trusted
    assert spcf.infer(PROGRAM, max_time=1e9, **SLUGGISH).summary().trusted


def test_a_run_that_ran_out_of_time_can_be_resumed(mixed, tmp_path):
    path = tmp_path / "run.ckpt"
    first = spcf.infer(mixed, max_time=40, chains=2, checkpoint=path, **ENDLESS_RUN)
    assert read_checkpoint(path, mixed, {}).stage.shortest > 0
    assert len(spcf.infer(mixed, resume=path, max_time=100)) > len(first)


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("0.5s", 0.5), ("1.5m", 90), ("2 h", 7200)])
def test_the_time_may_have_a_unit(write, monkeypatch, text, seconds):
    limits = []
    monkeypatch.setattr(sampling, "Deadline", lambda limit, _: limits.append(limit) or pace.Pace())
    assert run(write("normal"), "--samples=10", "--max-time", text).exit_code == 0
    assert limits == [seconds]


@pytest.mark.parametrize("text", ["0", "-1", "nan", "soon", "1,5"])
def test_a_bad_time_is_refused(write, text):
    outcome = run(write("normal"), f"--max-time={text}")
    assert outcome.exit_code == 2
    assert "--max-time" in outcome.stderr
