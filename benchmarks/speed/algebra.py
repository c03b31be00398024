"""The density of a multivariate normal against NumPy's, and the cost of a Gaussian process."""

import math
import statistics
import time
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits

import spcf
from benchmarks.estimates import Array
from benchmarks.report import Table, figure, note, spread, verdict
from benchmarks.speed.model_timer import ModelTimer
from spcf.samplers.settings import ALGORITHMS

DEAREST_DENSITY = 2
_SIZE = 150
_INPUTS = "let xs = input vector in let ys = input vector in let k = input matrix in let s = exp(normal) in\n"
_OBSERVED = " in observe(ys, multi_normal(0, k + 0.1 * identity (length xs))); s"

# Each covariance moves with the draw, so that no run can be spared its factorisation.
_DENSITY = "observe(ys, multi_normal(0, s * k)); s"
_KERNELS = {
    "A squared exponential, by `map`": r"let k = map (\a. map (\b. s * exp(-(a - b)^2 / (2 * s^2))) xs) xs",
    "The same, by matrix arithmetic": r"let d = map (\a. a - xs) xs in let k = s * exp(-d^2 / (2 * s^2))",
    "A periodic kernel, by `map`": r"let k = map (\a. map (\b. exp(-2 * sin(pi * (a - b) / s)^2)) xs) xs",
}


def _numpy_density(ys: Array, covariance: Array) -> float:
    factor = np.linalg.cholesky(covariance)
    scores = solve_triangular(factor, ys, lower=True, check_finite=False)
    return float(-0.5 * scores @ scores - np.log(factor.diagonal()).sum() - len(ys) * math.log(math.tau) / 2)


def _seconds(action: Callable[[], object], count: int = 300) -> float:
    start = time.thread_time()
    for _ in range(count):
        action()
    return (time.thread_time() - start) / count


def multi_normal(rounds: int, seed: int) -> Table:
    xs, ys = np.linspace(0, 12, _SIZE), np.random.default_rng(seed).normal(size=_SIZE)
    covariance = np.exp(-0.5 * np.subtract.outer(xs, xs) ** 2) + 0.1 * np.eye(_SIZE)
    columns = [
        "Covariance",
        "NumPy, µs",
        "Weight, µs",
        "With gradient, µs",
        "Ratio",
        "By round",
        "Target",
        "",
    ]
    table = Table("algebra", columns)
    for name, text in {
        "Given": _DENSITY,
        **{name: text + _OBSERVED for name, text in _KERNELS.items()},
    }.items():
        note(f"algebra: {name}")
        model = spcf.compile(_INPUTS + text, {"xs": xs, "ys": ys, "k": covariance})
        timer, is_bare = ModelTimer(model.weight_function(ALGORITHMS["np-dhmc"]), [[0.0]]), text == _DENSITY
        if is_bare and not math.isclose(model.log_weight([0.0]), _numpy_density(ys, covariance)):
            raise RuntimeError("the two densities differ")
        with threadpool_limits(1):
            times = [
                (
                    _seconds(lambda: _numpy_density(ys, 1.0 * covariance)),
                    timer.seconds(False),
                    timer.seconds(True),
                )
                for _ in range(rounds)
            ]
        ratios = [weight / numpy for numpy, weight, _ in times]
        ratio = statistics.median(ratios)
        medians = [figure(1e6 * statistics.median(column)) for column in zip(*times, strict=True)]
        judged = [figure(ratio), spread(ratios), f"≤ {DEAREST_DENSITY}", verdict(ratio <= DEAREST_DENSITY)]
        table.add(name, *(medians + judged if is_bare else ["", *medians[1:], "", "", "", ""]), seconds=times)
    return table
