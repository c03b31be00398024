"""What each segment is told to do, so that a stage is completed, or a run ends on time."""

import math
from time import monotonic

from spcf.running.segments import Order
from spcf.running.stages import Stage

# Shares of the time that is left once the chains have begun. Warm-up takes its own course at first.
_HURRY_FROM, _WARM_BY = 0.1, 0.5
_LEAST_SHARE = 0.1  # of the whole time, which the chains get even if compiling has used it all
_TURNS = 20  # for each chain, at the least
_SHORTEST_SEGMENT = 0.01
_SECONDS_OF_GRACE = 0.2  # for segments to end by themselves, and so be saved


class Pace:
    """With no limit on time."""

    is_timed = False

    def order(self, stage: Stage, index: int) -> Order | None:
        """For the next segment of a chain; `None` if it is to make no more."""
        history, settings = stage.histories[index], stage.settings
        return Order(history.saved.snapshot, settings.samples - history.kept, settings.thin)

    def is_overdue(self, stage: Stage) -> bool:
        """Whether to stop the chains in the middle of their draws."""
        return False

    def work_in_time(self, stage: Stage) -> float | None:
        """The nominal work that there is still time for."""
        return None


class Deadline(Pace):
    """Ends a run `seconds` after `start`, or as soon after that as every chain has a draw."""

    is_timed = True

    def __init__(self, seconds: float, start: float) -> None:
        self._seconds, self._end = seconds, start + seconds
        self._begun = math.inf  # when the first segment came back: a cluster has compiled only by then
        self._earlier_work: dict[int, float] = {}  # by chain, since a resumed one brings some

    def order(self, stage: Stage, index: int) -> Order | None:
        now, history = monotonic(), stage.histories[index]
        if self._begun > now and any(other.report for other in stage.histories):
            self._begun, self._end = now, max(self._end, now + _LEAST_SHARE * self._seconds)
        if history.report:
            self._earlier_work.setdefault(index, history.report.work)
            if history.kept and now >= self._end:
                return None
        order = super().order(stage, index)
        span = max(self._end - min(self._begun, now), _SHORTEST_SEGMENT)
        seconds = max(min(span / (_TURNS * len(stage.histories)), self._end - now), _SHORTEST_SEGMENT)
        spent = (now - self._begun) / span if now > self._begun else 0.0
        hurry = min(max((spent - _HURRY_FROM) / (_WARM_BY - _HURRY_FROM), 0.0), 1.0)
        return order and order._replace(seconds=seconds, hurry=hurry, is_late=spent >= 1)

    def is_overdue(self, stage: Stage) -> bool:
        is_late = monotonic() > self._end + _SECONDS_OF_GRACE
        return is_late and all(history.kept and history.report for history in stage.histories)

    def work_in_time(self, stage: Stage) -> float:
        now = monotonic()
        reports = {index: stage.histories[index].report for index in self._earlier_work}
        work = sum(report.work - self._earlier_work[index] for index, report in reports.items() if report)
        work_per_second = work / (now - self._begun) if work and now > self._begun else 1e9
        return (1 - _LEAST_SHARE) * (self._end - now) * work_per_second
