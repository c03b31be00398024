"""The types that only an `input` can have. They say how data are read; the program sees plain records."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from spcf.grammar.types import MATRIX, REAL, VECTOR, RecordType, Type


@dataclass(frozen=True)
class FactorType(Type):
    """A column of names."""

    levels: tuple[str, ...] = ()  # if none are listed, the data decide
    shared_as: str | None = None  # factors with the same word here have the same levels


@dataclass(frozen=True)
class WithMissing(Type):
    """A vector, a factor or a matrix, as the values that are present and where they belong."""

    whole: Type


@dataclass(frozen=True)
class SkipMissing(Type):
    """The rows in which nothing is missing."""

    whole: Type


@dataclass(frozen=True)
class SomeFields(RecordType):
    """A record of new data for a fit, which may leave fields out."""


_COLUMN = {"values": VECTOR, "rows": VECTOR, "missing": VECTOR}
_CELLS = dict.fromkeys(["values", "rows", "columns", "missing_rows", "missing_columns"], VECTOR)


def as_seen(declared: Type) -> Type:
    """The type that an input has within the program."""
    match declared:
        case FactorType():
            return _record({"codes": VECTOR, "count": REAL})
        case WithMissing(FactorType()):
            return _record(_COLUMN | {"count": REAL})
        case WithMissing(whole):
            return _record(_CELLS | {"height": REAL, "width": REAL} if whole == MATRIX else _COLUMN)
        case SkipMissing(whole):
            return as_seen(whole)
        case RecordType(names, items):
            return RecordType(names, tuple(map(as_seen, items)))
    return declared


def as_given(declared: Type) -> Type:
    """What the data look like, be there gaps in them or not."""
    return as_given(declared.whole) if isinstance(declared, WithMissing | SkipMissing) else declared


def fields_among(record: RecordType, is_there: Callable[[str], bool]) -> RecordType:
    """The fields that must be read: all, unless some may be left out and others are there."""
    there = {name: item for name, item in zip(record.names, record.items, strict=True) if is_there(name)}
    return _record(there) if there and isinstance(record, SomeFields) else record


def as_found(declared: Type, value: object) -> Type:
    """`declared`, without the fields that `value` has left out."""
    match declared:
        case SkipMissing(whole):
            return SkipMissing(as_found(whole, value))
        case SomeFields(names, items) if isinstance(value, Mapping):
            fields = zip(names, items, strict=True)
            return _record({name: as_found(item, value[name]) for name, item in fields if name in value})
    return declared


def _record(fields: Mapping[str, Type]) -> RecordType:
    return RecordType(tuple(fields), tuple(fields.values()))
