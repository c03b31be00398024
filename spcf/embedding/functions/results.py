"""What a Python model returns, flattened, and the type that all its results so far have in common."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Any

from spcf.grammar.types import (
    BOOLEAN,
    REAL,
    ListType,
    RecordType,
    TupleType,
    Type,
    TypeVariable,
    parts,
    with_parts,
)

UNKNOWN = TypeVariable(0)
"""The items of a list that has always been empty."""


class BadResult(Exception):
    """A message, and a hint."""


def flatten(value: Any, flat: list[float]) -> Type:
    """Append `value` to `flat`, as in `Run.value`, and return its type."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    match value:
        case float() | numbers.Real():
            flat.append(float(value))
            return BOOLEAN if isinstance(value, bool) else REAL
        case list():
            flat.append(len(value))
            common: Type = UNKNOWN
            for item in value:
                common = join(common, flatten(item, flat), "one list in the result holds both {} and {}")
            return ListType(common)
        case tuple():
            return TupleType(tuple([flatten(item, flat) for item in value]))
        case Mapping() if all(isinstance(name, str) for name in value):
            return RecordType(tuple(value), tuple([flatten(item, flat) for item in value.values()]))
        case None:
            raise BadResult("the function returned None", "Return what to infer. For nothing, use `[]`.")
    raise BadResult(
        f"a result cannot hold this {type(value).__name__}",
        "Return numbers, booleans, tensors, arrays, lists, tuples, and dicts whose keys are strings.",
    )


def join(first: Type, second: Type, complaint: str) -> Type:
    """The type that has the values of both. A boolean among numbers is 0 or 1."""
    if first is second or second is UNKNOWN:
        return first
    if first is UNKNOWN:
        return second
    if {first, second} == {REAL, BOOLEAN}:
        return REAL
    if _describe(first) != _describe(second):
        raise BadResult(
            complaint.format(_describe(first), _describe(second)),
            "Only lists and tensors may vary in length, and the items of a list must be alike.\n"
            "A tuple may mix them. A dict must always have the same keys in the same order.",
        )
    return with_parts(
        first, [join(*pair, complaint) for pair in zip(parts(first), parts(second), strict=True)]
    )


def settled(type_: Type) -> Type:
    return REAL if type_ is UNKNOWN else with_parts(type_, [settled(part) for part in parts(type_)])


def _describe(type_: Type) -> str:
    match type_:
        case ListType():
            return "a list"
        case TupleType(items):
            return f"a tuple of {len(items)}"
        case RecordType(names):
            return f"a dict with the keys {list(names)}"
    return "a number"
