"""`letrec f = mem (\\x. body)`, whose body calls the memoised function."""

from __future__ import annotations

from collections.abc import Sequence

from spcf.errors import Position
from spcf.grammar import syntax
from spcf.grammar.syntax import Pattern, Syntax


class Memoised(syntax.Fix):
    """One function of a `letrec`, until `memoised_group` has seen them all."""


def under_mem(bound: Syntax) -> syntax.Function | None:
    """The function, if `bound` is `mem` of one that is written out."""
    match bound:
        case syntax.Phrase((syntax.Name("mem"), syntax.Group((syntax.Function(parameters, body),)))):
            while isinstance(inner := _unbracketed(body), syntax.Function):
                parameters, body = parameters + inner.parameters, inner.body
            return syntax.Function(parameters, body, position=bound.position)
    return None


def _unbracketed(node: Syntax) -> Syntax:
    return _unbracketed(node.items[0]) if isinstance(node, syntax.Group) and len(node.items) == 1 else node


def memoised_group(functions: Sequence[syntax.Fix]) -> Syntax:
    """The function of a `letrec`, or the tuple of several, of which some are `Memoised`."""
    at, group = functions[0].position, [each.name for each in functions]
    split = [
        _split_off_table(each, group) if isinstance(each, Memoised) else (None, each) for each in functions
    ]
    made: Syntax = split[0][1]
    if len(functions) > 1:
        mutual = syntax.Mutual(tuple(function for _, function in split), position=at)
        definition = syntax.Definition(_pattern(_binders(group, at), at), mutual, position=at)
        made = syntax.Let(definition, _names(group, at), position=at)
    for table, _ in split:
        made = syntax.Let(table, made, position=at) if table else made
    return made


def _split_off_table(function: syntax.Fix, group: Sequence[str]) -> tuple[syntax.Definition, syntax.Fix]:
    """A `mem_with` of the body, and a function that calls it with the functions of its `letrec`."""
    at, table = function.position, f"{function.name}'table"
    keys = [f"{function.name}'{number}" for number in range(len(function.parameters))]
    pair = _pattern([_pattern(_binders(group, at), at), _pattern(function.parameters, at)], at)
    mem_with = syntax.Name("mem_with", builtin=True, position=at)
    made = syntax.Call(mem_with, (syntax.Function((pair,), function.body, position=at),), position=at)
    call = syntax.Call(syntax.Name(table, position=at), (_names(group, at), _names(keys, at)), position=at)
    return (
        syntax.Definition(syntax.NamePattern(table, position=at), made, position=at),
        syntax.Fix(function.name, _binders(keys, at), call, position=at),
    )


def _binders(names: Sequence[str], at: Position) -> tuple[Pattern, ...]:
    return tuple(syntax.NamePattern(name, position=at) for name in names)


def _pattern(items: Sequence[Pattern], at: Position) -> Pattern:
    return items[0] if len(items) == 1 else syntax.TuplePattern(tuple(items), position=at)


def _names(names: Sequence[str], at: Position) -> Syntax:
    return syntax.Group(tuple(syntax.Name(name, position=at) for name in names), position=at)
