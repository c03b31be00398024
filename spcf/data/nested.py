"""Nested JSON and Python objects as values of data types.

A value may name its case, as in `{"Node": [...]}`. Otherwise just one case must fit it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spcf.data import numerals
from spcf.data.json_values import DEEPEST
from spcf.data.messages import closest, counted, listed, quoted, suggestion
from spcf.errors import DataError
from spcf.grammar.flattening import Nested, as_python, disassemble
from spcf.grammar.types import (
    Alternative,
    BooleanType,
    DataType,
    ListType,
    RealType,
    RecordType,
    TupleType,
    Type,
    cases_of,
    holds_cases,
    mentioned,
)

_MOST_PARTS = 10_000_000  # a few Python objects that share their parts can stand for any number
_TAGS = ("type", "kind", "case", "tag")
_STEPS_SHOWN = 12


class _Place(NamedTuple):
    value: Any
    step: str  # from the place around it
    around: _Place | None = None
    depth: int = 0

    def at(self, key: str | int) -> _Place:
        step = f"[{key}]" if isinstance(key, int) else f".{key}"
        return _Place(self.value[key], step, self, self.depth + 1)

    def __str__(self) -> str:
        steps, place = [self.step], self
        while place.around:
            steps.append((place := place.around).step)
        if len(steps) > _STEPS_SHOWN + 1:
            steps[_STEPS_SHOWN // 2 : -_STEPS_SHOWN // 2] = [f" ({len(steps) - _STEPS_SHOWN:,} levels) "]
        return "".join(reversed(steps))


def is_nested(whole: Type) -> bool:
    """A record is not, since each of its fields is an input of its own."""
    return holds_cases(whole) and not isinstance(whole, RecordType)


def read_nested(value: Any, whole: Type, label: str, number: Callable[[Any, str], float]) -> Nested:
    """`number` reads one, or complains of it under a label."""
    if isinstance(value, Nested):
        value = value.assembled(as_python)
    count = 0

    def take_apart(part: Type, place: _Place) -> tuple[float, Sequence[_Place]]:
        nonlocal count
        if place.depth > DEEPEST:
            raise DataError(f"{label} is nested more than {DEEPEST:,} deep, or holds itself.")
        if (count := count + 1) > _MOST_PARTS:
            raise DataError(f"{label} has more than {_MOST_PARTS:,} parts.")
        if hasattr(place.value, "tolist"):
            place = place._replace(value=place.value.tolist())
        if isinstance(part, DataType):
            return _case(part, place)
        if isinstance(part, ListType | TupleType | RecordType):
            return len(parts := _parts(part, place)), parts
        return _scalar(part, place, number), ()

    return Nested(whole, np.array(disassemble(whole, _Place(value, label), take_apart)))


def words_in(whole: Type) -> set[str]:
    """The names of the cases and of the fields that a value of this type can have."""
    parts = list(mentioned(whole))
    fields = {name for part in parts if isinstance(part, RecordType) for name in part.names}
    groups = [part.group for part in parts if isinstance(part, DataType)]
    return fields | {case.name for group in groups for each in group for case in each.cases}


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"an object with the keys {listed(map(str, value))}" if value else "an empty object"
    return (
        f"a list of {counted(len(value), 'item')}"
        if _is_list(value)
        else "null"
        if value is None
        else quoted(value)
    )


def _scalar(whole: Type, place: _Place, number: Callable[[Any, str], float]) -> float:
    value = place.value
    if _is_list(value) and len(value) == 1:  # as R writes one number
        value = value[0]
    if isinstance(value, Mapping) or _is_list(value):
        raise DataError(f"{place} must be one number, but is {_in_words(place.value)}.")
    if (
        isinstance(value, str)
        and isinstance(whole, BooleanType)
        and (said := numerals.answer(value)) is not None
    ):
        return said
    if numerals.is_missing(str(value)):
        raise DataError(
            f"{place}: the value is missing ({_in_words(value)}). Fill it in; or write null, and give it "
            "a type such as `Unknown | Known(real)`."
        )
    try:
        found = number(value, "")
    except DataError as error:
        raise DataError(f"{place}{error}") from None
    if isinstance(whole, BooleanType) and found not in (0, 1):
        raise DataError(f"{place} must be true or false, but is {quoted(value)}.")
    return found


def _parts(whole: ListType | TupleType | RecordType, place: _Place) -> list[_Place]:
    value = place.value
    if isinstance(whole, RecordType):
        if not isinstance(value, Mapping):
            wanted = f"an object with the keys {listed(whole.names)}"
            raise DataError(f"{place} must be {wanted}, but is {_in_words(value)}.")
        for name in whole.names:
            if name not in value:
                others = [str(key) for key in value if key not in whole.names]
                raise DataError(f"{place} lacks the field {name}.{suggestion(name, others)}")
        return [place.at(name) for name in whole.names]
    if not _is_list(value) or (isinstance(whole, TupleType) and len(value) != len(whole.items)):
        size = f" of {counted(len(whole.items), 'item')}" if isinstance(whole, TupleType) else ""
        raise DataError(f"{place} must be a list{size}, but is {_in_words(value)}.")
    return [place.at(index) for index in range(len(value))]


def _case(whole: DataType, place: _Place) -> tuple[float, Sequence[_Place]]:
    cases = cases_of(whole)
    case, inner = _named(cases, place) or (_fitting(whole, place), place)
    if len(case.fields) == 1:
        return cases.index(case), [inner]
    if case.fields:
        return cases.index(case), _parts(TupleType(case.fields), inner)
    if inner is not place and inner.value not in (None, [], (), {}):
        raise DataError(f"{place}: {case.name} has no fields, but is given {_in_words(inner.value)}.")
    return cases.index(case), ()


def _fields(case: Alternative) -> tuple[str, ...]:
    """Those of its record, if that is all that it holds."""
    return case.fields[0].names if len(case.fields) == 1 and isinstance(case.fields[0], RecordType) else ()


def _called(cases: Sequence[Alternative], name: Any) -> Alternative | None:
    if not isinstance(name, str):
        return None
    found = [case for case in cases if case.name == name]
    found = found or [case for case in cases if case.name.casefold() == name.strip().casefold()]
    return found[0] if len(found) == 1 else None


def _named(cases: Sequence[Alternative], place: _Place) -> tuple[Alternative, _Place] | None:
    """The case that a value names, and where its fields are."""
    value = place.value
    if (case := _called(cases, value)) and case.fields:
        raise DataError(f'{place}: {case.name} lacks its fields. Write {{"{case.name}": ...}}.')
    if case or not isinstance(value, Mapping):
        return case and (case, place)
    fields = {name for case in cases for name in _fields(case)}
    for key in value:
        if len(value) == 1 and (case := _called(cases, key)) and (key == case.name or key not in fields):
            return case, place.at(key)
        if key in _TAGS and key not in fields and (case := _called(cases, value[key])):
            if not _fields(case) and case.fields:
                raise DataError(
                    f'{place}: the fields of {case.name} have no names. Write {{"{case.name}": ...}}.'
                )
            _refuse_surplus(cases, case, place)
            return case, place
    return None


def _fitting(whole: DataType, place: _Place) -> Alternative:
    value, cases = place.value, cases_of(whole)
    found = [case for case in cases if _can_be(case, value, cases)]
    if len(found) == 1:
        if isinstance(value, Mapping):
            _refuse_surplus(cases, found[0], place)
        return found[0]
    if found:
        names = " or ".join(case.name for case in found)
        how = f'{{"{found[0].name}": ...}}' if found[0].fields else f'"{found[0].name}"'
        raise DataError(f"{place} could be {names}. Say which, as in {how}.")
    forms = [
        f"{case.name} (with the keys {listed(_fields(case))})" if _fields(case) else case.name
        for case in cases
    ]
    known, keys = words_in(whole), value if isinstance(value, Mapping) else {}
    words = [value] if isinstance(value, str) else keys
    guesses = [suggestion(str(word), known) for word in words if word not in known]
    guesses += [f" Its {key} is null." for key in keys if key in known and keys[key] is None]
    raise DataError(
        f"{place} is {_in_words(value)}, which is no case of {whole.name}: those are {listed(forms)}."
        + next(filter(None, guesses), "")
    )


def _can_be(case: Alternative, value: Any, cases: Sequence[Alternative]) -> bool:
    if isinstance(value, Mapping):
        given = {name for other in cases for name in _fields(other) if value.get(name) is not None}
        return (
            bool(_fields(case)) and given <= {*_fields(case)} <= value.keys() and _allows_nulls(case, value)
        )
    if value is None:
        return not case.fields
    if _is_list(value):
        return len(case.fields) == len(value) > 1 or [type(field) for field in case.fields] == [ListType]
    is_number = not isinstance(value, str) or numerals.is_number(value)
    wanted = BooleanType if isinstance(value, bool) else RealType
    return is_number and [type(field) for field in case.fields] == [wanted]


def _allows_nulls(case: Alternative, value: Mapping[str, Any]) -> bool:
    """A null is a case that has no fields. Where there is none, its key is as good as absent."""
    (record,) = case.fields
    assert isinstance(record, RecordType)
    nulls = [item for name, item in zip(record.names, record.items, strict=True) if value[name] is None]
    return all(
        isinstance(item, DataType) and not all(each.fields for each in cases_of(item)) for item in nulls
    )


def _refuse_surplus(cases: Sequence[Alternative], case: Alternative, place: _Place) -> None:
    """Keys that the type does not know are skipped, unless they could be a misspelt part of a larger case."""
    own = {*_fields(case)}
    larger = [
        name for other in cases if own < {*_fields(other)} for name in _fields(other) if name not in own
    ]
    for key, item in place.value.items() if larger else ():
        has_parts = (isinstance(item, Mapping) or _is_list(item)) and len(item) > 0
        if key not in own and item is not None and (has_parts or closest(str(key), larger)):
            raise DataError(
                f"{place} would be read as {case.name}, which has no field {key}."
                f"{suggestion(str(key), larger)} If that is right, drop the key, or write "
                f'{{"{case.name}": ...}}.'
            )
