"""What the draws say about one scalar, and about the normalising constant."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spcf.results.draws import Draws, normalise
from spcf.results.statistics.diagnostics import Mixing, mixing, pareto_k, standard_error
from spcf.results.values import Floats, Series

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_WHOLE_VALUES = 1000
_MOST_OTHER_VALUES = 12


@dataclass(frozen=True)
class Estimate:
    """A variable's posterior, given that it is present. `None` stands for a figure that is undefined."""

    mean: float | None
    mcse: float | None
    sd: float | None
    q5: float | None
    q25: float | None
    q50: float | None
    q75: float | None
    q95: float | None
    ess_bulk: float | None
    ess_tail: float | None
    r_hat: float | None
    present: float  # the posterior probability that the variable exists
    frequencies: dict[float, float] | None  # the probability of each value, if it is discrete


@dataclass(frozen=True)
class Importance:
    """What importance weights say as a whole."""

    ess: float
    log_z: float
    log_z_se: float | None
    pareto_k: float | None  # the shape of the weights' tail


def estimate(series: Series, draws: Draws) -> Estimate:
    """The estimate for a series that is present in some draw."""
    values = series.values
    weights = normalise(draws.log_weight[series.rows]) if draws.weighted else None
    chains = int(np.count_nonzero(draws.counts))
    with np.errstate(all="ignore"):
        mean, mcse, sd = _moments(series, weights, len(draws), chains)
        q5, q25, q50, q75, q95 = map(_defined, quantiles(values, weights, _QUANTILES))
    mixed = mixing(values, chains) if weights is None else Mixing(ess_bulk=effective_size(weights))
    everywhere = len(series.rows) == len(draws.possible)
    present = 1.0 if everywhere else float(draws.weights[series.rows].sum())
    return Estimate(mean, mcse, sd, q5, q25, q50, q75, q95, *mixed, present, frequencies(values, weights))


def _moments(
    series: Series, weights: Floats | None, draws: int, chains: int
) -> tuple[float | None, float | None, float | None]:
    values, count = series.values, len(series.values)
    if not np.isfinite(values).all():
        return _defined(values[~np.isfinite(values)].sum()), None, None
    if values.min() == values.max():
        spread = 0.0 if count > 1 else None
        return float(values[0]), spread, spread
    # A power of two scales exactly, and keeps squares from overflowing or vanishing.
    scale = float(np.ldexp(1.0, np.frexp(np.abs(values).max())[1] - 1))
    mean = float(np.average(values / scale, weights=weights))
    errors = values / scale - mean
    mcse: float | None
    if weights is None:
        sd = np.std(errors, ddof=1)
        # The mean over the draws that have the variable is a ratio; this is its linearisation.
        influence = np.zeros(draws)
        influence[series.rows] = errors * (draws / count)
        mcse = standard_error(influence, chains)
    else:
        sd, mcse = np.sqrt(np.sum(weights * errors**2)), float(np.sqrt(np.sum((weights * errors) ** 2)))
    return scale * mean, None if mcse is None else scale * mcse, scale * float(sd)


def quantiles(values: Floats, weights: Floats | None, levels: tuple[float, ...]) -> Floats:
    """Interpolated, unless there are weights or infinities."""
    if weights is None and np.isfinite(values).all():
        return np.quantile(values, levels)
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def frequencies(values: Floats, weights: Floats | None) -> dict[float, float] | None:
    """The probability of each value, if they are whole numbers or a few that recur."""
    distinct = np.unique(values)
    whole = np.all((distinct == np.round(distinct)) & ((np.abs(distinct) < 2**53) | np.isinf(distinct)))
    if len(distinct) > (_MOST_WHOLE_VALUES if whole else min(_MOST_OTHER_VALUES, len(values) // 20)):
        return None
    totals = np.bincount(np.searchsorted(distinct, values), weights)
    return dict(zip((distinct + 0.0).tolist(), (totals / totals.sum()).tolist(), strict=True))


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size, of weights that sum to 1."""
    return 1 / float(np.sum(weights**2)) if weights.any() else 0.0


def importance(log_weight: Floats) -> Importance:
    weights, count = normalise(log_weight), len(log_weight)
    if not weights.any():
        return Importance(0.0, -np.inf, None, None)
    log_z = float(log_weight.max() - np.log(weights.max() * count))
    error = float(np.std(weights, ddof=1) * np.sqrt(count)) if count > 1 else None
    return Importance(effective_size(weights), log_z, error, pareto_k(weights))


def _defined(number: Any) -> float | None:
    return None if np.isnan(number) else float(number)
