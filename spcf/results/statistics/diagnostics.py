"""ESS, R-hat and MCSE from arviz-stats, on draws put into a form that it gets right."""

from typing import NamedTuple

import numpy as np

from spcf.results.statistics.array_stats import array_stats
from spcf.results.values import Floats

FEWEST_DRAWS = 8  # in a chain: a lone chain is halved, and arviz-stats wants 4 draws in each half
_SHORTEST_TAIL = 20


class Mixing(NamedTuple):
    ess_bulk: float | None = None
    ess_tail: float | None = None
    r_hat: float | None = None


def preload() -> None:
    """Import what a summary needs, which is slow and can be done while the chains run."""
    mixing(np.arange(float(FEWEST_DRAWS)), 1)


def mixing(values: Floats, chains: int) -> Mixing:
    """How well the chains mixed, given their draws end to end."""
    if not np.isfinite(values).all():
        values = np.unique(values, return_inverse=True)[1].astype(float)  # only the order matters
    table = _as_table(values, chains)
    # arviz-stats would credit a constant with the full sample size.
    if table is None or table.min() == table.max():
        return Mixing()
    stats = array_stats()
    halves = table if len(table) > 1 else table[0, : table.size // 2 * 2].reshape(2, -1)
    with np.errstate(all="ignore"):
        found = stats.ess(table), stats.ess(table, method="tail", prob=(0.05, 0.95)), stats.rhat(halves)
    return Mixing(*(None if np.isnan(figure) else float(figure) for figure in found))


def standard_error(values: Floats, chains: int) -> float | None:
    """The Monte Carlo error of the mean of finite values."""
    table = _as_table(values, chains)
    if table is None or table.min() == table.max():
        return None
    scale = float(np.ptp(table))  # arviz-stats takes a narrow range for a constant
    return scale * float(array_stats().mcse(table / scale))


def pareto_k(weights: Floats) -> float | None:
    """The shape of the tail of independent weights. They have a finite variance only if it is under 0.5."""
    ordered = np.sort(weights)
    tail = ordered[-int(min(3 * len(weights) ** 0.5, len(weights) / 5)) - 1 :]
    # The fit divides by the rise over the tail's first quarter, which weights of a few values need not have.
    if len(tail) <= _SHORTEST_TAIL or tail[len(tail) // 4 - 1] <= tail[0] * (1 + 1e-9):
        return None
    with np.errstate(all="ignore"):
        shape = float(array_stats().pareto_khat(ordered[np.newaxis], r_eff=1, tail="right"))
    return shape if np.isfinite(shape) else None


def _as_table(values: Floats, chains: int) -> Floats | None:
    """Equal rows, which are the chains if those are equally long, and otherwise still use their draws."""
    length = len(values) // max(chains, 1)
    return values[: chains * length].reshape(chains, length) if length >= FEWEST_DRAWS else None
