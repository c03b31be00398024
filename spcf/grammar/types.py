"""The types of checked terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, TypeAlias


@dataclass(frozen=True)
class Type:
    pass


@dataclass(frozen=True)
class RealType(Type):
    pass


@dataclass(frozen=True)
class BooleanType(Type):
    pass


@dataclass(frozen=True)
class FunctionType(Type):
    parameter: Type
    result: Type


@dataclass(frozen=True)
class ListType(Type):
    item: Type


@dataclass(frozen=True)
class TupleType(Type):
    items: tuple[Type, ...]


@dataclass(frozen=True)
class RecordType(Type):
    names: tuple[str, ...]
    items: tuple[Type, ...]


@dataclass(frozen=True)
class DistributionType(Type):
    draw: Type


@dataclass(frozen=True)
class TypeVariable(Type):
    """Generalised by an enclosing `let`, or left open because nothing depends on it."""

    number: int


class Alternative(NamedTuple):
    """One case of a declaration. In its fields, the type variable i stands for parameter i."""

    name: str
    fields: tuple[Type, ...]


class Declaration(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    cases: tuple[Alternative, ...]


Group: TypeAlias = tuple[Declaration, ...]
"""Those of one `type ... and ...`, which may mention each other."""


@dataclass(frozen=True)
class DataType(Type):
    """A declared type. Two that are declared alike are one type.

    Inside the declarations of its own group, `group` is empty, so that no type contains itself.
    """

    group: Group = field(hash=False, repr=False)
    name: str
    arguments: tuple[Type, ...] = ()

    @property
    def declaration(self) -> Declaration:
        return next(each for each in self.group if each.name == self.name)


class Constructor(NamedTuple):
    """One case of a data type, which is given without its arguments."""

    type: DataType
    number: int

    @property
    def name(self) -> str:
        return self.type.declaration.cases[self.number].name

    @property
    def arity(self) -> int:
        return len(self.type.declaration.cases[self.number].fields)


REAL = RealType()
BOOLEAN = BooleanType()
VECTOR = ListType(REAL)
MATRIX = ListType(VECTOR)


def parts(whole: Type) -> tuple[Type, ...]:
    """The types directly inside `whole`."""
    match whole:
        case FunctionType(parameter, result):
            return parameter, result
        case ListType(inner) | DistributionType(inner):
            return (inner,)
        case TupleType(items) | RecordType(_, items) | DataType(_, _, items):
            return items
    return ()


def with_parts(whole: Type, replacements: list[Type]) -> Type:
    """A type of the same form as `whole`, around other parts."""
    match whole:
        case FunctionType() | ListType() | DistributionType():
            return type(whole)(*replacements)
        case TupleType():
            return TupleType(tuple(replacements))
        case RecordType(names):
            return RecordType(names, tuple(replacements))
        case DataType():
            return replace(whole, arguments=tuple(replacements))
    return whole


@lru_cache(maxsize=1024)
def cases_of(whole: DataType) -> tuple[Alternative, ...]:
    """With the types that the fields have in `whole`."""

    def filled(part: Type) -> Type:
        if isinstance(part, TypeVariable):
            return whole.arguments[part.number]
        part = with_parts(part, [filled(inner) for inner in parts(part)])
        return replace(part, group=whole.group) if isinstance(part, DataType) and not part.group else part

    return tuple(Alternative(name, tuple(map(filled, fields))) for name, fields in whole.declaration.cases)


def mentioned(whole: Type) -> Iterator[Type]:
    """`whole`, the types inside it, and those in the declarations that it rests on."""
    pending, seen = [whole], set[int]()
    while pending:
        yield (part := pending.pop())
        pending += parts(part)
        if isinstance(part, DataType) and id(part.group) not in seen:
            seen.add(id(part.group))
            pending += [item for each in part.group for case in each.cases for item in case.fields]


def holds_cases(whole: Type) -> bool:
    return isinstance(whole, DataType) or any(map(holds_cases, parts(whole)))


def opaque_part(whole: Type) -> Type | None:
    """A function or a distribution that a value of this type can hold, and so not be written down."""
    return next(
        (part for part in mentioned(whole) if isinstance(part, FunctionType | DistributionType)), None
    )
