"""Multiply or divide a period, or a frequency, by a small whole number.

A cycle is also fitted by its multiples and its overtones. Those peaks are too narrow for any other move to
get from one to the next.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spcf.native.jit import native
from spcf.native.memory import allocate
from spcf.samplers.core.forms import open_ledger
from spcf.samplers.core.randomness import below, coin, log_uniform, uniform
from spcf.samplers.core.state import ChainState
from spcf.samplers.edits.bench import Editing, can_edit
from spcf.samplers.edits.metropolis import carry_out
from spcf.samplers.edits.state import Alteration, Editor
from spcf.seam.structs import Buffer, Struct, struct
from spcf.seam.weight_function import WeightFunction

_BURST = 4
_BEYOND_RATIOS = 6.0


@struct
class Wave(Struct):
    site: int
    is_plain: bool  # whether what is held is the draw itself; otherwise it is taken for a logarithm


@struct
class Harmonics(Editor):
    waves: Buffer[Wave]


@native
def _retune(chain: ChainState, own: Harmonics) -> bool:
    change, ledger, random = own.scratch.change, chain.scratch.ledger, chain.random
    wave = own.waves[below(random, own.waves.size)]
    if not chain.sites[wave.site].length:
        return False
    index, change.chosen = below(random, chain.sites[wave.site].length), 0
    while ledger[change.chosen].site != wave.site or ledger[change.chosen].index != index:
        change.chosen += 1
    old, ratio = ledger[change.chosen].value, float(int(log_uniform(random, 2.0, _BEYOND_RATIOS)))
    if wave.is_plain:  # the odds of the two directions make up for the Jacobian
        change.value = old / ratio if uniform(random) * (1 + ratio) < 1 else old * ratio
    else:
        change.value = old + (math.log(ratio) if coin(random) else -math.log(ratio))
    change.alteration = Alteration.VALUE
    return carry_out(chain, own)


@native
def attempt(chain: ChainState, own: Harmonics) -> bool:
    own.scratch.has_table = taken = False
    if open_ledger(chain):
        chain.scratch.forcing = True
        for _ in range(_BURST):
            taken |= _retune(chain, own)
        chain.scratch.forcing = False
    return taken


def _waves(function: WeightFunction) -> list[tuple[int, bool]]:
    return [
        (site, facts.families == ("uniform",))
        for site, facts in enumerate(function.facts)
        if facts.reaches_a_wave and not facts.discrete
    ]


class Harmonic(Editing):
    name = "harmonic"
    State = Harmonics
    own: Harmonics

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return can_edit(function) and bool(_waves(function))

    def runs_in_attempt(self) -> float:
        return 2.0 * _BURST

    def begin(self, lengths: NDArray[np.int64]) -> None:
        super().begin(lengths)
        waves = _waves(self.function)
        allocate(self.own.waves, len(waves))[:] = waves
