"""What a program asks of a table, which helps to tell its layout."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from spcf.grammar.declarations import FactorType, as_given
from spcf.grammar.types import MATRIX, RecordType, Type


class Wanted(NamedTuple):
    headings: tuple[str, ...] = ()  # that the header may have
    one_column: bool = False  # a single column will do
    factors: tuple[str, ...] = ()  # those of the headings that stand above names
    with_gaps: tuple[str, ...] = ()  # those under which values may be missing

    @staticmethod
    def by(inputs: Mapping[str, Type]) -> Wanted:
        columns = [column for name, declared in inputs.items() for column in _columns(name, declared)]
        return Wanted(
            tuple(heading for heading, _, _ in columns),
            MATRIX not in map(as_given, inputs.values()),
            tuple(heading for heading, given, _ in columns if isinstance(given, FactorType)),
            tuple(heading for heading, _, has_gaps in columns if has_gaps),
        )


def headings(name: str, declared: Type) -> tuple[str, ...]:
    return tuple(heading for heading, _, _ in _columns(name, declared))


def _columns(name: str, declared: Type) -> Iterator[tuple[str, Type, bool]]:
    given = as_given(declared)
    fields = zip(given.names, given.items, strict=True) if isinstance(given, RecordType) else [(name, given)]
    for heading, item in fields:
        yield heading, as_given(item), given != declared or as_given(item) != item
