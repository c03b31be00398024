"""The No-U-Turn rule across dimensions, on the integrator of NP-DHMC.

States are weighted by exp(−energy error), and a turn is measured on the entries live at both ends.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.adaptation import entry_step, note_acceptance
from spcf.samplers.core.randomness import accepts, coin, log_sum
from spcf.samplers.core.state import ChainState, Saved
from spcf.samplers.core.trace import load, save
from spcf.samplers.hamiltonian.dynamics import Dynamics, adapt_step_size
from spcf.samplers.hamiltonian.integrator import (
    DIVERGENT_ERROR,
    acceptance_of,
    has_smooth_entries,
    jitter,
    launch,
    negate_momenta,
    note_landing,
    rate,
)
from spcf.samplers.hamiltonian.refinement import careful_step
from spcf.samplers.hamiltonian.tuning import Trajectories
from spcf.seam.run import Kind, Status

# Places in `scratch.states`. The two ends come first, each with its momenta pointing outwards.
_CHOSEN, _CANDIDATE = 2, 3
_FIRST = 3  # plus j: the first state of the latest stretch of 2^j steps


@native
def _turns(chain: ChainState, first: Saved, sign: float, step_size: float, jump_factor: float) -> bool:
    """Whether the stretch from `first`, with its momenta times `sign`, to the current state turns back."""
    head = tail = 0.0
    start = 0
    for s in range(chain.sites.size):
        site, size = chain.sites[s], first.extents[2 * s]
        for i in range(min(site.entries.size, size)):
            now, then = site.entries[i], first.entries[start + i]
            if site.kind == Kind.SMOOTH:
                steps = (now.whitened - then.whitened) / (step_size * rate(site, i))
                head += steps * now.momentum
                tail += steps * then.momentum
            elif not site.holds:
                steps = (now.position - then.position) / (jump_factor * entry_step(site, i))
                head += steps * math.copysign(1.0, now.momentum)
                tail += steps * math.copysign(1.0, then.momentum)
        start += size
    # Jumps that cancel leave only rounding error, which must not decide.
    return not min(head, sign * tail) > 1e-6


@native
def _double(
    chain: ChainState, dynamics: Dynamics, depth: int, step_size: float, jump_factor: float
) -> tuple[float, float, int]:
    """Take 2^depth steps, and keep one of their states as the candidate.

    Returns their log total weight (−∞ if they turn back or fail), summed acceptance and number.
    """
    states, log_total, acceptance = dynamics.scratch.states, -math.inf, 0.0
    for n in range(1 << depth):
        careful_step(chain, dynamics, step_size, jump_factor)
        error = chain.point.error
        if not error < DIVERGENT_ERROR or chain.stop:
            dynamics.walls_met += chain.status != Status.FINISHED
            return -math.inf, acceptance, n + 1
        acceptance += 0.0 if dynamics.scratch.refined else acceptance_of(error)
        log_total = log_sum(log_total, -error)
        if accepts(chain.random, -error - log_total):
            save(chain, states[_CANDIDATE])
        for j in range(1, depth + 1):
            if n % (1 << j) == 0:
                save(chain, states[_FIRST + j])
            elif (n + 1) % (1 << j) == 0 and _turns(chain, states[_FIRST + j], 1.0, step_size, jump_factor):
                return -math.inf, acceptance, n + 1
    return log_total, acceptance, 1 << depth


@native
def attempt(chain: ChainState, dynamics: Dynamics) -> bool:
    states = dynamics.scratch.states
    resize(states, _FIRST + 64)
    launch(chain, dynamics)
    smooth = has_smooth_entries(chain)
    step_size, jump_factor = jitter(chain, dynamics)
    save(chain, states[_CHOSEN])
    save(chain, states[0])
    negate_momenta(chain)
    save(chain, states[1])

    log_total, acceptance, steps, depth, forwards = 0.0, 0.0, 0, 0, dynamics.scratch.forwards
    while steps + (1 << depth) <= dynamics.length:
        side = int(coin(chain.random))
        load(chain, states[side])
        dynamics.scratch.forwards = forwards != bool(side)  # going back in time reverses the sweeps
        log_part, part_acceptance, part_steps = _double(chain, dynamics, depth, step_size, jump_factor)
        acceptance, steps, depth = acceptance + part_acceptance, steps + part_steps, depth + 1
        if log_part == -math.inf:
            break
        save(chain, states[side])
        turned = _turns(chain, states[1 - side], -1.0, step_size, jump_factor)
        if accepts(chain.random, log_part - log_total):
            load(chain, states[_CANDIDATE])
            save(chain, states[_CHOSEN])
        log_total = log_sum(log_total, log_part)
        if turned:
            break
    load(chain, states[_CHOSEN])
    note_landing(chain, dynamics)
    note_acceptance(chain, acceptance / steps)
    if smooth:
        adapt_step_size(dynamics, acceptance / steps)
    return True


class Transition(Trajectories):
    pass
