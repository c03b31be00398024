"""The types of checked terms."""

from __future__ import annotations

from dataclasses import dataclass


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
        case TupleType(items) | RecordType(_, items):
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
    return whole
