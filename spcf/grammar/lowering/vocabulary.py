"""The builtin names other than the prelude's, and the core term that a call of each stands for."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from spcf.errors import Position
from spcf.grammar import terms
from spcf.grammar.terms import Term
from spcf.primitives import FAMILIES, LIST_PRIMITIVES, SCALARS, STRUCTURED_FAMILIES, TAILS, TRUNCATED

Arguments = tuple[Term, ...]


class Form(NamedTuple):
    parameters: tuple[str, ...]
    build: Callable[[Arguments, Position], Term]


CONSTANTS: dict[str, float | bool] = {
    "true": True,
    "false": False,
    "pi": math.pi,
    "inf": math.inf,
    "nan": math.nan,
}
ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
COMPARISONS = frozenset(name for name, scalar in SCALARS.items() if scalar.is_boolean)
OVERRIDES: tuple[terms.Override, ...] = ("jump", "smooth")


def constant(value: float | bool, position: Position) -> Term:
    if isinstance(value, bool):
        return terms.Boolean(value, position=position)
    return terms.Real(value, position=position)


def primitive(name: str, arguments: Arguments, position: Position) -> Term:
    return terms.Primitive(name, arguments, position=position)


def branch(test: Term, then: Term | bool, otherwise: Term | bool, position: Position) -> Term:
    then, otherwise = (constant(arm, position) if isinstance(arm, bool) else arm for arm in (then, otherwise))
    return terms.If(test, then, otherwise, position=position)


def is_plainly_boolean(term: Term) -> bool:
    """Whether a glance shows `term` to be a boolean, and not a real that a test compares with 0."""
    match term:
        case terms.Boolean() | terms.If(then=terms.Boolean()) | terms.If(otherwise=terms.Boolean()):
            return True
    return isinstance(term, terms.Primitive) and term.name in COMPARISONS


def _distribution(family: str, arguments: Arguments, position: Position) -> Term:
    return terms.Distribution(family, arguments, position=position)


def _former(former: Callable[..., Term], arguments: Arguments, position: Position) -> Term:
    return former(*arguments, position=position)


def _observe(arguments: Arguments, position: Position) -> Term:
    return terms.Factor(terms.LogDensity(*arguments, position=position), position=position)


def _density(arguments: Arguments, position: Position) -> Term:
    return primitive("exp", (terms.LogDensity(*arguments, position=position),), position)


def _log_tail(tail: str, arguments: Arguments, position: Position) -> Term:
    point, distribution = arguments
    return terms.LogDensity(point, _distribution(tail, (distribution,), position), position=position)


def _condition(arguments: Arguments, position: Position) -> Term:
    rejection = terms.Score(constant(0.0, position), position=position)
    return branch(arguments[0], constant(1.0, position), rejection, position)


def _negation(arguments: Arguments, position: Position) -> Term:
    return branch(arguments[0], False, True, position)


FORMS: dict[str, Form] = {
    **{
        name: Form(entry.parameters, partial(primitive, name))
        for table in (SCALARS, LIST_PRIMITIVES)
        for name, entry in table.items()
        if name.isidentifier()
    },
    **{
        name: Form(entry.parameters, partial(_distribution, name))
        for table in (FAMILIES, STRUCTURED_FAMILIES)
        for name, entry in table.items()
    },
    "Y": Form(("f",), partial(_former, terms.Fix)),
    "mem_with": Form(("f",), partial(_former, terms.Memo)),
    "sample": Form(("distribution",), partial(_former, terms.Sample)),
    "score": Form(("weight",), partial(_former, terms.Score)),
    "factor": Form(("log_weight",), partial(_former, terms.Factor)),
    "logpdf": Form(("x", "distribution"), partial(_former, terms.LogDensity)),
    "pdf": Form(("x", "distribution"), _density),
    TRUNCATED: Form(("distribution", "lower", "upper"), partial(_distribution, TRUNCATED)),
    **{tail: Form(("x", "distribution"), partial(_log_tail, tail)) for tail in TAILS},
    "observe": Form(("x", "distribution"), _observe),
    "observe_all": Form(("xs", "distribution"), _observe),
    "condition": Form(("test",), _condition),
    "not": Form(("test",), _negation),
}
