"""`mem`, in terms of `mem_with`. It remembers by all the parameters that its function was written with."""

from __future__ import annotations

import re
from functools import cache
from typing import TypeGuard

from spcf.grammar import syntax, terms
from spcf.grammar.lowering.data_types import Meaning
from spcf.grammar.reading.parsing import parse_text
from spcf.grammar.scope import Scope
from spcf.grammar.terms import Term

_PATTERNS_NAME = re.compile(r"(tuple|argument|subject|part)\d+")  # as the desugarer makes them up


@cache
def mem_of_arity(count: int) -> syntax.Syntax:
    names = [f"x{number}" for number in range(count)]
    row, key = " ".join(names), ", ".join(names)
    return parse_text(rf"\f. let m = mem_with (\(_, ({key})). f {row}) in \{row}. m ((), ({key}))")


def arity(term: Term, scope: Scope[Meaning]) -> int | None:
    """How many arguments the function `term` takes before its body runs, if a glance shows that."""
    match term:
        case terms.Variable(name):
            return count if isinstance(count := scope[name], int) else None
        case terms.Apply(terms.Builtin("mem"), function):
            return arity(function, scope) or 1
        case terms.Apply(function):
            return (arity(function, scope) or 1) - 1 or None
        case terms.Builtin(name, definition) if name != "mem":
            term = definition
    while isinstance(term, terms.Let | terms.Split | terms.Declare):
        term = term.body
    return (_parameters(term.function) - 1 if _is_recursive(term) else _parameters(term)) or None


def _is_recursive(term: Term) -> TypeGuard[terms.Fix]:
    return isinstance(term, terms.Fix) and isinstance(term.function, terms.Lambda)


def _parameters(term: Term) -> int:
    """A parameter that is a pattern is taken apart before the next is bound."""
    match term:
        case terms.Lambda(_, body):
            return 1 + _parameters(body)
        case (
            terms.Let(_, whole, body)
            | terms.Split(_, whole, body)
            | terms.Case(whole, (terms.Arm(body=body),))
        ):
            return _parameters(body) if _is_of_a_pattern(whole) else 0
    return 0


def _is_of_a_pattern(term: Term) -> bool:
    if isinstance(term, terms.Field):
        return _is_of_a_pattern(term.record)
    return isinstance(term, terms.Variable) and _PATTERNS_NAME.fullmatch(term.name) is not None
