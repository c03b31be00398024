"""A run that is merely short works on in stages. Each thins the draws so far, and makes up their number.

Without a limit on time, every decision here follows from the draws and from nominal work, so the seed
still fixes the draws.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from spcf.results.advice.gauges import LOWEST_ESS
from spcf.running.segments import History, Saved
from spcf.running.thinning import joined, thinned
from spcf.samplers.settings import Settings

_MOST_WORK = 65e9  # nominal nanoseconds in a whole run
_GRACE = 1.0  # as much again, for a run that this should see to the end
_BEFORE_EVIDENCE = 0.7  # of the work, and with no grace, if the evidence is to follow
_JUDGING_WORK = 500.0  # for each number in a summary
_MOST_GROWTH = 10  # in one stage, since a large shortfall is a rough figure
_LEAST_GROWTH = 1.1  # a smaller stage is not worth its summary
_FURTHEST = 4  # a run is left as it is if it would still be this many times too short


@dataclass(frozen=True)
class Stage:
    """A run's chains, on their way to `settings.samples` draws each."""

    settings: Settings  # with this stage's `thin`
    histories: list[History]
    number: int = 0

    @property
    def is_complete(self) -> bool:
        return self.shortest >= self.settings.samples

    @property
    def shortest(self) -> int:
        return min(history.kept for history in self.histories)

    @property
    def can_be_mended(self) -> bool:
        """No thinning gives an ESS above the number of draws."""
        return self.settings.samples * len(self.histories) > LOWEST_ESS


def next_stage(stage: Stage, shortfall: float, work_in_time: float | None) -> Stage | None:
    """The stage after a complete one, which needs `shortfall` times as many draws, if it is worth running.

    `work_in_time` is the work that fits in the time left, if that is limited, and replaces the usual budget.
    """
    thin = stage.settings.thin
    needed = thin * shortfall
    wanted = math.ceil(min(needed, thin * _MOST_GROWTH))
    if work_in_time is not None:
        reach = _reach(stage, work_in_time)
        raised = min(wanted, max(math.floor(reach), thin + 1)) if reach >= _LEAST_GROWTH * thin else thin
    else:
        left, grace = _work_left(stage), 0.0 if stage.settings.evidence else _GRACE * _MOST_WORK
        reach = _reach(stage, left)
        is_worth_trying = reach >= _LEAST_GROWTH * thin and needed <= _FURTHEST * reach
        raised = min(wanted, math.floor(reach)) if is_worth_trying else thin
        if raised <= thin and math.ceil(needed) <= _reach(stage, left + grace):
            raised = wanted
    if raised <= thin:
        return None
    return replace(with_thin(stage, raised), number=stage.number + 1)


def with_thin(stage: Stage, thin: int) -> Stage:
    """A complete stage with its draws thinned further, so that it has their number to make up."""
    histories = [_thinned(stage, index, thin) for index in range(len(stage.histories))]
    return Stage(replace(stage.settings, thin=thin), histories, stage.number)


def _work_left(stage: Stage) -> float:
    work = sum(history.report.work for history in stage.histories if history.report)
    numbers = sum(len(batch.values) for history in stage.histories for batch in history.batches)
    most = _MOST_WORK * (_BEFORE_EVIDENCE if stage.settings.evidence else 1.0)
    return most - work - (stage.number + 2) * numbers * _JUDGING_WORK


def _reach(stage: Stage, work: float) -> float:
    """The thinning that so much more work would pay for."""
    thin, reports = stage.settings.thin, [history.report for history in stage.histories if history.report]
    return thin + work / max(sum(report.work - report.warmup_work for report in reports) / thin, 1.0)


def _thinned(stage: Stage, index: int, thin: int) -> History:
    history, settings = stage.histories[index], stage.settings
    chooser = np.random.default_rng([settings.seed, index, thin]) if settings.weighted else None
    batch = thinned(joined(history.batches), history.kept * settings.thin // thin, chooser)
    return History([batch], Saved(1, history.saved.snapshot), history.progress, history.report)
