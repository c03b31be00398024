"""The windows of warm-up, and what is tuned after each. All that it learns is kept in the chain's state."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spcf.samplers.native.memory import allocate, view
from spcf.samplers.settings import ALGORITHMS, Settings
from spcf.samplers.state import ChainState, DualAverage, MoveKind, Movement
from spcf.samplers.tuning import effort, sites
from spcf.samplers.tuning.gaussian import Array
from spcf.seam.run import Kind


class Window(NamedTuple):
    end: float  # as a share of warm-up
    settled: bool = True  # whether the chain should be past its first drift
    fits_metric: bool = True
    adapts_steps: bool = True  # their sizes, and their number
    splits_work: bool = True


_WINDOWS = (
    *(Window(end, settled=False) for end in (0.01, 0.03, 0.07, 0.15)),
    Window(0.28),
    Window(0.5),
    Window(0.7, fits_metric=False),
    Window(0.85, fits_metric=False, adapts_steps=False),
    Window(1.0, fits_metric=False, adapts_steps=False, splits_work=False),
)
_SHORTEST_WINDOW = 5

# The least work in a draw of warm-up, and that once the metric is final, to meet rare events.
_LEAST_WORK = 3e3
_LEAST_SURVEY_WORK = 2e4
_MOST_FINAL_ROUNDS = 24  # that the least work may call for in the last window, which must see each round

_LONGEST_TRAJECTORY = 1023
_MOST_RESULTS = 16  # monitored
_MOST_WATCHED = 12
_TRACES_KEPT = 400  # in a window
_MONITORS_KEPT = 1024  # and four times that in the last


class Warmup:
    def __init__(self, state: ChainState, settings: Settings) -> None:
        self._state, self._settings, self._algorithm = state, settings, ALGORITHMS[settings.algo]
        self._tunes_length = self._algorithm.has_length and settings.steps is None
        self._windows: dict[int, Window] = {}
        for window in _WINDOWS:
            end = round(window.end * settings.warmup)
            if end - max(self._windows, default=0) >= _SHORTEST_WINDOW or (window.end == 1 and end):
                self._windows[end] = window

    def window_end(self) -> int:
        return next((end for end in self._windows if end > self._state.draw), 0)

    def begin(self) -> None:
        """Make first guesses, once there is a start."""
        state, tuning, steps = self._state, self._state.tuning, self._settings.steps
        sites.set_steps(state, self._settings.step_size)
        lengths = view(state.sites)["length"][None, :].copy()
        if state.sites.size:
            sites.set_lengths(state, lengths)
        tuning.usual_steps = 4 * max(state.point.steps, 16)
        tuning.length = steps or (4 if self._algorithm.has_length else _LONGEST_TRAJECTORY)
        tuning.rounds = 1 if self._algorithm.hamiltonian else steps or 1
        allocate(tuning.moves, len(MoveKind))["per_round"] = self._offered()
        state.survey.largest_result = 1
        self._open_window(lengths)

    def close_window(self) -> None:
        state, survey, tuning = self._state, self._state.survey, self._state.tuning
        window = self._windows[state.draw]
        if not state.sites.size:
            self._open_window(np.zeros((1, 0), np.int64))
            return
        lengths = view(survey.lengths).reshape(-1, state.sites.size).copy()
        monitors = effort.Monitors(survey)
        tuning.usual_steps = 4 * max(round(survey.steps / survey.rounds), 16)
        if survey.adapts_step_size and survey.dual_average.count:
            tuning.step_size = math.exp(survey.dual_average.average)
        if survey.adapts_step_size and window.fits_metric and len(lengths) >= _SHORTEST_WINDOW:
            sites.fit_metric(state, lengths, window.settled)
        for s in self._self_moving_sites() if survey.adapts_scales else ():
            sites.pool_entry_steps(state.sites[s])
        seen = [tuning.moves[kind].seen for kind in MoveKind]
        if survey.probe_length and (length := effort.best_length(survey, monitors)):
            tuning.length, seen[MoveKind.TRANSITION] = length, survey.ladder[length]
        if window.splits_work:
            sites.set_lengths(state, lengths)
        self._share_work(window, monitors, seen)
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

    def _offered(self) -> NDArray[np.bool_]:
        """The moves that apply."""
        state = self._state
        offered = np.full(
            len(MoveKind), self._algorithm.hamiltonian and self._settings.moves and state.sites.size > 0
        )
        offered[MoveKind.TRANSITION] = True
        offered[MoveKind.NUDGE] &= state.plan.has_jumps
        offered[[MoveKind.SWAP, MoveKind.SPLICE]] &= state.tuning.block_sites.size > 0
        return offered

    def _self_moving_sites(self) -> list[int]:
        """The sites whose entries each have a step of their own."""
        kinds = view(self._state.sites)["kind"]
        return np.flatnonzero((kinds != Kind.SMOOTH) | (not self._algorithm.hamiltonian)).tolist()

    def _work_per_survivor(self) -> float:
        """Where few prior runs survive, the support may be in pieces that only a whole new run can join."""
        search = self._state.search
        return search.work / search.survivors if search.survivors < search.runs / 20 else 0.0

    def _floors(self, exploring: bool) -> Array:
        floors = np.full(len(MoveKind), 0.06 if exploring else 0.01)
        floors[MoveKind.TRANSITION] = 0.3
        floors[MoveKind.SWAP] = 0.05  # it moves no monitor itself, but lets the others do so
        if self._work_per_survivor():
            floors[MoveKind.REDRAW_ALL] = 0.25
        return floors * self._offered()

    def _share_work(self, window: Window, monitors: effort.Monitors, seen: list[Movement]) -> None:
        """Set the attempts of each move in a round, and the rounds in a draw."""
        tuning, following = self._state.tuning, self._windows.get(self.window_end())
        run_work = tuning.usual_steps / 4 * self._state.plan.step_cost + 20
        cost = np.array([move.work / move.attempts if move.attempts else run_work for move in seen])
        cost = np.maximum(cost, run_work / 4)  # a move may have met only empty streams
        renewal = np.array([monitors.renewal(move) for move in seen])
        per_round = view(tuning.moves)["per_round"]
        round_work = per_round @ cost

        per_work = per_round / round_work
        if window.splits_work:
            floors = self._floors(exploring=following is not None and following.adapts_steps)
            lasting = effort.lasting(renewal)
            lasting[MoveKind.REDRAW_ALL] = renewal[MoveKind.REDRAW_ALL]  # it leaves nothing to undo
            per_work = effort.work_shares(lasting / cost[:, None], monitors, floors) / cost
        work = self._work_needed(window, monitors, round_work, per_work @ renewal) if window.settled else 0.0
        transition_work = 1 / per_work[MoveKind.TRANSITION]  # with its share of moves
        transitions = min(work, max(effort.MOST_WORK, transition_work)) / transition_work

        # Only when sampling is near, and the moves do much of the mixing, may a draw go without a transition.
        final = following is None or not following.splits_work
        if not (final and 0 < transitions < 0.5 and per_work[1:].any() and self._settings.steps is None):
            transitions = max(round(transitions), 1)
        rounds = math.ceil(transitions)
        per_round[:] = per_work / per_work[MoveKind.TRANSITION] * (transitions / rounds)
        if following is not None:
            least = round(self._least_work(following) / (per_round @ cost))
            rounds = max(rounds, min(least, _MOST_FINAL_ROUNDS) if final else least)
        if self._settings.steps is None:
            tuning.rounds = rounds

    def _least_work(self, window: Window) -> float:
        surveys = not window.fits_metric
        # Rare events come mostly from branches.
        branches = self._state.plan.has_jumps or self._algorithm.all_smooth
        return _LEAST_SURVEY_WORK * (1 if branches else 0.3) if surveys else _LEAST_WORK

    def _work_needed(
        self, window: Window, monitors: effort.Monitors, round_work: float, rate: Array
    ) -> float:
        """The work that a draw needs, by this window's history and by the `rate` of renewal to come."""
        if self._algorithm.weighted:
            return _runs_per_effective_draw(view(self._state.survey.importance_weights)) * round_work
        if not monitors.result_varied:
            return math.inf  # it may be constant, or stuck
        # Before the last window, rounds are so long that a short autocorrelation is only noise.
        observed = monitors.rounds_observed(least_rows=1.4 if window.splits_work else 0.0)
        return max(observed * round_work, monitors.work_for(rate), self._work_per_survivor())

    def _open_window(self, lengths: NDArray[np.int64]) -> None:
        state, survey, tuning = self._state, self._state.survey, self._state.tuning
        closed, window = self._windows.get(state.draw), self._windows.get(self.window_end())
        survey.monitors.size = survey.monitor_history.size = survey.importance_weights.size = 0
        survey.lengths.size = survey.positions.size = survey.gradients.size = 0
        survey.rounds, survey.steps, survey.active = 0, 0.0, window is not None
        adapts = window is not None and window.adapts_steps
        survey.adapts_scales = adapts and self._settings.step_size is None
        survey.adapts_step_size = survey.adapts_scales and state.plan.has_gradient
        survey.dual_average = DualAverage(origin=math.log(tuning.step_size))
        survey.probe_length = min(max(2 * tuning.length, 6), _LONGEST_TRAJECTORY) * (
            adapts and self._tunes_length
        )
        rounds = max(self.window_end() - state.draw, 0) * tuning.rounds
        survey.trace_interval = 1 + rounds // _TRACES_KEPT
        survey.monitor_interval = 1 + rounds // (
            _MONITORS_KEPT * (1 if window is None or window.splits_work else 4)
        )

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


def _runs_per_effective_draw(log_weights: Array) -> float:
    if log_weights.max() == -np.inf:
        return math.inf
    weights = np.exp(log_weights - log_weights.max())
    return float(len(weights) * (weights @ weights) / weights.sum() ** 2)
