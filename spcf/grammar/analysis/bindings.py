"""The variable that each site's draws are bound to, by which a user can refer to them."""

from __future__ import annotations

import re
from collections.abc import Iterator

from spcf.grammar import terms
from spcf.grammar.terms import Term

# Of each prelude function that lists the results of another: which argument that is, and its arity.
_LISTERS = {"repeat": (1, 1), "map": (0, 1), "map2": (0, 2), "scan": (0, 2)}
_UNNAMED = re.compile(r"_\d*")  # what `;` binds


def bound_names(term: Term) -> dict[int, str]:
    """By site. A draw that is transformed before it is bound has none."""
    return {
        site: name
        for node in terms.walk(term)
        for name, bound in _definitions(node)
        if not _UNNAMED.fullmatch(name)
        for site in _drawn_results(bound)
    }


def _definitions(term: Term) -> list[tuple[str, Term]]:
    match term:
        case terms.Let(name, bound):
            return [(name, bound)]
        case terms.Split(names, terms.Tuple(items)):
            return list(zip(names, items, strict=True))
    return []


def _drawn_results(term: Term) -> Iterator[int]:
    """The sites whose draws can be the value of `term`, or items of it."""
    pending = [term]
    while pending:
        match pending.pop():
            case terms.Normal(site) | terms.Sample(_, site):
                yield site
            case terms.If(_, first, second) | terms.Match(_, first, _, _, second) | terms.Cons(first, second):
                pending += [first, second]
            case (
                terms.Let(body=body) | terms.Split(body=body) | terms.LetRec(body=body) | terms.Arm(body=body)
            ):
                pending.append(body)
            case terms.List(items) | terms.Case(_, items):
                pending += items
            case terms.Apply() as call:
                pending += _bodies(call)


def _bodies(call: Term) -> list[Term]:
    """The body of the function whose results `call` yields or lists, if it is written in the call."""
    arguments: list[Term] = []
    while isinstance(call, terms.Apply):
        arguments.insert(0, call.argument)
        call = call.function
    function, arity = call, len(arguments)
    if isinstance(call, terms.Builtin) and call.name in _LISTERS and _LISTERS[call.name][0] < arity:
        index, arity = _LISTERS[call.name]
        function = arguments[index]
    if isinstance(function, terms.Builtin):
        function = function.definition
    for _ in range(arity):
        if not isinstance(function, terms.Lambda):
            return []
        function = function.body
    return [function]
