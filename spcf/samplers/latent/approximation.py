"""The Gaussian that approximates the effects at any values of the scales, from one run of the model.

A log density is a sum of terms, each weighted by some function of the scales. At a fixed *reference* value of
the effects, the gradient g and the precision Q are both linear in those weights, so Q is linear in g. With
Q = LLᵀ, the effects are reference + L⁻ᵀ(L⁻¹g + z), where z is nearly standard normal whatever the scales.
Any g and Q that depend on the scales alone make this an exact change of variables. All entries are held.
"""

import math

from spcf.native.jit import add_multiple, dot, native, resize
from spcf.samplers.core.state import ChainState, Place
from spcf.samplers.core.trace import ENTRY_WORK, discard, run
from spcf.samplers.hamiltonian.sparse import (
    PLACE_WORK,
    Elimination,
    Pattern,
    divide,
    divide_transposed,
    factorise,
    multiply_transposed,
)
from spcf.seam.run import Entry
from spcf.seam.structs import Buffer, Struct, struct


@struct
class ScaleEntry(Struct):
    """It moves as a *free* number: the log of its distance from one end of its range, or its log odds."""

    place: Place
    lowest: float
    highest: float


@struct
class Wall(Struct):
    """An end of an effect's range."""

    effect: int
    position: float
    inward: float  # 1 or -1


@struct
class Latent(Struct):
    lengths: Buffer[int]  # of the sites
    scales: Buffer[ScaleEntry]
    effects: Buffer[Place]
    walls: Buffer[Wall]
    reference: Buffer[float]
    pattern: Pattern
    # The weight of a term is its constant, plus the product of its reader with g.
    terms: Buffer[float]  # by rows, each a precision in the places of the pattern
    constants: Buffer[float]
    readers: Buffer[float]
    work: float  # in making and factorising Q


@struct
class Approximation(Struct):
    free: Buffer[float]  # given
    factor: Buffer[float]
    shift: Buffer[float]  # L⁻¹g
    log_volume: float  # the Jacobian of the entries, with respect to the free numbers and z


@native
def _entry(chain: ChainState, place: Place) -> Entry:
    return chain.sites[place.site].entries[place.index]


@native
def read_scales(chain: ChainState, latent: Latent, free: Buffer[float]) -> bool:
    """False unless the state has the entries that `latent` describes, within their ranges."""
    fits = True
    for s in range(chain.sites.size):
        fits &= chain.sites[s].length == latent.lengths[s]
    resize(free, latent.scales.size)
    for k in range(free.size if fits else 0):
        scale = latent.scales[k]
        x = _entry(chain, scale.place).position
        has_floor, has_ceiling = scale.lowest > -math.inf, scale.highest < math.inf
        odds = (x - scale.lowest if has_floor else 1.0) / (scale.highest - x if has_ceiling else 1.0)
        free[k] = math.log(odds) if has_floor or has_ceiling else x
        fits &= scale.lowest < x < scale.highest
    return fits


@native
def _place_scales(chain: ChainState, latent: Latent, free: Buffer[float]) -> float:
    """Returns the log Jacobian."""
    total = 0.0
    for k in range(free.size):
        scale, x = latent.scales[k], free[k]
        if scale.lowest > -math.inf and scale.highest < math.inf:
            total -= math.log1p(math.exp(x)) + math.log1p(math.exp(-x))
            x = scale.lowest + (scale.highest - scale.lowest) / (1 + math.exp(-x))
        elif scale.lowest > -math.inf:
            total, x = total + x, scale.lowest + math.exp(x)
        elif scale.highest < math.inf:
            total, x = total - x, scale.highest - math.exp(-x)
        _entry(chain, scale.place).position = x
    return total


@native
def _run(chain: ChainState, latent: Latent, gradient: bool) -> float:
    """The log density of the entries as they stand, or minus infinity if the run read any others."""
    fits = run(chain, chain.plan.max_steps, gradient) > -math.inf
    for s in range(chain.sites.size):
        fits &= chain.sites[s].used == latent.lengths[s]
    discard(chain)
    chain.work += ENTRY_WORK * latent.effects.size + 2 * PLACE_WORK * latent.pattern.rows.size
    return chain.log_weight + chain.log_density if fits else -math.inf


@native
def _read_gradient(chain: ChainState, latent: Latent, gradient: Buffer[float]) -> None:
    resize(gradient, latent.effects.size)
    for i in range(gradient.size):
        slope = _entry(chain, latent.effects[i]).gradient
        gradient[i] = slope if math.isfinite(slope) else 0.0


@native
def approximate(chain: ChainState, latent: Latent, made: Approximation, spare: Buffer[float]) -> bool:
    """Fill in `made`, and return whether there is such a Gaussian. It overwrites the entries."""
    size, places = latent.effects.size, latent.pattern.rows.size
    log_jacobian = _place_scales(chain, latent, made.free)
    for i in range(size):
        _entry(chain, latent.effects[i]).position = latent.reference[i]
    chain.scratch.forcing = True
    height = _run(chain, latent, True)
    chain.scratch.forcing = False
    if height == -math.inf:
        return False
    _read_gradient(chain, latent, made.shift)
    resize(made.factor, places)
    for p in range(places):
        made.factor[p] = 0.0
    for k in range(latent.constants.size):
        weight = latent.constants[k] + dot(made.shift, latent.readers, k * size, size)
        add_multiple(made.factor, weight, latent.terms, k * places, places)
    made.log_volume = log_jacobian - factorise(latent.pattern, made.factor, spare)
    divide(latent.pattern, made.factor, made.shift)
    chain.work += latent.work
    return math.isfinite(made.log_volume)


@native
def read_deviations(chain: ChainState, latent: Latent, deviations: Buffer[float]) -> None:
    """Of the effects from the reference."""
    resize(deviations, latent.effects.size)
    for i in range(deviations.size):
        deviations[i] = _entry(chain, latent.effects[i]).position - latent.reference[i]


@native
def whiten(latent: Latent, by: Approximation, deviations: Buffer[float]) -> None:
    """Turn them into z."""
    multiply_transposed(latent.pattern, by.factor, deviations)
    add_multiple(deviations, -1.0, by.shift, 0, deviations.size)


@native
def height_at(
    chain: ChainState, latent: Latent, by: Approximation, z: Buffer[float], slope: Buffer[float], sloped: bool
) -> float:
    """Set the entries, and return the log density of the free numbers and z.

    If `sloped`, `slope` gets the gradient in z. It is overwritten in any case.
    """
    resize(slope, z.size)
    for i in range(z.size):
        slope[i] = by.shift[i] + z[i]
    divide_transposed(latent.pattern, by.factor, slope)
    for i in range(z.size):
        _entry(chain, latent.effects[i]).position = latent.reference[i] + slope[i]
    _place_scales(chain, latent, by.free)
    height = _run(chain, latent, sloped) + by.log_volume
    if sloped:
        _read_gradient(chain, latent, slope)
        divide(latent.pattern, by.factor, slope)
    return height


def work_of(elimination: Elimination, terms: int) -> float:
    return PLACE_WORK * (elimination.products + len(elimination.rows) * (5 + terms / 4))
