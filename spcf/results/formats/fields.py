"""Records as JSON objects, field by field. A field that has a default may be missing from an older file."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from spcf.errors import Position

Record = TypeVar("Record")


def write_fields(record: Any) -> dict[str, Any]:
    written: dict[str, Any] = {}
    for field in fields(record):
        value = getattr(record, field.name)
        written |= value._asdict() if isinstance(value, Position) else {field.name: _write(value)}
    return written


def _write(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.name.lower()
    if isinstance(value, tuple):
        return list(map(_write, value))
    return write_fields(value) if is_dataclass(value) else value


def read_fields(kind: type[Record], written: Mapping[str, Any]) -> Record:
    assert is_dataclass(kind)
    types, values = get_type_hints(kind), {}
    for field in fields(kind):
        if types[field.name] is Position:
            values[field.name] = Position(int(written["line"]), int(written["column"]))
        elif field.name in written or field.default is field.default_factory is MISSING:
            values[field.name] = _read(types[field.name], written[field.name])
    return kind(**values)


def _read(kind: Any, written: Any) -> Any:
    if get_origin(kind) is tuple:
        return tuple(_read(get_args(kind)[0], item) for item in written)
    if get_origin(kind) is dict:
        return {name: _read(get_args(kind)[1], item) for name, item in written.items()}
    if issubclass(kind, Enum):
        return kind[written.upper()]
    return read_fields(kind, written) if isinstance(written, Mapping) else kind(written)
