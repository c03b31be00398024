"""What a Hamiltonian transition keeps for itself, and the step size that adapts after every trajectory."""

import math

from spcf.native.jit import native
from spcf.samplers.core.state import Movement, Saved
from spcf.samplers.hamiltonian.climb import Climb
from spcf.samplers.hamiltonian.rescaling import Rescaling
from spcf.samplers.hamiltonian.sighting import Sightings
from spcf.samplers.hamiltonian.sparse import Job, Pattern
from spcf.seam.structs import Buffer, Struct, struct

LARGEST_STEP_SIZE = 2.0  # a little over a quarter turn, which already gives an independent draw
_LARGEST_AT_EASE = 1.4  # two such steps stay short of half a turn, which would leave sizes as they were
_TARGET_ACCEPTANCE = 0.8


@struct
class DualAverage(Struct):
    """Nesterov's scheme for the log step size, as in Hoffman and Gelman (2014)."""

    count: float
    origin: float
    shortfall: float
    average: float


@struct
class Flight(Struct):
    """What need not outlast a trajectory."""

    forwards: bool  # the order of its sweeps
    numbers: Buffer[float]
    states: Buffer[Saved]  # a tree's ends and candidates, or the ends of a reflected step
    path: Buffer[float]  # outcomes of boundaries
    before_step: Saved
    after_step: Saved
    refined: bool  # whether the last step was too coarse
    sightings: Sightings
    climb: Climb
    job: Job


@struct
class Habit(Struct):
    """What warm-up has seen of a site."""

    length: int  # of a smooth site; 0 once that has varied
    follows: bool  # whether its parameters have moved
    runs_off: int  # a `Direction` in which the posterior was found not to fall off


@struct
class Dynamics(Struct):
    step_size: float
    length: int  # steps in a trajectory
    is_at_ease: bool  # whether steps are long and all monitors mix
    is_timed: bool  # whether that and the step size are final
    varies_length: bool  # by up to a half either way, so that no entry keeps coming back to where it was
    # M in position = centre + width M z, over the pinned entries. At most one of these forms is not empty.
    dense: Buffer[float]  # lower triangular, by rows
    dense_inverse: Buffer[float]
    axes: Buffer[float]  # orthonormal rows
    stretches: Buffer[float]  # along each
    pattern: Pattern
    factor: Buffer[float]  # M = L⁻ᵀ, for this sparse L
    rescaling: Rescaling  # comes between that and q
    step_work: float  # about, under a diagonal metric
    runs_before: int  # this window
    runs_at_landing: int  # of the last trajectory; 0 if the metric has changed since
    log_weight_at_landing: float
    walls_met: int  # in this window
    is_curved: bool  # whether the metric has needed the curvature
    habits: Buffer[Habit]
    refines: bool  # whether a step that is too coarse is taken again in parts
    is_continuous: bool  # whether only a divergence can make a step's error huge
    adapts_step_size: bool
    dual_average: DualAverage
    probe_length: int  # if not 0, every other trajectory is this long and fills in `ladder`
    ladder: Buffer[Movement]  # by the number of steps
    scratch: Flight


@native
def adapt_step_size(dynamics: Dynamics, acceptance: float) -> None:
    if not dynamics.adapts_step_size:
        return
    scheme = dynamics.dual_average
    scheme.count += 1
    scheme.shortfall += (_TARGET_ACCEPTANCE - acceptance - scheme.shortfall) / (scheme.count + 10)
    gain = 10 * math.sqrt(scheme.count)
    largest = math.log(_LARGEST_AT_EASE if dynamics.is_at_ease else LARGEST_STEP_SIZE)
    # Held within bounds, so that no debt builds up while the step size cannot follow.
    scheme.shortfall = min(
        max(scheme.shortfall, (scheme.origin - largest) / gain), (scheme.origin + 40) / gain
    )
    log_step_size = scheme.origin - gain * scheme.shortfall
    scheme.average += (log_step_size - scheme.average) * scheme.count**-0.75
    dynamics.step_size = math.exp(log_step_size)
