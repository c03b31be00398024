"""Tuning of the particle marginal update: its proposals, and how many particles it needs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import assign, view
from spcf.primitives.special.normal import cdf_normal
from spcf.samplers.core.move import Observed
from spcf.samplers.core.state import Movement
from spcf.samplers.core.windows import Window
from spcf.samplers.particles.marginal import DEGREES, Marginal
from spcf.samplers.particles.move import ParticleMove

MOST_FITTED = 32
_FIRST_WIDTH, _BEST_STEP = 0.2, 2.38
_BEST_ACCEPTANCE = 0.35  # of the random walk, if the estimates were exact
_PRIOR_MOVES = 4  # that the last fit counts for
_BEST_VARIANCE = 0.9  # of log Z, for the least work in an effective draw (Doucet et al. 2015)
_PROBES, _MOST_GROWTH, _LARGEST_VARIANCE = 8, 4.0, 6.0
_FEWEST_PARTICLES, _MOST_PARTICLES, _MOST_WORK = 2, 1_000_000, 2e8
_CHEAP_WORK, _MOST_SPARE = 4e5, 3  # a cheap filter gets more, so as not to stick in the noisy tails
_FEW_LEAPS, _MANY_LEAPS, _LEAP_WORTH = 0.2, 0.9, 4  # a leap that is taken is worth so many steps


class Probe(NamedTuple):
    variance: float  # of log Z, very roughly
    work: float


class MarginalMove(ParticleMove):
    usual_particles = 32
    own: Marginal

    def start_tuning(self) -> None:
        """Choose the entries to fit, by the present parameters."""
        own = self.own
        self.estimate(1, shares_first=True)
        ends = np.minimum(view(own.scratch.leading).cumsum(), MOST_FITTED)
        assign(own.fit.counts, np.diff(ends, prepend=0))
        size = int(ends[-1])
        self._set_fit(np.zeros(size), _FIRST_WIDTH**2 * np.eye(size))
        own.fit.wanted, own.fit.independence = _BEST_ACCEPTANCE / 2, float(not size)

    def open_window(self, window: Window | None) -> None:
        own = self.own
        own.walks.tries = own.leaps.tries = 0
        own.walks.taken = own.leaps.taken = 0.0
        own.log_weights = own.log_squares = -math.inf
        if window is None:
            own.history.size = 0

    def close_window(self, observed: Observed) -> Movement | None:
        self.fit_proposals(observed.window)
        if observed.window.adapts_steps and not observed.hurried:
            self.count_particles(self.probes(), observed.window.settled)
        return None

    def outcome(self) -> dict[str, float]:
        own, outcome = self.own, super().outcome()
        if self.chain.survey.active or own.leaps.tries < 2 or own.log_weights == -math.inf:
            return outcome
        count, effective = own.leaps.tries, math.exp(2 * own.log_weights - own.log_squares)
        error = math.sqrt(max(count / effective - 1, 0) / (count - 1))
        return outcome | {
            "log_z": own.log_weights - math.log(count),
            "log_z_se": error,
            "log_z_ess": effective,
        }

    def _set_fit(self, centre: NDArray[np.float64], covariance: NDArray[np.float64]) -> None:
        fit, size = self.own.fit, len(centre)
        factor = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-200))
        assign(fit.centre, centre)
        assign(fit.factor, factor)
        fit.step = _BEST_STEP / math.sqrt(max(size, 1))
        log_gammas = math.lgamma(DEGREES / 2) - math.lgamma((DEGREES + size) / 2)
        fit.log_constant = log_gammas + size / 2 * math.log(DEGREES / 2) + np.log(np.diag(factor)).sum()

    def fit_proposals(self, window: Window) -> None:
        own, fit, size = self.own, self.own.fit, self.own.fit.centre.size
        if not (size and own.history.size):
            return
        rows = view(own.history).reshape(-1, 2, size + 1).copy()
        # Until the chain has settled, each window is better than all before it.
        assign(own.history, rows[len(rows) // 4 if window.settled else len(rows) // 2 :])
        rows = rows[len(rows) // 4 :]
        weights, points, moves = rows[..., 0].ravel(), rows[..., 1:].reshape(-1, size), rows[:, 1, 0].sum()
        centre = np.average(points, axis=0, weights=weights)
        seen = (points - centre).T * weights @ (points - centre) / weights.sum()
        # The tuned step says how wide the posterior is, even if few steps were taken.
        factor = view(fit.factor).reshape(size, size) * min(fit.step * math.sqrt(size) / _BEST_STEP, 2.0)
        trust = moves / (moves + _PRIOR_MOVES * size)
        leaps, walks = (record.taken / max(record.tries, 1) for record in (own.leaps, own.walks))
        self._set_fit(centre, trust * seen + (1 - trust) * factor @ factor.T)
        if _LEAP_WORTH * leaps <= walks or not own.leaps.tries:
            fit.independence = _FEW_LEAPS
        else:
            fit.independence = 0.5 if window.fits_metric else _MANY_LEAPS

    def probe(self) -> Probe:
        """Run two filters at the present parameters."""
        work = self.chain.work
        first, second = (self.estimate(self.own.particles, shares_first=True) for _ in range(2))
        variance = (first - second) ** 2 / 2 if min(first, second) > -math.inf else math.inf
        return Probe(min(variance, _LARGEST_VARIANCE), (self.chain.work - work + 1) / 2)

    def probes(self) -> list[Probe]:
        return [self.probe() for _ in range(_PROBES)]

    def count_particles(self, probes: Sequence[Probe], settled: bool) -> float:
        """Return the work in a filter with enough particles."""
        own, (variances, works) = self.own, np.transpose(probes)
        noise, each = float(variances.mean()) * own.particles, float(np.median(works)) / own.particles
        # Far out in a tail the noise can be many times the usual, so the mean is geometric.
        own.noise = math.sqrt(own.noise * noise) if settled and own.noise else noise
        if self.settings.particles is None:
            needed = own.noise / _BEST_VARIANCE
            ample = np.clip(_CHEAP_WORK / each, needed, _MOST_SPARE * needed)
            wanted = np.clip(ample / own.particles, 1 / _MOST_GROWTH, _MOST_GROWTH)
            most = min(_MOST_WORK / each, _MOST_PARTICLES)
            own.particles = max(int(min(wanted * own.particles, most)), _FEWEST_PARTICLES)
        # Noise alone refuses this share of the smallest steps.
        own.fit.wanted = _BEST_ACCEPTANCE * 2 * cdf_normal(-math.sqrt(own.noise / own.particles / 2))
        return each * own.noise / _BEST_VARIANCE
