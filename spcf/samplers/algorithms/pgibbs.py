"""Particle Gibbs: conditional sequential Monte Carlo, resampling at scores.

A particle is the trace up to a score, and is carried on by running the model again with a later pause.
One that has finished keeps its weight while the others go on.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.randomness import uniform
from spcf.samplers.core.state import ChainState, Saved
from spcf.samplers.core.trace import commit, load, run, save
from spcf.seam.run import Status

_PATIENCE = 16


@native
def _choose(chain: ChainState) -> int:
    """A particle, by the cumulative weights in the scratch numbers."""
    cumulative, count = chain.scratch.numbers, chain.plan.particles
    target, low, high = uniform(chain.random) * cumulative[count - 1], 0, count - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if target <= cumulative[middle] else (middle + 1, high)
    return low


@native
def _carry_on(chain: ChainState, particle: Saved, finished: bool, step_limit: int) -> float:
    """Run the current trace up to the pause, save it as `particle`, and return its log weight."""
    if not finished:
        if run(chain, step_limit, False) == -math.inf:
            particle.finished = True
            return -math.inf
        moved = chain.point.moved or chain.scratch.created > 0
        commit(chain)
        chain.point.moved = moved
    save(chain, particle)
    particle.finished = finished or chain.status == Status.FINISHED
    return chain.point.log_weight


@native
def _generation(chain: ChainState, parents: int, children: int, step_limit: int) -> bool:
    """Resample and carry on the particles, with the retained one first. True once all have finished."""
    states, numbers, count = chain.scratch.states, chain.scratch.numbers, chain.plan.particles
    largest, finished = -math.inf, True
    for i in range(count):
        parent = states[parents + (_choose(chain) if i else 0)]
        load(chain, parent if i or parent.finished else chain.scratch.start)
        gain = _carry_on(chain, states[children + i], parent.finished, step_limit) - parent.point.log_weight
        numbers[count + i] = gain
        largest, finished = max(largest, gain), finished and states[children + i].finished
    total = 0.0
    for i in range(count):
        total += math.exp(numbers[count + i] - largest)
        numbers[i] = total
    return finished


@native
def transition(chain: ChainState) -> None:
    # The limit is drawn without regard to the state, so a sweep within it leaves the posterior alone.
    step_limit = _PATIENCE * chain.tuning.usual_steps * chain.scratch.reach
    if chain.point.steps > step_limit:
        return
    states, count = chain.scratch.states, chain.plan.particles
    resize(states, 2 * count)
    resize(chain.scratch.numbers, 2 * count)
    save(chain, chain.scratch.start)

    # All descend from the empty trace.
    for s in range(chain.sites.size):
        chain.sites[s].entries.size = chain.sites[s].length = 0
    chain.point.log_weight, chain.point.length = 0.0, 0
    save(chain, states[0])
    states[0].finished = False
    for i in range(count):
        chain.scratch.numbers[i] = 1.0

    parents, finished = 0, False
    while not finished and not chain.stop:
        # Pauses thin out after the first 16 scores, or rerunning would cost the square of their number.
        chain.score_limit += 1 + chain.score_limit // 16
        finished = _generation(chain, parents, count - parents, step_limit)
        parents = count - parents
    chain.score_limit = 0
    chosen = 0 if chain.stop else _choose(chain)
    load(chain, states[parents + chosen] if chosen else chain.scratch.start)
    note_acceptance(chain, chosen > 0)
