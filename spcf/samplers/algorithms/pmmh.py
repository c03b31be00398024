"""Particle marginal Metropolis-Hastings, with now and then a step of particle Gibbs.

That step replaces an estimate that was high by luck, at which the chain would otherwise stick.
"""

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.windows import Window
from spcf.samplers.particles.fitting import MarginalMove
from spcf.samplers.particles.marginal import Marginal, refresh, step
from spcf.seam.structs import struct

_STEPS_PER_REFRESH = 10
_START_WORK, _MOST_STARTING = 5e6, 4096
_WARMING_STEPS = 2  # in an attempt, since a slow chain's warm-up has few


@struct
class Steps(Marginal):
    until_refresh: int


@native
def attempt(chain: ChainState, own: Steps) -> bool:
    for _ in range(_WARMING_STEPS if chain.survey.active else 1):
        if own.until_refresh <= 0:
            refresh(chain, own)
            own.until_refresh = _STEPS_PER_REFRESH
        own.until_refresh -= 1
        note_acceptance(chain, step(chain, own))
    return True


class Transition(MarginalMove):
    State = Steps
    own: Steps

    def begin(self, lengths: NDArray[np.int64]) -> None:
        chain = self.chain
        self.take_form()
        if not chain.search.is_given:
            # The best of some runs from the prior is far from where a filter over the parameters leads.
            affordable = _START_WORK / (chain.point.steps * self.function.step_cost + 1)
            self.start_from_filter(int(np.clip(affordable, self.usual_particles, _MOST_STARTING)))
        self.start_tuning()

    def open_window(self, window: Window | None) -> None:
        super().open_window(window)
        self.own.until_refresh = 0  # the number of particles may have changed
