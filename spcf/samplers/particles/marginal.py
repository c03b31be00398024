"""Particle marginal Metropolis-Hastings (Andrieu et al. 2010): new parameters, judged by a filter.

The parameters are taken as standard normal entries. The first few are *fitted*: they are proposed by a random
walk, or independently from a Student t. The others move in a way that keeps their prior. An independent
proposal is also an importance draw, so those estimate Z at no further cost (Tran et al. 2013).
"""

import math

from spcf.native.jit import append, native, resize
from spcf.primitives.special.normal import cdf_normal, quantile_normal
from spcf.samplers.core.randomness import accepts, log_sum, log_uniform, normal, uniform
from spcf.samplers.core.state import ChainState, Saved, Site
from spcf.samplers.core.trace import from_prior, load, save
from spcf.samplers.particles.state import Filtering, adopt_particle, run_filter
from spcf.seam.run import Kind
from spcf.seam.structs import Buffer, Struct, struct

DEGREES = 5  # of freedom, of the Student t
_LEAST_SHIFT = 1e-3  # of the entries that are not fitted


@struct
class Fit(Struct):
    counts: Buffer[int]  # of the fitted entries of each site
    centre: Buffer[float]
    factor: Buffer[float]  # of the covariance: lower triangular, by rows
    log_constant: float  # the standard normal's normalising constant over the Student t's
    step: float  # of the random walk
    wanted: float  # the share of its steps that should be taken
    independence: float  # the share of proposals from the Student t


@struct
class Record(Struct):
    """Of one kind of proposal, in this window."""

    tries: int
    taken: float


@struct
class Marginal(Filtering):
    fit: Fit
    log_z: float  # the estimate that goes with the chain's state
    leading: Buffer[int]  # as in `Filter`, of that state
    noise: float  # the variance of log Z, times the particles
    walks: Record
    leaps: Record
    history: Buffer[float]  # of warm-up: rows of a weight, and then the fitted entries
    log_weights: float  # the sum of the importance weights since warm-up, and that of their squares
    log_squares: float
    old: Buffer[float]
    new: Buffer[float]
    whitened: Buffer[float]
    start: Saved


@native
def _keep_estimate(own: Marginal) -> None:
    own.log_z = own.scratch.log_z
    resize(own.leading, own.scratch.leading.size)
    for s in range(own.leading.size):
        own.leading[s] = own.scratch.leading[s]


@native
def refresh(chain: ChainState, own: Marginal) -> bool:
    """Draw an estimate from its law given the chain's run, and move that as particle Gibbs would."""
    run_filter(chain, own, True, True)
    _keep_estimate(own)
    return adopt_particle(chain, own)


@native
def _as_normal(site: Site, index: int) -> float:
    position = site.entries[index].position
    return quantile_normal(position) if site.kind == Kind.UNIT_JUMP else position


@native
def _read_parameters(chain: ChainState, own: Marginal) -> None:
    """Drop the entries of later legs. A fitted entry that is no parameter just now comes from the prior."""
    own.old.size = 0
    for s in range(chain.sites.size):
        site = chain.sites[s]
        resize(site.entries, max(own.leading[s], own.fit.counts[s]))
        for i in range(own.leading[s], site.entries.size):
            site.entries[i].position, site.entries[i].held = from_prior(chain, site, i), False
        for i in range(own.fit.counts[s]):
            append(own.old, _as_normal(site, i))


@native
def _write_parameters(chain: ChainState, own: Marginal, shift: float) -> bool:
    """False if one is too far out to be written."""
    fitted, is_inside = 0, True
    for s in range(chain.sites.size):
        site = chain.sites[s]
        for i in range(site.entries.size):
            if i < own.fit.counts[s]:
                position = own.new[fitted]
                fitted += 1
            else:
                position = math.sqrt(1 - shift * shift) * _as_normal(site, i) + shift * normal(chain.random)
            if site.kind == Kind.UNIT_JUMP:
                position = cdf_normal(position)
                is_inside &= 0 < position < 1
            site.entries[i].position = position
    return is_inside


@native
def _propose(chain: ChainState, own: Marginal, origin: Buffer[float], width: float) -> None:
    size = origin.size
    resize(own.new, size)
    resize(own.whitened, size)
    for i in range(size):
        own.whitened[i], own.new[i] = width * normal(chain.random), origin[i]
        for j in range(i + 1):
            own.new[i] += own.fit.factor[i * size + j] * own.whitened[j]


@native
def _log_prior(point: Buffer[float]) -> float:
    total = 0.0
    for i in range(point.size):
        total -= 0.5 * point[i] * point[i]
    return total


@native
def _log_student(own: Marginal, point: Buffer[float]) -> float:
    """Without its constant."""
    fit, whitened, size, squares = own.fit, own.whitened, point.size, 0.0
    for i in range(size):
        rest = point[i] - fit.centre[i]
        for j in range(i):
            rest -= fit.factor[i * size + j] * whitened[j]
        whitened[i] = rest / fit.factor[i * size + i]
        squares += whitened[i] * whitened[i]
    return -0.5 * (DEGREES + size) * math.log1p(squares / DEGREES)


@native
def _note_row(own: Marginal, weight: float, point: Buffer[float]) -> None:
    append(own.history, weight)
    for i in range(point.size):
        append(own.history, point[i])


@native
def _learn(chain: ChainState, own: Marginal, is_leap: bool, acceptance: float, log_weight: float) -> None:
    record = own.leaps if is_leap else own.walks
    record.tries, record.taken = record.tries + 1, record.taken + acceptance
    if chain.survey.active:
        _note_row(own, 1 - acceptance, own.old)
        _note_row(own, acceptance, own.new)
        if not is_leap:
            own.fit.step *= math.exp(2 * (acceptance - own.fit.wanted) / math.sqrt(record.tries + 4))
    elif is_leap and log_weight > -math.inf:
        own.log_weights = log_sum(own.log_weights, log_weight)
        own.log_squares = log_sum(own.log_squares, 2 * log_weight)


@native
def step(chain: ChainState, own: Marginal) -> float:
    """One proposal, given an estimate that goes with the state. Return its probability of acceptance."""
    if own.log_z == -math.inf:
        return 0.0
    fit, is_leap = own.fit, uniform(chain.random) < own.fit.independence
    save(chain, own.start)
    _read_parameters(chain, own)
    if is_leap:
        squares = 0.0
        for _ in range(DEGREES):
            squares += normal(chain.random) ** 2
        _propose(chain, own, fit.centre, math.sqrt(DEGREES / squares))
    else:
        _propose(chain, own, own.old, fit.step * log_uniform(chain.random, 0.6, 1 / 0.6))
    before, after = own.log_z + _log_prior(own.old), _log_prior(own.new)
    if is_leap:
        before, after = before - _log_student(own, own.old), after - _log_student(own, own.new)
    shift = 1.0 if is_leap else log_uniform(chain.random, _LEAST_SHIFT, 1.0)
    after += run_filter(chain, own, False, True) if _write_parameters(chain, own, shift) else -math.inf
    acceptance = math.exp(min(after - before, 0.0))
    if not chain.stop:
        _learn(chain, own, is_leap, acceptance, after + fit.log_constant)
    if accepts(chain.random, after - before) and adopt_particle(chain, own):
        _keep_estimate(own)
    else:
        load(chain, own.start)
    return acceptance
