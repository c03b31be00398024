"""Tags at run time, and the sums that are kept by tag.

A tag is a word: 0 for none, and otherwise the number of its last entry beside the complement of that of its
first. Joining tags is then taking the greater of each half.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce

from spcf.compiler import ir
from spcf.compiler.codegen import lists
from spcf.compiler.codegen.frame import Frame
from spcf.compiler.codegen.plan import Slot
from spcf.compiler.codegen.tape import Real
from spcf.compiler.codegen.values import Leaf, List, Variables
from spcf.compiler.layout import WORD
from spcf.compiler.llvm import BIT, DOUBLE, INT, POINTER, Value, vector_of
from spcf.compiler.tagging.instructions import item_tags_type, tag_types
from spcf.grammar.types import ListType, Type
from spcf.seam.run import Status

_HALF, _HALVES = 32, vector_of("i32", 2)


def tag_of_entry(number: Value) -> Value:
    return number << _HALF | number ^ (1 << _HALF) - 1


def number_of(tag: Value) -> Value:
    return tag >> _HALF


def _is_too_wide(frame: Frame, tag: Value) -> Value:
    first = ~tag & (1 << _HALF) - 1
    return number_of(tag) - first > frame.run.at("span").load(INT, invariant=True)


def join(first: Value, *others: Value) -> Value:
    return reduce(_join_two, [tag for tag in (first, *others) if tag.number != 0] or [first])


def _join_two(left: Value, right: Value) -> Value:
    code = left.code
    halves = [code.emit(_HALVES, f"bitcast {tag} to {_HALVES}") for tag in (left, right)]
    return code.emit(INT, f"bitcast {code.intrinsic('umax', *halves)} to {INT}")


def require_untangled(frame: Frame, tag: Value) -> None:
    if tag.number != 0:
        frame.halt_if(_is_too_wide(frame, tag), Status.TANGLED)


def attribute(frame: Frame, tag: Value, term: Value) -> None:
    require_untangled(frame, tag)
    _sum_of(frame, tag).increase(term.is_finite().select(term, -math.inf))


@contextmanager
def blaming(frame: Frame, tag: Value) -> Iterator[None]:
    """Let the run go on past the checks that fail meanwhile. What it then computes has this tag."""

    def blame() -> None:
        with frame.code.when(~_is_too_wide(frame, tag)):
            _sum_of(frame, tag).store(frame.code.value(-math.inf))

    frame.instead_of_failing = blame
    yield
    frame.instead_of_failing = None


def _sum_of(frame: Frame, tag: Value) -> Value:
    return frame.run.at("sums").load(POINTER, invariant=True) + number_of(tag) * WORD


@dataclass(frozen=True)
class Tags:
    """Those of one leaf of this type. See `instructions`."""

    frame: Frame
    type: Type
    own: Value
    shared: Value
    items: List | None

    @staticmethod
    def of(frame: Frame, type: Type, own: Value | None = None, shared: Value | None = None) -> Tags:
        """With none for particular items. Anything but a list takes both tags as its own."""
        none = frame.code.value(0, INT)
        own, shared = none if own is None else own, none if shared is None else shared
        if isinstance(type, ListType):
            return Tags(frame, type, own, shared, no_items(frame, item_tags_type(type)))
        return Tags(frame, type, join(own, shared), none, None)

    @property
    def has_item_tags(self) -> Value:
        if self.items is None or self.items.length.number == 0:
            return self.frame.code.value(0, BIT)
        return self.items.length > 0

    @property
    def is_marked(self) -> Value:
        tag = join(self.own, self.shared)
        return self.has_item_tags if tag.number == 0 else self.has_item_tags | tag.differs(0)

    @property
    def overall(self) -> Value:
        """The join of all of them."""
        if self.items is None or self.items.length.number == 0:
            return join(self.own, self.shared)
        total = self.frame.code.cell(join(self.own, self.shared))
        self.frame.work(self.items.length)
        with lists.each_item(self.frame, self.items) as (_, leaves):
            total.value = join(total.value, *[tags.overall for tags in self._of_item(leaves)])
        return total.value

    def joined(self, own: Value, shared: Value) -> Tags:
        if self.items is None:
            return replace(self, own=join(self.own, own, shared))
        return replace(self, own=join(self.own, own), shared=join(self.shared, shared))

    def item(self, index: Value) -> list[Tags]:
        """For each leaf of an item."""
        return [tags.joined(self.own, self.shared) for tags in self.particular(index)]

    def particular(self, index: Value) -> list[Tags]:
        """What an item has besides the tags of the whole list."""
        assert self.items
        items = self.items
        return self._if_listed(index, lambda: lists.item_at(self.frame, items, index))

    def split(self) -> list[Tags]:
        """The head's, and then the tail's."""
        assert self.items
        items, rest = self.items, Variables(self.frame, [Slot(self.items.type, False)])
        rest.assign([items])

        def take_head() -> list[Leaf]:
            rest.assign([lists.tail_of(items)])
            return lists.head_of(self.frame, items)

        head = self._if_listed(self.frame.code.value(0, INT), take_head)
        (tail,) = rest.read()
        assert isinstance(tail, List)
        return [*(tags.joined(self.own, self.shared) for tags in head), replace(self, items=tail)]

    def after(self, head: Sequence[Tags]) -> Tags:
        """Those of this list with a new head."""
        assert self.items
        result = Variables(self.frame, [Slot(self.items.type, False)])
        result.assign([self.items])
        with self.frame.code.when(any_marked(head) | self.has_item_tags):
            result.assign([lists.cons(self.frame, packed(head), self.items)])
        (items,) = result.read()
        assert isinstance(items, List)
        return replace(self, items=items)

    def with_items(self, count: Value, tags_at: Callable[[Value], Sequence[Tags]]) -> Tags:
        """With these for its first `count` items."""
        if count.number == 0:
            return self
        frame, is_marked = self.frame, self.frame.code.cell(0, BIT)
        array = lists.new_array(frame, item_tags_type(self.type), count, active=False)
        with frame.code.count(count) as index:
            frame.work(2)
            item = tags_at(index)
            is_marked.value |= any_marked(item)
            array.put(frame, index, packed(item))
        return replace(self, items=replace(array.as_list(frame), length=is_marked.value.select(count, 0)))

    def _if_listed(self, index: Value, fetch: Callable[[], Sequence[Leaf]]) -> list[Tags]:
        assert self.items
        blank = [Tags.of(self.frame, type) for type in ir.item_leaves(self.type)]
        if self.items.length.number == 0:
            return blank
        result = Variables(self.frame, self.items.item_slots)
        result.assign(packed(blank))
        with self.frame.code.when(index < self.items.length):
            result.assign(fetch())
        return self._of_item(result.read())

    def _of_item(self, leaves: Sequence[Leaf]) -> list[Tags]:
        return unpacked(self.frame, ir.item_leaves(self.type), leaves)


def any_marked(tags: Sequence[Tags]) -> Value:
    return reduce(operator.or_, [item.is_marked for item in tags])


def no_items(frame: Frame, type: Type) -> List:
    """Nothing looks at the node of an empty list of tags."""
    return List(type, False, frame.code.value(0, POINTER), frame.code.value(0, INT))


def as_leaf(tag: Value) -> Real:
    return Real(tag.code.value(0.0) if tag.number == 0 else tag.cast("bitcast", DOUBLE))


def from_leaf(leaf: Leaf) -> Value:
    assert isinstance(leaf, Real)
    return leaf.value.code.value(0, INT) if leaf.value.number == 0 else leaf.value.bits()


def packed(tags: Sequence[Tags]) -> list[Leaf]:
    leaves: list[Leaf] = []
    for item in tags:
        leaves += [as_leaf(item.own), as_leaf(item.shared), item.items] if item.items else [as_leaf(item.own)]
    return leaves


def unpacked(frame: Frame, types: Sequence[Type], leaves: Sequence[Leaf]) -> list[Tags]:
    remaining, found = iter(leaves), []
    for type in types:
        match [next(remaining) for _ in tag_types(type)]:
            case own, shared, List() as items:
                found.append(Tags(frame, type, from_leaf(own), from_leaf(shared), items))
            case own, *_:
                found.append(Tags.of(frame, type, from_leaf(own)))
    return found
