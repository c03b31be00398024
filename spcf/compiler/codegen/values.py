"""Leaves as the code generator holds them, and as the words that are passed and stored.

A real is a double, and a boolean is the double 0 or 1, so that either can stand where a number is expected.
A list is a node and a length. Anything else is a pointer. An active real also has the address of its adjoint,
and these addresses come after all the other words, where code without a tape never looks.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from spcf.compiler import ir
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.tape import Real, adjoint_of
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import DOUBLE, INT, POINTER, Value
from spcf.grammar.types import BOOLEAN, REAL, ListType, Type


@dataclass(frozen=True, eq=False)
class List:
    type: Type
    active: bool
    node: Value
    length: Value
    is_flat: bool = False  # known to be an array

    @property
    def item_slots(self) -> list[Slot]:
        return [Slot(type, self.active) for type in ir.item_leaves(self.type)]


@dataclass(frozen=True, eq=False)
class Object:
    """A closure, a distribution or a value of a data type."""

    type: Type
    active: bool
    address: Value


Leaf: TypeAlias = Real | List | Object


def slot_of(leaf: Leaf) -> Slot:
    return Slot(REAL, bool(leaf.terms)) if isinstance(leaf, Real) else Slot(leaf.type, leaf.active)


def has_adjoint(slot: Slot) -> bool:
    return slot.active and slot.type == REAL


def word_types(slots: Sequence[Slot]) -> list[str]:
    return [word for slot in slots for word in _plain_types(slot.type)] + [
        POINTER for slot in slots if has_adjoint(slot)
    ]


def plain_width(slots: Sequence[Slot]) -> int:
    """The number of words before the adjoints."""
    return sum(len(_plain_types(slot.type)) for slot in slots)


def plain_words(leaf: Leaf) -> list[Value]:
    if isinstance(leaf, List):
        return [leaf.node, leaf.length]
    return [leaf.value if isinstance(leaf, Real) else leaf.address]


def to_words(frame: Frame, leaves: Sequence[Leaf], slots: Sequence[Slot]) -> list[Value]:
    pairs = zip(leaves, slots, strict=True)
    adjoints = [
        adjoint_of(frame, leaf) for leaf, slot in pairs if has_adjoint(slot) and isinstance(leaf, Real)
    ]
    return [word for leaf in leaves for word in plain_words(leaf)] + adjoints


def from_words(words: Sequence[Value], slots: Sequence[Slot]) -> list[Leaf]:
    plain, adjoints = iter(words), iter(words[plain_width(slots) :])
    leaves: list[Leaf] = []
    for slot in slots:
        if slot.type in (REAL, BOOLEAN):
            leaves.append(Real.at(next(plain), next(adjoints)) if has_adjoint(slot) else Real(next(plain)))
        elif isinstance(slot.type, ListType):
            leaves.append(List(*slot, next(plain), next(plain)))
        else:
            leaves.append(Object(*slot, next(plain)))
    return leaves


def store_words(address: Value, words: Sequence[Value]) -> None:
    for index, word in enumerate(words):
        (address + WORD * index).store(word)


def load_words(address: Value, types: Sequence[str]) -> list[Value]:
    return [(address + WORD * index).load(type) for index, type in enumerate(types)]


def box(frame: Frame, header: Value, leaves: Sequence[Leaf], slots: Sequence[Slot]) -> Value:
    """Allocate one word, followed by `leaves`."""
    words = [header, *to_words(frame, leaves, slots)]
    address = frame.allocate(len(words))
    store_words(address, words)
    return address


def unbox(address: Value, slots: Sequence[Slot]) -> list[Leaf]:
    return from_words(load_words(address + WORD, word_types(slots)), slots)


class Variables:
    """Mutable leaves, where control flow joins."""

    def __init__(self, frame: Frame, slots: Sequence[Slot]) -> None:
        self._frame, self._slots = frame, slots
        self._types = word_types(slots)
        self._addresses = [frame.code.local(type) for type in self._types]

    def assign(self, leaves: Sequence[Leaf]) -> None:
        for address, word in zip(self._addresses, to_words(self._frame, leaves, self._slots), strict=True):
            address.store(word)

    def read(self) -> list[Leaf]:
        return from_words(
            [a.load(type) for a, type in zip(self._addresses, self._types, strict=True)], self._slots
        )


def outlined(
    frame: Frame, name: str, key: Hashable, arguments: Sequence[Leaf], type: Type, body: Callable[..., Leaf]
) -> Leaf:
    """`body(frame, *arguments)`, as a call of code that is shared by all who give the same name and key."""
    slots, result = [slot_of(leaf) for leaf in arguments], [Slot(type, frame.mode.tape)]

    def write(inner: Frame) -> list[Value]:
        return to_words(inner, [body(inner, *from_words(inner.parameters, slots))], result)

    words = frame.subroutine(
        name, (key, type, *slots), to_words(frame, arguments, slots), word_types(result), write
    )
    return from_words(words, result)[0]


def _plain_types(type: Type) -> list[str]:
    return [POINTER, INT] if isinstance(type, ListType) else [DOUBLE if type in (REAL, BOOLEAN) else POINTER]
