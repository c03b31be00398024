"""Fewer draws of a chain: the first so many, or those that a larger `thin` would have kept."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from spcf.seam.records import Batch

COLUMNS = tuple(field.name for field in fields(Batch))


def joined(batches: Sequence[Batch]) -> Batch:
    return Batch(*(np.concatenate([getattr(batch, name) for batch in batches]) for name in COLUMNS))


def first_draws(batch: Batch, count: int) -> Batch:
    return _rows(batch, np.arange(count))


def thinned(batch: Batch, count: int, chooser: np.random.Generator | None = None) -> Batch:
    """The last draw of each of `count` even groups, with the statistics of its whole group.

    Importance-weighted draws need a `chooser`: one is picked by its weight, and gets the group's mean weight.
    """
    edges = np.arange(count + 1) * len(batch.log_weight) // count
    starts, lasts, sizes = edges[:-1], edges[1:] - 1, np.diff(edges)
    if chooser is None:
        kept = _rows(batch, lasts)
    else:
        luck = batch.log_weight + chooser.gumbel(size=len(batch.log_weight))
        luckiest = np.lexsort((luck, np.repeat(np.arange(count), sizes)))[lasts]
        log_means = np.logaddexp.reduceat(batch.log_weight, starts) - np.log(sizes)
        kept = replace(_rows(batch, luckiest), log_weight=log_means)
    return replace(
        kept,
        acceptance=np.add.reduceat(batch.acceptance, starts) / sizes,
        diverging=np.logical_or.reduceat(batch.diverging, starts),
        moved=np.logical_or.reduceat(batch.moved, starts),
        runs=np.add.reduceat(batch.runs, starts),
    )


def _rows(batch: Batch, rows: NDArray[np.int64]) -> Batch:
    """The `rows` are in increasing order."""
    is_kept = np.zeros(len(batch.log_weight), bool)
    is_kept[rows] = True
    ragged = {
        "values": np.repeat(is_kept, batch.value_sizes),
        "traces": np.repeat(is_kept, batch.trace_sizes),
    }
    return Batch(**{name: getattr(batch, name)[ragged.get(name, rows)] for name in COLUMNS})
