"""How the cost changes with jobs, with the gradient, with the number of draws and with the rows of data."""

import math
import statistics
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

import spcf
from benchmarks.estimates import Array, Estimate, ess, mean_of, r_hat
from benchmarks.options import scaled
from benchmarks.problems import Problem, infer
from benchmarks.report import CHECKOUT, Table, figure, note, spread, verdict
from benchmarks.speed.isolation import in_fresh_process, peak_bytes
from benchmarks.speed.model_timer import ModelTimer, Point, posterior_point
from benchmarks.speed.systems import time_spcf
from spcf.native.memory import view
from spcf.samplers.chain import Chain
from spcf.samplers.moves.sweep_edits import SweepEdits
from spcf.samplers.settings import ALGORITHMS, Settings

LEAST_SPEED_UP = 1.8
DEAREST_GRADIENT = 4
STEEPEST_SWEEP = 1.2
_PROGRAMS = CHECKOUT / "benchmarks" / "programs"
_NP_DHMC = ALGORITHMS["np-dhmc"]
_GROWTH_DRAWS = 250  # of warm-up, and kept
_SWEPT = (100, 1000, 10_000)
_ROW_FACTORS = (1, 10, 100, 1000)


def jobs(problems: Iterable[tuple[Problem, int]], rounds: int, seed: int) -> Table:
    """Four chains of each problem with the given number of draws, by the wall clock."""
    columns = ["Model", "One job, s", "Two jobs, s", "Cores busy", "Speed-up", "By round", "Target", ""]
    table = Table("jobs", columns)
    for problem, draws in problems:
        note(f"jobs: {problem.name}")
        infer(problem.model, samples=1, warmup=0, chains=1, seed=seed)
        times: dict[int, list[float]] = {1: [], 2: []}
        cores_busy = []
        for turn in range(rounds):
            for count in (2, 1) if turn % 2 else (1, 2):
                start, cpu_start = time.perf_counter(), time.process_time()
                infer(problem.model, samples=draws, jobs=count, seed=seed)
                times[count].append(time.perf_counter() - start)
                if count == 2:
                    cores_busy.append((time.process_time() - cpu_start) / times[2][-1])
        ratios = [one / two for one, two in zip(times[1], times[2], strict=True)]
        speed_up = statistics.median(ratios)
        table.add(
            problem.name,
            *(figure(statistics.median(seconds)) for seconds in times.values()),
            figure(statistics.median(cores_busy)),
            figure(speed_up),
            spread(ratios),
            f"≥ {LEAST_SPEED_UP}",
            verdict(speed_up >= LEAST_SPEED_UP),
            model=problem.name,
            seconds=times,
        )
    return table


def gradient(problems: Iterable[Problem], rounds: int, seed: int) -> Table:
    table = Table("gradient", ["Model", "Weight, µs", "With gradient, µs", "Ratio", "By round", "Target", ""])
    for problem in problems:
        note(f"gradient: {problem.name}")
        timer = ModelTimer(problem.model.weight_function(_NP_DHMC), posterior_point(problem.model, seed))
        times = np.array([[timer.seconds(False), timer.seconds(True)] for _ in range(rounds)])
        ratios = (times[:, 1] / times[:, 0]).tolist()
        ratio = statistics.median(ratios)
        table.add(
            problem.name,
            *(figure(1e6 * seconds) for seconds in np.median(times, axis=0)),
            figure(ratio, 2),
            spread(ratios),
            f"≤ {DEAREST_GRADIENT}",
            verdict(ratio <= DEAREST_GRADIENT),
            model=problem.name,
            seconds=times,
        )
    return table


def growth(scale: float, seed: int) -> Table:
    """The exponent is the slope of log time against log size, from the row before."""
    columns = [
        "Draws in a run",
        "ms a sample",
        "Exponent",
        "ms an effective sample",
        "Exponent",
        "R-hat",
        "z",
    ]
    table, draws = Table("growth", columns), scaled(_GROWTH_DRAWS, scale)
    families = [("smooth", (10, 100, 1000, 10_000), _smooth_mean()), ("jump", (10, 100, 1000), 0.75)]
    for kind, counts, truth in families:
        before = [math.nan, math.nan]
        for count in counts:
            note(f"growth: {count:,} {kind} draws")
            model = spcf.compile(_PROGRAMS / f"{kind}_draws.spcf", {"count": count})
            kept = draws * (10 if count <= 100 else 1)
            result, seconds = time_spcf(model, False, samples=kept, warmup=draws, chains=2, seed=seed)
            values = result.by_chain("value")
            costs = [seconds / values.size, seconds / max(ess(values), 1)]
            mixing, z_score = r_hat(values), mean_of(values).z_score(Estimate(truth))
            table.add(
                f"{count:,} {kind}",
                *(cell for now, then in zip(costs, before, strict=True) for cell in _cost_cells(now, then)),
                f"{mixing:.3f}",
                f"{z_score:.1f}",
                kind=kind,
                count=count,
                seconds_per_sample=costs[0],
                seconds_per_effective_sample=costs[1],
                r_hat=mixing,
                z_score=z_score,
            )
            before = costs
    return table


def _cost_cells(now: float, then: float) -> tuple[str, str]:
    return figure(1e3 * now), "" if math.isnan(then) else f"{math.log10(now / then):.2f}"


def _smooth_mean() -> float:
    def density(x: float) -> float:
        return math.exp(-x * x / 2) / (1 + (1 - x) ** 2)

    return float(quad(lambda x: x * density(x), -12, 12)[0] / quad(density, -12, 12)[0])


def sweeps(rounds: int, seed: int) -> Table:
    """The time of one update of every label, or of every state of a chain, with nothing else moving."""
    table = Table("sweeps", ["Model", "Draws in a run", "µs a sweep", "Exponent from 100", "Target", ""])
    for name in ("labels", "states"):
        note(f"sweeps: {name}")
        chains = {count: _sweeping_chain(name, count, seed) for count in _SWEPT}
        times = [
            [_sweep_seconds(chain, 10**6 // count) for count, chain in chains.items()] for _ in range(rounds)
        ]
        seconds = np.median(times, axis=0).tolist()
        for count, cost in zip(_SWEPT, seconds, strict=True):
            cells = ["", "", ""]
            if count > _SWEPT[0]:
                exponent = math.log(cost / seconds[0], count / _SWEPT[0])
                cells = [f"{exponent:.2f}", f"≤ {STEEPEST_SWEEP}", verdict(exponent <= STEEPEST_SWEEP)]
            table.add(name, f"{count:,}", figure(1e6 * cost), *cells, model=name, count=count, seconds=cost)
    return table


def _sweeping_chain(name: str, count: int, seed: int) -> Chain:
    random = np.random.default_rng(seed)
    points = random.normal(2.0 * random.integers(-1, 2, count // 10).repeat(10))
    model = spcf.compile(_PROGRAMS / f"{name}.spcf", {"points": points})
    chain = Chain(model.weight_function(_NP_DHMC), Settings(seed, samples=1, warmup=20), 0)
    chain.advance()
    is_sweep = [type(move) is SweepEdits and move.is_offered() for move in chain.moves]
    if not any(is_sweep):
        raise RuntimeError(f"warm-up found no way to sweep {count:,} {name}")
    view(chain.state.tuning.shares)["per_round"], chain.state.tuning.rounds = is_sweep, 1
    return chain


def _sweep_seconds(chain: Chain, sweeps: int) -> float:
    chain.total, start = chain.progress + sweeps, time.process_time()
    chain.advance()
    return (time.process_time() - start) / sweeps


class RowCosts(NamedTuple):
    gradient_seconds: float
    peak_bytes: float
    compile_seconds: float


def rows(gmm: Problem, rounds: int, seed: int) -> Table:
    """Each figure is followed by its ratio to the row before, which has a tenth of the data."""
    table = Table("rows", ["Model", "Rows", "Gradient, µs", "×", "Peak memory, MB", "×", "Compiling, s", "×"])
    points = gmm.data["points"]
    for program in (gmm.program, _PROGRAMS / "row_by_row.spcf"):
        note(f"rows: {program.stem}")
        point, before = posterior_point(spcf.compile(program, {"points": points}), seed), None
        for factor in _ROW_FACTORS:
            costs = in_fresh_process(_row_costs, program, np.tile(points, (factor, 1)), point, rounds)
            cells = [program.stem * (before is None), f"{factor * len(points):,}"]
            for i, unit in enumerate((1e6, 1e-6, 1)):
                cells += [figure(unit * costs[i]), figure(costs[i] / before[i]) if before else ""]
            table.add(*cells, model=program.stem, rows=factor * len(points), **costs._asdict())
            before = costs
    return table


def _row_costs(program: Path, points: Array, point: Point, rounds: int) -> RowCosts:
    compile_times = []
    for _ in range(rounds):
        start = time.process_time()
        function = spcf.compile(program, {"points": points}).weight_function(_NP_DHMC)
        compile_times.append(time.process_time() - start)
    timer = ModelTimer(function, point)
    seconds = statistics.median(timer.seconds(gradient=True) for _ in range(rounds))
    return RowCosts(seconds, peak_bytes(), statistics.median(compile_times))
