"""Bridge sampling, which does in any number of dimensions where the posterior has one shape and one mode."""

import math

import numpy as np

from spcf.results.values import Floats
from spcf.running.evidence.reading import APART, LOWEST_ESS, Method, Portrait, Reading, are_apart, reading_of
from spcf.running.stages import Stage
from spcf.running.thinning import joined
from spcf.samplers.bridging.bridge import PROPOSALS

# A chain measures only the mode that it is in. So many would seldom all settle in one of two.
_CHAINS = 8
_COMMON = 0.5  # the share of the draws that must have one length
_SCATTER = 0.7  # one chain in a mode of its own gives more than twice this
_CLOSE = 0.04  # the error that it takes to be believed, if the shape varies
_POOR_FIT = "no Gaussian fits the posterior well"
_MOST_THIN = 8


class Bridge(Method):
    key, name = "bridge", "bridge sampling"
    keeps_to_one_mode = goes_first = True

    def applies(self) -> bool:
        lengths = self.groundwork.result.sample_stats["trace_length"]
        return bool(np.unique(lengths, return_counts=True)[1].max() >= _COMMON * len(lengths))

    def pilot(self) -> Stage:
        given, defaults = self.groundwork.settings, self.groundwork.defaults
        warmup, samples = defaults["warmup"] // 2, defaults["samples"] // 10
        return self.trial(_CHAINS, warmup=warmup, samples=samples, thin=self._thin, init=given.init)

    def pilot_work(self) -> float:
        draws: float = self.groundwork.defaults["warmup"] * (1 + self._thin) / 2
        return _CHAINS * (draws * self.groundwork.draw_work + 5e7)

    @property
    def _thin(self) -> int:
        given = self.groundwork.settings
        return min(given.thin, _MOST_THIN) if given.algorithm.hamiltonian else 1

    def read(self, trial: Stage) -> Reading:
        tables, portraits = [], []
        for history in trial.histories:
            batch, width = joined(history.batches), 1 + PROPOSALS
            first, portrait, others = np.split(batch.values, [width, batch.value_sizes[0]])
            tables.append(np.concatenate([first, others]).reshape(-1, width)[: trial.shortest])
            portraits.append(portrait)
        reading = _balanced(np.array(tables) - math.log(PROPOSALS))
        # Runs of one shape may differ in structure, and a chain then lingers where its Gaussian was fitted.
        if np.ptp(self.groundwork.result.sample_stats["trace_length"]):
            reading = reading.unless_enough((_CLOSE / reading.error) ** 2, 1, _POOR_FIT)
        is_split = are_apart(map(_portrait, filter(len, portraits)), _SCATTER)
        return reading.with_flaw(APART) if is_split else reading


def _balanced(ratios: Floats) -> Reading:
    """The log Z at which as many proposals pass for draws of the chain as the other way round."""
    finite = ratios[np.isfinite(ratios)]
    if not np.isfinite(ratios[..., 0]).any() or not np.isfinite(ratios[..., 1:]).any():
        return Reading(math.nan, math.inf, _POOR_FIT, math.inf)
    low, high = finite.min() - 40, finite.max() + 40
    while low < (log_z := (low + high) / 2) < high and high - low > 1e-9:
        shares = 0.5 + np.tanh((ratios - log_z) / 2) / 2  # of the posterior, in the density of all points
        excess = shares.sum(axis=-1) - 1
        low, high = (log_z, high) if excess.sum() > 0 else (low, log_z)
    shares = 0.5 + np.tanh((ratios - log_z) / 2) / 2
    slope = (shares * (1 - shares)).sum(axis=-1)
    reading = reading_of(float(log_z), (shares.sum(axis=-1) - 1) / slope.mean())
    return reading.unless_enough(float(slope.sum()), LOWEST_ESS, _POOR_FIT)


def _portrait(numbers: Floats) -> Portrait:
    shape, moments = np.split(numbers, [1 + int(numbers[0])])
    return Portrait(tuple(shape), *moments.reshape(2, -1))
