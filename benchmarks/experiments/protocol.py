"""The paper's settings in our terms, and the runs made with them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy import stats

import spcf
from benchmarks.options import scaled
from benchmarks.problems import Problem
from benchmarks.report import note
from benchmarks.speed.systems import time_spcf
from spcf.samplers.algorithms.ipmcmc import FILTERS
from spcf.seam.run import Kind

AS_PAPER, DEFAULTS = "NP-DHMC, paper's settings", "NP-DHMC, our defaults"


class Protocol(NamedTuple):
    draws: int
    burn_in: int
    steps: int
    step_size: float  # in the units of the model's own draws
    densities: Sequence[float]  # of each site's distribution at its median, in source order


PROTOCOLS = {
    "geometric": Protocol(1000, 100, 5, 0.1, [1]),
    "walk": Protocol(1000, 100, 50, 0.1, [1 / 3, 1 / 2]),
    "gmm": Protocol(1000, 100, 50, 0.05, [stats.poisson.pmf(10, 10), 1 / 100]),
    "dpmm": Protocol(100, 50, 20, 0.05, [stats.beta.pdf(stats.beta.median(1, 5), 1, 5), 1 / 100]),
}


@dataclass(frozen=True)
class Runs:
    """One method's independent runs on one problem: the chains of `result`."""

    result: spcf.Result
    count: int
    seconds: float  # of CPU in one run, with its warm-up

    @property
    def model_runs(self) -> float:
        """In one run, with its search for a start and its warm-up."""
        assert self.result.record is not None
        return sum(report.runs for report in self.result.record.reports) / self.count

    @property
    def model_runs_per_draw(self) -> float:
        return float(self.result.sample_stats["runs"].mean())


def step_sizes(protocol: Protocol, kinds: Sequence[Kind]) -> list[float]:
    """Steps in u or q that move each draw as far as the paper's step does, at the prior's median."""
    slopes = [1 if kind == Kind.UNIT_JUMP else math.sqrt(2 * math.pi) for kind in kinds]
    return [
        protocol.step_size * density * slope
        for density, slope in zip(protocol.densities, slopes, strict=True)
    ]


def methods(protocol: Protocol, kinds: Sequence[Kind]) -> dict[str, Mapping[str, Any]]:
    """The paper's budget gives a baseline L samples for each draw kept, and a particle is one sample."""
    budget = {"warmup": protocol.burn_in, "steps": protocol.steps}
    return {
        AS_PAPER: {**budget, "step_size": step_sizes(protocol, kinds), "moves": False},
        DEFAULTS: {},
        "LMH": {**budget, "algo": "lmh"},
        "PGibbs": {**budget, "algo": "pgibbs", "steps": 1, "particles": protocol.steps},
        "iPMCMC": {**budget, "algo": "ipmcmc", "steps": 1, "particles": max(protocol.steps // FILTERS, 2)},
        "RMH": {**budget, "algo": "rmh"},
    }


def run_methods(problem: Problem, count: int, scale: float, seed: int) -> dict[str, Runs]:
    protocol, runs = PROTOCOLS[problem.name], {}
    kinds = [site.kind for site in problem.model.program.sites]
    for method, settings in methods(protocol, kinds).items():
        note(f"{problem.name}: {method}")
        draws = scaled(protocol.draws, scale)
        result, seconds = time_spcf(problem.model, True, samples=draws, chains=count, seed=seed, **settings)
        runs[method] = Runs(result, count, seconds / count)
    return runs
