import json
import signal
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import spcf
from spcf.running import local
from spcf.running.checkpoint import read_checkpoint
from spcf.running.local import start_chain
from spcf.samplers.settings import ALGORITHMS
from spcf.seam.run import Status
from spcf.seam.weight_function import WeightFunction
from tests.running.helpers import (
    COMMAND,
    ENDLESS,
    MIXED,
    all_have_draws,
    chains_have_stopped,
    press_ctrl_c,
    run,
    wait_until,
    when,
)

pytestmark = pytest.mark.usefixtures("short_segments")


def test_in_sampling_the_draws_so_far_are_returned(mixed, monkeypatch):
    when(monkeypatch, all_have_draws, press_ctrl_c)
    with pytest.warns(UserWarning, match="interrupted"):
        cut = spcf.infer(mixed, samples=10**12, warmup=20, chains=3, jobs=2, seed=1)
    wait_until(chains_have_stopped)
    assert cut.record.interrupted
    assert set(cut.chain) == {0, 1, 2}
    whole = spcf.infer(mixed, samples=cut.draw.max() + 1, warmup=20, chains=3, seed=1)
    np.testing.assert_array_equal(cut["mean"], whole.by_chain("mean")[cut.chain, cut.draw])


def test_in_warm_up_it_propagates(mixed, monkeypatch):
    when(monkeypatch, lambda histories: histories[0].progress, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        spcf.infer(mixed, warmup=10**12)
    wait_until(chains_have_stopped)


@pytest.mark.parametrize("backend", ["native", "interpreter"])
def test_inside_a_run_that_never_ends(monkeypatch, backend):
    model = spcf.compile(ENDLESS, backend=backend)
    function = model.weight_function(ALGORITHMS["np-dhmc"])
    # Samplers cut long runs short, unless told that steps cost nothing.
    members = {name: getattr(function, name) for name in dir(WeightFunction) if name[0] != "_"}
    free = SimpleNamespace(**members | {"step_cost": 1e-13})
    monkeypatch.setattr(model, "weight_function", lambda _: free)
    chains = []
    monkeypatch.setattr(local, "start_chain", lambda *given: chains.append(start_chain(*given)) or chains[-1])
    when(monkeypatch, lambda _: chains and chains[0].state.sites[0].entries.size, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        spcf.infer(model, chains=1, max_steps=2**62)
    wait_until(chains_have_stopped)
    assert chains[0].state.status == Status.INTERRUPTED


def test_while_searching_for_a_start(monkeypatch):
    when(monkeypatch, lambda histories: histories[0].report, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        spcf.infer(ENDLESS, max_steps=2**62)
    wait_until(chains_have_stopped)


def test_compilation_is_not_waited_for(mixed, monkeypatch):
    compiling, released = threading.Event(), threading.Event()
    monkeypatch.setattr("spcf.samplers.kernels.prepare", lambda *_: (compiling.set(), released.wait()))
    when(monkeypatch, lambda _: compiling.is_set(), press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        spcf.infer(mixed)
    released.set()
    wait_until(chains_have_stopped)


def test_a_signal_delivered_twice_does_not_cut_the_saving_short(write, monkeypatch):
    monkeypatch.setattr("spcf.cli.process._SECONDS_TO_SAVE", 1e9)
    monkeypatch.setattr("os.fsync", lambda _: press_ctrl_c())
    when(monkeypatch, all_have_draws, press_ctrl_c)
    assert run(write(MIXED), "--samples=1e12", "--warmup=0", "--output=draws.csv", "--json").exit_code == 130
    assert len(spcf.load("draws.csv")) > 0


def test_without_draws_an_older_output_is_kept(write, tmp_path, monkeypatch):
    when(monkeypatch, lambda histories: histories[0].progress, press_ctrl_c)
    outcome = run(write(MIXED), "--warmup", "1e12", "--output", write("earlier", "draws.csv"), "--json")
    assert outcome.exit_code == 130
    assert json.loads(outcome.stdout)["draws_per_chain"] == [0] * 4
    assert (tmp_path / "draws.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), pytest.param(signal.SIGTERM, 143, marks=pytest.mark.slow)]
)
def test_a_signal_to_the_command_summarises_and_saves(mixed, write, tmp_path, start, number, status):
    saved = tmp_path / "run.ckpt"
    process = start(
        *COMMAND,
        write(MIXED),
        "--samples=1e12",
        "--thin=20",
        "--chains=1",
        "--output=draws.csv",
        "--json",
        "--checkpoint",
        saved,
    )
    wait_until(lambda: saved.exists() and read_checkpoint(saved, mixed, {}).histories[0].batches)
    process.send_signal(number)
    printed, messages = process.communicate(timeout=120)
    summary = json.loads(printed)
    assert process.returncode == status
    assert summary["interrupted"]
    assert len(spcf.load("draws.csv")) == sum(summary["draws_per_chain"]) > 0
    assert "--resume" in messages
    assert "Traceback" not in messages
