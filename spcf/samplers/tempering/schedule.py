"""The powers of a ladder's rungs: as many as it takes for about every other swap to succeed.

The *length* of a gap is the distance between the laws of the log weight on its two sides, in their standard
deviations if they were Gaussian. Unlike the rate of refusals, it still grows once those laws no longer meet.
"""

import math

import numpy as np

from spcf.samplers.core.monitors import Array

LENGTH = 0.9  # at which 48% of swaps fail
_MOST_RUNGS, _MOST_FIRST_RUNGS = 200, 24
_FIRST_RATIO = 3.0
_LEAST_POWER = 1e-280
_BLIND_POWER = 1e-3  # for the lowest rung, if no run from the prior has had a weight


def log_means(rows: Array) -> Array:
    return np.asarray(np.logaddexp.reduce(rows, axis=0) - math.log(len(rows)))


def gap_lengths(rows: Array) -> Array:
    """From rows as in `Rungs`. A hard condition does not count, since no power softens it."""
    *means, survival = log_means(rows[:, :-1])
    below, above = np.reshape(means, (2, -1))
    below[0] = below[0] - survival if survival > -math.inf else -above[0] - LENGTH**2 / 4
    return np.asarray(2 * np.sqrt(np.clip(-(below + above), 0, 1e6)))


def first_powers(prior_scores: Array, length: float) -> Array:
    """Given the `length` of the one gap between the prior and the top."""
    if length < LENGTH and len(prior_scores):
        return np.ones(1)
    lowest = min(_lowest_power(prior_scores), 1 / _FIRST_RATIO) if len(prior_scores) else _BLIND_POWER
    count = math.ceil(math.log(lowest) / -math.log(_FIRST_RATIO)) + 1
    return np.geomspace(lowest, 1, min(count, _MOST_FIRST_RUNGS))


def evened(powers: Array, lengths: Array) -> Array:
    """Powers with gaps of equal length, given the lengths between the present ones."""
    ends = np.cumsum(lengths + 1e-9)
    count = min(math.ceil(ends[-1] / LENGTH), _MOST_RUNGS)
    wanted = ends[-1] * np.arange(1, count) / count
    # Length accrues with the power near the prior, and with its logarithm once the data have a say.
    lowest = np.log(powers[0] * (wanted / ends[0]) ** (1 if lengths[0] < 3 * LENGTH else 2))
    logs = np.where(wanted < ends[0], lowest, np.interp(wanted, ends, np.log(powers)))
    return np.unique(np.append(np.clip(np.exp(logs), _LEAST_POWER, 1), 1.0))


def is_even(powers: Array, lengths: Array) -> bool:
    """Whether no gap is so long that its length is a poor guide to where rungs belong."""
    return bool(lengths.max() < 3 * LENGTH) or len(powers) == _MOST_RUNGS


def _lowest_power(prior_scores: Array) -> float:
    """The highest that has a gap of the right length below it, by the prior's runs alone."""
    powers = np.geomspace(1, _LEAST_POWER, 1500)
    logs = np.outer(prior_scores - prior_scores.max(), powers)
    overlap = 2 * log_means(logs / 2) - log_means(logs)
    return float(powers[np.argmax(overlap >= min(-(LENGTH**2) / 4, overlap[-1]))])
