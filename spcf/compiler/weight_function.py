"""Machine code and its data, behind the seam."""

from __future__ import annotations

import ctypes
from dataclasses import dataclass

from spcf.compiler.codegen.plan import Variant
from spcf.compiler.image import Image
from spcf.compiler.memory import Memory
from spcf.compiler.variants import Variants
from spcf.errors import Source
from spcf.primitives import explain
from spcf.seam.legs import Leg, Sequencing
from spcf.seam.run import Kind, Run
from spcf.seam.structs import Address
from spcf.seam.weight_function import Limits, SiteFacts

_LOAD = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)


@dataclass(frozen=True)
class CompiledProgram:
    kinds: tuple[Kind, ...]
    source: Source
    code: Variants
    image: Image
    facts: tuple[SiteFacts, ...]
    can_hold: bool = False
    can_tag: bool = True
    has_scores: bool = True
    step_cost: float = 1.0

    def attach(self, run: Run, limits: Limits) -> Attached:
        return Attached(self, run, limits)

    def sequence(self) -> Sequencing:
        return self.code.alignment.sequencing

    def attach_legs(self, run: Run, leg: Leg, limits: Limits) -> Memory:
        """Legs have a memory of their own, which whole runs leave alone."""
        legs = self.code.legs()
        memory = Memory(legs.demands, limits, keep=self)
        _connect(memory, run, self.image)
        leg.model, leg.context = Address(legs.model.address), Address(ctypes.addressof(memory.context))
        leg.words, leg.grow, leg.forget = legs.words, memory.context.grow, True
        return memory

    def explain(self, cause: int) -> str:
        return explain(cause)


def _connect(memory: Memory, run: Run, image: Image) -> None:
    memory.context.run = Address(ctypes.addressof(run))
    memory.context.image, memory.context.image_size = Address(image.address), image.size


class Attached:
    """One `Run`'s model and memory. No exception may cross the C frames above `_load`."""

    def __init__(self, program: CompiledProgram, run: Run, limits: Limits) -> None:
        self._program, self._limits = program, limits
        self._loader = _LOAD(self._load)
        self._models: dict[str, Address] = {}  # by their field of the context
        self._pending: BaseException | None = None
        run.model = Address(program.code.model.address)
        self._provide(run)

    def raise_pending(self) -> None:
        pending, self._pending = self._pending, None
        if pending is not None:
            raise pending
        self._memory.raise_pending()

    def _provide(self, run: Run) -> None:
        self._memory = Memory(self._program.code.demands, self._limits, keep=self._program)
        context = self._memory.context
        _connect(self._memory, run, self._program.image)
        context.load = Address(ctypes.cast(self._loader, ctypes.c_void_p).value or 0)
        for name, address in self._models.items():
            setattr(context, name, address)
        run.context = Address(ctypes.addressof(context))

    def _load(self, address: int) -> int:
        if self._pending is not None:
            return 0
        try:
            run = Run.from_address(address)
            model = self._program.code.model_for(Variant(choices=not run.want_sums, tags=run.want_sums))
            self._models["tagging" if run.want_sums else "recording"] = Address(model.address)
            self._provide(run)
        except BaseException as error:
            self._pending = error
        return self._pending is None
