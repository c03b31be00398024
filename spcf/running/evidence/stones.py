"""Stepping stones up a tuned ladder, which do for whatever the default sampler can mix at every power."""

import math

import numpy as np

from spcf.results.statistics.diagnostics import standard_errors
from spcf.results.values import Floats
from spcf.running.evidence.reading import Method, Reading, log_mean, reading_of
from spcf.running.stages import Stage
from spcf.running.thinning import joined
from spcf.samplers.tempering import schedule

_LADDERS, _SCANS, _ROWS = 4, 4, 100  # the scans in a row, and the rows from each ladder
_USUAL_RUNGS = 16
_FEWEST_ROUND_TRIPS = 12
_LONGEST_GAP = 4 * schedule.LENGTH
_SETTLING = 0.1  # of the rows, since every state began at the top and may be slow to forget it
_RISK = 10.0
_UNLIKE = 5.0  # standard errors


class Stones(Method):
    key, name = "stones", "stepping stones"

    @property
    def risk(self) -> float:
        """The rungs need the default sampler, which may just have failed on the posterior."""
        return 1.0 if self.groundwork.result.trusted else _RISK

    def pilot(self) -> Stage:
        warmup, init = self.groundwork.defaults["warmup"] * 3 // 10, self.groundwork.settings.init
        rows = _ROWS if self.groundwork.target.backend == "native" else _ROWS // 4
        return self.trial(_LADDERS, temper=True, warmup=warmup, samples=rows, thin=_SCANS, init=init)

    def pilot_work(self) -> float:
        settings = self.pilot().settings
        draws = 1.5 * settings.warmup + settings.samples * settings.thin
        return _LADDERS * _USUAL_RUNGS * (draws * self.groundwork.round_work + 2e7)

    def read(self, trial: Stage) -> Reading:
        kept = slice(int(_SETTLING * trial.shortest), trial.shortest)
        batches = [joined(history.batches) for history in trial.histories]
        tables = [batch.values.reshape(len(batch.value_sizes), -1)[kept] for batch in batches]
        influences = np.array([_influences(rows) for rows in tables])
        reading = reading_of(float(influences.mean()), influences)
        trips = sum(history.report.tuning["round_trips"] for history in trial.histories if history.report)
        flaw = f"its ladders made only {int(trips)} round trips, as when the posterior forms abruptly"
        reading = reading.unless_enough(trips + 1, _FEWEST_ROUND_TRIPS + 1, flaw)
        if max(schedule.gap_lengths(rows).max() for rows in tables) > _LONGEST_GAP:
            return reading.with_flaw("the log weight leaps between two rungs of a ladder")
        if self._misses_posterior(np.concatenate([rows[:, -1] for rows in tables])):
            return reading.with_flaw("the tops of its ladders are not where the posterior's draws are")
        return reading

    def _misses_posterior(self, tops: Floats) -> bool:
        """A phase that a hot rung can leave but never find drains away, and the ladder then looks sound."""
        found = self.groundwork.result.summary().log_weight
        if self.groundwork.scores is None or not found or found.mean is None or not found.sd:
            return False
        error = math.hypot(found.mcse or found.sd, np.nan_to_num(standard_errors(tops[None], _LADDERS)[0]))
        return bool(abs(tops.mean() - found.mean) > _UNLIKE * error + 0.1 * found.sd)


def _influences(rows: Floats) -> Floats:
    """Their mean is the ladder's estimate: the sum over its gaps of the log ratio of two means."""
    terms = rows[:, :-2]
    means, signs = log_mean(terms, axis=0), np.repeat([1.0, -1.0], terms.shape[1] // 2)
    return np.asarray((means + np.expm1(terms - means)) @ signs)
