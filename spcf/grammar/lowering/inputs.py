"""Reads the arguments of `input`: an optional name, a type and an optional default file."""

from __future__ import annotations

from collections.abc import Sequence

from spcf.errors import Position
from spcf.grammar import syntax, terms
from spcf.grammar.mistakes import Mistake, did_you_mean
from spcf.grammar.types import MATRIX, REAL, VECTOR, RecordType, Type

_TYPES = {"real": REAL, "vector": VECTOR, "matrix": MATRIX}
_USAGE = "Write `let name = input vector in ...`; or `real`, `matrix`, or a record such as `{x: vector}`."


def declare_input(arguments: Sequence[syntax.Syntax], name: str | None, position: Position) -> terms.Input:
    """`name` is that of the `let` whose value this is."""
    rest, file = list(arguments), None
    if rest and isinstance(rest[0], syntax.Text):
        name, rest = rest[0].value, rest[1:]
    if rest and isinstance(rest[-1], syntax.Text):
        file, rest = rest[-1].value, rest[:-1]
    if len(rest) != 1:
        raise Mistake("`input` takes one type", position, _USAGE)
    if not name:
        raise Mistake("this input has no name", position, _USAGE)
    return terms.Input(name, declared=_declared_type(rest[0]), file=file, position=position)


def require_distinct_fields(record: syntax.Record) -> None:
    seen = set()
    for name, item in zip(record.names, record.items, strict=True):
        if name in seen:
            raise Mistake(f"this record has two fields called `{name}`", syntax.start_of(item))
        seen.add(name)


def _declared_type(node: syntax.Syntax) -> Type:
    match node:
        case syntax.Name(name) if name in _TYPES:
            return _TYPES[name]
        case syntax.Record(names, items):
            require_distinct_fields(node)
            return RecordType(names, tuple([_declared_type(item) for item in items]))
    guess = did_you_mean(node.name, _TYPES) if isinstance(node, syntax.Name) else ""
    raise Mistake("expected the type of an input", node.position, guess or _USAGE)
