"""Particle filters, which do where draws and scores take turns."""

import math

import numpy as np

from spcf.results.values import Floats
from spcf.running.evidence.reading import APART, Method, Portrait, Reading, are_apart, log_mean
from spcf.running.segments import History
from spcf.running.stages import Stage
from spcf.running.thinning import joined
from spcf.samplers.settings import ALGORITHMS
from spcf.seam.legs import Sequencing

_CHAINS, _FILTERS = 4, 8  # of each chain
_FILTER_WORK, _FEWEST_PARTICLES, _MOST_PARTICLES = 1e7, 32, 1_000_000  # at first, at least and at most
_GOOD_VARIANCE, _HIGHEST_VARIANCE = 0.5, 2.0  # of one filter's log Z
# As for a bridge, the proposals of each chain cover only the mode that it is in.
_MARGINAL_CHAINS, _WARMUP, _PROPOSALS = 6, 200, 50
_SCATTER = 5.0  # the fits are rough, and their proposals have heavy tails
_COSTLY_FILTER = 3e7  # from about here on, warm-up is cut short as filters grow
_LOWEST_ESS = 30
_UNLIKE = 6.0  # standard errors


class _Filtering(Method):
    is_unbiased = True

    def applies(self) -> bool:
        """Only compiled code can tell, and only it pauses without running again from the start."""
        return self.groundwork.target.backend == "native" and self._sequencing.has_pauses

    @property
    def _sequencing(self) -> Sequencing:
        return self.groundwork.target.weight_function(ALGORITHMS["smc"]).sequence()

    def _held_against_posterior(self, reading: Reading, lengths: Floats, ess: float) -> Reading:
        """Every filter may miss a rare kind of run that fits far better, and all will then agree."""
        summary = self.groundwork.result.summary()
        found = summary.trace_length
        if summary.trusted and found and found.mean is not None and found.sd:
            error = math.hypot(found.mcse or 0.0, max(found.sd, lengths.std()) / math.sqrt(ess))
            if abs(lengths.mean() - found.mean) > _UNLIKE * error:
                return reading.with_flaw("its runs are unlike the posterior's")
        return reading


class Filters(_Filtering):
    key, name = "filters", "particle filters"

    def pilot(self) -> Stage:
        return self._trial(0, max(_FILTER_WORK / self.groundwork.run_work, _FEWEST_PARTICLES))

    def pilot_work(self) -> float:
        return 3 * _CHAINS * _FILTERS * (self.pilot().settings.particles or 0) * self.groundwork.run_work

    def grown(self, trial: Stage, factor: float) -> Stage:
        particles = trial.settings.particles or 0
        if _variance(_log_weights(trial)) < _GOOD_VARIANCE or particles == _MOST_PARTICLES:
            return super().grown(trial, factor)
        return self._trial(trial.number + 1, particles * max(factor, 2))

    def read(self, trial: Stage) -> Reading:
        logs = _log_weights(trial)
        log_z, variance = float(log_mean(logs)), _variance(logs)
        if log_z == -math.inf:
            return Reading(log_z, math.inf, "all its particles died", math.inf)
        # A few filters seldom show the whole of their spread, which is about that of a lognormal.
        spread = max(np.exp(logs - log_z).var(ddof=1), math.expm1(min(variance, _HIGHEST_VARIANCE)))
        reading = Reading(log_z, math.hypot(math.sqrt(spread / len(logs)), 1e-3))
        if variance > _HIGHEST_VARIANCE:
            flaw = f"the filters differ too widely (their log Z has an sd of {math.sqrt(variance):.2g})"
            return reading.with_flaw(
                flaw, variance if trial.settings.particles != _MOST_PARTICLES else math.inf
            )
        lengths = np.concatenate([joined(history.batches).trace_length for history in trial.histories])
        return self._held_against_posterior(
            reading, lengths[logs > -np.inf].astype(float), len(logs) / (1 + spread)
        )

    def _trial(self, number: int, particles: float) -> Stage:
        """With so few draws, each has a filter of its own."""
        count = min(math.ceil(particles), _MOST_PARTICLES)
        return self.trial(_CHAINS, number, algo="smc", warmup=0, samples=_FILTERS, steps=1, particles=count)


class FittedFilters(_Filtering):
    """The parameters are proposed from a fit to a chain's, and a filter weighs each proposal."""

    key, name, keeps_to_one_mode = "fitted filters", "particle filters at fitted parameters", True

    def applies(self) -> bool:
        return super().applies() and self._sequencing.has_parameters

    def pilot(self) -> Stage:
        init = self.groundwork.settings.init
        return self.trial(
            _MARGINAL_CHAINS, algo="pmmh", warmup=_WARMUP, samples=_PROPOSALS, steps=1, init=init
        )

    def pilot_work(self) -> float:
        """A filter needs about as many particles as a run has draws."""
        particles = max(self.groundwork.result.sample_stats["trace_length"].mean(), _FEWEST_PARTICLES)
        work = min(float(particles * self.groundwork.run_work), _COSTLY_FILTER)
        return _MARGINAL_CHAINS * (2 * _WARMUP + _PROPOSALS) * work

    def read(self, trial: Stage) -> Reading:
        reports = [history.report.tuning for history in trial.histories if history.report]
        figures = [
            [one[name] for name in ("log_z", "log_z_se", "log_z_ess")] for one in reports if "log_z" in one
        ]
        if len(figures) < 2:
            return Reading(math.nan, math.inf, "its proposals had no weight", math.inf)
        logs, errors, sizes = np.transpose(figures)
        log_z = float(log_mean(logs))
        shares = np.exp(logs - log_z) / len(logs)
        variance = max(np.square(shares * errors).sum(), len(logs) * shares.var(ddof=1))
        ess = 1 / max((shares**2 / sizes).sum(), len(logs) * shares.var(ddof=1))
        flaw = f"a few proposals have nearly all the weight (the ESS is {int(ess)})"
        reading = Reading(log_z, math.hypot(math.sqrt(variance), 1e-3)).unless_enough(ess, _LOWEST_ESS, flaw)
        if are_apart([moments for history in trial.histories if (moments := _fitted(history))], _SCATTER):
            return reading.with_flaw(APART)
        lengths = np.concatenate([joined(history.batches).trace_length for history in trial.histories])
        return self._held_against_posterior(reading, lengths.astype(float), min(ess, _LOWEST_ESS))


def _log_weights(trial: Stage) -> Floats:
    return np.concatenate([joined(history.batches).log_weight for history in trial.histories])


def _variance(logs: Floats) -> float:
    """A filter that died counts as one far below the rest."""
    is_alive = logs > -np.inf
    return (
        float(np.where(is_alive, logs, logs[is_alive].min() - 3).var(ddof=1)) if is_alive.any() else math.inf
    )


def _fitted(history: History) -> Portrait | None:
    """Of the parameters."""
    if (snapshot := history.saved.snapshot) is None:
        return None
    counts, centre, factor = (
        snapshot[f"tuned/transition/fit.{name}"] for name in ("counts", "centre", "factor")
    )
    return Portrait(tuple(counts), centre, np.linalg.norm(factor.reshape(len(centre), len(centre)), axis=1))
