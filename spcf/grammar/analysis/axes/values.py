"""Abstract values: what is known of a value, in all runs."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import TypeAlias

from spcf.grammar import terms
from spcf.grammar.types import ListType, RecordType, TupleType, Type

Label: TypeAlias = str | None
"""The factor whose levels the places of a list stand for. `None` leaves that open."""
REARRANGED = ""
"""The label of a list whose items may have come from any places. It spreads to what is computed from it."""


class Fact(Flag):
    NONE = 0
    ORDERED = auto()  # something tells one place from another
    WEIGHED = auto()  # the weight depends on the items together
    MIXED = auto()  # it runs over the components of a mixture
    GROWN = auto()  # by a recursion, which may have made its items unalike


class Axis:
    """The places of a list. Axes that meet item by item become one, to be permuted together or not at all."""

    def __init__(self, size: Hashable = None, facts: Fact = Fact.NONE) -> None:
        self._parent: Axis | None = None
        self.size, self.facts = size or object(), facts
        self.sizes = {self.size}

    @property
    def root(self) -> Axis:
        axis = self
        while axis._parent:
            axis = axis._parent
        return axis

    def mark(self, facts: Fact) -> None:
        self.root.facts |= facts

    def meet(self, other: Axis) -> None:
        kept, merged = self.root, other.root
        if kept is not merged:
            merged._parent = kept
            kept.facts |= merged.facts
            kept.sizes |= merged.sizes

    @property
    def is_exchangeable(self) -> bool:
        facts = self.root.facts
        are_alike = Fact.GROWN not in facts or Fact.MIXED in facts
        return Fact.WEIGHED in facts and Fact.ORDERED not in facts and are_alike


@dataclass(frozen=True, eq=False)
class Scalar:
    """A number or a boolean; or any value of which nothing is known, until its type gives it a shape."""

    sums: frozenset[Axis] = frozenset()  # over which it was summed, or from which it was picked
    identity: Hashable = field(default_factory=object)  # equal only in equal numbers; a constant's is itself
    counts: Label = None  # it is the number of that factor's levels
    place_in: Axis | None = None  # it is an index, which a permutation would change
    level_of: Label = None  # it is a code of that factor
    is_datum: bool = False
    is_grown: bool = False


@dataclass(eq=False)
class Listing:
    axis: Axis
    item: Value
    label: Label = None  # it gains one when the codes of a factor index it


@dataclass(frozen=True, eq=False)
class Fields:
    """A tuple or a record."""

    items: Mapping[int | str, Value]


@dataclass(frozen=True, eq=False)
class Closure:
    term: terms.Lambda
    scope: Mapping[str, Value]


@dataclass(frozen=True, eq=False)
class Call:
    """A distribution, or a list function or `mem` with some of its arguments."""

    name: str
    arguments: tuple[Value, ...] = ()


Value: TypeAlias = Scalar | Listing | Fields | Closure | Call


def members(value: Value) -> Iterator[Value]:
    match value:
        case Listing(_, item):
            yield item
        case Fields(items):
            yield from items.values()
        case Call(_, arguments):
            yield from arguments


def rank(value: Value) -> int:
    return 1 + rank(value.item) if isinstance(value, Listing) else 0


def summed(value: Value) -> frozenset[Axis]:
    """What a total of all the numbers in `value` is a sum over."""
    if isinstance(value, Scalar):
        return value.sums
    own = frozenset([value.axis] if isinstance(value, Listing) else [])
    return own.union(*map(summed, members(value)))


def picked(value: Value, sums: frozenset[Axis] = frozenset()) -> Value:
    """One of the values that `value` stands for. What is learnt of it does not hold for the others."""
    match value:
        case Scalar(identity=identity):
            kept = identity if isinstance(identity, float | str) else object()
            return replace(value, sums=value.sums | sums, identity=kept)
        case Listing(axis, item, label):
            return Listing(axis, picked(item, sums), label)
        case Fields(items):
            return Fields({key: picked(item, sums) for key, item in items.items()})
        case Call(name, arguments):
            return Call(name, tuple(picked(argument, sums) for argument in arguments))
    return value


def shaped(value: Value, type_: Type) -> Value:
    """`value`, with the lists and fields that its type shows it to have."""
    match value, type_:
        case Scalar(sums, is_grown=is_grown), ListType(item):
            axis = Axis(facts=Fact.GROWN if is_grown else Fact.ORDERED)
            return Listing(axis, shaped(Scalar(sums), item), REARRANGED)
        case Listing(), ListType(item):
            inner = shaped(value.item, item)
            return value if inner is value.item else Listing(value.axis, inner, value.label)
        case Scalar() | Fields(), TupleType(items) | RecordType(_, items):
            keys: Sequence[int | str] = type_.names if isinstance(type_, RecordType) else range(len(items))
            old = value.items if isinstance(value, Fields) else {key: picked(value) for key in keys}
            new = {key: shaped(old[key], item) for key, item in zip(keys, items, strict=True)}
            return value if isinstance(value, Fields) and new == old else Fields(new)
    return value


def common_label(labels: list[Label]) -> Label:
    known = set(labels) - {None}
    return REARRANGED if len(known) > 1 else next(iter(known), None)
