"""Random numbers, inlined into the samplers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native
from spcf.samplers.core.state import Random

_ONE: Any = np.uint64(1)
_LAYERS = 256
_TAIL_START = 3.6541528853610088  # at which that many layers reach exactly to the top


def _layer_edges() -> NDArray[np.float64]:
    """The widths of layers of equal area that cover exp(−x²/2), from the lowest, which includes the tail."""
    height = math.exp(-(_TAIL_START**2) / 2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    edges = [area / height, _TAIL_START]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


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


@native
def _normal_tail(random: Random) -> float:
    while True:
        excess = -math.log(uniform(random)) / _TAIL_START
        if excess * excess < -2 * math.log(uniform(random)):
            return _TAIL_START + excess


@native
def normal(random: Random) -> float:
    """The ziggurat method: nearly every point in a layer is also under the layer above, and so is taken."""
    while True:
        bits = _next_bits(random)
        layer = bits & (_LAYERS - 1)
        x = (2 * _as_uniform(bits) - 1) * float(_EDGES[layer])
        if abs(x) < _EDGES[layer + 1]:
            return x
        if layer == 0:
            return math.copysign(_normal_tail(random), x)
        bottom, top = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if bottom + uniform(random) * (top - bottom) < math.exp(-x * x / 2):
            return x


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
