"""How the data compare with their replicates, and what else there is to say of how those were made."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spcf.results.advice.evidence import Evidence
from spcf.results.advice.verdict import Note
from spcf.results.statistics.estimates import quantiles

_STATISTICS: dict[str, Any] = {"mean": np.mean, "sd": np.std, "minimum": np.min, "maximum": np.max}


def advise(evidence: Evidence) -> Iterator[Note]:
    draws, record = evidence.draws, evidence.record
    if not (record and draws.weights.any()):
        return
    yield from map(Note, record.notes)
    for name, replicates in draws.pointwise.predictive.items():
        observed, rows = draws.pointwise.observed.get(name), replicates.reshape(len(draws), -1)
        if observed is None and record.is_prediction:
            continue  # there is nothing to compare, and the table has them
        parts = []
        for title, statistic in (_STATISTICS if rows.shape[1] > 1 else {"value": np.max}).items():
            with np.errstate(all="ignore"):
                each = np.nan_to_num(statistic(rows, axis=1), nan=math.inf, posinf=math.inf, neginf=-math.inf)
            low, high = quantiles(each, draws.weights if draws.weighted else None, (0.05, 0.95))
            datum = "" if observed is None else f" (observed {statistic(observed):.4g})"
            parts.append(f"{title} {low:.4g} to {high:.4g}{datum}")
        yield Note(f"Replicates of {name}, from 5% to 95% of draws: {'; '.join(parts)}.")
    if record.is_prediction:
        with np.errstate(divide="ignore"):
            log_weights = np.log(draws.weights)[:, None]
        for name, terms in draws.pointwise.log_likelihood.items():
            points = np.logaddexp.reduce(terms.reshape(len(draws), -1) + log_weights)
            yield Note(
                f"The log predictive densities of {name} sum to {points.sum():.2f}, over {len(points):,}."
            )
