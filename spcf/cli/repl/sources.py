"""One `Source` for a program whose parts were typed at the prompt and loaded from files."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from spcf.errors import Position, Source
from spcf.grammar.mistakes import SOURCE_LIMIT
from spcf.grammar.syntax import ConstructorPattern, Name, NamePattern, Syntax, type_key
from spcf.recursion import deeply

Tree = TypeVar("Tree", bound=Syntax)


@dataclass(frozen=True)
class Sources(Source):
    """`text` is all that was typed. The lines of each file are numbered in a range of their own after it."""

    text: str = ""
    name: str = "<repl>"
    files: tuple[tuple[int, Source], ...] = ()  # each with the line before its first

    def with_entry(self, entry: str) -> Sources:
        return replace(self, text=f"{self.text}{entry}\n")

    def with_file(self, file: Source) -> tuple[Sources, int]:
        """Also how far the file's lines are to be moved."""
        start, last = self.files[-1] if self.files else (SOURCE_LIMIT, Source(""))
        start += last.text.count("\n") + 1
        return replace(self, files=(*self.files, (start, file))), start

    def locate(self, position: Position) -> str:
        source, position = self.home(position)
        return source.locate(position)

    def line(self, position: Position) -> str:
        source, position = self.home(position)
        return source.line(position)

    def excerpt(self, position: Position, width: int = 100) -> str:
        source, position = self.home(position)
        return source.excerpt(position, width)

    def home(self, position: Position) -> tuple[Source, Position]:
        for start, file in reversed(self.files):
            if position.line > start:
                return file, position._replace(line=position.line - start)
        return Source(self.text, self.name), position


def moved(tree: Tree, lines: int) -> Tree:
    """`tree`, as if its text stood that many lines further down."""

    def move(node: Syntax) -> Syntax:
        line, column = node.position
        return replace(node, position=Position(line + lines, column)) if line else node

    return rewritten(tree, move)


def names_in(tree: Syntax) -> set[str]:
    """Those of the variables, constructors and types that `tree` may mention."""
    names: set[str] = set()

    def note(node: Syntax) -> Syntax:
        if isinstance(node, Name | NamePattern | ConstructorPattern):
            names.update((node.name, type_key(node.name)))
        return node

    rewritten(tree, note)
    return names


def rewritten(tree: Tree, change: Callable[[Syntax], Syntax]) -> Tree:
    """`tree` with `change` applied to every node."""

    def rewrite(part: Any) -> Any:
        if isinstance(part, Syntax):
            return change(type(part)(**{name: rewrite(value) for name, value in vars(part).items()}))
        return tuple([rewrite(item) for item in part]) if type(part) is tuple else part

    result: Tree = deeply(rewrite, tree)
    return result
