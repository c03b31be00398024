"""Random numbers, inlined into the samplers."""

import math
from typing import Any

import numpy as np

from spcf.native.jit import native
from spcf.samplers.state import Random

_ONE: Any = np.uint64(1)


@native
def uniform(random: Random) -> float:
    """Strictly between 0 and 1."""
    bits = random.a + random.b + random.counter
    random.counter += _ONE
    random.a = random.b ^ (random.b >> 11)
    random.b = random.c + (random.c << 3)
    random.c = ((random.c << 24) | (random.c >> 40)) + bits
    return (float(np.int64(bits >> 12)) + 0.5) * 2.0**-52


@native
def coin(random: Random) -> bool:
    return uniform(random) < 0.5


@native
def below(random: Random, count: int) -> int:
    return int(uniform(random) * count)


@native
def log_uniform(random: Random, low: float, high: float) -> float:
    return low * math.exp(uniform(random) * math.log(high / low))


@native
def normal(random: Random) -> float:
    """Marsaglia's polar method."""
    if random.has_spare:
        random.has_spare = False
        return random.spare
    while True:
        x, y = 2 * uniform(random) - 1, 2 * uniform(random) - 1
        radius = x * x + y * y
        if radius < 1:
            factor = math.sqrt(-2 * math.log(radius) / radius)
            random.spare, random.has_spare = y * factor, True
            return x * factor


@native
def laplace(random: Random) -> float:
    signed = 2 * uniform(random) - 1
    return math.copysign(math.log(abs(signed)), signed)


@native
def accepts(random: Random, log_ratio: float) -> bool:
    """True with probability min(1, exp(log_ratio)), and never for NaN."""
    return log_ratio >= 0 or (log_ratio > -40 and uniform(random) < math.exp(log_ratio))


@native
def log_sum(a: float, b: float) -> float:
    """The log of the sum of two weights given as logs, of which one may be −∞."""
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))
