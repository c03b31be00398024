"""A trajectory of the effects at fixed scales: exact turns about their Gaussian, with kicks for the rest.

A turn is reflected at the ends of the effects' ranges, which are planes in z (Pakman and Paninski, 2014).
"""

import math

from spcf.native.jit import add_multiple, dot, exchange, native, resize
from spcf.samplers.core.randomness import accepts, normal
from spcf.samplers.core.state import ChainState
from spcf.samplers.hamiltonian.sparse import (
    PLACE_WORK,
    divide,
    divide_transposed,
)
from spcf.samplers.latent.approximation import Approximation, Latent, height_at
from spcf.seam.structs import Buffer, Struct, struct

_MOST_BOUNCES = 64  # in a turn


@struct
class Swing(Struct):
    z: Buffer[float]  # of the current state
    height: float
    trial: Buffer[float]
    momentum: Buffer[float]
    slope: Buffer[float]
    # After time t, the effects are reference + middle + offset cos t + velocity sin t.
    middle: Buffer[float]
    offset: Buffer[float]
    velocity: Buffer[float]


@native
def _unwhiten(latent: Latent, by: Approximation, z: Buffer[float], effects: Buffer[float]) -> None:
    resize(effects, z.size)
    for i in range(z.size):
        effects[i] = z[i]
    divide_transposed(latent.pattern, by.factor, effects)


@native
def _next_wall(latent: Latent, swing: Swing, time: float) -> tuple[int, float]:
    """The effect that first meets a wall, and when; -1 if none does within `time`."""
    first = -1
    for w in range(latent.walls.size):
        wall = latent.walls[w]
        i, inward = wall.effect, wall.inward
        offset, velocity = inward * swing.offset[i], inward * swing.velocity[i]
        gap = inward * (latent.reference[i] + swing.middle[i] - wall.position)
        amplitude = math.sqrt(offset * offset + velocity * velocity)
        if amplitude > abs(gap):
            meeting = max(math.atan2(velocity, offset) + math.acos(-gap / amplitude), 0.0)
            if meeting < time:
                first, time = i, meeting
    return first, time


@native
def _reflect(latent: Latent, by: Approximation, swing: Swing, effect: int) -> None:
    across, size = swing.offset, swing.z.size
    for i in range(size):
        across[i] = i == effect
    divide(latent.pattern, by.factor, across)
    factor = -2 * dot(across, swing.momentum, 0, size) / dot(across, across, 0, size)
    add_multiple(swing.momentum, factor, across, 0, size)


@native
def _turn(chain: ChainState, latent: Latent, by: Approximation, swing: Swing, left: float) -> bool:
    """False if it takes too many bounces, as the way back would."""
    for _ in range(_MOST_BOUNCES):
        if latent.walls.size:
            _unwhiten(latent, by, swing.trial, swing.offset)
            _unwhiten(latent, by, swing.momentum, swing.velocity)
            chain.work += 3 * PLACE_WORK * latent.pattern.rows.size
        effect, time = _next_wall(latent, swing, left)
        cosine, sine = math.cos(time), math.sin(time)
        for i in range(swing.z.size):
            z, p = swing.trial[i], swing.momentum[i]
            swing.trial[i], swing.momentum[i] = cosine * z + sine * p, cosine * p - sine * z
        if effect < 0:
            return True
        _reflect(latent, by, swing, effect)
        left -= time
    return False


@native
def _kick(swing: Swing, time: float) -> None:
    add_multiple(swing.momentum, time, swing.slope, 0, swing.z.size)
    add_multiple(swing.momentum, time, swing.trial, 0, swing.z.size)


@native
def renew(
    chain: ChainState, latent: Latent, by: Approximation, swing: Swing, steps: int, angle: float
) -> bool:
    """Set `height`, and return whether the trajectory was accepted."""
    size = swing.z.size
    swing.height = height = height_at(chain, latent, by, swing.z, swing.slope, True)
    _unwhiten(latent, by, by.shift, swing.middle)
    resize(swing.trial, size)
    resize(swing.momentum, size)
    for i in range(size):
        swing.trial[i], swing.momentum[i] = swing.z[i], normal(chain.random)
    energy = dot(swing.momentum, swing.momentum, 0, size) / 2 - height
    for _ in range(steps):
        _kick(swing, angle / 2)
        if not (height > -math.inf and _turn(chain, latent, by, swing, angle)):
            return False
        height = height_at(chain, latent, by, swing.trial, swing.slope, True)
        _kick(swing, angle / 2)
    if not accepts(chain.random, energy + height - dot(swing.momentum, swing.momentum, 0, size) / 2):
        return False
    exchange(swing.z, swing.trial)
    swing.height = height
    return True
