"""One try at a particle's next leg, within the limits.

A leg may have no finite mean length, so a long one meets Russian roulette: it may take k allowances or more
with probability 2 / k, and is reweighted if it needed them.
"""

import math

from spcf.native.jit import native
from spcf.samplers.core.randomness import uniform
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import cut_short, tally_of_last_run
from spcf.samplers.particles.ancestry import grow, prune, rebuild
from spcf.samplers.particles.legs import run_leg
from spcf.samplers.particles.state import Filter, Node, Source
from spcf.samplers.particles.supply import go_to, note_offsets
from spcf.seam.legs import START
from spcf.seam.run import Status

_PATIENCE, _LONGEST_REACH = 32, 2.0**24
_WORTH_REBUILDING = 9  # legs since the memory was emptied, for each that must be run again
_FULL = 0.75  # of the limit: with more than this in use just after emptying, little else would get done


@native
def _use_of_memory(population: Filter) -> float:
    prune(population)
    return population.legs_kept / max(population.nodes.size, 1)


@native
def _try_harder(chain: ChainState, population: Filter, node: Node, target: int, drawn: int, most: int) -> int:
    """Run the leg again with more steps or more memory, if it may have those. Return its draws."""
    origin, limit = population.origin, chain.step_limit
    has_played = is_emptied = False
    while not chain.stop:
        if chain.status <= Status.PAUSED and chain.steps > limit:
            chain.status, chain.line, chain.column = Status.OVER_STEPS.value, 0, 0
        if chain.status == Status.OVER_STEPS and limit < chain.plan.max_steps and not has_played:
            reach = int(min(2 / uniform(chain.random), _LONGEST_REACH))
            has_played, limit = True, min(limit // 2 * reach, chain.plan.max_steps)
        elif chain.status == Status.OVER_MEMORY and population.grow:
            use, line, column = _use_of_memory(population), chain.line, chain.column
            grew = (is_emptied or use < _WORTH_REBUILDING) and grow(population)
            if not rebuild(chain, population) or (is_emptied and not grew):
                chain.status, chain.line, chain.column = Status.OVER_MEMORY.value, line, column
                return drawn
            is_emptied = True
        else:
            break
        go_to(population, node.start)
        for s in range(chain.sites.size if origin == START and node.source == Source.CHAIN else 0):
            population.read[s] = 0  # for a later leg of the chain's, `rebuild` has gone back
        chain.step_limit = limit
        drawn = run_leg(chain, population, node, origin, target, most)
        if is_emptied and population.occupied > _FULL * population.memory_limit:
            population.is_crowded = chain.stop = True
    return drawn


@native
def _note_failure(chain: ChainState, population: Filter) -> None:
    chain.stop |= chain.status == Status.INTERRUPTED or population.is_crowded
    if not (chain.stop or cut_short(chain)):
        tally = tally_of_last_run(chain)
        tally.count += 1
        tally.in_warmup += chain.warmed < chain.plan.warmup


@native
def try_leg(chain: ChainState, population: Filter, node: Node, origin: int, target: int) -> float:
    """Carry a particle on by one leg, and return the log of the weight that it gains."""
    steps = draws = 0
    if origin != START:
        steps, draws = population.particles[origin].steps, population.particles[origin].draws
    plan, allowance = chain.plan, _PATIENCE * chain.tuning.usual_steps
    is_spared = node.source == Source.CHAIN and population.retains
    limit = plan.max_steps if is_spared else min(2 * allowance, plan.max_steps)
    note_offsets(population, node.start)
    chain.step_limit = limit
    drawn = run_leg(chain, population, node, origin, target, plan.max_draws - draws)
    if chain.status > Status.OUT_OF_DOMAIN or chain.steps > limit:
        drawn = _try_harder(chain, population, node, target, drawn, plan.max_draws - draws)
    steps, draws = steps + chain.steps - population.replayed, draws + drawn
    if chain.status <= Status.PAUSED and (steps > plan.max_steps or draws > plan.max_draws):
        chain.status = Status.OVER_DRAWS.value if draws > plan.max_draws else Status.OVER_STEPS.value
        chain.line, chain.column, chain.step_limit = 0, 0, plan.max_steps
    chain.runs += chain.status != Status.PAUSED
    if chain.status > Status.PAUSED:
        if chain.status != Status.REJECTED:
            _note_failure(chain, population)
        return -math.inf
    particle = population.particles[target]
    particle.steps, particle.draws, particle.finished = steps, draws, chain.status == Status.FINISHED
    if chain.steps > 2 * allowance:
        return chain.log_weight + math.log(math.ceil(chain.steps / allowance) / 2)
    return chain.log_weight
