"""NP-RHMC: reflection and refraction at the program's own boundaries.

The paper's `nextBoundary` is a bisection on the outcomes of the run's decisions, and its `decompose`
takes the gradient of the first decision that changed as the normal. No entry is dropped within a
position step, so the step is a function of one infinite vector, and can be checked by running it back.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.state import ChainState, Saved
from spcf.samplers.core.trace import commit, load, propose, save
from spcf.samplers.hamiltonian.dynamics import Dynamics
from spcf.samplers.hamiltonian.integrator import give_momenta, kick, negate_momenta, rate, rotate, set_forces
from spcf.samplers.hamiltonian.metric import pull_back
from spcf.samplers.hamiltonian.trajectory import fixed_length
from spcf.samplers.hamiltonian.tuning import Trajectories
from spcf.seam.run import Status

_BISECTIONS = 32
_MOST_CROSSINGS = 50  # in one step
_RETURN_TOLERANCE = 1e-6
_SAME, _FAILED = -1, -2


@native
def _probe(chain: ChainState, dynamics: Dynamics, gradient: bool) -> float:
    """Run the model where the entries stand, and keep those that it creates."""
    sizes = dynamics.scratch.numbers
    resize(sizes, chain.sites.size)
    for s in range(chain.sites.size):
        sizes[s] = chain.sites[s].entries.size
    chain.want_boundaries = True
    log_weight = propose(chain, gradient)
    chain.want_boundaries = False
    for s in range(chain.sites.size):
        give_momenta(chain, chain.sites[s], int(sizes[s]), chain.sites[s].entries.size)
    return log_weight


@native
def _note_path(chain: ChainState, dynamics: Dynamics) -> float:
    """Note the outcomes where the entries stand, and return the log weight."""
    log_weight = _probe(chain, dynamics, False)
    resize(dynamics.scratch.path, chain.boundary_count)
    for i in range(chain.boundary_count):
        dynamics.scratch.path[i] = chain.boundaries[i].outcome
    return log_weight


@native
def _first_change(chain: ChainState, dynamics: Dynamics, log_weight: float) -> int:
    """The first decision at which the last run left the noted path."""
    for i in range(min(chain.boundary_count, dynamics.scratch.path.size)):
        if chain.boundaries[i].outcome != dynamics.scratch.path[i]:
            return i
    return _SAME if log_weight > -math.inf else _FAILED


@native
def _next_boundary(chain: ChainState, dynamics: Dynamics, time: float) -> tuple[float, float]:
    """From `time`, which is off the path, go back to just before a boundary.

    Returns the time of that, and the gap to just beyond the boundary.
    """
    before, gap = 0.0, time
    for _ in range(_BISECTIONS):
        gap /= 2
        rotate(chain, dynamics, before + gap - time)
        time = before + gap
        if _first_change(chain, dynamics, _probe(chain, dynamics, False)) == _SAME:
            before = time
    rotate(chain, dynamics, before - time)
    return before, gap


@native
def _decompose(chain: ChainState, dynamics: Dynamics, decision: int) -> float:
    """Leave the unit normal of `decision` in the forces, and return the momentum along it, or NaN."""
    chain.normal_of = decision
    _probe(chain, dynamics, True)
    chain.normal_of = -1
    if chain.status != Status.PAUSED:
        return math.nan
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.entries.size):
            site.entries[i].force = site.entries[i].gradient * rate(site, i) if i < site.used else 0.0
    pull_back(chain, dynamics, 0.0)
    squared_norm = 0.0
    for s in range(chain.sites.size):
        for i in range(chain.sites[s].entries.size):
            squared_norm += chain.sites[s].entries[i].force ** 2
    along = 0.0
    for s in range(chain.sites.size):
        for i in range(chain.sites[s].entries.size):
            entry = chain.sites[s].entries[i]
            entry.force /= math.sqrt(squared_norm)
            along += entry.force * entry.momentum
    return along


@native
def _cross(chain: ChainState, dynamics: Dynamics, gap: float) -> float:
    """Refract through the boundary just ahead, or reflect. Returns the time taken, or NaN."""
    log_weight_before = _probe(chain, dynamics, False)
    rotate(chain, dynamics, gap)
    log_weight_beyond = _probe(chain, dynamics, False)
    decision = _first_change(chain, dynamics, log_weight_beyond)
    if decision < 0:
        return math.nan
    # The margin is that of the side with the smaller outcome.
    at = gap if chain.boundaries[decision].outcome < dynamics.scratch.path[decision] else 0.0
    rotate(chain, dynamics, at - gap)
    along = _decompose(chain, dynamics, decision)
    left = along * along - 2 * (log_weight_before - log_weight_beyond)
    time = gap if left > 0 else 0.0
    rotate(chain, dynamics, time - at)
    kick(chain, (math.copysign(math.sqrt(left), along) if left > 0 else -along) - along)
    return time if math.isfinite(along) else math.nan


@native
def _flow(chain: ChainState, dynamics: Dynamics, time: float) -> int:
    """The position step. Returns the number of boundaries met, or -1 if it could not be completed."""
    for crossings in range(_MOST_CROSSINGS):
        if _note_path(chain, dynamics) == -math.inf:
            break
        rotate(chain, dynamics, time)
        if _first_change(chain, dynamics, _probe(chain, dynamics, False)) == _SAME:
            return crossings
        before, gap = _next_boundary(chain, dynamics, time)
        time -= before + _cross(chain, dynamics, gap)
        if math.isnan(time):
            break
    return -1


@native
def _is_back(chain: ChainState, start: Saved) -> bool:
    """Whether the state is `start` with its momenta negated."""
    offset = 0
    for s in range(chain.sites.size):
        for i in range(start.extents[2 * s]):
            now, then = chain.sites[s].entries[i], start.entries[offset + i]
            if not abs(now.whitened - then.whitened) + abs(now.momentum + then.momentum) < _RETURN_TOLERANCE:
                return False
        offset += start.extents[2 * s]
    return True


@native
def _reverses(chain: ChainState, dynamics: Dynamics, start: Saved, time: float, crossings: int) -> bool:
    """Whether the step just taken runs back to `start`. Bisection may find other boundaries that way."""
    end = dynamics.scratch.states[1]
    steps = chain.steps
    save(chain, end)
    chain.point.steps = steps
    negate_momenta(chain)
    reverses = _flow(chain, dynamics, time) == crossings and _is_back(chain, start)
    load(chain, end)
    return reverses


@native
def step(chain: ChainState, dynamics: Dynamics, step_size: float, _jump_factor: float) -> None:
    resize(dynamics.scratch.states, 2)
    start = dynamics.scratch.states[0]
    kick(chain, step_size / 2)
    save(chain, start)
    crossings = _flow(chain, dynamics, step_size)
    log_weight = -math.inf
    if crossings == 0 or (crossings > 0 and _reverses(chain, dynamics, start, step_size, crossings)):
        log_weight = propose(chain, True)
    if log_weight == -math.inf:
        chain.point.error = math.inf
        return
    chain.point.error += chain.point.log_weight - log_weight
    commit(chain)
    set_forces(chain, dynamics)
    kick(chain, step_size / 2)


attempt = fixed_length(step)


class Transition(Trajectories):
    pass
