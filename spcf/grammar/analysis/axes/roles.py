"""The roles of the lists and numbers in a program's result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from spcf.grammar.analysis.axes.evaluation import Evaluator
from spcf.grammar.analysis.axes.operations import TooMuchWork
from spcf.grammar.analysis.axes.values import Axis, Fact, Fields, Listing, Scalar, Value
from spcf.grammar.declarations import as_seen
from spcf.grammar.program import Program
from spcf.grammar.types import ListType, RecordType, Type
from spcf.recursion import deeply

Path: TypeAlias = tuple[int | str | tuple[int], ...]
"""The way down a result: a field's name, a tuple's position in a 1-tuple, and 0 for any item of a list."""


class Roles(NamedTuple):
    by_level: dict[Path, str]  # the lists with an item for each level of a factor, if they are that long
    codes: dict[Path, str]  # the numbers that are codes of a factor
    parts: list[list[Path]]  # each set of lists that the weight lets be permuted, together


def roles_in(program: Program, factors: Mapping[str, str]) -> Roles:
    """`factors` has a label for each factor among the inputs, such as `table.county`."""
    inputs = {name: _input(as_seen(declared), name, factors) for name, declared in program.inputs.items()}
    try:
        places = deeply(lambda: list(_places(Evaluator(program, inputs).evaluate(program.term, {}), ())))
    except TooMuchWork:
        places = []
    parts: dict[Axis, list[Path]] = {}
    for path, value in places:
        if isinstance(value, Listing) and 0 not in path and not value.label and _is_list_of_parts(value):
            parts.setdefault(value.axis.root, []).append(path)
    return Roles(
        {path: value.label for path, value in places if isinstance(value, Listing) and value.label},
        {path: value.level_of for path, value in places if isinstance(value, Scalar) and value.level_of},
        list(parts.values()),
    )


def _is_list_of_parts(items: Listing) -> bool:
    """An item that refers to places, as a row of transition probabilities does, changes with the order."""
    inner = [
        value.axis if isinstance(value, Listing) else value.place_in
        for _, value in _places(items.item, ())
        if isinstance(value, Listing | Scalar)
    ]
    return items.axis.is_exchangeable and not any(axis and axis.is_exchangeable for axis in inner)


def _input(type_: Type, name: str, factors: Mapping[str, str]) -> Value:
    if isinstance(type_, ListType):
        return Listing(Axis(facts=Fact.ORDERED), _input(type_.item, name, factors))
    if not isinstance(type_, RecordType):
        return Scalar()
    pairs = zip(type_.names, type_.items, strict=True)
    fields: dict[int | str, Value] = {key: _input(item, f"{name}.{key}", factors) for key, item in pairs}
    if label := factors.get(name):
        code = Scalar(place_in=Axis(label, Fact.ORDERED), level_of=label, is_datum=True)
        fields["codes" if "codes" in fields else "values"] = Listing(Axis(facts=Fact.ORDERED), code)
        fields["count"] = Scalar(identity=label, counts=label)
    return Fields(fields)


def _places(value: Value, path: Path) -> Iterator[tuple[Path, Value]]:
    yield path, value
    if isinstance(value, Listing):
        yield from _places(value.item, (*path, 0))
    elif isinstance(value, Fields):
        for key, item in value.items.items():
            yield from _places(item, (*path, key if isinstance(key, str) else (key,)))
