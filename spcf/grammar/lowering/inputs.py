"""Reads the arguments of `input`: an optional name, a type and an optional default file."""

from __future__ import annotations

from collections.abc import Sequence

from spcf.errors import Position
from spcf.grammar import syntax, terms
from spcf.grammar.declarations import FactorType, SkipMissing, WithMissing
from spcf.grammar.lowering.data_types import Meaning, TypeReader, require_distinct_fields
from spcf.grammar.mistakes import Mistake, did_you_mean
from spcf.grammar.scope import Scope
from spcf.grammar.types import MATRIX, REAL, VECTOR, ListType, RecordType, Type, holds_cases, opaque_part

_TYPES = {"real": REAL, "vector": VECTOR, "matrix": MATRIX, "factor": FactorType()}
_PREFIXES = ("list", "skip_missing", "with_missing")
_USAGE = "Write `let name = input vector in ...`; or `real`, `matrix`, `factor`, or a record `{x: vector}`."


def declare_input(
    arguments: Sequence[syntax.Syntax], name: str | None, position: Position, scope: Scope[Meaning]
) -> terms.Input:
    """`name` is that of the `let` whose value this is."""
    rest, file = list(arguments), None
    if rest and isinstance(rest[0], syntax.Text):
        name, rest = rest[0].value, rest[1:]
    if rest and isinstance(rest[-1], syntax.Text):
        file, rest = rest[-1].value, rest[:-1]
    if not rest:
        raise Mistake("`input` takes one type", position, _USAGE)
    declared = _declared_type(rest, position, scope)
    if not name:
        raise Mistake("this input has no name", position, _USAGE)
    return terms.Input(name, declared=declared, file=file, position=position)


def _words(nodes: Sequence[syntax.Syntax]) -> list[syntax.Syntax]:
    """A type is a row of words, however the rules for calls have bracketed it."""
    words = []
    for node in nodes:
        match node:
            case syntax.Phrase(pieces) | syntax.Group(pieces):
                words += _words(pieces)
            case syntax.Call(function, arguments):
                words += _words([function, *arguments])
            case _:
                words.append(node)
    return words


def _declared_type(nodes: Sequence[syntax.Syntax], position: Position, scope: Scope[Meaning]) -> Type:
    words = _words(nodes)
    if _is_nested(words, scope):
        return _nested_type(nodes, scope)
    match words:
        case [syntax.Name(name)] if name in _TYPES:
            return _TYPES[name]
        case [syntax.Record(names, items) as record]:
            require_distinct_fields(record)
            return RecordType(names, tuple([_declared_type([item], item.position, scope) for item in items]))
        case [syntax.Name("factor"), *arguments]:
            return _factor(arguments)
        case [syntax.Name(prefix) as word, *inner] if prefix in _PREFIXES and inner:
            return _prefixed(prefix, _declared_type(inner, position, scope), word.position)
        case [syntax.Name(name) as word, *_] if name not in (*_TYPES, *_PREFIXES):
            guess = did_you_mean(name, [*_TYPES, *_PREFIXES])
            raise Mistake("expected the type of an input", word.position, guess or _USAGE)
        case [word]:
            raise Mistake("expected the type of an input", word.position, _USAGE)
    raise Mistake("`input` takes one type", position, _USAGE)


def _is_nested(words: Sequence[syntax.Syntax], scope: Scope[Meaning]) -> bool:
    """Whether they name a data type, or a list that holds one."""
    match words:
        case [syntax.Name("list"), *inner]:
            items = [
                item for word in inner for item in (word.items if isinstance(word, syntax.Record) else [word])
            ]
            return any(_is_nested(_words([item]), scope) for item in items)
        case [syntax.Name(name), *_]:
            return syntax.type_key(name) in scope
    return False


def _nested_type(nodes: Sequence[syntax.Syntax], scope: Scope[Meaning]) -> Type:
    whole = syntax.Phrase(tuple(nodes), position=nodes[0].position) if len(nodes) > 1 else nodes[0]
    if opaque_part(declared := TypeReader(scope).read(whole)):
        raise Mistake("an input must be data, but this can hold a function or a distribution", whole.position)
    return declared


def _factor(arguments: Sequence[syntax.Syntax]) -> FactorType:
    if len(arguments) == 1 and isinstance(arguments[0], syntax.Name):
        return FactorType(shared_as=arguments[0].name)
    levels: dict[str, None] = {}
    for argument in arguments:
        if not isinstance(argument, syntax.Text) or not argument.value.strip():
            hint = 'List them, as in `factor("low", "high")`, or share them under a word: `factor(team)`.'
            raise Mistake("expected the levels of a factor", argument.position, hint)
        if argument.value in levels:
            raise Mistake("this level is listed twice", argument.position)
        levels[argument.value] = None
    return FactorType(tuple(levels))


def _prefixed(prefix: str, inner: Type, position: Position) -> Type:
    if prefix == "list":
        if not _is_array(inner):
            raise Mistake("only numbers can be in this list", position, "A 3-d array is a `list matrix`.")
        return ListType(inner)
    if prefix == "with_missing":
        if inner not in (VECTOR, MATRIX) and not isinstance(inner, FactorType):
            hint = "In a record, put it on a field: `{x: with_missing vector, y: vector}`."
            raise Mistake("`with_missing` takes a vector, a matrix or a factor", position, hint)
        return WithMissing(inner)
    if inner == REAL or isinstance(inner, WithMissing) or _skips(inner) or holds_cases(inner):
        hint = "Write it once, before all the columns: `input skip_missing {x: vector, y: vector}`."
        raise Mistake("`skip_missing` has no rows to skip here", position, hint)
    return SkipMissing(inner)


def _is_array(type_: Type) -> bool:
    return type_ == REAL or (isinstance(type_, ListType) and _is_array(type_.item))


def _skips(type_: Type) -> bool:
    return isinstance(type_, SkipMissing) or (isinstance(type_, RecordType) and any(map(_skips, type_.items)))
