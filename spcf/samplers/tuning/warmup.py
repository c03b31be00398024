"""What is tuned after each window of warm-up. All that is learnt is kept in the chain's state."""

import math

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import allocate, view
from spcf.samplers.core.state import ChainState, DualAverage, MoveKind
from spcf.samplers.settings import ALGORITHMS, Settings
from spcf.samplers.tuning import effort, sites
from spcf.samplers.tuning.budget import Budget
from spcf.samplers.tuning.windows import SHORTEST_WINDOW, Window, windows_of
from spcf.seam.run import Kind

_LONGEST_TRAJECTORY = 1023
_LONG_STEP = 0.4
_MOST_RESULTS = 16  # monitored
_MOST_WATCHED = 12
_TRACES_KEPT = 400  # in a window
_MONITORS_KEPT = 1024  # and four times that in the last


class Warmup:
    def __init__(self, state: ChainState, settings: Settings) -> None:
        self._state, self._settings, self._algorithm = state, settings, ALGORITHMS[settings.algo]
        self._tunes_length = self._algorithm.has_length and settings.steps is None
        self._windows, self._budget = windows_of(settings.warmup), Budget(state, settings)

    def window_end(self) -> int:
        return next((end for end in self._windows if end > self._state.draw), self._settings.warmup)

    def begin(self) -> None:
        """Make first guesses, once there is a start."""
        state, tuning, steps = self._state, self._state.tuning, self._settings.steps
        if not state.point.length:
            return  # a program that draws nothing needs no rounds
        sites.set_steps(state, self._settings.step_size)
        lengths = view(state.sites)["length"][None, :].copy()
        sites.set_lengths(state, lengths)
        tuning.usual_steps = 4 * max(state.point.steps, 16)
        tuning.length = steps or (4 if self._algorithm.has_length else _LONGEST_TRAJECTORY)
        tuning.rounds = 1 if self._algorithm.hamiltonian else steps or 1
        allocate(tuning.moves, len(MoveKind))["per_round"] = self._budget.offered()
        state.survey.largest_result = 1
        self._open_window(lengths)

    def close_window(self) -> None:
        state, survey, tuning = self._state, self._state.survey, self._state.tuning
        window = self._windows[state.draw]
        if self._can_wait():
            return
        lengths = view(survey.lengths).reshape(-1, state.sites.size).copy()
        monitors = effort.Monitors(survey)
        tuning.usual_steps = 4 * max(round(survey.steps / survey.rounds), 16)
        if survey.adapts_step_size and survey.dual_average.count:
            tuning.step_size = math.exp(survey.dual_average.average)
        if survey.adapts_step_size and window.fits_metric and len(lengths) >= SHORTEST_WINDOW:
            sites.fit_metric(state, lengths, window.settled)
        for s in self._self_moving_sites() if survey.adapts_scales else ():
            sites.pool_entry_steps(state.sites[s])
        seen = [tuning.moves[kind].seen for kind in MoveKind]
        if survey.probe_length and (length := effort.best_length(survey, monitors)):
            tuning.length, seen[MoveKind.TRANSITION] = length, survey.ladder[length]
        if window.splits_work:
            sites.set_lengths(state, lengths)
        self._budget.share(window, self._next_window(), monitors, seen)
        self._open_window(lengths)

    def outcome(self) -> dict[str, float]:
        tuning = self._state.tuning
        outcome: dict[str, float] = {"rounds": tuning.rounds}
        if self._state.plan.has_gradient and self._settings.step_size is None:
            outcome |= {"step_size": tuning.step_size, "dense_metric": float(tuning.dense.size > 0)}
        if self._algorithm.has_length:
            outcome["steps"] = tuning.length
        moves = zip(MoveKind, view(tuning.moves)["per_round"].tolist(), strict=False)
        return outcome | {kind.name.lower(): count for kind, count in moves if count}

    def _can_wait(self) -> bool:
        """Whether this window can run on into the next, as tuning costs a small model more than its draws.

        The first windows are short only to get quickly from tiny steps to a metric that allows long ones.
        """
        state, following = self._state, self._next_window()
        scheme = state.survey.dual_average
        takes_long_steps = scheme.count > 0 and scheme.average > math.log(_LONG_STEP)
        return (
            takes_long_steps and not self._budget.branches and following is not None and not following.settled
        )

    def _next_window(self) -> Window | None:
        """None once too little of warm-up is left to learn from."""
        return next((window for end, window in self._windows.items() if end > self._state.draw), None)

    def _self_moving_sites(self) -> list[int]:
        """The sites whose entries each have a step of their own."""
        kinds = view(self._state.sites)["kind"]
        return np.flatnonzero((kinds != Kind.SMOOTH) | (not self._algorithm.hamiltonian)).tolist()

    def _open_window(self, lengths: NDArray[np.int64]) -> None:
        state, survey, tuning = self._state, self._state.survey, self._state.tuning
        closed, window = self._windows.get(state.draw), self._next_window()
        survey.monitors.size = survey.monitor_history.size = survey.importance_weights.size = 0
        survey.lengths.size = survey.positions.size = survey.gradients.size = 0
        survey.rounds, survey.steps, survey.active = 0, 0.0, window is not None
        adapts = window is not None and window.adapts_steps
        survey.adapts_scales = adapts and self._settings.step_size is None
        survey.adapts_step_size = survey.adapts_scales and state.plan.has_gradient
        survey.dual_average = DualAverage(origin=math.log(tuning.step_size))
        probes = adapts and self._tunes_length
        survey.probe_length = min(max(2 * tuning.length, 6), _LONGEST_TRAJECTORY) if probes else 0
        rounds = max(self.window_end() - state.draw, 0) * tuning.rounds
        survey.trace_interval = 1 + rounds // _TRACES_KEPT
        is_last = window is not None and not window.splits_work
        survey.monitor_interval = 1 + rounds // (_MONITORS_KEPT * (4 if is_last else 1))

        # Once the metric is final the monitors are too, and what is seen of rare events adds up.
        forgotten = [survey.ladder[steps] for steps in range(survey.ladder.size)]
        forgotten.append(tuning.moves[MoveKind.TRANSITION].seen)
        if closed is None or closed.fits_metric:
            forgotten += [tuning.moves[kind].seen for kind in MoveKind]
            survey.result_count = min(survey.largest_result, _MOST_RESULTS)
            self._watch(lengths.min(axis=0))
        for movement in forgotten:
            movement.attempts = movement.work = movement.squared_distance.size = 0

    def _watch(self, always_used: NDArray[np.int64]) -> None:
        """Watch some of the entries that were always in use, spread evenly."""
        ends, total = always_used.cumsum(), always_used.sum()
        chosen = np.linspace(0, total - 1, min(total, _MOST_WATCHED)).astype(np.int64)
        watched = allocate(self._state.survey.watched, len(chosen))
        watched["site"] = site = np.searchsorted(ends, chosen, side="right")
        watched["index"] = chosen - (ends - always_used)[site]
