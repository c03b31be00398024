"""A step that is too coarse for the place is taken again in 4, 16 or 64 parts.

One step size cannot suit both a posterior's bulk and a tail that bends sharply, and a chain that is refused
at the mouth of such a tail looks well mixed without it. A refined step counts only if the step back from its
end would be refined just as far. That makes the choice symmetric, as in Bou-Rabee et al.'s WALNUTS.
"""

import math

from spcf.native.jit import native
from spcf.samplers.core.state import ChainState, Saved
from spcf.samplers.core.trace import differentiate, load, save
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.samplers.hamiltonian.integrator import (
    DIVERGENT_ERROR,
    glide,
    negate_momenta,
    set_forces,
    step,
    sweep,
)

_TOLERANCE = 3.0  # the most by which the energy may range within a step
_TOLERANCE_WITH_JUMPS = 15.0  # a sweep leaves smooth entries somewhat out of place as a matter of course
_SPLIT = 4
_MOST_PARTS = 64


@native
def _is_too_coarse(
    chain: ChainState, dynamics: Dynamics, parts: int, step_size: float, jump_factor: float
) -> bool:
    """Take a step in parts, about one sweep. It is given up as soon as the answer is known to be yes.

    A run may fail because the step was too long. One that fails in a split step has met a wall.
    """
    point = chain.point
    least = most = point.error
    tolerance = _TOLERANCE_WITH_JUMPS if chain.plan.has_jumps else _TOLERANCE
    if parts == 1:
        step(chain, dynamics, step_size, jump_factor)
        return not abs(point.error - least) <= tolerance
    for part in range(parts):
        if 2 * part == parts and chain.plan.has_jumps:
            sweep(chain, dynamics, jump_factor)
            differentiate(chain)
            set_forces(chain, dynamics)
        glide(chain, dynamics, step_size / parts)
        least, most = min(least, point.error), max(most, point.error)
        if not point.error < math.inf:
            return False
        if most - least > (tolerance if parts < _MOST_PARTS else DIVERGENT_ERROR):
            return True
    return False


@native
def _parts_needed(
    chain: ChainState, dynamics: Dynamics, start: Saved, most: int, step_size: float, jump_factor: float
) -> int:
    """Step from `start`, which is the current state, ever more finely. Over `most` if that is not enough."""
    parts = 1
    while _is_too_coarse(chain, dynamics, parts, step_size, jump_factor):
        parts *= _SPLIT
        if parts > most:
            break
        load(chain, start)
    return parts


@native
def _turn_round(chain: ChainState, dynamics: Dynamics) -> None:
    negate_momenta(chain)
    dynamics.scratch.forwards = not dynamics.scratch.forwards


@native
def careful_step(chain: ChainState, dynamics: Dynamics, step_size: float, jump_factor: float) -> None:
    """As `step`. It also raises the alarm at a divergence, which a failed run is not."""
    flight, point = dynamics.scratch, chain.point
    flight.refined = False
    if not (dynamics.refines and chain.plan.has_gradient):
        step(chain, dynamics, step_size, jump_factor)
        chain.scratch.diverging |= dynamics.is_continuous and DIVERGENT_ERROR <= point.error < math.inf
        return
    save(chain, flight.before_step)
    parts = _parts_needed(chain, dynamics, flight.before_step, _MOST_PARTS, step_size, jump_factor)
    flight.refined = parts > 1
    if parts > _MOST_PARTS:
        chain.scratch.diverging, point.error = True, math.inf
    elif parts > 1 and point.error < math.inf:
        _turn_round(chain, dynamics)
        save(chain, flight.after_step)
        back = _parts_needed(chain, dynamics, flight.after_step, parts // _SPLIT, step_size, jump_factor)
        load(chain, flight.after_step)
        _turn_round(chain, dynamics)
        if back < parts:
            point.error = math.inf
