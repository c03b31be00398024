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
