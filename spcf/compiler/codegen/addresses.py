"""The addresses of draws, and of the calls and loop iterations around them. See `seam.run.Choice`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from hashlib import blake2b

from spcf.compiler import ir
from spcf.compiler.llvm import Value
from spcf.seam.run import Kind

_SPACING = 0x9E37_79B9_7F4A_7C15 - (1 << 64)
_MIXER = 0xD6E8_FEB8_6659_FD93 - (1 << 64)


def key_of(name: object) -> int:
    """64 bits that look random, and are the same in every process."""
    return int.from_bytes(blake2b(str(name).encode(), digest_size=8).digest(), signed=True)


def named(address: Value, key: int) -> Value:
    return _scrambled(address + key)


def numbered(address: Value, number: Value) -> Value:
    return _scrambled(address + number * _SPACING)


def _scrambled(word: Value) -> Value:
    word = (word ^ word >> 32) * _MIXER
    word = (word ^ word >> 32) * _MIXER
    return word ^ word >> 32


@dataclass(frozen=True)
class Scope:
    address: Value
    forgotten: Value

    def inner(self, address: Value, forget: Value) -> Scope:
        return Scope(address, self.forgotten | address.equals(forget))


def find_keys(unit: ir.Unit, kinds: Sequence[Kind]) -> dict[ir.Instruction, int]:
    """A key for each table and recorded draw, and for each call and loop that can lead to one.

    Only those are counted, since the passes change the others with the data, and predictions need the
    same addresses on other data.
    """
    drawing = leading_to(unit, lambda item: is_recorded(item, kinds) or isinstance(item, ir.NewTable))
    keyed = [item for item in unit.instructions() if item in drawing]
    return {item: key_of(number) for number, item in enumerate(keyed)}


def is_recorded(instruction: ir.Instruction, kinds: Sequence[Kind]) -> bool:
    return isinstance(instruction, ir.Draw | ir.Normal) and kinds[instruction.site] != Kind.FREE


def leading_to(unit: ir.Unit, is_goal: Callable[[ir.Instruction], bool]) -> set[ir.Function | ir.Instruction]:
    """The functions and instructions in the course of which a goal may be run."""
    closures = [item.function for item in unit.instructions() if isinstance(item, ir.MakeClosure)]
    found: set[ir.Function | ir.Instruction] = set()

    def leads(instruction: ir.Instruction) -> bool:
        match instruction:
            case ir.Call(function):
                return function in found
            case ir.CallClosure():
                return not found.isdisjoint(closures)
            case ir.Repeat(loop):
                return loop in found
        return any(inner in found for block in instruction.blocks for inner in block.instructions)

    size = -1
    while size < len(found):
        size = len(found)
        for function in (*unit.functions, unit.main):
            for instruction in reversed(list(ir.walk(function.body))):  # inner ones first
                if is_goal(instruction) or leads(instruction):
                    found |= {instruction, function}
    return found
