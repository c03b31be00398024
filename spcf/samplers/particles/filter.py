"""The alive particle filter (Del Moral et al. 2015; Kudlicka et al. 2019).

Each generation tries legs from parents drawn by weight until one more than `count` has survived. That last
try is dropped, and the mean weight of the others, dead or alive, is a factor of the estimate. If the tries
run out first, they all count. Either way the tries that count are exchangeable, so their mean weight is
unbiased, and the filter is conditioned on a given run by making that run the first try.
"""

import ctypes
import math

from spcf.native.jit import append, native, resize
from spcf.samplers.core.randomness import uniform
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import commit, load, run, save
from spcf.samplers.particles.ancestry import grow, prune, run_lineage
from spcf.samplers.particles.legs import origin_of, slot_of, start_afresh
from spcf.samplers.particles.state import Filter, Node, Particle, Source
from spcf.samplers.particles.supply import start_supply
from spcf.samplers.particles.trying import try_leg

# In a generation. A few particles get more each, unless it may be their parameters that are hopeless.
_MOST_TRIES, _FEW_PARTICLES, _FEW_WITH_PARAMETERS = 100, 100, 10
_NODE_BYTES = ctypes.sizeof(Node) + 8  # with its mark
_PARTICLE_BYTES = 2 * ctypes.sizeof(Particle) + 3 * 8  # with its weights and its guide


@native
def _choose(chain: ChainState, population: Filter) -> int:
    """A particle of the last complete generation, by weight."""
    share, cumulative = uniform(chain.random), population.cumulative
    place, target = population.guide[int(share * cumulative.size)], share * cumulative[cumulative.size - 1]
    while cumulative[place] < target:
        place += 1
    return place


@native
def _weigh(population: Filter, alive: int) -> float:
    """Get ready to choose among the new generation, and return the log of its total weight."""
    log_weights, cumulative, guide = population.log_weights, population.cumulative, population.guide
    resize(cumulative, alive)
    resize(guide, alive + 1)
    largest, total, place = -math.inf, 0.0, 0
    for i in range(alive):
        largest = max(largest, log_weights[i])
    for i in range(alive):
        total += math.exp(log_weights[i] - largest)
        cumulative[i] = total
    for i in range(alive):
        while cumulative[place] < i * (total / alive):
            place += 1
        guide[i] = place
    guide[alive] = place
    return largest + math.log(total)


@native
def _generation(chain: ChainState, population: Filter) -> bool:
    """Make the next generation, and return whether another is due."""
    nodes, particles, generation = population.nodes, population.particles, population.starts.size
    append(population.starts, nodes.size)
    if nodes.size > population.prune_at:
        prune(population)
    is_shared, node = population.shares_first and generation == 0, population.trial
    few = _FEW_WITH_PARAMETERS if population.shares_first else _FEW_PARTICLES
    most = 1 if is_shared else _MOST_TRIES * max(population.count, few)
    tries = alive = unfinished = 0
    while tries < most:
        follows = is_shared or (population.retains and tries == 0)
        node.parent = 0 if follows or generation == 0 else _choose(chain, population)
        node.source = Source.CHAIN.value if follows else Source.NEW.value
        origin, target = (
            origin_of(population, generation, node.parent),
            slot_of(population, generation, alive),
        )
        if generation and particles[origin].finished:
            node.source, log_weight, particles[target].finished = Source.NONE.value, 0.0, True
        else:
            log_weight = try_leg(chain, population, node, origin, target)
        if chain.stop or (follows and log_weight == -math.inf):
            alive = 0
            break
        if log_weight > -math.inf:
            if alive == population.count:
                break
            append(nodes, node)
            population.log_weights[alive] = log_weight
            alive += 1
            unfinished += not particles[target].finished
        tries += 1
    population.log_z += _weigh(population, alive) - math.log(tries) if alive else -math.inf
    return alive > 0 and unfinished > 0


@native
def _fits(population: Filter) -> bool:
    """The slots and the tree are bounded together, and apart from the model's own memory."""
    of_particles = (population.count + 1) * (2 * 8 * population.words + _PARTICLE_BYTES)
    if (
        of_particles + population.nodes.size * _NODE_BYTES > population.memory_limit
        and population.starts.size
    ):
        prune(population)
    population.is_crowded |= of_particles + population.nodes.size * _NODE_BYTES > population.memory_limit
    return not population.is_crowded


@native
def sweep(chain: ChainState, population: Filter) -> int:
    """Run the filter. It leaves the chain's state alone, but for the entries that `shares_first` creates."""
    want_value, chain.want_value, chain.want_gradient = chain.want_value, False, False
    chain.scratch.ran_current = False
    population.nodes.size = population.starts.size = population.prune_at = 0
    population.log_z = 0.0
    while population.grown < population.growths and grow(population):
        pass
    start_afresh(chain, population)
    start_supply(chain, population)
    goes_on = _fits(population)
    if goes_on:
        resize(population.slots, 2 * (population.count + 1) * population.words)
        resize(population.particles, 2 * (population.count + 1))
        resize(population.log_weights, population.count)
        goes_on = _generation(chain, population)
    resize(population.leading, chain.sites.size)
    for s in range(chain.sites.size):
        population.leading[s] = population.read[s]
    while goes_on and _fits(population):
        goes_on = _generation(chain, population)
    if population.is_crowded:
        population.log_z, chain.stop = -math.inf, True
    chain.want_value = want_value
    return 0


@native
def adopt(chain: ChainState, population: Filter) -> bool:
    if population.log_z == -math.inf:
        return False
    place = _choose(chain, population)
    if population.retains and place == 0:
        return False
    save(chain, population.before)
    want_value, chain.want_value = chain.want_value, False
    is_whole = run_lineage(chain, population, place)
    chain.want_value = want_value
    if is_whole and run(chain, chain.plan.max_steps, False) > -math.inf:
        commit(chain)
        return True
    load(chain, population.before)
    return False
