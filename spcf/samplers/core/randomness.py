"""Random numbers, inlined into the samplers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native, native_apart
from spcf.samplers.core.state import Random

_ONE: Any = np.uint64(1)
_LAYERS = 256
# The tails start where that many layers reach exactly to the top.
_NORMAL_TAIL, _LAPLACE_TAIL = 3.6541528853610088, 7.69711747013105


def _layers(power: int, tail_start: float, tail_area: float) -> tuple[NDArray[np.float64], ...]:
    """Widths and heights of layers of equal area that cover exp(−xᵖ/p). The lowest includes the tail."""
    height = math.exp(-(tail_start**power) / power)
    area = tail_start * height + tail_area
    edges = [area / height, tail_start]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append((-power * math.log(height)) ** (1 / power))
    widths = np.array([*edges, 0.0])
    return widths, np.exp(-(widths**power) / power)


_EDGES, _HEIGHTS = _layers(2, _NORMAL_TAIL, math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)))
_LAPLACE_EDGES, _LAPLACE_HEIGHTS = _layers(1, _LAPLACE_TAIL, math.exp(-_LAPLACE_TAIL))


@native
def _next_bits(random: Random) -> int:
    bits = random.a + random.b + random.counter
    random.counter += _ONE
    random.a = random.b ^ (random.b >> 11)
    random.b = random.c + (random.c << 3)
    random.c = ((random.c << 24) | (random.c >> 40)) + bits
    return int(np.int64(bits))


@native
def _as_uniform(bits: int) -> float:
    """From the top 52 bits."""
    return ((bits >> 12 & (1 << 52) - 1) + 0.5) * 2.0**-52


@native
def uniform(random: Random) -> float:
    """Strictly between 0 and 1."""
    return _as_uniform(_next_bits(random))


@native
def coin(random: Random) -> bool:
    return uniform(random) < 0.5


@native
def below(random: Random, count: int) -> int:
    return int(uniform(random) * count)


@native
def log_uniform(random: Random, low: float, high: float) -> float:
    return low * math.exp(uniform(random) * math.log(high / low))


@native_apart
def _tail(random: Random, power: int) -> float:
    while True:
        excess = -math.log(uniform(random))
        if power == 1:
            return _LAPLACE_TAIL + excess
        if (excess / _NORMAL_TAIL) ** 2 < -2 * math.log(uniform(random)):
            return _NORMAL_TAIL + excess / _NORMAL_TAIL


@native
def _ziggurat(random: Random, power: int, edges: NDArray[np.float64], heights: NDArray[np.float64]) -> float:
    """Nearly every point in a layer is also under the layer above, and so is taken."""
    while True:
        bits = _next_bits(random)
        layer = bits & (_LAYERS - 1)
        x = (2 * _as_uniform(bits) - 1) * float(edges[layer])
        if abs(x) < edges[layer + 1]:
            return x
        if layer == 0:
            return math.copysign(_tail(random, power), x)
        bottom, top = heights[layer], heights[layer + 1]
        if bottom + uniform(random) * (top - bottom) < math.exp(-abs(x) if power == 1 else -x * x / 2):
            return x


@native
def normal(random: Random) -> float:
    return _ziggurat(random, 2, _EDGES, _HEIGHTS)


@native
def laplace(random: Random) -> float:
    return _ziggurat(random, 1, _LAPLACE_EDGES, _LAPLACE_HEIGHTS)


@native
def accepts(random: Random, log_ratio: float) -> bool:
    """True with probability min(1, exp(log_ratio)), and never for NaN."""
    return log_ratio >= 0 or (log_ratio > -40 and uniform(random) < math.exp(log_ratio))


@native
def log_sum(a: float, b: float) -> float:
    """The log of the sum of two weights given as logs, of which one may be −∞."""
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))
