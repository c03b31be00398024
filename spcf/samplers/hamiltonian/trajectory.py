"""A trajectory of a set number of steps, accepted or rejected whole."""

import math
from collections.abc import Callable

from spcf.native.jit import native, resize
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.randomness import accepts, below
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.survey import measure
from spcf.samplers.core.trace import load, save
from spcf.samplers.hamiltonian.dynamics import Dynamics, adapt_step_size
from spcf.samplers.hamiltonian.integrator import (
    DIVERGENT_ERROR,
    acceptance_of,
    has_smooth_entries,
    jitter,
    launch,
    note_landing,
)
from spcf.seam.run import Status

# The step size answers for the first steps alone. A long trajectory meets walls and discontinuities
# however small its steps are, and blaming them would shrink the step size without end.
_STEPS_JUDGED = 6


@native
def _is_rung(steps: int) -> bool:
    """True of 1, 2, 3, 4, 6, 8, 12, 16, ..."""
    power = steps // 3 if steps % 3 == 0 else steps
    return power & (power - 1) == 0


@native
def _note_rung(chain: ChainState, dynamics: Dynamics, steps: int, work: float, acceptance: float) -> None:
    """Record what a trajectory that ended here would have achieved."""
    ladder = dynamics.ladder
    resize(ladder, max(ladder.size, steps + 1))
    ladder[steps].attempts += 1
    ladder[steps].work += work
    if acceptance > 1e-3:
        measure(chain, ladder[steps], acceptance)


def fixed_length(
    step: Callable[[ChainState, Dynamics, float, float], None],
) -> Callable[[ChainState, Dynamics], bool]:
    """The transition that takes `step` a tuned number of times."""

    @native
    def attempt(chain: ChainState, dynamics: Dynamics) -> bool:
        point, work = chain.point, chain.work
        chain.survey.probing = probing = dynamics.probe_length > 0 and chain.survey.rounds % 2 == 1
        length = dynamics.probe_length if probing else dynamics.length
        if dynamics.varies_length and not probing:
            length += below(chain.random, length // 2 * 2 + 1) - length // 2
        launch(chain, dynamics)
        if chain.plan.has_gradient:  # sweeps alone are never rejected
            save(chain, chain.scratch.start)
        smooth = has_smooth_entries(chain)
        step_size, jump_factor = jitter(chain, dynamics)
        early_acceptance = 0.0
        for steps in range(1, length + 1):
            if point.error < DIVERGENT_ERROR and not chain.stop:
                step(chain, dynamics, step_size, jump_factor)
            elif not probing:
                break
            if chain.survey.active:
                is_judged = steps <= _STEPS_JUDGED and not dynamics.scratch.refined
                early_acceptance += acceptance_of(point.error) if is_judged else 0.0
                if probing and _is_rung(steps):
                    _note_rung(chain, dynamics, steps, chain.work - work, acceptance_of(point.error))
        if smooth:
            adapt_step_size(dynamics, early_acceptance / min(length, _STEPS_JUDGED))
        dynamics.walls_met += point.error == math.inf and chain.status != Status.FINISHED
        note_acceptance(chain, acceptance_of(point.error))
        if not accepts(chain.random, -point.error):
            load(chain, chain.scratch.start)
        note_landing(chain, dynamics)
        return True

    return attempt
