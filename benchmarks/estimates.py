"""The estimators that every system's draws go through. Draws have the axes (chain, draw)."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from arviz_stats.base import array_stats
from numpy.typing import NDArray
from scipy.special import logsumexp

Array: TypeAlias = NDArray[Any]

COMPONENT_SD = 10.0  # in both of the paper's mixtures


class Estimate(NamedTuple):
    value: float
    error: float = 0.0  # standard

    def z_score(self, truth: "Estimate") -> float:
        difference, error = self.value - truth.value, math.hypot(self.error, truth.error)
        if error == 0:
            return math.copysign(math.inf, difference) if difference else 0.0
        return difference / error


def ess(draws: Array) -> float:
    """Bulk ESS. Chains that never move get none, where arviz-stats would credit every draw."""
    return 0.0 if _stuck(draws) else float(array_stats.ess(draws.astype(float)))


def r_hat(draws: Array) -> float:
    return math.inf if _stuck(draws) else float(array_stats.rhat(draws.astype(float)))


def mean_of(draws: Array) -> Estimate:
    error = 0.0 if _stuck(draws) else float(array_stats.mcse(draws.astype(float)))
    return Estimate(float(draws.mean()), error)


def sd_of(draws: Array) -> Estimate:
    variance = mean_of((draws - draws.mean()) ** 2)
    sd = math.sqrt(variance.value)
    return Estimate(sd, variance.error / (2 * sd) if sd else 0.0)


def geometric_distance(draws: Array, success: float) -> float:
    """The total variation distance from the number of trials up to a success, its unseen tail included."""
    values, counts = np.unique(draws, return_counts=True)
    mass = np.where(values >= 1, success * (1 - success) ** (values - 1.0), 0)
    return float(np.maximum(counts / draws.size - mass, 0).sum())


def mixture_log_densities(weights: Array, means: Array, points: Array) -> Array:
    """By (..., point), given weights by (..., component) and their means, which are NaN where absent."""
    present = ~np.isnan(means[..., 0])
    weights, means = np.where(present, weights, 0), np.nan_to_num(means)
    constant = -points.shape[1] * math.log(COMPONENT_SD * math.sqrt(2 * math.pi))
    columns = [
        logsumexp(-0.5 * (((means - point) / COMPONENT_SD) ** 2).sum(axis=-1), b=weights, axis=-1)
        for point in points
    ]
    return np.asarray(constant + np.stack(columns, axis=-1))


def running_lppd(log_densities: Array) -> Array:
    """The log pointwise predictive density after each draw, given log densities by (..., draw, point)."""
    counts = np.arange(1, log_densities.shape[-2] + 1)[:, None]
    curve: Array = (np.logaddexp.accumulate(log_densities, axis=-2) - np.log(counts)).sum(axis=-1)
    return curve


def lppd(log_densities: Array) -> Estimate:
    """From all chains, given log densities by (chain, draw, point). The error is by the delta method."""
    chains, draws, _ = log_densities.shape
    pointwise = logsumexp(log_densities, axis=(0, 1)) - math.log(chains * draws)
    return Estimate(float(pointwise.sum()), mean_of(np.exp(log_densities - pointwise).sum(axis=-1)).error)


def _stuck(draws: Array) -> bool:
    return bool((draws == draws[:, :1]).all())
