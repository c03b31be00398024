"""Machine code and its data, behind the seam."""

import ctypes
from dataclasses import dataclass

from spcf.compiler.image import Image
from spcf.compiler.jit import MachineCode
from spcf.compiler.memory import Demands, Memory
from spcf.errors import Source
from spcf.primitives import explain
from spcf.seam.run import Kind, Run
from spcf.seam.structs import Address
from spcf.seam.weight_function import Limits, SiteFacts


@dataclass(frozen=True)
class CompiledProgram:
    kinds: tuple[Kind, ...]
    source: Source
    code: MachineCode
    image: Image
    demands: Demands
    facts: tuple[SiteFacts, ...]
    can_hold: bool = False
    has_scores: bool = True
    step_cost: float = 1.0

    def attach(self, run: Run, limits: Limits) -> Memory:
        memory = Memory(self.demands, limits, keep=self)
        context = memory.context
        context.run = Address(ctypes.addressof(run))
        context.image, context.image_size = Address(self.image.address), self.image.size
        run.model, run.context = Address(self.code.address), Address(ctypes.addressof(context))
        return memory

    def explain(self, cause: int) -> str:
        return explain(cause)
