"""Waiting: for an answer, for the very first answer, and for a model to compile. All by the wall clock."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.problems import PROGRAMS, Problem
from benchmarks.report import CHECKOUT, Table, figure, note, spread, verdict
from benchmarks.speed.isolation import in_fresh_process
from benchmarks.speed.peers import Command, Peers, Unavailable, python_caches, run
from benchmarks.speed.systems import Worker
from spcf.samplers.settings import ALGORITHMS

LONGEST_COMPILATION = 0.5
_COLUMNS = ["spcf, seconds", "Rival", "Its seconds", "Ratio", "Target", ""]


def time_to_answer(peers: Peers | None, scratch: Path, rounds: int, seed: int) -> Table:
    """WebPPL is asked for a single draw, so its time is that of starting and compiling."""
    program = scratch / "start.wppl"
    model = (CHECKOUT / "benchmarks" / "peers" / "webppl" / "walk.wppl").read_text()
    program.write_text(f"{model}\nInfer({{method: 'MCMC', samples: 1}}, model);\n")

    def start_webppl(peers: Peers) -> float:
        peers.install_webppl()
        return _seconds(lambda: run("node", peers.webppl_script, program))

    _infer_walk(seed, {})  # fills the cache
    return _race("answer", lambda: _infer_walk(seed, {}), "WebPPL's start-up", start_webppl, peers, rounds)


def first_run(peers: Peers | None, scratch: Path, seed: int) -> Table:
    """Both begin with empty caches. nutpie's model is eight schools, whose data do not affect compiling."""
    data = {"y": np.linspace(-10, 20, 8).tolist(), "sigma": [10] * 8}

    def first_nutpie(peers: Peers) -> float:
        usual, start = peers.worker("nutpie"), time.perf_counter()
        cold = Command(
            usual.arguments, {**usual.variables, **python_caches(Path(tempfile.mkdtemp(dir=scratch)))}
        )
        with closing(Worker(cold, scratch)) as worker:
            worker.sample(model="eight_schools", data=data, chains=4, draws=1000, seed=seed, options={})
            return time.perf_counter() - start

    def first_spcf() -> float:
        return _infer_walk(seed, {"SPCF_CACHE_DIR": tempfile.mkdtemp(dir=scratch)})

    return _race("first-run", first_spcf, "nutpie's first run", first_nutpie, peers, rounds=1)


def compilation(problems: Iterable[Problem], rounds: int) -> Table:
    table = Table("compile", ["Model", "Seconds", "By round", "Target", ""])
    for problem in problems:
        times = [in_fresh_process(_compile_seconds, problem.program, problem.data) for _ in range(rounds)]
        median = statistics.median(times)
        target = f"< {LONGEST_COMPILATION}", verdict(median < LONGEST_COMPILATION)
        table.add(problem.name, figure(median), spread(times), *target, model=problem.name, seconds=times)
    return table


def _compile_seconds(program: Path, inputs: object) -> float:
    """From the file to machine code, as the first model of a process, once the modules are imported."""
    import spcf.compiler.pipeline
    import spcf.model

    return _seconds(lambda: spcf.compile(program, inputs).weight_function(ALGORITHMS["np-dhmc"]))


def _race(
    name: str,
    ours: Callable[[], float],
    rival: str,
    theirs: Callable[[Peers], float],
    peers: Peers | None,
    rounds: int,
) -> Table:
    note(f"{name}: against {rival}")
    table, our_times, their_times = Table(name, _COLUMNS), [], []
    if peers is None:
        table.omit(rival, "left out by --only")
    for _ in range(rounds):
        our_times.append(ours())
        try:
            if peers and table.complete:
                their_times.append(theirs(peers))
        except Unavailable as reason:
            table.omit(rival, reason)
    cells = ["", "", "", ""]
    if their_times:
        ratio = statistics.median(our_times) / statistics.median(their_times)
        cells = [_median(their_times), figure(ratio, 2), "< 1", verdict(ratio < 1)]
    table.add(_median(our_times), rival, *cells, spcf=our_times, rival=their_times)
    return table


def _median(times: list[float]) -> str:
    return figure(statistics.median(times)) + f" ({spread(times)})" * (len(times) > 1)


def _infer_walk(seed: int, variables: Mapping[str, str]) -> float:
    command = Path(sys.executable).with_name("spcf-infer"), PROGRAMS / "walk.spcf", "--seed", str(seed)
    return _seconds(lambda: run(*command, environment={**os.environ, **variables}))


def _seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start
