"""The tuning of trajectories between windows: their step size, their metric and their length."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import allocate, view
from spcf.samplers.core.monitors import Array, Monitors, lasting
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.state import Form, Movement
from spcf.samplers.core.windows import SHORTEST_WINDOW, Window
from spcf.samplers.hamiltonian import blas
from spcf.samplers.hamiltonian.dynamics import DualAverage, Dynamics
from spcf.samplers.hamiltonian.foothold import ASCEND
from spcf.samplers.hamiltonian.gaussian import Limits
from spcf.samplers.hamiltonian.pinning import Pinning
from spcf.samplers.hamiltonian.propriety import DETAILS, Propriety
from spcf.samplers.hamiltonian.sparse import APPLY
from spcf.samplers.hamiltonian.traces import LOOK, Lookout, Traces
from spcf.seam.records import Concern, Finding
from spcf.seam.run import Kind
from spcf.seam.weight_function import WeightFunction

_LONGEST_TRAJECTORY = 1023
_LONG_STEP = 0.4
_SHORT_STEP, _MANY_STEPS = 0.3, 12
_FEW_WALLS = 0.02  # met in a round
_EARLY_STEP, _EASY_STEP = 0.2, 0.7
_MOST_EASY_STEPS = 3
_FEW_ROUNDS = 2.5
# On a Gaussian, a trajectory this long leaves a correlation of -2/3 in each entry, and 4/9 in its square.
_BEST_TIME = 2.55  # a longer swing does more for means, but soon leaves sizes as they were
_RESONANT_TIME = 3.3  # past half a turn


class Trajectories(Move):
    State = Dynamics
    own: Dynamics
    form = Form.FLIGHT

    @classmethod
    def helpers_for(cls, function: WeightFunction) -> tuple[str, ...]:
        looks = Kind.SMOOTH in function.kinds or any(site.improper for site in function.facts)
        return (LOOK, ASCEND, APPLY) if looks else ()

    @cached_property
    def _lookout(self) -> Lookout:
        return Lookout(self.chain, self.own.scratch.sightings)

    @cached_property
    def _pinning(self) -> Pinning:
        return Pinning(self._lookout, self.own, self.function.facts, not self.settings.algorithm.boundaries)

    def floor(self, exploring: bool) -> float:
        return 0.3

    def begin(self, lengths: NDArray[np.int64]) -> None:
        settings = self.settings
        self.own.step_size = 0.25 if settings.step_size is None else 1.0
        self.own.length = settings.steps or (4 if settings.algorithm.has_length else _LONGEST_TRAJECTORY)
        self.own.is_continuous = not settings.algorithm.all_smooth
        allocate(self.own.habits, self.chain.sites.size)
        if self.helpers_for(self.function) and self.take_form():
            with blas.calculating():
                random = np.random.Generator(np.random.SFC64(self.chain.random.a))
                self._probe(self._pinning.begin(random, settings.step_size is None), random)

    def _probe(self, widths: Array | None = None, random: np.random.Generator | None = None) -> None:
        """Look for a sign that the posterior is improper."""
        habits, facts = view(self.own.habits), self.function.facts
        if any(site.improper for site in facts) and not habits["runs_off"].any():
            trace = Traces.current(self.chain)
            widths = np.ones(len(trace.positions)) if widths is None else widths
            if escape := Propriety(self._lookout, facts, trace, widths).escape(random):
                habits["runs_off"][escape[0]] = escape[1]

    def findings(self) -> Iterator[Finding]:
        for site, direction in zip(
            self.function.facts, view(self.own.habits)["runs_off"].tolist(), strict=False
        ):
            if direction:
                yield Finding(Concern.IMPROPER, site.position, DETAILS[direction])

    def open_window(self, window: Window | None) -> None:
        dynamics, settings = self.own, self.settings
        dynamics.adapts_step_size = self.chain.survey.adapts_scales and self.chain.plan.has_gradient
        dynamics.runs_before, dynamics.walls_met, dynamics.runs_at_landing = self.chain.runs, 0, 0
        dynamics.dual_average = DualAverage(origin=math.log(dynamics.step_size))
        if window is None:
            with blas.calculating():
                self._probe()
        is_settled = window is None or window.settled
        dynamics.refines = dynamics.is_continuous and is_settled and settings.step_size is None
        adapts = window is not None and window.adapts_steps
        if adapts and dynamics.is_at_ease:  # the step may yet grow, and a whole turn would look like no move
            dynamics.length = min(dynamics.length, _MOST_EASY_STEPS)
        is_early = window is not None and not window.settled
        can_guess = dynamics.is_at_ease or (is_early and self._sets_time and dynamics.step_size > _EARLY_STEP)
        probes = adapts and not can_guess and settings.algorithm.has_length and settings.steps is None
        if self._sets_time and not adapts and not dynamics.is_timed:
            self._set_time()
        dynamics.probe_length = min(max(2 * dynamics.length, 6), _LONGEST_TRAJECTORY) if probes else 0
        for steps in range(dynamics.ladder.size):
            rung = dynamics.ladder[steps]
            rung.attempts = rung.work = rung.squared_distance.size = 0

    @property
    def _sets_time(self) -> bool:
        """Whether the length of a trajectory is tuned, and only smooth entries move along it."""
        settings = self.settings
        is_tuned = settings.algorithm.has_length and settings.steps is None and settings.step_size is None
        return is_tuned and self.own.is_continuous and not self.chain.plan.has_jumps

    def _is_easy(self, step_size: float) -> bool:
        """Whether the posterior is so nearly the fitted Gaussian that there is no length to search for."""
        return self._sets_time and step_size > _EASY_STEP

    def _set_time(self) -> None:
        """Half a turn would mirror a well fitted entry, and leave its size as it was."""
        dynamics = self.own
        dynamics.is_timed = True
        if self._is_easy(dynamics.step_size):
            dynamics.length = max(dynamics.length, _easy_length(dynamics.step_size))
        dynamics.varies_length = dynamics.length * dynamics.step_size > _RESONANT_TIME and dynamics.length > 2
        if not dynamics.varies_length:
            dynamics.step_size = min(dynamics.step_size, _BEST_TIME / dynamics.length)

    def can_wait(self) -> bool:
        """The first windows are short only to get quickly from tiny steps to long ones."""
        scheme = self.own.dual_average
        return scheme.count > 0 and scheme.average > math.log(_LONG_STEP)

    def is_at_ease(self) -> bool:
        return self.own.is_at_ease

    def close_window(self, observed: Observed) -> Movement | None:
        dynamics, window = self.own, observed.window
        if dynamics.adapts_step_size and dynamics.dual_average.count:
            dynamics.step_size = math.exp(dynamics.dual_average.average)
        if dynamics.adapts_step_size and window.fits_metric and len(observed.lengths) >= SHORTEST_WINDOW:
            with blas.calculating():
                self._fit_metric(observed)
        dynamics.is_at_ease = (
            self._is_easy(dynamics.step_size) if window.adapts_steps else dynamics.is_at_ease
        )
        if dynamics.is_at_ease and window.settled:
            dynamics.is_at_ease = observed.monitors.rounds_observed(least_rows=0) < _FEW_ROUNDS
        if dynamics.is_at_ease and window.adapts_steps:
            dynamics.length = _easy_length(dynamics.step_size)
        elif dynamics.probe_length and (length := _best_length(dynamics, observed.monitors)):
            dynamics.length = length
            return dynamics.ladder[length]
        return None

    def rounds_needed(self, observed: Observed) -> float | None:
        """A second trajectory would undo the first one's swing to the far side."""
        return 1.0 if self.is_at_ease() else None

    def _fit_metric(self, observed: Observed) -> None:
        chain, dynamics, settled = self.chain, self.own, observed.window.settled
        is_smooth = dynamics.is_continuous and not chain.plan.has_jumps
        has_walls = not is_smooth or dynamics.walls_met > _FEW_WALLS * chain.survey.rounds
        dynamics.is_curved |= dynamics.step_size < _SHORT_STEP and (
            settled or _MANY_STEPS <= dynamics.length < _LONGEST_TRAJECTORY
        )
        spare_runs = (chain.runs - dynamics.runs_before) / 2 * (is_smooth and not observed.hurried)
        self._pinning.fit(observed.lengths, Limits(settled, settled and has_walls), spare_runs)

    def outcome(self) -> dict[str, float]:
        outcome: dict[str, float] = {}
        if self.chain.plan.has_gradient and self.settings.step_size is None:
            outcome = {"step_size": self.own.step_size, "dense_metric": float(self.own.dense.size > 0)}
            sites = [self.chain.sites[s] for s in range(self.chain.sites.size)]
            centred = sum(int(view(site.scales)["centred"].sum()) for site in sites)
            counts = {
                "metric_rank": self.own.stretches.size,
                "sparse_metric": self.own.factor.size,
                "centred": centred,
            }
            outcome |= {name: count for name, count in counts.items() if count}
        return outcome | ({"steps": self.own.length} if self.settings.algorithm.has_length else {})


def _easy_length(step_size: float) -> int:
    """A third step costs half as much again, so two may fall a little short of the best time."""
    steps = _BEST_TIME / step_size
    return 2 if 0.85 * steps <= 2 else math.ceil(steps)


def _best_length(dynamics: Dynamics, monitors: Monitors) -> int | None:
    """The probed length that does most for its work, above all for slow monitors, if any moved at all.

    Of lengths that do about as well it is the longest. Single jumps overrate short trajectories, and the
    more so the more of them a draw needs.
    """
    tolerance = 0.2 + 0.3 * np.log(np.clip(monitors.rounds_observed(least_rows=0), 1, 3))
    scores = {}
    for steps in np.flatnonzero(view(dynamics.ladder)["attempts"]).tolist():
        rung = dynamics.ladder[steps]
        renewal = lasting(np.minimum(monitors.renewal(rung), 1))
        if renewal.any():
            efficiency = np.maximum(renewal / (2 - renewal), 1e-9) * rung.attempts / rung.work
            scores[steps] = np.average(np.log(efficiency), weights=monitors.votes * monitors.times**2)
    return max((steps for steps in scores if scores[steps] > max(scores.values()) - tolerance), default=None)
