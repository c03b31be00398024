"""Lists: cons and match in constant time, and flat arrays for indexing and for kernels. See `layout.Node`."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from spcf.compiler import ir
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.tape import ENTRY_BYTES, Real, connect, defer
from spcf.compiler.codegen.values import (
    Leaf,
    List,
    from_words,
    has_adjoint,
    load_words,
    plain_width,
    plain_words,
    store_words,
    to_words,
    word_types,
)
from spcf.compiler.layout import WORD, Node
from spcf.compiler.llvm import BIT, BYTE, DOUBLE, INT, POINTER, Code, Fields, Operand, Value
from spcf.grammar.types import REAL, VECTOR, ListType, TupleType, Type

_NODE_BYTES = ctypes.sizeof(Node)
_SHORT_WALK = 8


@dataclass(frozen=True)
class Array:
    """Items side by side. If `shadow` is given and not 0, their adjoints lie that many bytes further on."""

    type: Type
    start: Value
    length: Value
    shadow: Value | None

    @property
    def slots(self) -> list[Slot]:
        return [Slot(type, self.shadow is not None) for type in ir.item_leaves(self.type)]

    def address(self, index: Operand) -> Value:
        return self.start + self.start.code.value(index, INT) * item_bytes(self.type)

    def get(self, frame: Frame, index: Operand) -> list[Leaf]:
        return _load_item(frame, self.slots, self.address(index), self.shadow)

    def real(self, frame: Frame, index: Operand) -> Real:
        (item,) = self.get(frame, index)
        assert isinstance(item, Real)
        return item

    def put(self, frame: Frame, index: Operand, item: Sequence[Leaf]) -> None:
        """Fill in an item of a new array."""
        address = self.address(index)
        for leaf in item:
            store_words(address, words := plain_words(leaf))
            if self.shadow is not None and isinstance(leaf, Real):
                connect(frame, address + self.shadow, leaf)
            address += WORD * len(words)

    def as_list(self, frame: Frame) -> List:
        node = Fields(frame.allocate(_NODE_BYTES // WORD), Node)
        self.install(node)
        return List(self.type, self.shadow is not None, node.address, self.length, is_flat=True)

    def install(self, node: Fields) -> None:
        shadow = 0 if self.shadow is None else self.shadow
        node.update(tail=node.address, end=self.address(self.length), shadow=shadow, columns=0)


def item_bytes(type: Type) -> int:
    return WORD * plain_width([Slot(leaf, False) for leaf in ir.item_leaves(type)])


def new_array(frame: Frame, type: Type, length: Value, *, active: bool) -> Array:
    """An array to fill in, padded for kernels, whose adjoints are zero."""
    size = (length * item_bytes(type) + 63) & -64
    start = frame.allocate_array(size * 2 if active else size)
    if active:
        clear(start + size, size)
    return Array(type, start, length, size if active else None)


def clear(address: Value, size: Value) -> None:
    code = address.code
    code.call_external("llvm.memset.p0.i64", [address, code.value(0, BYTE), size, code.value(0, BIT)])


def make_list(frame: Frame, type: Type, length: int, leaves: Sequence[Leaf]) -> List:
    size = frame.code.value(length * item_bytes(type), INT)
    start = frame.allocate(length * item_bytes(type) // WORD * (1 + frame.mode.tape))
    array = Array(type, start, frame.code.value(length, INT), size if frame.mode.tape else None)
    if frame.mode.tape:
        clear(start + size, size)
    width = len(array.slots)
    for index in range(length):
        array.put(frame, index, leaves[index * width : (index + 1) * width])
    return array.as_list(frame)


def cons(frame: Frame, head: Sequence[Leaf], tail: List) -> List:
    # With a tape, every cell has its adjoints' addresses: it may become the tail of an active list.
    words = to_words(frame, head, replace(tail, active=frame.variant.tape).item_slots)
    node = Fields(frame.allocate(_NODE_BYTES // WORD + len(words)), Node)
    node.update(tail=tail.node, end=0, shadow=0)
    store_words(node.address + _NODE_BYTES, words)
    return List(tail.type, frame.mode.tape, node.address, tail.length + 1)


def head_of(frame: Frame, items: List) -> list[Leaf]:
    if items.is_flat:
        return flattened(frame, items).get(frame, 0)
    node, slots = Fields(items.node, Node), items.item_slots
    end, width = node["end"], plain_width(slots)
    is_cell = end.equals(0)
    address = is_cell.select(items.node + _NODE_BYTES, end - items.length * (WORD * width))
    words = load_words(address, word_types(slots))  # from an array, the adjoints' addresses are not used
    in_array = _adjoints(frame, slots, address, node["shadow"])
    adjoints = [is_cell.select(*pair) for pair in zip(words[width:], in_array, strict=True)]
    return from_words(words[:width] + adjoints, slots)


def tail_of(items: List) -> List:
    node = items.node if items.is_flat else Fields(items.node, Node)["tail"]
    return replace(items, node=node, length=items.length - 1)


@contextmanager
def each_item(frame: Frame, items: List) -> Iterator[tuple[Value, list[Leaf]]]:
    """A loop over the indices and the items of a list, which leaves it as it is."""
    node = frame.code.cell(items.node)
    with frame.code.count(items.length) as index:
        rest = replace(items, node=node.value, length=items.length - index)
        node.value = tail_of(rest).node
        yield index, head_of(frame, rest)


def flattened(frame: Frame, items: List) -> Array:
    node = Fields(items.node, Node)
    if not items.is_flat:
        with frame.code.when(node["end"].equals(0)):
            _copy(frame, items, items.node, backwards=False)
    start = node["end"] - items.length * item_bytes(items.type)
    return Array(items.type, start, items.length, node["shadow"] if items.active else None)


def item_at(frame: Frame, items: List, index: Value) -> list[Leaf]:
    """Walk to the item, until walks from this cell have cost as much as flattening it would."""
    if items.is_flat:
        return flattened(frame, items).get(frame, index)
    code, first = frame.code, Fields(items.node, Node)
    node = code.cell(items.node)
    with code.when(first["end"].equals(0)):
        first["shadow"] = walked = first["shadow"] + index
        with code.when((index > _SHORT_WALK) & (walked > items.length)):
            _copy(frame, items, items.node, backwards=False)
        with code.count(first["end"].equals(0).select(index, 0)):
            node.value = Fields(node.value, Node)["tail"]
            frame.charge(1)
    return head_of(frame, replace(items, node=node.value, length=items.length - index))


def is_input(frame: Frame, address: Value) -> Value:
    """Whether `address` is in the image, where it means the same in every run."""
    return (address - frame.context["image"]).below(frame.context["image_size"])


def reverse(frame: Frame, items: List) -> List:
    node = frame.allocate(_NODE_BYTES // WORD)
    _copy(frame, items, node, backwards=True)
    return replace(items, node=node, is_flat=True)


def _copy(frame: Frame, items: List, target: Value, *, backwards: bool) -> None:
    """Make the node at `target` an array of `items`."""
    has_adjoints = any(map(has_adjoint, items.item_slots))
    type = items.type if has_adjoints else ListType(TupleType((REAL,) * plain_width(items.item_slots)))

    def write(inner: Frame) -> list[Value]:
        node, length, target, backwards = inner.parameters
        inner.work(4 + length * max(1, item_bytes(type) // WORD))
        array = new_array(inner, type, length, active=has_adjoints)
        put = _scattering(inner, array) if has_adjoints and type == VECTOR else partial(array.put, inner)
        if has_adjoints:
            inner.reserve(length * (ENTRY_BYTES * len(array.slots)))
        with each_item(inner, List(type, has_adjoints, node, length)) as (index, item):
            put(backwards.select(length - 1 - index, index), item)
        array.install(Fields(target, Node))
        return []

    with frame.in_mode(tape=has_adjoints, boundaries=False):
        frame.subroutine(
            "copy", type, [items.node, items.length, target, frame.code.value(backwards, BIT)], [], write
        )


def _scattering(frame: Frame, vector: Array) -> Callable[[Value, Sequence[Leaf]], None]:
    """Like `vector.put` for reals that have adjoints already, with one entry on the tape for them all."""
    assert vector.shadow is not None
    targets = frame.allocate_array(vector.length * WORD)

    def write(code: Code, size: Value, adjoints: Value, targets: Value) -> None:
        with code.count(size, WORD) as offset:
            (targets + offset).load(POINTER).increase((adjoints + offset).load(DOUBLE))

    def put(index: Value, item: Sequence[Leaf]) -> None:
        value, adjoint = to_words(frame, item, vector.slots)
        vector.address(index).store(value)
        (targets + index * WORD).store(adjoint)

    defer(frame, "uncopy", None, write, vector.length * WORD, vector.start + vector.shadow, targets)
    return put


def _load_item(frame: Frame, slots: Sequence[Slot], address: Value, shadow: Value | None) -> list[Leaf]:
    words = load_words(address, word_types(slots)[: plain_width(slots)])
    return from_words(words + ([] if shadow is None else _adjoints(frame, slots, address, shadow)), slots)


def _adjoints(frame: Frame, slots: Sequence[Slot], address: Value, shadow: Value) -> list[Value]:
    """The addresses of the adjoints of the item of an array at `address`."""
    adjoints, offset = [], 0
    for slot in slots:
        if has_adjoint(slot):
            adjoints.append(shadow.equals(0).select(frame.context.at("sink"), address + shadow + offset))
        offset += WORD * plain_width([slot])
    return adjoints
