"""Particle Gibbs: conditional sequential Monte Carlo, resampling at scores.

A particle is the trace up to a score, and is carried on by running the model again with a later pause.
One that has finished keeps its weight while the others go on.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native, resize
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.move import Move
from spcf.samplers.core.randomness import uniform
from spcf.samplers.core.state import ChainState, Saved
from spcf.samplers.core.trace import commit, load, run, save
from spcf.seam.run import Status
from spcf.seam.structs import Buffer, Struct, struct

_PATIENCE = 16


@struct
class _Population(Struct):
    states: Buffer[Saved]  # two generations
    numbers: Buffer[float]


@struct
class Particles(Struct):
    count: int
    scratch: _Population


@native
def _choose(chain: ChainState, particles: Particles) -> int:
    """A particle, by the cumulative weights in the scratch numbers."""
    cumulative, count = particles.scratch.numbers, particles.count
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
def _generation(
    chain: ChainState, particles: Particles, parents: int, children: int, step_limit: int
) -> bool:
    """Resample and carry on the particles, with the retained one first. True once all have finished."""
    states, numbers, count = particles.scratch.states, particles.scratch.numbers, particles.count
    largest, finished = -math.inf, True
    for i in range(count):
        parent = states[parents + (_choose(chain, particles) if i else 0)]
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
def attempt(chain: ChainState, particles: Particles) -> bool:
    # The limit is drawn without regard to the state, so a sweep within it leaves the posterior alone.
    step_limit = _PATIENCE * chain.tuning.usual_steps * chain.scratch.reach
    if chain.point.steps > step_limit:
        return False
    states, count = particles.scratch.states, particles.count
    resize(states, 2 * count)
    resize(particles.scratch.numbers, 2 * count)
    save(chain, chain.scratch.start)

    # All descend from the empty trace.
    for s in range(chain.sites.size):
        chain.sites[s].entries.size = chain.sites[s].length = 0
    chain.point.log_weight, chain.point.length = 0.0, 0
    save(chain, states[0])
    states[0].finished = False
    for i in range(count):
        particles.scratch.numbers[i] = 1.0

    parents, finished = 0, False
    while not finished and not chain.stop:
        # Pauses thin out after the first 16 scores, or rerunning would cost the square of their number.
        chain.score_limit += 1 + chain.score_limit // 16
        finished = _generation(chain, particles, parents, count - parents, step_limit)
        parents = count - parents
    chain.score_limit = 0
    chosen = 0 if chain.stop else _choose(chain, particles)
    load(chain, states[parents + chosen] if chosen else chain.scratch.start)
    note_acceptance(chain, chosen > 0)
    return True


class Transition(Move):
    State = Particles
    own: Particles

    def begin(self, lengths: NDArray[np.int64]) -> None:
        self.own.count = self.settings.particles
