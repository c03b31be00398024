"""Models with many discrete draws, against JAGS. Both times cover compiling the model, and warm-up."""

import os
import statistics
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

import spcf
from benchmarks.estimates import Array, ess, mean_of
from benchmarks.options import scaled
from benchmarks.problems import infer
from benchmarks.report import CHECKOUT, Table, figure, note, spread, verdict
from benchmarks.speed.peers import Unavailable, run


class Contest(NamedTuple):
    variable: str
    draws: int  # of each of JAGS' chains, enough for a fair ESS
    data: str


CONTESTS = {
    "labels": Contest("value", 2500, "data/labels.csv"),
    "states": Contest("time_in_1", 10_000, "data/states.csv"),
    "crime15": Contest("size", 5000, "data/crime15.json"),
}
FILES = tuple(file for name, contest in CONTESTS.items() for file in (f"{name}.spcf", contest.data))
_MODELS = CHECKOUT / "benchmarks" / "peers" / "jags"
_CHAINS, _WARMUP, _OUR_DRAWS = 4, 1000, 2500


class _Timed(NamedTuple):
    draws: Array  # by (chain, draw)
    seconds: float

    @property
    def rate(self) -> float:
        return ess(self.draws) / self.seconds


def compare(folder: Path | None, scratch: Path, rounds: int, scale: float, seed: int) -> Table:
    """z compares the two systems' means."""
    table = Table("jags", ["Model", "spcf, ESS/s", "JAGS, ESS/s", "Ratio", "By round", "z", "Target", ""])
    if folder is None:
        table.omit("the comparison with JAGS", "it needs --field")
        return table
    for name, contest in CONTESTS.items():
        note(f"jags: {name}")
        program, ours, theirs = folder / f"{name}.spcf", [], []
        model = spcf.compile(program)
        infer(
            model, samples=1, warmup=0, chains=1, seed=seed
        )  # the samplers are compiled once for all models
        try:
            for turn in range(seed, seed + rounds):
                theirs.append(_jags(name, model.data, scaled(contest.draws, scale), turn, scratch))
                ours.append(_spcf(program, contest.variable, scaled(_OUR_DRAWS, scale), turn))
        except Unavailable as error:
            table.omit(name, error)
            continue
        ratios = [one.rate / other.rate for one, other in zip(ours, theirs, strict=True)]
        rates = [statistics.median(timed.rate for timed in system) for system in (ours, theirs)]
        means = [mean_of(np.hstack([timed.draws for timed in system])) for system in (ours, theirs)]
        ratio, z_score = statistics.median(ratios), means[0].z_score(means[1])
        cells = [
            *map(figure, rates),
            figure(ratio, 2),
            spread(ratios),
            f"{z_score:.1f}",
            "≥ 1",
            verdict(ratio >= 1),
        ]
        table.add(name, *cells, model=name, rates=rates, ratios=ratios, z_score=z_score)
    return table


def _spcf(program: Path, variable: str, draws: int, seed: int) -> _Timed:
    start = time.process_time()
    result = infer(spcf.compile(program), samples=draws, warmup=_WARMUP, chains=_CHAINS, jobs=1, seed=seed)
    return _Timed(result.by_chain(variable), time.process_time() - start)


def _jags(name: str, data: Mapping[str, object], draws: int, seed: int, scratch: Path) -> _Timed:
    (scratch / "data.R").write_text(
        "".join(f"{key} <- {_in_r(np.asarray(item))}\n" for key, item in data.items())
    )
    lines = [
        f'model in "{_MODELS / name}.bug"',
        f'data in "{scratch}/data.R"',
        f"compile, nchains({_CHAINS})",
    ]
    for chain in range(1, _CHAINS + 1):
        start = scratch / f"start{chain}.R"
        start.write_text(f'.RNG.name <- "base::Mersenne-Twister"\n.RNG.seed <- {_CHAINS * seed + chain}\n')
        lines.append(f'parameters in "{start}", chain({chain})')
    lines += ["initialize", f"update {_WARMUP}", f"monitor {CONTESTS[name].variable}", f"update {draws}"]
    (scratch / "script").write_text("\n".join([*lines, f'coda *, stem("{scratch}/")', "exit\n"]))
    before = os.times()
    run("jags", scratch / "script")
    seconds = sum(os.times()[2:4]) - sum(before[2:4])
    chains = [np.loadtxt(scratch / f"chain{chain}.txt")[:, 1] for chain in range(1, _CHAINS + 1)]
    return _Timed(np.array(chains), seconds)


def _in_r(array: Array) -> str:
    numbers = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})"
    return numbers if array.ndim == 1 else f"structure({numbers}, .Dim = c{array.shape})"
