"""One `Source` for a program whose parts were typed at the prompt and loaded from files."""

from __future__ import annotations

from dataclasses import dataclass, replace

from spcf.errors import Source
from spcf.grammar.mistakes import SOURCE_LIMIT
from spcf.grammar.reading.rewriting import rewritten
from spcf.grammar.syntax import ConstructorPattern, Name, NamePattern, Syntax, type_key


@dataclass(frozen=True)
class Sources(Source):
    """`text` is all that was typed, and goes on growing."""

    text: str = ""
    name: str = "<repl>"

    def with_entry(self, entry: str) -> Sources:
        return replace(self, text=f"{self.text}{entry}\n")

    @property
    def _room(self) -> int:
        return SOURCE_LIMIT


def names_in(tree: Syntax) -> set[str]:
    """Those of the variables, constructors and types that `tree` may mention."""
    names: set[str] = set()

    def note(node: Syntax) -> Syntax:
        if isinstance(node, Name | NamePattern | ConstructorPattern):
            names.update((node.name, type_key(node.name)))
        return node

    rewritten(tree, note)
    return names
