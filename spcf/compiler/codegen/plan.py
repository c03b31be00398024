"""What all the variants of one program's code have in common."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from spcf.compiler import ir
from spcf.compiler.codegen.addresses import find_keys
from spcf.compiler.llvm import Module
from spcf.grammar.types import Type
from spcf.primitives import MODIFIERS
from spcf.primitives.derived import derived_family
from spcf.seam.run import Kind

Key = TypeVar("Key", bound=Hashable)


class Variant(NamedTuple):
    """What a copy of the code does besides finding the weight and the value."""

    tape: bool = False
    boundaries: bool = False
    choices: bool = False
    tags: bool = False


class Slot(NamedTuple):
    """How a leaf is held: its type, and whether derivatives pass through it."""

    type: Type
    active: bool


class Form(NamedTuple):
    """One way in which the program makes a distribution at run time. Its number is the distribution's tag."""

    type: Type
    family: str
    parameters: tuple[Slot, ...]


class Numbering(Generic[Key]):
    def __init__(self) -> None:
        self._numbers: dict[Key, int] = {}

    def __call__(self, key: Key) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    @property
    def keys(self) -> list[Key]:
        return list(self._numbers)


@dataclass
class Plan:
    module: Module
    unit: ir.Unit
    kinds: tuple[Kind, ...]
    active: frozenset[ir.Atom]
    fused: frozenset[ir.Instruction]
    own_stack: bool
    holding: bool = False
    tempering: bool = False
    in_legs: bool = False  # whether the code is that of `legs.py`
    data: Numbering[ir.Input | ir.Literal] = field(default_factory=Numbering)
    forms: Numbering[Form] = field(default_factory=Numbering)
    caches: Numbering[tuple[Hashable, int]] = field(default_factory=Numbering)  # each with its size in bytes

    def __post_init__(self) -> None:
        for instruction in self.unit.instructions():
            if isinstance(instruction, ir.MakeDistribution):
                self.forms(self.form_of(instruction))
        for modifier in MODIFIERS:  # in this order, since a truncated distribution has tails
            for instruction in self.unit.instructions():
                if isinstance(instruction, ir.Compute) and instruction.primitive == modifier:
                    for form in self.derived_forms(instruction).values():
                        self.forms(form)

    def derived_forms(self, modification: ir.Compute) -> dict[Form, Form]:
        """What one of `MODIFIERS` makes of each form that it can take."""
        (original, *bounds), (result,) = modification.operands, modification.results
        slots = tuple(Slot(atom.type, atom in self.active) for atom in bounds)
        return {
            form: Form(result.type, family, form.parameters + slots)
            for form in self.forms.keys
            if form.type == original.type and (family := derived_family(modification.primitive, form.family))
        }

    def form_of(self, instruction: ir.MakeDistribution) -> Form:
        parameters = tuple(Slot(atom.type, atom in self.active) for atom in instruction.operands)
        return Form(instruction.results[0].type, instruction.family, parameters)

    @cached_property
    def keys(self) -> dict[ir.Instruction, int]:
        return find_keys(self.unit, self.kinds)

    @property
    def cache_bytes(self) -> int:
        return sum(size for _, size in self.caches.keys)

    def cache_offset(self, key: Hashable, size: int) -> int:
        """Where `size` bytes, at first zero, are kept for `key` from one run to the next."""
        number = self.caches((key, size))
        return sum(size for _, size in self.caches.keys[:number])
