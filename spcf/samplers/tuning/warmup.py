"""What is tuned after each window of warm-up. All that is learnt is kept in the chain's state."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import allocate, view
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.windows import Window, windows_of
from spcf.samplers.moves.edit import Edit
from spcf.samplers.moves.redraw_all import RedrawAll
from spcf.samplers.settings import Settings
from spcf.samplers.start.outcome import steps_beyond_gap
from spcf.samplers.tuning import sites
from spcf.samplers.tuning.budget import Budget
from spcf.seam.run import Kind
from spcf.seam.weight_function import WeightFunction

_MOST_RESULTS = 16  # monitored
_MOST_WATCHED = 12
_TRACES_KEPT, _TRACES_AT_EASE = 400, 64  # in a window
_MONITORS_KEPT = 1024  # and four times that in the last
_FEWEST_ROWS = 2  # that a window must have, for anything to be learnt from it


class Warmup:
    """The first of `moves` is the transition."""

    def __init__(
        self, state: ChainState, function: WeightFunction, settings: Settings, moves: Sequence[Move]
    ) -> None:
        self._state, self._function, self._settings, self._moves = state, function, settings, moves
        self._windows, self._budget = windows_of(settings.warmup), Budget(state, settings, moves)
        self._is_edited = any(isinstance(move, Edit) for move in moves)

    def begin(self) -> None:
        """Make first guesses, once there is a start."""
        state, tuning, settings = self._state, self._state.tuning, self._settings
        state.survey.end = settings.warmup
        if not state.point.length:
            state.warmed = settings.warmup  # a program with nothing in the chain needs no rounds
            return
        sites.set_steps(state, settings.step_size)
        state.search.least_steps = 2 * steps_beyond_gap(state)
        self._set_usual_steps(state.point.steps)
        tuning.rounds = 1 if settings.algorithm.hamiltonian else settings.steps or 1
        per_round = allocate(tuning.shares, len(self._moves))["per_round"]
        lengths = view(state.sites)["length"][None, :].copy()
        sites.set_lengths(state, lengths, self._is_edited)
        if self._is_prior():
            per_round[:] = [isinstance(move, RedrawAll) for move in self._moves]
            tuning.usual_steps, state.warmed = 16 * view(state.search.seen)["steps"].max(), settings.warmup
            return
        for move in self._moves:
            move.begin(lengths)
            lengths = view(state.sites)["length"][None, :].copy()  # the move may have found a better start
        self._budget.begin()
        state.survey.largest_result = 1
        self._open_window(None, lengths)

    def catch_up(self, hurried: bool = False) -> None:
        """Close the window if its draws have been made, or skipped."""
        state, survey = self._state, self._state.survey
        if not survey.active or state.warmed < survey.end:
            return
        observed, following = Observed(state, self._windows[survey.end], hurried), self._next_window()
        # Tuning costs a small model more than its draws.
        can_wait = (
            following
            and not (following.settled or following.only_refines)
            and not self._budget.branches
            and self._moves[0].can_wait()
        )
        too_short = min(len(observed.lengths), survey.rounds // survey.monitor_interval) < _FEWEST_ROWS
        if following and (can_wait or too_short):
            survey.end = self._next_end()
            return
        if not too_short:
            self._learn(observed)
        self._open_window(observed.window, observed.lengths)

    def outcome(self) -> dict[str, float]:
        tuning = self._state.tuning
        outcome: dict[str, float] = {"rounds": tuning.rounds}
        for move, count in zip(self._moves, view(tuning.shares)["per_round"].tolist(), strict=False):
            outcome |= {**move.outcome(), move.name: count} if count else {}
        return outcome

    def _is_prior(self) -> bool:
        """Whether the posterior is the prior, so that each draw can simply be a new run."""
        search, settings = self._state.search, self._settings
        is_tuned = settings.algorithm.moves and settings.steps is None and settings.step_size is None
        return is_tuned and not self._function.has_scores and search.survivors == search.runs

    def _set_usual_steps(self, mean: float) -> None:
        self._state.tuning.usual_steps = max(4 * round(mean), 64, self._state.search.least_steps)

    def _learn(self, observed: Observed) -> None:
        state, survey, tuning = self._state, self._state.survey, self._state.tuning
        for s in self._self_moving_sites() if survey.adapts_scales else ():
            sites.pool_entry_steps(state.sites[s])
        seen = [move.close_window(observed) or tuning.shares[m].seen for m, move in enumerate(self._moves)]
        self._set_usual_steps(survey.steps / survey.rounds)
        if observed.window.splits_work:
            sites.set_lengths(state, observed.lengths, self._is_edited)
        is_done = self._moves[0].is_at_ease() or any(move.leads() for move in self._moves)
        while (following := self._next_window()) and following.only_refines and is_done:
            state.warmed = self._next_end()
        self._budget.share(observed, self._next_window(), seen)

    def _next_end(self) -> int:
        return next((end for end in self._windows if end > self._state.warmed), self._settings.warmup)

    def _next_window(self) -> Window | None:
        """None once too little of warm-up is left to learn from."""
        return next((window for end, window in self._windows.items() if end > self._state.warmed), None)

    def _self_moving_sites(self) -> list[int]:
        """The sites whose entries each have a step of their own."""
        kinds = view(self._state.sites)["kind"]
        return np.flatnonzero((kinds != Kind.SMOOTH) | (not self._settings.algorithm.hamiltonian)).tolist()

    def _open_window(self, closed: Window | None, lengths: NDArray[np.int64]) -> None:
        state, survey, tuning, window = (
            self._state,
            self._state.survey,
            self._state.tuning,
            self._next_window(),
        )
        survey.monitors.size = survey.monitor_history.size = 0
        survey.lengths.size = survey.positions.size = survey.held.size = survey.gradients.size = 0
        survey.rounds, survey.steps, survey.active, survey.end = 0, 0.0, window is not None, self._next_end()
        survey.adapts_scales = window is not None and window.adapts_steps and self._settings.step_size is None
        rounds = max(survey.end - state.warmed, 0) * tuning.rounds
        survey.trace_interval = 1 + rounds // (
            _TRACES_AT_EASE if self._moves[0].is_at_ease() else _TRACES_KEPT
        )
        is_last = window is not None and not window.splits_work
        survey.monitor_interval = 1 + rounds // (_MONITORS_KEPT * (4 if is_last else 1))
        for move in self._moves:
            move.open_window(window)

        # Once the metric is final the monitors are too, and what is seen of rare events adds up.
        renews = window is not None and (closed is None or closed.fits_metric)
        if renews:
            survey.result_count = min(survey.largest_result, _MOST_RESULTS)
            self._watch(lengths.min(axis=0))
        for m in range(len(self._moves) if renews else 1):
            movement = tuning.shares[m].seen
            movement.attempts = movement.work = movement.squared_distance.size = 0

    def _watch(self, always_used: NDArray[np.int64]) -> None:
        """Watch some of the entries that were always in use, spread evenly."""
        ends, total = always_used.cumsum(), always_used.sum()
        chosen = np.linspace(0, total - 1, min(total, _MOST_WATCHED)).astype(np.int64)
        watched = allocate(self._state.survey.watched, len(chosen))
        watched["site"] = site = np.searchsorted(ends, chosen, side="right")
        watched["index"] = chosen - (ends - always_used)[site]
