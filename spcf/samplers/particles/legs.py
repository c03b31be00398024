"""Running one leg of a particle."""

from spcf.native.jit import ask, native, resize
from spcf.samplers.core.state import ChainState
from spcf.samplers.particles.state import Filter, Node, Source
from spcf.samplers.particles.supply import copy_offsets, count_supplied, show_stocks
from spcf.seam.legs import START

_LEG_WORK, _ENTRY_WORK = 30.0, 8.0


@native
def slot_of(population: Filter, generation: int, place: int) -> int:
    """Two generations take turns."""
    return (generation & 1) * population.room + place


@native
def start_afresh(chain: ChainState, population: Filter) -> None:
    """Before the first leg of any run, once no other is needed."""
    population.forget, population.legs_kept = True, 0
    resize(population.read, chain.sites.size)
    for s in range(chain.sites.size):
        population.read[s] = 0


@native
def run_leg(
    chain: ChainState, population: Filter, node: Node, origin: int, target: int, most_draws: int
) -> int:
    """Within `chain.step_limit`. Return the number of its draws, which may be a few over the most."""
    population.origin, population.target, population.source = origin, target, node.source
    before = count_supplied(population)
    population.most_supplied = before + most_draws
    show_stocks(population, node.source == Source.NEW and not population.is_replay)
    ask(population.model, chain, population.address)
    drawn = count_supplied(population) - before
    population.legs_kept += 1
    chain.work += _LEG_WORK + _ENTRY_WORK * drawn + chain.steps * chain.plan.step_cost
    return drawn


@native
def origin_of(population: Filter, generation: int, parent: int) -> int:
    return slot_of(population, generation - 1, parent) if generation else START


@native
def run_again(chain: ChainState, population: Filter, node: Node, origin: int, target: int) -> None:
    """A leg that is known to be within the limits."""
    chain.step_limit, population.is_replay = chain.plan.max_steps, True
    copy_offsets(population.replay, node.start)
    run_leg(chain, population, node, origin, target, chain.plan.max_draws)
    population.is_replay = False
