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
        self.start_tuning()

    def open_window(self, window: Window | None) -> None:
        super().open_window(window)
        self.own.until_refresh = 0  # the number of particles may have changed
