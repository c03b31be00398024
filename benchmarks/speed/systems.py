"""Each system behind one call: given a problem and a seed, its draws and the CPU time that they took."""

import contextlib
import json
import os
import subprocess
import time
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import spcf
from benchmarks.estimates import Array
from benchmarks.problems import Problem, columns, infer
from benchmarks.report import note
from benchmarks.speed.peers import Command, Peers, Unavailable, run

BURN_IN = 0.1  # for the systems that have no warm-up, as a share of the draws kept; it is not timed


class Timed(NamedTuple):
    draws: Mapping[str, Array]  # by (chain, draw)
    seconds: float


def time_spcf(model: spcf.Model, with_warmup: bool, **options: Any) -> tuple[spcf.Result, float]:
    """The CPU time of a whole call but for compilation, or the share of it that came after warm-up."""
    infer(model, **{**options, "samples": 1, "warmup": 0, "chains": 1})
    start = time.process_time()
    result = infer(model, **options, jobs=1)
    seconds, record = time.process_time() - start, result.record
    assert record is not None
    share = record.sampling_seconds / (record.sampling_seconds + record.warmup_seconds)
    return result, seconds if with_warmup else seconds * share


def _plain(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {name: _plain(value) for name, value in data.items()}
    return np.asarray(data).tolist()


class Worker:
    """A peer's process. It lives through all rounds, so it compiles a model only once."""

    def __init__(self, command: Command, scratch: Path) -> None:
        self._output, self._log = scratch / "draws.json", scratch / "worker.log"
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                command.arguments,
                env=command.environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def sample(self, **request: Any) -> Timed:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps({**request, "output": str(self._output)}), file=requests, flush=True)
        if "done\n" not in replies:
            note(self._log.read_text()[-2000:])
            raise Unavailable(f"its process ended with status {self._process.wait()}")
        reply = json.loads(self._output.read_text())
        return Timed(
            columns({name: np.array(draws) for name, draws in reply["draws"].items()}), reply["seconds"]
        )

    def close(self) -> None:
        with contextlib.suppress(BrokenPipeError), self._process:
            self._process.kill()


class Systems:
    def __init__(self, peers: Peers, scratch: Path) -> None:
        self._peers, self._scratch = peers, scratch
        self._workers: dict[str, Worker] = {}

    def sample(
        self, system: str, problem: Problem, chains: int, draws: int, seed: int, options: Mapping[str, Any]
    ) -> Timed:
        if system == "spcf":
            result, seconds = time_spcf(
                problem.model, problem.fixed_dimension, chains=chains, samples=draws, seed=seed, **options
            )
            return Timed(problem.quantities(result), seconds)
        if system == "yardstick":
            runs = [self._run_yardstick(problem, draws, seed * chains + i, **options) for i in range(chains)]
            values, log_weights = np.stack([table for table, _ in runs], axis=1)
            named = {"k" if "points" in problem.data else "value": values, "log_weight": log_weights}
            return Timed(named, sum(seconds for _, seconds in runs))
        if system not in self._workers:
            self._workers[system] = Worker(self._peers.worker(system), self._scratch)
        if system == "webppl":
            options = {"burn": round(BURN_IN * draws)}
        if system == "nutpie":
            options = {**options, "kept": list({name.partition("[")[0] for name in problem.variables})}
        data = _plain(problem.data)
        return self._workers[system].sample(
            model=problem.name, data=data, chains=chains, draws=draws, seed=seed, options=options
        )

    def close(self) -> None:
        while self._workers:
            self._workers.popitem()[1].close()

    @cached_property
    def _yardstick(self) -> Path:
        return self._peers.yardstick(self._scratch)

    def _run_yardstick(
        self, problem: Problem, draws: int, seed: int, tuning: str, swaps: int = 0
    ) -> tuple[Array, float]:
        total = draws + round(BURN_IN * draws)
        arguments = [problem.name, str(total), *tuning.split(), str(seed)]
        if "points" in problem.data:
            if problem.data["points"].shape != (200, 3):
                raise Unavailable("it takes exactly 200 points in 3 dimensions")
            arguments.append(str(self._scratch / "points.csv"))
            np.savetxt(arguments[-1], problem.data["points"], delimiter=",", header="x,y,z", comments="")
        done = run(self._yardstick, *arguments, environment={**os.environ, "SWAPS": str(swaps)})
        table = np.array(done.stdout.split(), float).reshape(total, 2)
        return table[-draws:].T, json.loads(done.stderr)["seconds"] * draws / total
