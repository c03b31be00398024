"""Interacting particle MCMC (Rainforth et al. 2016).

Half of the filters each retain a run, as in particle Gibbs, and the others start afresh. Each retained run is
then replaced from its own filter or from one that no other has taken, in proportion to their estimates of Z.
The chain's state is one of the retained runs, chosen anew each time.
"""

import math

from spcf.native.jit import native, resize
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.randomness import accepts, below, log_sum
from spcf.samplers.core.state import ChainState, Saved
from spcf.samplers.core.trace import load, save
from spcf.samplers.particles.move import ParticleMove
from spcf.samplers.particles.state import Filtering, adopt_particle, run_filter
from spcf.seam.structs import Buffer, Struct, struct

FILTERS, _RETAINED = 8, 4


@struct
class _Outcome(Struct):
    """Of one filter."""

    run: Saved
    log_z: float
    is_new: bool  # whether the run is another than was retained


@struct
class Pool(Filtering):
    outcomes: Buffer[_Outcome]
    order: Buffer[int]  # of those: the retained come first
    shown: int  # which of the retained is the chain's state


@native
def _run_filters(chain: ChainState, pool: Pool) -> None:
    for place in range(FILTERS):
        outcome, retains = pool.outcomes[pool.order[place]], place < _RETAINED
        if retains:
            load(chain, outcome.run)
        outcome.log_z = run_filter(chain, pool, retains, False)
        outcome.is_new = adopt_particle(chain, pool)
        if outcome.is_new:
            save(chain, outcome.run)
        elif not retains:
            outcome.log_z = -math.inf


@native
def _exchange(chain: ChainState, pool: Pool, place: int) -> None:
    order, chosen = pool.order, place
    log_total = pool.outcomes[order[place]].log_z
    for other in range(_RETAINED, FILTERS):
        log_z = pool.outcomes[order[other]].log_z
        if log_z > -math.inf:
            log_total = log_sum(log_total, log_z)
            chosen = other if accepts(chain.random, log_z - log_total) else chosen
    order[place], order[chosen] = order[chosen], order[place]


@native
def attempt(chain: ChainState, pool: Pool) -> bool:
    if not pool.order.size:
        resize(pool.outcomes, FILTERS)
        resize(pool.order, FILTERS)
        for place in range(FILTERS):
            pool.order[place] = place
            save(chain, pool.outcomes[place].run)
    was_shown, had_moved = pool.order[pool.shown], chain.point.moved
    save(chain, pool.outcomes[was_shown].run)
    _run_filters(chain, pool)
    for place in range(_RETAINED):
        _exchange(chain, pool, place)
    pool.shown = below(chain.random, _RETAINED)
    outcome = pool.outcomes[pool.order[pool.shown]]
    load(chain, outcome.run)
    chain.point.moved = had_moved or outcome.is_new or pool.order[pool.shown] != was_shown
    note_acceptance(chain, outcome.is_new)
    return True


class Transition(ParticleMove):
    State = Pool
    usual_particles = 16
