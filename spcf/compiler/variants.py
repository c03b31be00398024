"""A program's machine code. The variants that a sampler may never ask for are compiled when it first does."""

from __future__ import annotations

import threading
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from spcf.compiler.codegen.entry import entry_point, variant_entry_point
from spcf.compiler.codegen.growth import with_growth
from spcf.compiler.codegen.plan import Plan, Variant
from spcf.compiler.jit import MachineCode
from spcf.compiler.llvm import Module
from spcf.compiler.memory import Demands
from spcf.recursion import deeply, without_collection
from spcf.seam.weight_function import Needs

if TYPE_CHECKING:
    from spcf.compiler.analysis.alignment import Alignment


class Legs(NamedTuple):
    model: MachineCode
    demands: Demands
    words: int  # of a paused run


class Variants:
    def __init__(self, plan: Plan, needs: Needs) -> None:
        self.model = MachineCode(with_growth(entry_point(plan, needs)))
        self.demands = Demands(plan.module.size, plan.cache_bytes, plan.own_stack, needs.boundaries)
        self.plan = replace(plan, module=Module(plan.module.target))
        self._later: dict[Variant, MachineCode] = {}
        self._legs: Legs | None = None
        self._lock = threading.Lock()

    def model_for(self, variant: Variant) -> MachineCode:
        """This may raise `demands`."""
        with self._lock:
            if variant not in self._later:
                with without_collection():
                    self._later[variant] = deeply(self._compile, variant)
            return self._later[variant]

    @cached_property
    def alignment(self) -> Alignment:
        from spcf.compiler.analysis.alignment import find_alignment

        return deeply(find_alignment, self.plan.unit, self.plan.kinds)

    def legs(self) -> Legs:
        with self._lock:
            if self._legs is None:
                with without_collection():
                    self._legs = deeply(self._compile_legs)
            return self._legs

    def _compile_legs(self) -> Legs:
        from spcf.compiler.codegen.legs import LegCode

        code = LegCode(self.plan, self.alignment)
        demands = Demands(code.plan.module.size, code.plan.cache_bytes, code.plan.own_stack, boundaries=False)
        return Legs(MachineCode(code.entry), demands, code.words)

    def _compile(self, variant: Variant) -> MachineCode:
        fused = frozenset() if variant.tags else self.plan.fused  # tags need each vector to be there
        plan = replace(self.plan, module=Module(self.plan.module.target), fused=fused)
        code = MachineCode(variant_entry_point(plan, variant))
        instructions = max(self.demands.instructions, plan.module.size)
        self.demands = self.demands._replace(instructions=instructions, cache_bytes=plan.cache_bytes)
        return code
