"""How the work in a draw is sized, and split between the transition and the moves."""

import math

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import view
from spcf.samplers.core.state import ChainState, MoveKind, Movement
from spcf.samplers.settings import ALGORITHMS, Settings
from spcf.samplers.tuning import effort
from spcf.samplers.tuning.gaussian import Array
from spcf.samplers.tuning.windows import Window

# The least work in a draw of warm-up, and that once the metric is final, to meet rare events.
_LEAST_WORK = 3e3
_LEAST_SURVEY_WORK = 2e4
_MOST_FINAL_ROUNDS = 24  # that the least work may call for in the last window, which must see each round
# Moving one entry at a time, a chain makes rare long excursions that warm-up is too short to see.
_SINGLE_SITE_MARGIN = 3


class Budget:
    def __init__(self, state: ChainState, settings: Settings) -> None:
        self._state, self._settings, self._algorithm = state, settings, ALGORITHMS[settings.algo]

    @property
    def branches(self) -> bool:
        """Whether a draw may reach a branch, which is where rare events mostly come from."""
        return self._state.plan.has_jumps or self._algorithm.all_smooth

    def offered(self) -> NDArray[np.bool_]:
        """The moves that apply."""
        state = self._state
        offered = np.full(len(MoveKind), self._algorithm.hamiltonian and self._settings.moves)
        offered[MoveKind.TRANSITION] = True
        offered[MoveKind.NUDGE] &= state.plan.has_jumps
        offered[[MoveKind.SWAP, MoveKind.SPLICE]] &= state.tuning.block_sites.size > 0
        return offered

    def share(
        self, window: Window, following: Window | None, monitors: effort.Monitors, seen: list[Movement]
    ) -> None:
        """Set the attempts of each move in a round, and the rounds in a draw."""
        tuning = self._state.tuning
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
        least_work = 0.0 if following is None else self._least_work(following)

        # Where the moves do much of the mixing, a draw needs less than one transition and its share of them.
        final = following is None or not following.splits_work
        if not (0 < transitions < 0.5 and per_work[1:].any() and self._settings.steps is None):
            transitions = max(round(transitions), 1)
        elif not final:
            transitions = min(max(transitions, least_work / transition_work), 1)
        rounds = math.ceil(transitions)
        per_round[:] = per_work / per_work[MoveKind.TRANSITION] * (transitions / rounds)
        if self._algorithm.in_every_draw or not final:
            per_round[MoveKind.TRANSITION] = 1
        least = round(least_work / (per_round @ cost))
        rounds = max(rounds, min(least, _MOST_FINAL_ROUNDS) if final else least)
        if self._settings.steps is None:
            tuning.rounds = rounds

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
        return np.where(self.offered(), floors, 0.0)

    def _least_work(self, window: Window) -> float:
        return _LEAST_WORK if window.fits_metric else _LEAST_SURVEY_WORK * (1 if self.branches else 0.3)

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
        margin = _SINGLE_SITE_MARGIN if self._algorithm.single_site and not window.splits_work else 1
        return max(margin * observed * round_work, monitors.work_for(rate), self._work_per_survivor())


def _runs_per_effective_draw(log_weights: Array) -> float:
    if log_weights.max() == -np.inf:
        return math.inf
    weights = np.exp(log_weights - log_weights.max())
    return float(len(weights) * (weights @ weights) / weights.sum() ** 2)
