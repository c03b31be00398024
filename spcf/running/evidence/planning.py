"""Which trial comes next, and what the trials come to.

The methods are tried from the cheapest on, for as long as the next one's pilot costs less than the best so
far would need. The best, which is the nearest to an error that can be believed, is then carried on.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from spcf.results import Result
from spcf.results.advice.log_z import HIGHEST_ERROR
from spcf.results.record import LogZ
from spcf.running.evidence.bridge import Bridge
from spcf.running.evidence.filters import Filters, FittedFilters
from spcf.running.evidence.prior import Prior
from spcf.running.evidence.reading import APART, Groundwork, Method, Reading
from spcf.running.evidence.stones import Stones
from spcf.running.stages import Stage
from spcf.running.target import Target
from spcf.samplers.settings import Estimating, Settings
from spcf.seam.records import ChainReport

METHODS: tuple[type[Method], ...] = (Prior, Bridge, Filters, FittedFilters, Stones)

# Errors, and the nominal nanoseconds that may be spent to reach them.
_FINE, _DECENT, _FAIR = 0.03, 0.15, 0.8 * HIGHEST_ERROR
_FINE_WORK, _DECENT_WORK = 5e9, 20e9  # the first by one trial, after its warm-up
_DECENT_WHOLE, _FAIR_WHOLE = 55e9, 420e9  # with the posterior's
_LEAST_GROWTH, _MOST_GROWTH = 1.3, 4.0
_ROUGHNESS = 2.0  # of a guess at a pilot's work
_UNLIKE = 5.0  # standard errors
_OUT_OF_REACH = 7.0  # an unbiased estimate of Z is too high by this log factor once in a thousand


class _Budgets(NamedTuple):
    """The work that is left for each error."""

    fine: float
    decent: float
    fair: float


class _Contender(NamedTuple):
    method: Method
    trial: Stage
    reading: Reading

    @property
    def step_work(self) -> float:
        """What making the trial twice as long adds."""
        return max(sum(report.work - report.warmup_work for report in _reports([self.trial])), 1.0)

    def work_for(self, error: float) -> float:
        return self.step_work * (self.growth_for(error) - 1)

    def growth_for(self, error: float) -> float:
        """A trial that ended in an error would do so again."""
        return self.reading.growth_for(error) if self.trial.is_complete else math.inf

    def growth_within(self, budgets: _Budgets) -> float:
        """A part of the way will do if it leaves no flaw, but the long budget is for all or nothing."""
        factor = 1.0
        for error, budget in zip((_FINE, _DECENT, _FAIR), budgets, strict=True):
            needed, affordable = self.growth_for(error), 1 + budget / self.step_work
            least = needed if error == _FAIR else self.reading.shortfall
            if 1 < needed < math.inf and affordable >= least:
                factor = max(factor, min(max(1.2 * needed, _LEAST_GROWTH), affordable))
        return factor


class Planner:
    def __init__(self, target: Target, settings: Settings, result: Result) -> None:
        groundwork = Groundwork(target, settings, result)
        self._methods = {method.key: method(groundwork) for method in METHODS}
        self._posterior_work = groundwork.work

    def name_of(self, trial: Stage) -> str:
        return self._method_of(trial).name

    def next_trial(self, trials: Sequence[Stage], work_in_time: float | None) -> Stage | None:
        """`work_in_time` is what fits in the time left, if that is limited, and replaces the budgets."""
        contenders = self._contenders(trials)
        best = min(contenders, key=lambda one: (one.work_for(_FAIR), one.work_for(_DECENT)), default=None)
        if best is None:
            return next(iter(self._methods.values())).pilot()
        budgets = self._budgets(trials, best) if work_in_time is None else _Budgets(*[work_in_time] * 3)
        for method in self._untried(contenders) if best.work_for(_DECENT) > 0 else ():
            cost, price = method.pilot_work(), method.pilot_work() * method.risk
            is_wanted = best.work_for(_DECENT) > price and cost < budgets.decent
            is_needed = best.work_for(_FAIR) > min(price, budgets.fair) and cost < _ROUGHNESS * budgets.fair
            if is_wanted or is_needed:
                return method.pilot()
        factor = best.growth_within(budgets)
        return best.method.grown(best.trial, min(factor, _MOST_GROWTH)) if factor >= _LEAST_GROWTH else None

    def outcome(self, trials: Sequence[Stage]) -> LogZ:
        contenders = [one for one in self._contenders(trials) if math.isfinite(one.reading.log_z)]
        seconds = sum(report.warmup_seconds + report.sampling_seconds for report in _reports(trials))
        if not contenders:
            return LogZ(math.nan, math.nan, "", seconds)
        best = min(
            reversed(contenders),
            key=lambda one: (
                (True, one.step_work * one.reading.growth_for(_FAIR))
                if one.reading.flaw
                else (False, one.reading.error)
            ),
        )
        reading = best.reading
        for other in contenders:
            if not reading.flaw and _belies(other, reading):
                reading = reading.with_flaw(f"{other.method.name} gives {other.reading.log_z:.2f}")
        return LogZ(reading.log_z, reading.error, best.method.name, seconds, reading.flaw)

    def _budgets(self, trials: Sequence[Stage], best: _Contender) -> _Budgets:
        spent = sum(report.work for report in _reports(trials))
        decent = min(_DECENT_WORK, _DECENT_WHOLE - self._posterior_work) - spent
        return _Budgets(_FINE_WORK - best.step_work, decent, _FAIR_WHOLE - self._posterior_work - spent)

    def _untried(self, contenders: Sequence[_Contender]) -> list[Method]:
        tried, has_modes = (
            {one.method for one in contenders},
            any(one.reading.flaw == APART for one in contenders),
        )
        methods = [
            method
            for method in self._methods.values()
            if method not in tried and not (has_modes and method.keeps_to_one_mode) and method.applies()
        ]
        return sorted(
            methods, key=lambda method: 0 if method.goes_first else method.pilot_work() * method.risk
        )

    def _method_of(self, trial: Stage) -> Method:
        assert isinstance(trial.settings, Estimating)
        return self._methods[trial.settings.method]

    def _contenders(self, trials: Sequence[Stage]) -> list[_Contender]:
        """The last trial of each method, with the reading of the one before if it was cut short."""
        last: dict[str, _Contender] = {}
        for trial in trials:
            method = self._method_of(trial)
            is_whole = trial.is_complete or method.key not in last
            reading = method.reading(trial) if is_whole else last[method.key].reading
            last[method.key] = _Contender(method, trial, reading)
        return list(last.values())


def _reports(trials: Sequence[Stage]) -> list[ChainReport]:
    return [history.report for trial in trials for history in trial.histories if history.report]


def _belies(other: _Contender, reading: Reading) -> bool:
    excess = other.reading.log_z - reading.log_z
    if not other.reading.flaw:
        return abs(excess) > _UNLIKE * math.hypot(reading.error, other.reading.error)
    return other.method.is_unbiased and excess > _OUT_OF_REACH + _UNLIKE * reading.error
