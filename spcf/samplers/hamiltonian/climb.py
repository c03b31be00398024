"""Climbing from a run of the prior to the posterior's bulk, and a first measure of its widths.

Under wide priors even the best prior run is thousands of nats down, where no trajectory is accepted.
The climb is L-BFGS on the smooth entries, in rounds that each begin by measuring the widths again.
"""

import math

from spcf.native.jit import add_multiple, dot, exchange, native, resize
from spcf.samplers.core.randomness import coin
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import load
from spcf.samplers.hamiltonian.sighting import Sightings, set_out, sight
from spcf.seam.structs import Buffer, Struct, struct

_PROBES = 3  # in a pass over the widths
_MOST_PASSES = 14
_LARGEST_CHANGE = 30.0  # of a width, in one pass
_STEPS_IN_ROUND = 40
_MEMORY = 8
_SHORTEST_STEP = 1e-12
_LEAST_GAIN = 0.1  # in nats a step, and more for many entries


@struct
class Spot(Struct):
    position: Buffer[float]
    gradient: Buffer[float]
    height: float


@struct
class Climb(Struct):
    # Given, with `here.position`.
    sightings: Sightings  # one trace
    entries: Buffer[int]  # the sights that move
    width: Buffer[float]  # of each, with the others where they are; a guess, which is improved
    widest: Buffer[float]
    ascends: bool  # if not, only the widths are measured
    runs_left: int

    first_height: float
    here: Spot
    trial: Spot
    best: Spot
    # In units of the widths.
    direction: Buffer[float]
    steps: Buffer[float]  # the latest few, by rows
    changes: Buffer[float]  # of the gradient along each
    curvatures: Buffer[float]
    shares: Buffer[float]
    scale: float  # of the direction
    length: float  # of the last step, relative to the direction


@native
def _evaluate(chain: ChainState, climb: Climb, spot: Spot) -> None:
    sights = climb.sightings.sights
    for i in range(climb.entries.size):
        sights[climb.entries[i]].position = spot.position[i]
    sight(chain, climb.sightings, 0, 0)
    spot.height = climb.sightings.outcomes[0].height
    for i in range(climb.entries.size):
        spot.gradient[i] = sights[climb.entries[i]].gradient
    climb.runs_left = 0 if chain.stop else climb.runs_left - 1


@native
def _is_typical(climb: Climb) -> bool:
    """Whether the gradient is no steeper than at a draw from the posterior."""
    total = 0.0
    for i in range(climb.entries.size):
        total += (climb.here.gradient[i] * climb.width[i]) ** 2
    return total < 3 * climb.entries.size + 10


@native
def _measure_widths(chain: ChainState, climb: Climb) -> None:
    """Find widths such that a random step of that size changes each gradient by about the inverse."""
    here, trial, width, squares, radius = climb.here, climb.trial, climb.width, climb.direction, 0.5
    for _ in range(_MOST_PASSES):
        count, largest = 0, 1.0
        for i in range(width.size):
            squares[i] = 0.0
        for _ in range(min(_PROBES, climb.runs_left)):
            for i in range(width.size):
                trial.position[i] = here.position[i] + width[i] * (radius if coin(chain.random) else -radius)
            _evaluate(chain, climb, trial)
            count += trial.height > -math.inf
            for i in range(width.size if trial.height > -math.inf else 0):
                squares[i] += ((trial.gradient[i] - here.gradient[i]) * width[i] / radius) ** 2
        if not count:
            radius /= 8
            continue
        for i in range(width.size):
            factor = min(max(math.sqrt(math.sqrt(count / squares[i])), 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
            # On a straight slope there is no curvature to go by, but the slope itself confines.
            factor = min(factor, climb.widest[i] / width[i], max(1 / abs(here.gradient[i] * width[i]), 1))
            width[i] *= factor
            largest = max(largest, factor, 1 / factor)
        if largest < 1.5 + math.log(width.size) / 2:
            return


@native
def _aim(climb: Climb, known: int) -> float:
    """Set the direction by the two-loop recursion over `known` steps, and return the slope along it."""
    direction, size, slope = climb.direction, climb.entries.size, 0.0
    for i in range(size):
        direction[i] = climb.here.gradient[i] * climb.width[i]
    for step in range(known - 1, max(known - _MEMORY, 0) - 1, -1):
        k = step % _MEMORY
        climb.shares[k] = dot(direction, climb.steps, k * size, size) / climb.curvatures[k]
        add_multiple(direction, -climb.shares[k], climb.changes, k * size, size)
    for i in range(size):
        direction[i] *= climb.scale
    for step in range(max(known - _MEMORY, 0), known):
        k = step % _MEMORY
        share = climb.shares[k] - dot(direction, climb.changes, k * size, size) / climb.curvatures[k]
        add_multiple(direction, share, climb.steps, k * size, size)
    for i in range(size):
        slope += direction[i] * climb.width[i] * climb.here.gradient[i]
    return slope


@native
def _swap(first: Spot, second: Spot) -> None:
    exchange(first.position, second.position)
    exchange(first.gradient, second.gradient)
    first.height, second.height = second.height, first.height


@native
def _search_line(chain: ChainState, climb: Climb, slope: float) -> bool:
    """Find a `best` that is higher, shortening or lengthening the step as need be."""
    here, trial, best, length, found = climb.here, climb.trial, climb.best, 1.0, False
    best.height = here.height
    while _SHORTEST_STEP < length < 1 / _SHORTEST_STEP and climb.runs_left > 0 and slope > 0:
        for i in range(climb.entries.size):
            trial.position[i] = here.position[i] + length * climb.width[i] * climb.direction[i]
        _evaluate(chain, climb, trial)
        if trial.height > best.height:
            _swap(trial, best)
            found, slope_there, climb.length = True, 0.0, length
            for i in range(climb.entries.size):
                slope_there += climb.direction[i] * climb.width[i] * best.gradient[i]
            if length < 1 or slope_there < 0.9 * slope:
                break
        elif found:
            break
        length *= 4 if found else 0.2
    return found


@native
def _remember(climb: Climb, k: int) -> bool:
    """Keep the step from here to the best in row `k`, if the density curves down along it."""
    here, best, size, curvature, square = climb.here, climb.best, climb.entries.size, 0.0, 0.0
    for i in range(size):
        curvature += (best.position[i] - here.position[i]) * (here.gradient[i] - best.gradient[i])
    if not curvature > 0:
        climb.scale *= climb.length
        return False
    for i in range(size):
        climb.steps[k * size + i] = (best.position[i] - here.position[i]) / climb.width[i]
        climb.changes[k * size + i] = change = (here.gradient[i] - best.gradient[i]) * climb.width[i]
        square += change * change
    climb.curvatures[k], climb.scale = curvature, curvature / square
    return True


@native
def _round(chain: ChainState, climb: Climb) -> bool:
    """Returns whether it ended for want of progress."""
    known, mark, climb.scale = 0, climb.here.height, 1.0
    for step in range(1, _STEPS_IN_ROUND + 1):
        if not _search_line(chain, climb, _aim(climb, known)):
            return True
        known += _remember(climb, known % _MEMORY)
        _swap(climb.here, climb.best)
        if step % 5 == 0:
            if climb.here.height - mark < 5 * _LEAST_GAIN * (1 + math.sqrt(climb.entries.size) / 4):
                return True
            mark = climb.here.height
    return False


@native
def _make_room(climb: Climb, size: int) -> None:
    resize(climb.here.gradient, size)
    resize(climb.trial.position, size)
    resize(climb.trial.gradient, size)
    resize(climb.best.position, size)
    resize(climb.best.gradient, size)
    resize(climb.direction, size)
    resize(climb.steps, _MEMORY * size)
    resize(climb.changes, _MEMORY * size)
    resize(climb.curvatures, _MEMORY)
    resize(climb.shares, _MEMORY)


@native
def ascend(chain: ChainState, climb: Climb) -> None:
    here = climb.here
    _make_room(climb, climb.entries.size)
    set_out(chain, climb.sightings)
    _evaluate(chain, climb, here)
    climb.first_height, before, arrived = here.height, -math.inf, False
    while here.height > -math.inf:
        _measure_widths(chain, climb)
        if not climb.ascends or not here.height > before + 1 or (arrived and _is_typical(climb)):
            break
        before = here.height
        arrived = _round(chain, climb)
    load(chain, chain.scratch.start)
