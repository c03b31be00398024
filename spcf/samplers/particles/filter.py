"""The alive particle filter (Del Moral et al. 2015; Kudlicka et al. 2019).

Each generation tries legs from parents drawn by weight until one more than `count` has survived. That last
try is dropped, and the mean weight of the others, dead or alive, is a factor of the estimate. If the tries
run out first, they all count. Either way the tries that count are exchangeable, so their mean weight is
unbiased, and the filter is conditioned on a given run by making that run the first try.

Independent tries lose ancestors by chance. So a large filter that need not match a conditioned one resamples
systematically, and lets a small alive filter, which it then discards, settle the number of tries beforehand.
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
_MANY_PARTICLES, _PILOT_SHARE, _LEAST_PILOT = 1000, 32, 100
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
def _try_parent(chain: ChainState, population: Filter, parent: int, place: int, follows: bool) -> float:
    """Leave the try in `population.trial`, and return its log weight."""
    node, particles, generation = population.trial, population.particles, population.starts.size - 1
    node.parent, node.source = parent, Source.CHAIN.value if follows else Source.NEW.value
    origin, target = origin_of(population, generation, parent), slot_of(population, generation, place)
    if generation and particles[origin].finished:
        node.source, particles[target].finished = Source.NONE.value, True
        return 0.0
    return try_leg(chain, population, node, origin, target)


@native
def _until_enough(chain: ChainState, population: Filter, count: int) -> int:
    """Keep `count` survivors of independent tries, if that many can be had. Return the tries that count."""
    is_first, log_weights = population.starts.size == 1, population.log_weights
    is_shared = population.shares_first and is_first
    few = _FEW_WITH_PARAMETERS if population.shares_first else _FEW_PARTICLES
    tries, most = 0, 1 if is_shared else _MOST_TRIES * max(count, few)
    while tries < most and not chain.stop:
        follows = is_shared or (population.retains and tries == 0)
        parent = 0 if follows or is_first else _choose(chain, population)
        log_weight = _try_parent(chain, population, parent, log_weights.size, follows)
        if log_weight > -math.inf:
            if log_weights.size == count:
                break
            append(population.nodes, population.trial)
            append(log_weights, log_weight)
        elif follows:
            break
        tries += 1
    return tries


@native
def _systematically(chain: ChainState, population: Filter) -> int:
    """Spread evenly over the parents as many tries as a pilot shows to be needed, and return their number."""
    count, cumulative, log_weights = population.count, population.cumulative, population.log_weights
    tries = _until_enough(chain, population, max(count // _PILOT_SHARE, _LEAST_PILOT))
    each = tries / max(log_weights.size, 1)
    # The variance of a step is about `each / tries`, so their sum is least for its cost with the square root.
    tries = int(min(max(count * math.sqrt(each), _MANY_PARTICLES * each), _MOST_TRIES * count))
    population.nodes.size, log_weights.size = population.nodes.size - log_weights.size, 0
    last = cumulative.size - 1 if population.starts.size > 1 else 0
    parent, offset, spacing = 0, uniform(chain.random), cumulative[last] / max(tries, 1) if last else 0.0
    for i in range(tries):
        while parent < last and cumulative[parent] < (i + offset) * spacing:
            parent += 1
        log_weight = _try_parent(chain, population, parent, log_weights.size, False)
        # The pilot is so large that twice too many survive less than once in 10⁹ generations.
        if log_weight > -math.inf and log_weights.size < population.room - 1:
            append(population.nodes, population.trial)
            append(log_weights, log_weight)
        if chain.stop:
            break
    return tries


@native
def _generation(chain: ChainState, population: Filter, is_systematic: bool) -> bool:
    """Make the next generation, and return whether another is due."""
    generation, population.log_weights.size = population.starts.size, 0
    append(population.starts, population.nodes.size)
    if population.nodes.size > population.prune_at:
        prune(population)
    if is_systematic:
        tries = _systematically(chain, population)
    else:
        tries = _until_enough(chain, population, population.count)
    alive = 0 if chain.stop else population.log_weights.size
    population.log_z += _weigh(population, alive) - math.log(tries) if alive else -math.inf
    place = 0
    while place < alive and population.particles[slot_of(population, generation, place)].finished:
        place += 1
    return place < alive


@native
def _fits(population: Filter) -> bool:
    """The slots and the tree are bounded together, and apart from the model's own memory."""
    of_particles = population.room * (2 * 8 * population.words + _PARTICLE_BYTES)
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
    population.log_z, is_systematic = 0.0, population.stands_alone and population.count >= _MANY_PARTICLES
    population.room = population.count * (2 if is_systematic else 1) + 1
    while population.grown < population.growths and grow(population):
        pass
    start_afresh(chain, population)
    start_supply(chain, population)
    goes_on = _fits(population)
    if goes_on:
        resize(population.slots, 2 * population.room * population.words)
        resize(population.particles, 2 * population.room)
        goes_on = _generation(chain, population, is_systematic)
    resize(population.leading, chain.sites.size)
    for s in range(chain.sites.size):
        population.leading[s] = population.read[s]
    while goes_on and _fits(population):
        goes_on = _generation(chain, population, is_systematic)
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
