"""What the moves that make edits have in common."""

import ctypes
import math
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from spcf.native.library import addresses_of
from spcf.native.memory import allocate
from spcf.samplers.core.move import Move
from spcf.samplers.core.state import ChainState, Form
from spcf.samplers.edits.state import Editor
from spcf.samplers.settings import Settings
from spcf.seam.run import Kind
from spcf.seam.structs import Address
from spcf.seam.weight_function import WeightFunction

ITERATIONS, SCOUTS_ITERATIONS = 12, 30  # of Newton's method
REAL_MASS = math.log(0.03)  # over that of the current region
_SUPPLY = f"{__package__}.matching.supply"


def can_edit(function: WeightFunction) -> bool:
    return function.can_hold and not {Kind.JUMP, Kind.UNIT_JUMP}.isdisjoint(function.kinds)


def normal_sites(function: WeightFunction) -> list[bool]:
    """Which sites are smooth, and have normal or flat priors."""
    return [
        kind == Kind.SMOOTH and set(facts.families) <= {"normal", "flat"}
        for kind, facts in zip(function.kinds, function.facts, strict=True)
    ]


class Editing(Move):
    """Its state is an `Editor`, or begins with one."""

    State: ClassVar[type[Editor]] = Editor
    own: Editor
    form = Form.ANY
    helpers: ClassVar[tuple[str, ...]] = (_SUPPLY,)

    def __init__(self, chain: ChainState, function: WeightFunction, settings: Settings) -> None:
        super().__init__(chain, function, settings)
        bench = self.own.scratch
        (bench.source,), bench.editor = addresses_of([_SUPPLY]), Address(ctypes.addressof(self.own))

    @classmethod
    def applies(cls, function: WeightFunction) -> bool:
        return can_edit(function)

    def begin(self, lengths: NDArray[np.int64]) -> None:
        sites = allocate(self.own.sites, self.chain.sites.size)
        sites["is_normal"], sites["log_step"] = normal_sites(self.function), -1.0
