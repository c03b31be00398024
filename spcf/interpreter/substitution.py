"""Capture-avoiding substitution on terms."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count

from spcf.grammar.terms import (
    Arm,
    Builtin,
    Lambda,
    Let,
    LetRec,
    Match,
    Split,
    Term,
    Variable,
    children,
    rebuilt,
)


def _binders(term: Term) -> tuple[str, ...]:
    """The names that `term` binds."""
    match term:
        case Lambda(name) | Let(name):
            return (name,)
        case Split(names) | LetRec(names) | Arm(_, names):
            return names
        case Match(head=head, tail=tail):
            return head, tail
    return ()


def _by_scope(term: Term) -> tuple[list[Term], list[Term]]:
    """The children that are outside the scope of the binders, and then those inside it."""
    parts = children(term)
    return ([], parts) if isinstance(term, LetRec) else (parts[:-1], parts[-1:])


def _with_binders(term: Term, names: list[str]) -> Term:
    match term:
        case Lambda():
            return replace(term, parameter=names[0])
        case Let():
            return replace(term, name=names[0])
        case Split() | LetRec() | Arm():
            return replace(term, names=tuple(names))
        case Match():
            return replace(term, head=names[0], tail=names[1])
    return term


def with_children(term: Term, replacements: list[Term]) -> Term:
    remaining = iter(replacements)
    return rebuilt(term, lambda _: next(remaining))


def free_variables(term: Term) -> set[str]:
    if isinstance(term, Variable):
        return {term.name}
    outside, inside = ([], []) if isinstance(term, Builtin) else _by_scope(term)
    free = free_variables(inside.pop()) if inside else set()
    free.update(*[free_variables(child) for child in inside])
    free.difference_update(_binders(term))
    free.update(*[free_variables(child) for child in outside])
    return free


def fresh_name(stem: str, taken: set[str]) -> str:
    return next(name for primes in count() if (name := stem + "'" * primes) not in taken)


def substitute(term: Term, bindings: Mapping[str, Term]) -> Term:
    """M[V₁/y₁, ..., Vₙ/yₙ]. A binder is renamed if it would capture a free variable of some V."""
    return _substitute(term, bindings, set().union(*map(free_variables, bindings.values())))


def _substitute(term: Term, bindings: Mapping[str, Term], exposed: set[str]) -> Term:
    if isinstance(term, Variable):
        return bindings.get(term.name, term)
    binders = _binders(term)
    if not binders:
        closed = isinstance(term, Builtin) or not bindings
        return term if closed else rebuilt(term, lambda child: _substitute(child, bindings, exposed))
    outside, inside = _by_scope(term)
    inner = {name: value for name, value in bindings.items() if name not in binders}
    names = list(binders)
    for index, name in enumerate(binders):
        if name in exposed:
            names[index] = fresh_name(name, exposed.union(names, *map(free_variables, inside)))
            inner[name] = Variable(names[index])
    parts = [_substitute(child, bindings, exposed) for child in outside]
    parts += [_substitute(child, inner, exposed | (set(names) - set(binders))) for child in inside]
    return with_children(_with_binders(term, names), parts)
