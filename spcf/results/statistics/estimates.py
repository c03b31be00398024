"""What the draws say about one scalar, and about the normalising constant."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spcf.results.draws import Draws, normalise
from spcf.results.statistics.diagnostics import cautious_sizes, mixing, standard_errors
from spcf.results.statistics.pareto import pareto_k
from spcf.results.values import Floats, Integers, Series

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_WHOLE_VALUES = 1000
_MOST_OTHER_VALUES = 12
_CELLS_AT_ONCE = 1 << 16  # few enough to stay in the cache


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
    ess_mean: float | None = None  # of the mean, by a cautious estimator


@dataclass(frozen=True)
class Importance:
    """What importance weights say as a whole."""

    ess: float
    log_z: float
    log_z_se: float | None
    pareto_k: float | None  # the shape of the weights' tail
    filters: float | None = None  # the effective number of particle filters, if the draws come from those


def estimates(series: Sequence[Series], draws: Draws) -> list[Estimate]:
    """The estimate for each series, all of which are present in some draw."""
    alike: dict[int, list[int]] = {}
    for index, one in enumerate(series):
        alike.setdefault(len(one.rows), []).append(index)
    found: dict[int, Estimate] = {}
    step = max(1, _CELLS_AT_ONCE // max(len(draws), 1))
    with np.errstate(all="ignore"):
        for indices in alike.values():
            for start in range(0, len(indices), step):
                block = indices[start : start + step]
                found.update(zip(block, _estimate_block([series[i] for i in block], draws), strict=True))
    return [found[index] for index in range(len(series))]


def _estimate_block(block: Sequence[Series], draws: Draws) -> Iterator[Estimate]:
    """Of series that are present in equally many draws."""
    values = np.stack([series.values for series in block])
    order = np.argsort(values)
    ordered = np.take_along_axis(values, order, axis=1)
    if draws.weighted:
        for series, row in zip(block, ordered, strict=True):
            weights = normalise(draws.log_weight[series.rows])
            filters = None if draws.filters is None else draws.filters[series.rows]
            yield _assemble(series, row, _weighted_figures(series.values, weights, filters), weights, draws)
    else:
        table = _chain_figures(block, values, order, ordered, draws)
        for series, row, figures in zip(block, ordered, table, strict=True):
            yield _assemble(series, row, figures, None, draws)


def _assemble(
    series: Series, ordered: Floats, figures: Floats, weights: Floats | None, draws: Draws
) -> Estimate:
    mean, mcse, sd, q5, q25, q50, q75, q95, bulk, tail, r_hat, ess_mean = map(_defined, figures.tolist())
    if math.isinf(ordered[0]) or math.isinf(ordered[-1]):
        mean, mcse, sd, ess_mean = _defined(ordered[np.isinf(ordered)].sum()), None, None, None
    elif ordered[0] == ordered[-1]:
        mean, ess_mean = float(ordered[0]), None
        mcse = sd = 0.0 if len(ordered) > 1 else None
    present = 1.0 if len(ordered) == len(draws.possible) else float(draws.weights[series.rows].sum())
    few = np.count_nonzero(ordered[1:] != ordered[:-1]) < _MOST_WHOLE_VALUES  # spares the rest a second sort
    shares = frequencies(series.values, weights) if few else None
    return Estimate(mean, mcse, sd, q5, q25, q50, q75, q95, bulk, tail, r_hat, present, shares, ess_mean)


def _chain_figures(
    block: Sequence[Series], values: Floats, order: Integers, ordered: Floats, draws: Draws
) -> Floats:
    """A row for each series, in the order of `Estimate`."""
    count, chains, scale = values.shape[1], draws.running_chains, _scale(ordered[:, [0, -1]])
    errors = values / scale[:, None]
    mean = errors.mean(axis=1)
    errors -= mean[:, None]
    influence = errors
    if count < len(draws):
        # The mean over the draws that have the variable is a ratio; this is its linearisation.
        influence = np.zeros((len(block), len(draws)))
        np.put_along_axis(influence, np.stack([one.rows for one in block]), errors * len(draws) / count, 1)
    sd = np.sqrt(np.vecdot(errors, errors) / (count - 1))
    levels = _sorted_quantiles(ordered)
    mixed = mixing(values, order, chains, levels[:, 0], levels[:, -1])
    moments = scale * [mean, standard_errors(influence, chains), sd]
    return np.column_stack([*moments, levels, *mixed, cautious_sizes(errors, chains)])


def _weighted_figures(values: Floats, weights: Floats, filters: Integers | None) -> Floats:
    scale = _scale(values)
    mean = weights @ (values / scale)
    errors = values / scale - mean
    error, sd, size = (
        float(np.linalg.norm(weights * errors)),
        np.sqrt(weights @ errors**2),
        effective_size(weights),
    )
    if filters is not None and values.min() < values.max():
        # Only filters are independent, and one that has much of the weight hides part of its own error.
        sums, shares = np.bincount(filters, weights * errors), np.bincount(filters, weights)
        error = np.sqrt(np.sum(sums**2 / (1 - shares))) if shares.max() < 1 - 1e-9 else np.nan
        size = min(size, float(sd / error) ** 2) if error > 0 else size if error == 0 else 1.0
    moments = scale * np.array([mean, error, sd])
    levels = quantiles(values, weights, _QUANTILES)
    return np.array([*moments, *levels, size, np.nan, np.nan, np.nan])


def _scale(values: Floats) -> Floats:
    """A power of two scales exactly, and keeps squares from overflowing or vanishing."""
    scale: Floats = np.ldexp(1.0, np.frexp(np.abs(values).max(axis=-1))[1] - 1)
    return scale


def _sorted_quantiles(ordered: Floats) -> Floats:
    """What `quantiles` gives for each row, without sorting it again."""
    last = ordered.shape[1] - 1
    below, part = np.divmod(np.array(_QUANTILES) * last, 1)
    low, high = (ordered[:, np.minimum(below.astype(int) + step, last)] for step in (0, 1))
    levels: Floats = np.where(low == high, low, low * (1 - part) + high * part)
    for index in np.flatnonzero(np.isinf(ordered[:, [0, -1]]).any(axis=1)):
        levels[index] = quantiles(ordered[index], None, _QUANTILES)
    return levels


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


def importance(log_weight: Floats, filters: Integers | None = None) -> Importance:
    """`filters` numbers the particle filter of each draw, if they come from those."""
    weights, count = normalise(log_weight), len(log_weight)
    if not weights.any():
        return Importance(0.0, -np.inf, None, None)
    log_z = float(log_weight.max() - np.log(weights.max() * count))
    if filters is not None:
        shares, sizes = np.bincount(filters, weights).astype(float), np.bincount(filters)
        misses, many = shares - sizes / count, len(sizes)
        spread = math.sqrt(misses @ misses * many / (many - 1)) if many > 1 else None
        return Importance(
            effective_size(weights), log_z, spread, pareto_k(shares / sizes), effective_size(shares)
        )
    error = float(np.std(weights, ddof=1) * np.sqrt(count)) if count > 1 else None
    return Importance(effective_size(weights), log_z, error, pareto_k(weights))


def _defined(number: float) -> float | None:
    return None if math.isnan(number) else float(number)
