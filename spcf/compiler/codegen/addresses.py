"""The addresses of draws, and of the calls and loop iterations around them. See `seam.run.Choice`."""

from __future__ import annotations

from collections.abc import Sequence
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
    """A key for each draw that is recorded, and for each call and loop that can lead to one."""
    closures = [item.function for item in unit.instructions() if isinstance(item, ir.MakeClosure)]
    drawing: set[ir.Function | ir.Instruction] = set()

    def draws(instruction: ir.Instruction) -> bool:
        match instruction:
            case ir.Draw() | ir.Normal():
                return kinds[instruction.site] != Kind.FREE
            case ir.Call(function):
                return function in drawing
            case ir.CallClosure():
                return not drawing.isdisjoint(closures)
        return any(inner in drawing for block in instruction.blocks for inner in block.instructions)

    size = -1
    while size < len(drawing):
        size = len(drawing)
        for function in (*unit.functions, unit.main):
            for instruction in reversed(list(ir.walk(function.body))):  # inner ones first
                if draws(instruction):
                    drawing |= {instruction, function}
    return {item: key_of(number) for number, item in enumerate(unit.instructions()) if item in drawing}
