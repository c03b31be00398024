"""From the runs of each method to a table, beside the paper's figures, and to the plots."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks.estimates import Array, ess, geometric_distance, lppd, r_hat, running_lppd
from benchmarks.experiments import figures
from benchmarks.experiments.pedestrian import weighted_starts
from benchmarks.experiments.protocol import AS_PAPER, Runs
from benchmarks.problems import GMM_SHARES, SUCCESS, TEST_LPPD, Problem
from benchmarks.report import Table, figure

_PAPER_DISTANCE = {AS_PAPER: "0.0136", "LMH": "0.0224", "PGibbs": "0.0158", "RMH": "0.0196"}
_PAPER_ESS = {AS_PAPER: "679", "LMH": "526", "PGibbs": "310", "RMH": "508"}
_PAPER_LPPD = {
    "gmm": {AS_PAPER: "-675.5", "PGibbs": "-716.85 ± 0.64"},
    "dpmm": {AS_PAPER: "-676.3", "PGibbs": "-725.96 ± 9.83"},
}
_COSTS = ("Model runs a draw", "Model runs in all", "CPU ms")
_IMPORTANCE_RUNS = 10_000_000
_EDGES = np.linspace(0, 1.6, 321)
_BANDWIDTH = 0.03


def geometric(methods: Mapping[str, Runs], seed: int) -> Table:
    table = Table("geometric", ["Method", "TVD of one run", "TVD, runs pooled", "Paper", *_COSTS])
    for method, runs in methods.items():
        draws = runs.result.by_chain("value")
        each, pooled = [geometric_distance(run, SUCCESS) for run in draws], geometric_distance(draws, SUCCESS)
        cells = _mean_and_sd(each, 4), f"{pooled:.4f}", _PAPER_DISTANCE.get(method, "")
        _add(table, method, runs, cells, distances=each, pooled_distance=pooled)
    ideal = np.random.default_rng(seed).geometric(SUCCESS, (200, *draws.shape))
    one_run, all_runs = (
        [geometric_distance(sample, SUCCESS) for sample in samples] for samples in (ideal[:, 0], ideal)
    )
    table.add("independent draws", _mean_and_sd(one_run, 4), _mean_and_sd(all_runs, 4), "", "", "", "")
    return table


def pedestrian(methods: Mapping[str, Runs], seed: int, folder: Path) -> Table:
    table = Table("pedestrian", ["Method", "Mean", "sd", "ESS of one run", "Paper", "ESS/s", *_COSTS])
    estimates = {}
    for method, runs in methods.items():
        draws = runs.result.by_chain("value")
        sizes, estimates[method] = [ess(run[None]) for run in draws], _density(draws.ravel())
        moments = f"{draws.mean():.3f}", f"{draws.std():.3f}"
        rate = figure(float(np.mean(sizes)) / runs.seconds)
        _add(
            table,
            method,
            runs,
            (*moments, _mean_and_sd(sizes, 0), _PAPER_ESS.get(method, ""), rate),
            ess=sizes,
        )
    starts, weights = weighted_starts(_IMPORTANCE_RUNS, seed)
    mean = np.average(starts, weights=weights)
    sd = np.average((starts - mean) ** 2, weights=weights) ** 0.5
    table.add("importance sampling", f"{mean:.3f}", f"{sd:.3f}", *[""] * 6)
    centres = (_EDGES[1:] + _EDGES[:-1]) / 2
    figures.densities(folder / "pedestrian.png", centres, _density(starts, weights), estimates)
    return table


def mixture(problem: Problem, methods: Mapping[str, Runs], folder: Path) -> Table:
    """The paper's figures and the known answers are shown only on the paper's data."""
    columns = ["Method", "LPPD of one run", "LPPD, runs pooled", "Paper", "Mean K", "R-hat of K", *_COSTS]
    table, curves = Table(problem.name, columns), {}
    printed = _PAPER_LPPD[problem.name] if problem.known else {}
    counts = {method: runs.result.by_chain("k") for method, runs in methods.items()}
    for method, runs in methods.items():
        log_densities = problem.test_log_densities(runs.result)
        curves[method] = running_lppd(log_densities)
        each, pooled, k = curves[method][:, -1].tolist(), lppd(log_densities).value, counts[method]
        cells = (
            _mean_and_sd(each, 2),
            f"{pooled:.2f}",
            printed.get(method, ""),
            f"{k.mean():.2f}",
            f"{r_hat(k):.2f}",
        )
        _add(table, method, runs, cells, lppd=each, pooled_lppd=pooled, mean_k=k.mean(axis=1))
    table.notes.append("On the paper's data." if problem.known else "On the points in programs/data.")
    known = TEST_LPPD[problem.name].value if problem.known else None
    figures.lppd_curves(folder / f"{problem.name}-lppd.png", curves, known)
    if problem.name == "gmm":
        figures.histograms(folder / "gmm-k.png", counts, GMM_SHARES if problem.known else {})
    return table


def _add(table: Table, method: str, runs: Runs, cells: Sequence[str], **measurement: Any) -> None:
    costs = {
        "model_runs_per_draw": runs.model_runs_per_draw,
        "model_runs": runs.model_runs,
        "milliseconds": 1e3 * runs.seconds,
    }
    table.add(method, *cells, *map(figure, costs.values()), method=method, **measurement, **costs)


def _mean_and_sd(values: Sequence[float], decimals: int) -> str:
    return f"{np.mean(values):.{decimals}f} ± {np.std(values, ddof=1):.{decimals}f}"


def _density(starts: Array, weights: Array | None = None) -> Array:
    """A Gaussian kernel estimate, reflected at 0."""
    heights = np.histogram(starts, _EDGES, weights=weights, density=True)[0]
    return np.asarray(gaussian_filter1d(heights, _BANDWIDTH / _EDGES[1], mode="reflect"))
