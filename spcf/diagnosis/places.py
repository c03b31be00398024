"""Where a number or a list came from. The interpreter never copies one, so it is known by its identity."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from spcf.errors import Source
from spcf.grammar.terms import Term
from spcf.interpreter.values import Items, Value


class Drawn(float):
    """A number that depends on a draw, and so is no datum."""


class Place(NamedTuple):
    words: str
    neighbours: Items | None  # the list that holds the number


def rank_of(value: Value) -> int:
    return 1 + (rank_of(value[0]) if value else 0) if isinstance(value, Items) else 0


class Places:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._lists: dict[int, tuple[Items, str]] = {}  # holding each one keeps its `id` from being reused
        self._numbers: dict[int, tuple[float, str]] = {}

    def add_input(self, name: str, value: Value) -> None:
        if isinstance(value, dict):
            for field, item in value.items():
                self.add_input(f"{name}.{field}", item)
        elif isinstance(value, Items):
            self.add_list(f"`{name}`", value)
        else:
            self._numbers[id(value)] = value, f"the input `{name}`"

    def add_list(self, words: str, items: Items) -> None:
        """The first name that a list is given stays."""
        self._lists.setdefault(id(items), (items, words))

    def add_literal(self, literal: Term, items: Items) -> None:
        self.add_list(f"the list at {self._source.locate(literal.position)}", items)

    def of_list(self, items: Items) -> str | None:
        if id(items) in self._lists:
            return self._lists[id(items)][1]
        rows = (f"row {row} of {words}" for row, item, words, _ in self._contents() if item is items)
        return next(rows, None)

    def of_number(self, number: Value) -> Place | None:
        if id(number) in self._numbers:
            return Place(self._numbers[id(number)][1], None)
        if isinstance(number, bool):  # there are only two
            return None
        for index, item, words, items in self._contents():
            if item is number:
                return Place(f"item {index} of {words}", items)
            for column, cell in enumerate(item if isinstance(item, Items) else ()):
                if cell is number:
                    return Place(f"row {index}, column {column} of {words}", None)
        return None

    def _contents(self) -> Iterator[tuple[int, Value, str, Items]]:
        for items, words in self._lists.values():
            for index, item in enumerate(items):
                yield index, item, words, items
