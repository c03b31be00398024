"""The results of work done at compile time, as the atoms that take its place."""

import numpy as np
from numpy.typing import NDArray

from spcf.compiler import ir
from spcf.grammar.program import InputValue
from spcf.grammar.types import BOOLEAN, REAL, ListType, Type

_NUMBERS = (REAL, BOOLEAN)
_MOST_ATOMS = 200_000  # in the lists that are neither vectors nor matrices


class TooLarge(Exception):
    pass


def can_export(type: Type) -> bool:
    return all(map(can_export, ir.item_leaves(type))) if isinstance(type, ListType) else type in _NUMBERS


class Exports:
    """Reads values that are flattened as in `Run.value`. Vectors and matrices become `inputs`."""

    def __init__(self, numbers: NDArray[np.float64]) -> None:
        self.inputs: dict[str, InputValue] = {}
        self._numbers, self._read, self._atoms = numbers, 0, 0

    def next_atom(self, type: Type) -> ir.Atom:
        if (array := self._array(type)) is None:
            return self._constant(type)
        self.inputs[name := f"result {len(self.inputs)}"] = array
        return ir.Input(type, (name,))

    def _array(self, type: Type) -> NDArray[np.float64] | None:
        if not isinstance(type, ListType) or not (height := int(self._numbers[self._read])):
            return None
        rest = self._numbers[self._read + 1 :]
        if type.item in _NUMBERS:
            self._read += 1 + height
            return rest[:height]
        if isinstance(type.item, ListType) and type.item.item in _NUMBERS:
            size = height * (1 + (width := int(rest[0])))
            if size <= len(rest) and (rest[: size : 1 + width] == width).all():
                self._read += 1 + size
                return rest[:size].reshape(height, -1)[:, 1:]
        return None

    def _constant(self, type: Type) -> ir.Constant | ir.Literal:
        number = float(self._numbers[self._read])
        self._read, self._atoms = self._read + 1, self._atoms + 1
        if self._atoms > _MOST_ATOMS:
            raise TooLarge
        if not isinstance(type, ListType):
            return ir.Constant(bool(number) if type == BOOLEAN else number)
        return ir.Literal(type, int(number), tuple(map(self._constant, ir.item_leaves(type) * int(number))))
