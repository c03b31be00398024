"""ESS and R-hat (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021), for many variables at once.

`values` has a row for each variable, which holds its draws from all chains, end to end.
"""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from spcf.results.statistics.autocorrelation import effective_sizes
from spcf.results.values import Floats, Integers

FEWEST_DRAWS = 8  # in a chain: a lone chain is quartered, and a variance takes 2 draws
_BLOCKS = 100  # in a chain


class Mixing(NamedTuple):
    """A figure for each variable, or NaN."""

    ess_bulk: Floats
    ess_tail: Floats
    r_hat: Floats


def preload() -> None:
    """Import now what the first summary would."""
    effective_sizes(np.arange(64.0).reshape(1, 1, -1))


def mixing(values: Floats, order: Integers, chains: int, lower: Floats, upper: Floats) -> Mixing:
    """How well the chains mixed, given the `order` that sorts each row and the quantiles of its tails."""
    table = _as_table(values, chains)
    if table is None:
        return Mixing(*np.full((3, len(values)), np.nan))

    def scored(parts: Floats) -> tuple[Floats, Floats]:
        return _scores(parts, order if parts.size == order.size else None)

    halves = _halved(table)
    scores, folded = scored(halves)
    tails = [effective_sizes((halves <= end[:, None, None]).astype(float)) for end in (lower, upper)]
    compared = (scores, folded) if chains > 1 else scored(_halved(halves))
    figures = effective_sizes(scores), np.minimum(*tails), np.fmax(*map(_r_hats, compared))
    return Mixing(*np.where(np.ptp(scores, axis=(1, 2)) > 0, figures, np.nan))


def standard_errors(values: Floats, chains: int) -> Floats:
    """The Monte Carlo error of each mean, or NaN."""
    table = _as_table(values, chains)
    if table is None:
        return np.full(len(values), np.nan)
    errors = table.std(axis=(1, 2), ddof=1) / np.sqrt(effective_sizes(_halved(table)))
    return np.where(errors > 0, errors, np.nan)


def cautious_sizes(values: Floats, chains: int) -> Floats:
    """The ESS of each mean, or NaN, on the watch for a slow drift beneath fast noise.

    Noise ends Geyer's sum before it has counted such a drift. Averaging blocks of draws removes the noise.
    """
    table = _as_table(values, chains)
    if table is None:
        return np.full(len(values), np.nan)
    sizes = effective_sizes(table, monotone=False)
    if (width := table.shape[2] // _BLOCKS) < 2:
        return sizes
    blocks = (
        table[:, :, : table.shape[2] // width * width].reshape(len(table), chains, -1, width).mean(axis=3)
    )
    gain = table.var(axis=(1, 2)) / blocks.var(axis=(1, 2))
    least: Floats = np.fmin(sizes, gain * effective_sizes(blocks, monotone=False))
    return least


def size_within_chains(values: Floats, chains: int) -> float:
    """The bulk ESS that one variable would have if each half of a chain were centred on its own mean."""
    table = _as_table(values[None], chains)
    assert table is not None
    scores, _ = _scores(_halved(table))
    moving = np.ptp(scores, axis=2, keepdims=True) > 0
    return float(effective_sizes(moving * (scores - scores.mean(axis=2, keepdims=True)))[0])


def _as_table(values: Floats, chains: int) -> Floats | None:
    """Equal parts, which are the chains if those are equally long, and otherwise still use their draws."""
    length = values.shape[1] // max(chains, 1)
    return values[:, : chains * length].reshape(-1, chains, length) if length >= FEWEST_DRAWS else None


def _halved(table: Floats) -> Floats:
    count, chains, length = table.shape
    even = np.delete(table, length // 2, axis=2) if length % 2 else table
    return even.reshape(count, 2 * chains, length // 2)


def _r_hats(table: Floats) -> Floats:
    length = table.shape[2]
    with np.errstate(all="ignore"):
        ratio = table.mean(axis=2).var(axis=1, ddof=1) / table.var(axis=2, ddof=1).mean(axis=1)
    return np.where(np.ptp(table, axis=(1, 2)) > 0, np.sqrt(ratio + (length - 1) / length), np.nan)


def _scores(table: Floats, order: Integers | None = None) -> tuple[Floats, Floats]:
    """The normal scores of the draws, and of their distances from the median."""
    rows = table.reshape(len(table), -1)
    count, size = rows.shape
    starts = size * np.arange(count)[:, None]
    order = (np.argsort(rows) if order is None else order) + starts
    ordered = rows.take(order)
    median = ordered[:, size // 2 - 1 : size // 2 + 1].mean(axis=1, keepdims=True)
    distances = np.abs(ordered - median)
    # These fall and then rise, and a stable sort merges the two runs in one pass.
    nearest = np.argsort(distances, kind="stable") + starts
    scores, folded = _scatter(ordered, order), _scatter(distances.take(nearest), order.take(nearest))
    return scores.reshape(table.shape), folded.reshape(table.shape)


def _scatter(ordered: Floats, places: Integers) -> Floats:
    """Put the normal score of each sorted value in its place. Ties share their mean rank."""
    size = ordered.shape[1]
    by_double_rank, scores = _normal_scores(size), np.empty(ordered.size)
    for place, rises in zip(places, ordered[:, 1:] != ordered[:, :-1], strict=True):
        if rises.all():
            scores[place] = by_double_rank[::2]
        else:
            edges = np.concatenate([[0], np.flatnonzero(rises) + 1, [size]])
            scores[place] = np.repeat(by_double_rank[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores


@lru_cache(maxsize=4)
def _normal_scores(size: int) -> Floats:
    """Blom's scores for the ranks 1, 1.5, 2, ..., size. Importing SciPy would take longer than this."""
    levels = (np.arange(2, size + 1) / 2 - 3 / 8) / (size + 1 / 4)
    lower = np.fromiter(map(NormalDist().inv_cdf, levels.tolist()), float)
    return np.concatenate([lower, [0.0], -lower[::-1]])
