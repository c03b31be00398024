"""The numbers by whose mixing a chain is tuned.

A move's *renewal* of a monitor is its mean squared jump over twice the monitor's variance: 1 for an
independent draw, and one minus the autocorrelation in general.
"""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import view
from spcf.samplers.core.state import Movement, Survey

Array: TypeAlias = NDArray[np.float64]

_LOG_WEIGHT, _LENGTH, _RESULT, _ENTRY = range(4)
_VOTES = np.array([0.25, 0.1, 0.55, 0.1])  # shared among the monitors of each sort
_WANTED_TIME = np.array([4.0, 16.0, 2.0, 24.0])  # integrated autocorrelation, in draws


class Monitors:
    """The monitors that varied in one window."""

    def __init__(self, survey: Survey) -> None:
        sorts = np.repeat(np.arange(4), [1, 1, survey.result_count, 2 * survey.watched.size])
        history = view(survey.monitor_history).reshape(-1, len(sorts))
        self._interval = survey.monitor_interval
        variance = np.clip(history, -1e100, 1e100).var(axis=0)
        self._varied = (np.ptp(history, axis=0) > 1e-12 * np.abs(history[0])) & (variance > 1e-200)
        self._history, self._variance = history[:, self._varied], variance[self._varied]
        self._sorts = sorts[self._varied]
        votes = _VOTES[self._sorts] / np.bincount(self._sorts)[self._sorts]
        self.votes: Array = votes / votes.sum()
        self.wanted: Array = 2 / _WANTED_TIME[self._sorts]  # renewal in a draw
        self.result_varied = _RESULT in self._sorts

    @cached_property
    def times(self) -> Array:
        """Of autocorrelation, in rows of the history."""
        return np.maximum(autocorrelation_time(self._history), 0.5)

    def renewal(self, movement: Movement) -> Array:
        if not movement.squared_distance.size:
            return np.zeros(len(self._sorts))
        distance = view(movement.squared_distance)[self._varied]
        # A move's record may go back to when the chain ranged far more widely than it does now, or far less.
        renewal = np.fmin(distance, 2e6 * self._variance * movement.attempts) / (
            2 * self._variance * movement.attempts
        )
        return np.where(renewal > 1e-100, renewal, 0.0)

    def of_length(self, renewals: Array) -> Array:
        """Of each row, the part that concerns the trace's length; 0 if that did not vary."""
        return np.asarray(renewals[:, self._sorts == _LENGTH].sum(axis=1))

    def renews_results(self, renewal: Array) -> bool:
        """Whether a move takes every result at least halfway to an independent draw."""
        return self.result_varied and bool((renewal[self._sorts == _RESULT] > 0.5).all())

    def is_length_slow(self) -> bool:
        """Whether the trace's length mixes about as slowly as the log weight and the result."""
        slowest = self.times[self._sorts != _ENTRY].max(initial=0.0)
        return bool((2 * self.times[self._sorts == _LENGTH] >= slowest).any())

    def work_for(self, rate: Array) -> float:
        """The work in a draw that would do at this `rate` of renewal, if no movement were ever undone."""
        return float(np.max(self.wanted[rate > 0] / rate[rate > 0], initial=0.0))

    def rounds_observed(self, least_rows: float) -> float:
        """The rounds in a draw that autocorrelation calls for; 0 if under `least_rows` of the history."""
        rows = np.max(self.times / _WANTED_TIME[self._sorts], initial=0.0)
        return float(rows * self._interval) if rows > least_rows else 0.0


def autocorrelation_time(history: Array) -> Array:
    """For each column, by Geyer's initial positive sequence."""
    count = len(history) // 2 * 2
    padded = np.zeros((history.shape[1], 1 << (2 * count - 1).bit_length()))  # rows transform faster
    padded[:, :count] = (history[:count] - history[:count].mean(axis=0)).T
    spectrum = np.fft.rfft(padded)
    covariance = np.fft.irfft(spectrum * spectrum.conj())[:, :count]
    pairs = np.minimum.accumulate(np.maximum(covariance[:, 0::2] + covariance[:, 1::2], 0), axis=1)
    return np.asarray(2 * pairs.sum(axis=1) / np.maximum(covariance[:, 0], 1e-300) - 1)


def lasting(renewal: Array) -> Array:
    """Discount small renewals: a long way in one go is less often undone than the same way in many."""
    return renewal * (0.25 + 0.75 * np.sqrt(np.minimum(renewal, 1)))
