"""How the work in a draw is sized, and split between the transition and the moves."""

import math
from collections.abc import Sequence

import numpy as np

from spcf.native.memory import view
from spcf.samplers.core.monitors import Array, Monitors
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.state import ChainState, Form, Movement
from spcf.samplers.core.windows import Window
from spcf.samplers.settings import Settings

_FIRST_RUNS = 8
_MOST_WORK = 5e5  # in a draw of more than one round
# A transition that takes more than this may be spread over several draws, while a fair ESS remains.
_SLOW_WORK = 2e6
_MOST_SPREAD = 8
_CROSSING_SHARE, _LEAST_TRANSITIONS = 0.45, 0.15
_OVERRATED = 3
_TELLING_ATTEMPTS = 50
_LAGGING = 5.0  # times the autocorrelation time that is wanted
_IDLE = 0.2  # times their usual floors, for moves beside trajectories that leave nothing to be desired
_WARMING_SHARE = 0.15  # of the work that a draw needs, which a slow chain's warm-up gets
# The least work in a draw of warm-up, and that once the metric is final, to meet rare events.
_LEAST_WORK = 3e3
_LEAST_SURVEY_WORK = 2e4
_MOST_FINAL_ROUNDS = 24  # that the least work may call for in the last window, which must see each round
# Moving one entry at a time, a chain makes rare long excursions that warm-up is too short to see.
_SINGLE_SITE_MARGIN = 3
_MOST_TEMPERED_ROUNDS = 2  # the swaps between draws do what more rounds would not


class Budget:
    """The first of `moves` is the transition."""

    def __init__(self, state: ChainState, settings: Settings, moves: Sequence[Move]) -> None:
        self._state, self._settings, self._algorithm, self._moves = state, settings, settings.algorithm, moves

    @property
    def branches(self) -> bool:
        """Whether a draw may reach a branch, which is where rare events mostly come from."""
        return self._state.plan.has_jumps or self._algorithm.all_smooth

    def begin(self) -> None:
        """A round has one attempt of each move, or of a costly one about as much as a short trajectory."""
        shares, runs = (
            view(self._state.tuning.shares),
            np.array([move.runs_in_attempt() for move in self._moves]),
        )
        shares["per_round"] = [move.is_offered() for move in self._moves] * np.minimum(_FIRST_RUNS / runs, 1)
        shares["cost"] = runs * self._run_work()

    def share(self, observed: Observed, following: Window | None, seen: list[Movement]) -> None:
        """Set the attempts of each move in a round, and the rounds in a draw."""
        tuning, window, monitors = self._state.tuning, observed.window, observed.monitors
        run_work, cost = self._run_work(), view(tuning.shares)["cost"]
        # A few attempts may all have been cheap, so the last figure counts for one more.
        measured = [(move.work + old) / (move.attempts + 1) for move, old in zip(seen, cost, strict=True)]
        measured[0] = seen[0].work / seen[0].attempts if seen[0].attempts else cost[0]
        cost[:] = np.maximum(measured, run_work / 4)  # a move may have met only empty streams
        if any(move.leads() for move in self._moves):
            self._follow_leader(monitors, cost, is_final=following is None)
            return
        renewal = np.array([monitors.renewal(move) for move in seen])
        per_round = view(tuning.shares)["per_round"]
        round_work = per_round @ cost

        per_work = per_round / round_work
        if window.splits_work:
            exploring = following is not None and following.adapts_steps and run_work < _SLOW_WORK
            floors = np.array([move.floor(exploring) * move.is_offered() for move in self._moves])
            if self._moves[0].is_at_ease() and not any(move.least_work() for move in self._moves):
                floors[1:] *= _IDLE
            self._favour_crossing(floors, observed, round_work, renewal / cost[:, None])
            lasting = np.array([move.lasting(row) for move, row in zip(self._moves, renewal, strict=True)])
            if self._moves[0].is_at_ease() and monitors.renews_results(renewal[0]):
                # Its swing to the far side is not to be undone by a move that does less.
                least = _TELLING_ATTEMPTS if following is None else 0  # until then, luck earns a trial
                is_known = np.array([move.attempts >= least for move in seen])
                lasting[1:] *= (is_known & list(map(monitors.renews_results, renewal)))[1:, None]
            per_work = _work_shares(lasting / cost[:, None], monitors, floors) / cost
        work = self._work_needed(observed, round_work, per_work @ renewal) if window.settled else 0.0
        transition_work = 1 / per_work[0]  # with its share of moves
        # A sweep does for long sites what a trajectory does for the rest.
        in_flight = [move.form == Form.FLIGHT and move.is_offered() for move in self._moves]
        leading = cost.max(initial=cost[0], where=in_flight)
        most_work = max(_MOST_WORK, min(leading, max(_SLOW_WORK, work / _MOST_SPREAD)))
        if following is not None and work < math.inf:
            most_work = max(most_work, min(_WARMING_SHARE * work, _SLOW_WORK / 1.1))
        transitions = min(work, most_work) / transition_work
        least_work = 0.0 if following is None or self._moves[0].is_at_ease() else self._least_work(following)

        # Where the moves do much of the mixing, a draw needs less than one transition and its share of them.
        final = following is None or not following.splits_work
        if not (0 < transitions < 0.5 and per_work[1:].any() and self._settings.steps is None):
            transitions = max(round(transitions), 1)
        elif not final:
            transitions = min(max(transitions, least_work / transition_work), 1)
        rounds = math.ceil(transitions)
        per_round[:] = per_work / per_work[0] * (transitions / rounds)
        if self._algorithm.in_every_draw or not final:
            per_round[0] = 1
        least = round(least_work / (per_round @ cost))
        rounds = max(rounds, min(least, _MOST_FINAL_ROUNDS) if final else least)
        if self._settings.steps is None:
            tuning.rounds = min(rounds, _MOST_TEMPERED_ROUNDS) if self._algorithm.tempered else rounds

    def _follow_leader(self, monitors: Monitors, cost: Array, is_final: bool) -> None:
        """The move that leads makes the draws. The transition is there for what that misses."""
        tuning, leads = self._state.tuning, np.array([move.leads() for move in self._moves])
        shares = np.array([_IDLE * move.floor(False) * move.is_offered() for move in self._moves])
        attempts = leads / np.array([move.draws_in_attempt() for move in self._moves])
        lags = is_final and monitors.rounds_observed(least_rows=_LAGGING / attempts.max())
        shares[0] = 1.0 if lags else _LEAST_TRANSITIONS
        per_round = np.where(leads, attempts, np.minimum(shares * (attempts @ cost) / cost, 1))
        per_round[0] = 1.0 if self._algorithm.in_every_draw else per_round[0]
        view(tuning.shares)["per_round"], tuning.rounds = per_round, 1

    def _favour_crossing(self, floors: Array, observed: Observed, round_work: float, rates: Array) -> None:
        """A slow chain is behind barriers, and single steps overrate the moves that stay behind them.

        So the moves that cross most surely get much of the work. As far as they lag behind for their cost,
        it is spread over all that change the trace's length, if that is what mixes slowly.
        """
        monitors, costs = observed.monitors, view(self._state.tuning.shares)["cost"].tolist()
        merits = np.array([move.crossing_merit(cost) for move, cost in zip(self._moves, costs, strict=True)])
        of_length = monitors.of_length(rates) * (floors > 0)
        is_slow = monitors.rounds_observed(least_rows=1.4) * round_work > _SLOW_WORK
        if not (observed.window.settled and is_slow and of_length.any()):
            return
        keeping_up = np.minimum(_OVERRATED * of_length / of_length.max(), 1)
        sure = merits * keeping_up / max(merits @ (keeping_up > 0), 1e-300)
        spread = np.sqrt(of_length) / np.sqrt(of_length).sum() * monitors.is_length_slow()
        extra = _CROSSING_SHARE * (sure + (1 - sure.sum()) * spread)
        if extra.any():
            floors[0] = min(floors[0], _LEAST_TRANSITIONS)
            floors += extra

    def _run_work(self) -> float:
        """Of a usual run. The current one may be of a cheap kind, and moves will meet the costly one."""
        return self._state.tuning.usual_steps / 4 * self._state.plan.step_cost + 20

    def _least_work(self, window: Window) -> float:
        return _LEAST_WORK if window.fits_metric else _LEAST_SURVEY_WORK * (1 if self.branches else 0.3)

    def _work_needed(self, observed: Observed, round_work: float, rate: Array) -> float:
        """The work that a draw needs, by this window's history and by the `rate` of renewal to come."""
        window, monitors, transition = observed.window, observed.monitors, self._moves[0]
        for_moves = max(move.least_work() for move in self._moves)
        if (rounds := transition.rounds_needed(observed)) is not None:
            return max(rounds * round_work, for_moves)
        if not monitors.result_varied and self.branches and transition.function.has_scores:
            return math.inf  # it may be constant, or stuck
        # Before the last window, rounds are so long that a short autocorrelation is only noise.
        rounds = monitors.rounds_observed(least_rows=1.4 if window.splits_work else 0.0)
        margin = _SINGLE_SITE_MARGIN if self._algorithm.single_site and not window.splits_work else 1
        return max(margin * rounds * round_work, monitors.work_for(rate), for_moves)


def _work_shares(rates: Array, monitors: Monitors, floors: Array) -> Array:
    """Split the work among the moves with a floor, given each one's renewal of each monitor per unit of work.

    Each monitor hands its vote to the moves in proportion to what they do for it, so a hopeless one
    cannot take everything. One that a draw renews many times over loses most of its vote.
    """
    floors = floors * min(0.9 / floors.sum(), 1)
    moving = rates[floors > 0].any(axis=0)
    rates, votes, spare = (rates / monitors.wanted)[:, moving], monitors.votes[moving], 1 - floors.sum()
    shares = (floors > 0) / np.count_nonzero(floors)
    for _ in range(8 if votes.size else 0):
        rate = shares @ rates
        per_draw = rate * min(1 / rate.min(), _MOST_WORK)
        earned = shares * (rates @ (votes / (rate * (1 + per_draw))))
        shares = floors + earned * (spare / earned.sum())
    return np.asarray(shares)
