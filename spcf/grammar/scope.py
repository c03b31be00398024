"""Lexical scope for passes that walk a tree, at a constant cost for each binding."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

Meaning = TypeVar("Meaning")


class Scope(Generic[Meaning]):
    def __init__(self) -> None:
        self._meanings: dict[str, list[Meaning]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._meanings

    def __getitem__(self, name: str) -> Meaning:
        return self._meanings[name][-1]

    def __iter__(self) -> Iterator[str]:
        return iter(self._meanings)

    @contextmanager
    def binding(self, pairs: Iterable[tuple[str, Meaning]]) -> Iterator[None]:
        """Bind the names for the length of a `with`. Of two that are equal, the later wins."""
        names = []
        for name, meaning in pairs:
            self._meanings.setdefault(name, []).append(meaning)
            names.append(name)
        yield  # a pass that raises drops its scope, so there is nothing to undo
        for name in names:
            self._meanings[name].pop()
            if not self._meanings[name]:
                del self._meanings[name]
