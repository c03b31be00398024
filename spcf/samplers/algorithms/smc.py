"""Sequential Monte Carlo: one independent filter after another.

A draw is a filter's particle, chosen by weight, and carries that filter's estimate of Z. A costly filter
gives several draws in a row, of which only the first counts as having `moved`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import append, native, resize
from spcf.samplers.core.adaptation import note_acceptance
from spcf.samplers.core.move import Observed
from spcf.samplers.core.randomness import accepts, log_sum
from spcf.samplers.core.state import ChainState
from spcf.samplers.core.trace import commit, load, run, save
from spcf.samplers.particles.move import ParticleMove
from spcf.samplers.particles.state import Filtering, adopt_particle, run_filter
from spcf.seam.structs import Buffer, struct

_CHAIN_WORK = 5e8  # if a filter for each draw takes more, they share
_FEWEST_FILTERS = 16  # in a chain
_GUESSED_WORK = 30  # for each entry of each particle
_MOST_KEPT = 2e6  # entries, of the draws that wait
# Warm-up adds particles until the variance of log Z is small, or a filter is as costly as it may be.
_FILTER_WORK = 5e8
_PILOTS, _FEWEST_PILOTS = 8, 3
_GOOD_VARIANCE, _HUGE_VARIANCE = 0.5, 4.0
_FEWEST_PARTICLES, _MOST_PARTICLES, _MOST_GROWTH = 16, 1_000_000, 8.0


@struct
class Filters(Filtering):
    is_tuned: bool
    draws_per_work: float  # that a filter gives
    most_draws: float
    work: float  # of a filter, as last seen
    pilots: Buffer[float]  # the estimates with this many particles
    log_z: float  # of the last filter
    left: int  # of its draws
    positions: Buffer[float]  # of those, end to end
    lengths: Buffer[int]  # a row for each


@native
def _filter(chain: ChainState, own: Filters) -> None:
    work = chain.work
    own.log_z = run_filter(chain, own, False, False)
    own.work = chain.work - work


@native
def _variance(numbers: Buffer[float]) -> float:
    mean = squares = 0.0
    for i in range(numbers.size):
        mean += numbers[i] / numbers.size
    for i in range(numbers.size):
        squares += (numbers[i] - mean) ** 2
    return squares / max(numbers.size - 1, 1) if mean > -math.inf else math.inf


@native
def _tune(chain: ChainState, own: Filters) -> None:
    _filter(chain, own)
    append(own.pilots, own.log_z)
    variance, room = _variance(own.pilots), min(_FILTER_WORK / own.work, _MOST_PARTICLES / own.particles)
    if room > 1 and own.pilots.size < (_FEWEST_PILOTS if variance > _HUGE_VARIANCE else _PILOTS):
        return
    growth = 1.0 if variance < _GOOD_VARIANCE else min(2 * variance / _GOOD_VARIANCE, _MOST_GROWTH)
    own.is_tuned, own.pilots.size = growth == 1 or growth >= room, 0
    particles = max(int(own.particles * min(growth, room)), _FEWEST_PARTICLES)
    own.particles, own.work = particles, own.work * particles / own.particles


@native
def _refill(chain: ChainState, own: Filters) -> None:
    """How many draws a filter gives is settled before it runs, or its weight would be biased."""
    shared = min(own.draws_per_work * own.work, own.most_draws)
    own.left = math.ceil(min(shared, _MOST_KEPT / chain.tuning.usual_length, float(own.particles)))
    own.positions.size = own.lengths.size = 0
    _filter(chain, own)
    save(chain, chain.scratch.start)
    for _ in range(own.left if own.log_z > -math.inf else 0):
        if not adopt_particle(chain, own):
            own.log_z = -math.inf  # rounding has put the particle over a wall, or the chain was stopped
        for s in range(chain.sites.size):
            site = chain.sites[s]
            append(own.lengths, site.length)
            for i in range(site.length):
                append(own.positions, site.entries[i].position)
    load(chain, chain.scratch.start)


@native
def _take_last(chain: ChainState, own: Filters, is_wanted: bool) -> None:
    for s in range(chain.sites.size - 1, -1, -1):
        entries, length = chain.sites[s].entries, own.lengths[own.lengths.size - 1]
        own.lengths.size, own.positions.size = own.lengths.size - 1, own.positions.size - length
        if is_wanted:
            resize(entries, length)
            for i in range(length):
                entries[i].position = own.positions[own.positions.size + i]
    if is_wanted and run(chain, chain.plan.max_steps, False) > -math.inf:
        commit(chain)


@native
def attempt(chain: ChainState, own: Filters) -> bool:
    if chain.warmed < chain.plan.warmup:
        if own.is_tuned:
            chain.warmed = chain.plan.warmup
        else:
            _tune(chain, own)
        return False
    scratch, moved = chain.scratch, chain.point.moved
    # A kept draw is chosen among several, which should not straddle two filters.
    if own.left < (1 if scratch.transitions else chain.plan.thin * chain.tuning.rounds):
        _refill(chain, own)
        moved = True
    own.left -= 1
    note_acceptance(chain, 1.0)
    if own.log_z > -math.inf and not chain.stop:
        scratch.log_total = log_sum(scratch.log_total, own.log_z)
        _take_last(chain, own, accepts(chain.random, own.log_z - scratch.log_total))
    chain.point.moved = moved
    return True


class Transition(ParticleMove):
    State = Filters
    usual_particles = 256
    own: Filters

    def begin(self, lengths: NDArray[np.int64]) -> None:
        own, point = self.own, self.chain.point
        own.is_tuned, samples = self.settings.particles is not None, self.settings.samples
        own.draws_per_work, own.most_draws = samples / _CHAIN_WORK, samples / _FEWEST_FILTERS
        own.work = own.particles * (point.steps * self.function.step_cost + _GUESSED_WORK * point.length)

    def rounds_needed(self, observed: Observed) -> float | None:
        return 0.0
