"""The data of a Python function. It declares no types, so each value has the one that it looks like."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spcf.data.factors import Factor
from spcf.data.messages import listed, note
from spcf.data.objects import as_input, holds_names
from spcf.embedding.functions.tensors import as_tensor
from spcf.errors import DataError
from spcf.grammar.declarations import FactorType, SomeFields
from spcf.grammar.program import InputValue
from spcf.grammar.types import REAL, ListType, Type


def inputs_of(function: Callable[..., Any], data: Any) -> dict[str, InputValue]:
    """Of a data frame, only the columns that the function has parameters for."""
    if data is None:
        return {}
    given = _members(data)
    parameters = list(inspect.signature(function).parameters.values())[1:]
    if _is_frame(data) and not any(each.kind is each.VAR_KEYWORD for each in parameters):
        given = {name: column for name, column in given.items() if any(p.name == name for p in parameters)}
    return {name: _input(name, value) for name, value in given.items()}


def new_inputs(data: Any, fitted: Mapping[str, InputValue]) -> dict[str, InputValue]:
    """Some of the inputs of a fit, read as those were."""
    given = _members(data)
    unknown = [name for name in given if name not in fitted]
    if unknown and (not _is_frame(data) or len(unknown) == len(given)):
        raise DataError(f"the fit has no input {listed(unknown)}. Its inputs are: {listed(fitted)}.")
    return {
        name: as_input(given[name], name, _type_of(fitted[name]), "data") for name in given if name in fitted
    }


def _type_of(fitted: InputValue) -> Type:
    if isinstance(fitted, Factor):
        return FactorType(fitted.levels)
    if isinstance(fitted, Mapping):
        return SomeFields(tuple(fitted), tuple(map(_type_of, fitted.values())))
    return _array_type(fitted)


def as_arguments(data: Mapping[str, InputValue]) -> dict[str, Any]:
    """Fresh tensors, since a run may change them in place."""
    if isinstance(data, Factor):
        return {"codes": as_tensor(data.codes).long(), "count": len(data.levels)}
    return {
        name: as_arguments(item) if isinstance(item, Mapping) else as_tensor(item)
        for name, item in data.items()
    }


def _input(name: str, value: Any) -> InputValue:
    if isinstance(value, Factor):
        return value
    if _is_frame(value):
        return _readable_columns(name, value)
    if isinstance(value, Mapping):
        return {key: _input(key, item) for key, item in _members(value).items()}
    return as_input(value, name, FactorType() if holds_names(value) else _array_type(value), "data")


def _readable_columns(name: str, frame: Any) -> dict[str, InputValue]:
    """Which of them the function will use cannot be known."""
    columns = {}
    for heading, column in _members(frame).items():
        try:
            columns[heading] = _input(heading, column)
        except DataError as error:
            note(f"{name} is passed without its column {heading}. {error}")
    return columns


def _array_type(value: Any) -> Type:
    try:
        rank = np.ndim(value.tolist() if hasattr(value, "tolist") else value)
    except ValueError:  # ragged, which the reader puts better
        rank = 2
    type_: Type = REAL
    for _ in range(rank):
        type_ = ListType(type_)
    return type_


def _is_frame(value: object) -> bool:
    return hasattr(value, "columns")


def _members(table: Any) -> dict[str, Any]:
    if not (isinstance(table, Mapping) or _is_frame(table)):
        raise DataError(f"a function's data must be a dict or a data frame, not {type(table).__name__}")
    pairs = table.items() if hasattr(table, "items") else [(name, table[name]) for name in table.columns]
    return {str(name): value for name, value in pairs}
