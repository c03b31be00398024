"""The mean weight of runs from the prior, which does where the data say little."""

import math

import numpy as np

from spcf.running.evidence.reading import Method, Reading, log_mean
from spcf.running.stages import Stage, with_thin
from spcf.running.thinning import joined

_CHAINS, _DRAWS = 4, 64
_WORK = 1e8
_LOWEST_ESS = 400  # of single runs


class Prior(Method):
    key, name, is_unbiased = "prior", "importance sampling from the prior", True

    def pilot(self) -> Stage:
        runs = math.ceil(_WORK / (_CHAINS * _DRAWS) / (self.groundwork.run_work + 200))
        return self.trial(_CHAINS, algo="importance", warmup=0, samples=_DRAWS, steps=runs)

    def pilot_work(self) -> float:
        return _WORK

    def grown(self, trial: Stage, factor: float) -> Stage:
        """Its draws carry the program's result, which may be large, so it gets no more of them."""
        return with_thin(trial, math.ceil(trial.settings.thin * factor))

    def read(self, trial: Stage) -> Reading:
        logs = np.concatenate([joined(history.batches).log_weight for history in trial.histories])
        log_z, runs = float(log_mean(logs)), len(logs) * (trial.settings.steps or 1) * trial.settings.thin
        if log_z == -math.inf:
            return Reading(log_z, math.inf, "no run from the prior had any weight", math.inf)
        variance = float(np.exp(logs - log_z).var(ddof=1)) / len(logs)
        # The posterior's mean weight gives the variance too, and knows of a peak that the prior's runs miss.
        if (scores := self.groundwork.scores) is not None:
            variance = max(variance, math.expm1(min(log_mean(scores) - log_z, 400)) / runs)
        reading = Reading(log_z, math.hypot(math.sqrt(variance), 1 / runs))
        ess = 1 / (variance + 1 / runs)
        return reading.unless_enough(ess, min(_LOWEST_ESS, runs / 4), "a few runs have nearly all the weight")
