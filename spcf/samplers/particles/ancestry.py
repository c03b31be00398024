"""The family tree of the particles. It stands in for their traces, and for a collector of garbage.

Pruned of the legs that have no descendants, it has about length + count × log(count) nodes (Jacob, Murray and
Rubenthaler 2015). So it is cheap to empty the model's memory when that is full, and to run the tree again.
"""

from spcf.native.jit import ask, native, resize
from spcf.samplers.core.state import ChainState
from spcf.samplers.particles.legs import origin_of, run_again, slot_of, start_afresh
from spcf.samplers.particles.state import Filter, Source
from spcf.seam.run import Status

_GROWTH, _FEW_NODES = 4, 1 << 16  # of the tree, between prunings


@native
def _end_of(population: Filter, generation: int) -> int:
    starts = population.starts
    return starts[generation + 1] if generation + 1 < starts.size else population.nodes.size


@native
def prune(population: Filter) -> None:
    """The last two generations keep their places."""
    nodes, starts, marks = population.nodes, population.starts, population.marks
    parents = max(starts.size - 2, 0)
    resize(marks, nodes.size)
    for n in range(nodes.size):
        marks[n] = n >= starts[parents]
    for generation in range(parents, 0, -1):
        for n in range(starts[generation], starts[generation + 1]):
            marks[starts[generation - 1] + nodes[n].parent] |= marks[n]
    size = before = 0
    for generation in range(starts.size):
        start, end = starts[generation], _end_of(population, generation)
        starts[generation] = size
        for n in range(start, end):
            if marks[n]:
                parent = marks[before + nodes[n].parent] if generation else 0
                if size < n:
                    nodes[size] = nodes[n]
                nodes[size].parent = parent
                marks[n] = size - starts[generation]  # from now on, its new place
                size += 1
        before = start
    nodes.size, population.prune_at = size, _GROWTH * size + _FEW_NODES


@native
def grow(population: Filter) -> bool:
    """Enlarge the model's memory, which loses what is in it."""
    grew = ask(population.grow, population, 0) != 0
    population.grown += grew
    population.growths = max(population.growths, population.grown)
    return grew


@native
def _run_tree(chain: ChainState, population: Filter) -> bool:
    start_afresh(chain, population)
    starts, last = population.starts, population.starts.size - 1
    for generation in range(starts.size):
        for place in range(_end_of(population, generation) - starts[generation]):
            node, slot = population.nodes[starts[generation] + place], slot_of(population, generation, place)
            if node.source != Source.NONE and not (
                generation == last and population.particles[slot].finished
            ):
                run_again(chain, population, node, origin_of(population, generation, node.parent), slot)
                if chain.status > Status.PAUSED or chain.stop:
                    return False
    population.legs_kept = 0
    return True


@native
def rebuild(chain: ChainState, population: Filter) -> bool:
    """Leave in the model's memory only what the last two generations need. False if it cannot hold that."""
    while not _run_tree(chain, population):
        if chain.status != Status.OVER_MEMORY or not grow(population):
            population.is_crowded = chain.status == Status.OVER_MEMORY
            chain.stop |= chain.status == Status.INTERRUPTED
            return False
    return True


@native
def run_lineage(chain: ChainState, population: Filter, place: int) -> bool:
    """Write the entries of a particle of the last generation to the chain's streams."""
    lineage, starts = population.marks, population.starts
    resize(lineage, starts.size)
    for generation in range(starts.size - 1, -1, -1):
        lineage[generation] = starts[generation] + place
        place = population.nodes[lineage[generation]].parent
    start_afresh(chain, population)
    population.records, chain.status = True, Status.PAUSED.value
    for generation in range(starts.size):
        if chain.status == Status.PAUSED:
            node, slot = population.nodes[lineage[generation]], slot_of(population, generation, 0)
            run_again(chain, population, node, origin_of(population, generation, 0), slot)
    population.records = False
    for s in range(chain.sites.size):
        chain.sites[s].entries.size = population.read[s]
    chain.stop |= chain.status == Status.INTERRUPTED
    return chain.status == Status.FINISHED
