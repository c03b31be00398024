import json
import multiprocessing
import os
import socket
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client

import spcf
from spcf.running import cluster, worker
from tests.running.helpers import (
    ENDLESS,
    MIXED,
    all_have_draws,
    assert_same_draws,
    press_ctrl_c,
    run,
    wait_until,
    when,
)

OPTIONS = {"samples": 1000, "warmup": 200, "thin": 3, "chains": 3, "seed": 9}


@pytest.fixture(scope="module")
def local(mixed):
    return spcf.infer(mixed, **OPTIONS)


@pytest.mark.usefixtures("short_segments")
def test_an_executor_gives_the_local_draws_and_gets_the_model_once(mixed, local):
    sent = []

    class Watched(ThreadPoolExecutor):
        def submit(self, function, task, *target):
            sent.append(len(target))
            return super().submit(function, task, *target)

    with Watched(2) as executor:
        assert_same_draws(spcf.infer(mixed, executor=executor, **OPTIONS), local)
    assert sum(sent) == 1 < OPTIONS["chains"] < len(sent)


@pytest.mark.usefixtures("short_segments")
def test_a_worker_that_forgets_the_model_is_sent_it_again(mixed, local, monkeypatch):
    def forget():
        with worker._compiling:
            worker._functions.clear()

    when(monkeypatch, all_have_draws, forget)
    with ThreadPoolExecutor(2) as executor:
        assert_same_draws(spcf.infer(mixed, executor=executor, **OPTIONS), local)


def test_a_process_pool(mixed, local):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same_draws(spcf.infer(mixed, executor=executor, **OPTIONS), local)
        with pytest.raises(spcf.ProgramError, match=r"<program>:1:\d+: .*limit on steps"):
            spcf.infer(ENDLESS, executor=executor, chains=1, max_steps=10**4)
        executor.submit(os._exit, 1).exception()
        with pytest.raises(spcf.SpcfError, match="workers were lost"):
            spcf.infer(mixed, executor=executor)


@pytest.mark.usefixtures("short_segments")
def test_a_run_begun_on_an_executor_can_be_resumed_here(mixed, local, tmp_path, monkeypatch):
    when(monkeypatch, all_have_draws, press_ctrl_c)
    with ThreadPoolExecutor(2) as executor, pytest.warns(UserWarning, match="interrupted"):
        spcf.infer(mixed, executor=executor, checkpoint=tmp_path / "run.ckpt", **OPTIONS)
    assert_same_draws(spcf.infer(mixed, resume=tmp_path / "run.ckpt"), local)


def test_an_absent_scheduler_is_a_plain_error(write, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        outcome = run(write("normal"), "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert outcome.exit_code == 1
    assert "cannot reach a Dask scheduler" in outcome.stderr


def test_without_dask_the_extra_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "--scheduler needs Dask" in run(write("normal"), "--scheduler", "inproc://unused").stderr


@pytest.mark.usefixtures("short_segments")
def test_a_dask_cluster_gives_the_local_draws_even_if_a_worker_is_killed(
    mixed, local, write, start, tmp_path, monkeypatch
):
    def dask(*arguments):
        loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return start(sys.executable, "-m", "dask", *arguments, *loopback, **quiet)

    card = tmp_path / "scheduler.json"
    dask("scheduler", "--port=0", "--scheduler-file", card)
    wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    address = json.loads(card.read_text())["address"]
    arguments = ["worker", address, "--nthreads=1", "--no-nanny", "--local-directory", tmp_path]
    workers = {name: dask(*arguments, "--name", name) for name in ("first", "second")}

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        flags = [f"--{name}={value}" for name, value in OPTIONS.items()]
        assert run(write(MIXED), *flags, "--scheduler", address, "--output", "draws.jsonl").exit_code == 0
        assert_same_draws(spcf.load("draws.jsonl"), local)

        pickled, reduce = [], spcf.Model.__reduce__
        monkeypatch.setattr(spcf.Model, "__reduce__", lambda model: pickled.append(model) or reduce(model))
        assert len(spcf.infer(mixed, executor=client, chains=32, samples=2, warmup=0)) == 64
        assert len(pickled) == 1

        def kill_if_busy():
            busy = [name for name, tasks in client.processing().items() if tasks]
            if busy:
                workers.pop(client.scheduler_info()["workers"][busy[0]]["name"]).kill()
            return busy

        when(monkeypatch, lambda histories: histories[0].progress and kill_if_busy(), lambda: None)
        survived = spcf.infer(mixed, executor=client, **OPTIONS)
        assert len(workers) == 1
        assert_same_draws(survived, local)

        # Ctrl-C leaves the cluster free, and the caller's client open.
        when(monkeypatch, lambda _: any(client.processing().values()), press_ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            spcf.infer(mixed, executor=client, chains=1, warmup=0, samples=1, thin=10**15)
        assert client.submit(abs, -1).result(timeout=120) == 1
