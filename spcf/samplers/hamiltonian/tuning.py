"""The tuning of trajectories between windows: their step size, their metric and their length."""

import math

import numpy as np
from numpy.typing import NDArray

from spcf.native.memory import view
from spcf.samplers.core.monitors import Monitors, lasting
from spcf.samplers.core.move import Move, Observed
from spcf.samplers.core.state import Form, Movement
from spcf.samplers.core.windows import SHORTEST_WINDOW, Window
from spcf.samplers.hamiltonian.dynamics import DualAverage, Dynamics
from spcf.samplers.hamiltonian.pinning import fit_metric

_LONGEST_TRAJECTORY = 1023
_LONG_STEP = 0.4


class Trajectories(Move):
    State = Dynamics
    own: Dynamics
    form = Form.FLIGHT

    def floor(self, exploring: bool) -> float:
        return 0.3

    def begin(self, lengths: NDArray[np.int64]) -> None:
        settings = self.settings
        self.own.step_size = 0.25 if settings.step_size is None else 1.0
        self.own.length = settings.steps or (4 if settings.algorithm.has_length else _LONGEST_TRAJECTORY)

    def open_window(self, window: Window | None) -> None:
        dynamics, settings = self.own, self.settings
        dynamics.adapts_step_size = self.chain.survey.adapts_scales and self.chain.plan.has_gradient
        dynamics.dual_average = DualAverage(origin=math.log(dynamics.step_size))
        probes = window and window.adapts_steps and settings.algorithm.has_length and settings.steps is None
        dynamics.probe_length = min(max(2 * dynamics.length, 6), _LONGEST_TRAJECTORY) if probes else 0
        for steps in range(dynamics.ladder.size):
            rung = dynamics.ladder[steps]
            rung.attempts = rung.work = rung.squared_distance.size = 0

    def can_wait(self) -> bool:
        """The first windows are short only to get quickly from tiny steps to long ones."""
        scheme = self.own.dual_average
        return scheme.count > 0 and scheme.average > math.log(_LONG_STEP)

    def close_window(self, observed: Observed) -> Movement | None:
        dynamics, window = self.own, observed.window
        if dynamics.adapts_step_size and dynamics.dual_average.count:
            dynamics.step_size = math.exp(dynamics.dual_average.average)
        if dynamics.adapts_step_size and window.fits_metric and len(observed.lengths) >= SHORTEST_WINDOW:
            fit_metric(self.chain, dynamics, observed.lengths, window.settled)
        if dynamics.probe_length and (length := _best_length(dynamics, observed.monitors)):
            dynamics.length = length
            return dynamics.ladder[length]
        return None

    def outcome(self) -> dict[str, float]:
        outcome: dict[str, float] = {}
        if self.chain.plan.has_gradient and self.settings.step_size is None:
            outcome = {"step_size": self.own.step_size, "dense_metric": float(self.own.dense.size > 0)}
        return outcome | ({"steps": self.own.length} if self.settings.algorithm.has_length else {})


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
