"""The forms that are syntax in a program's text: tests, recursion, binding, patterns and inputs."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from spcf.embedding.building import recording
from spcf.embedding.building.expressions import (
    Expression,
    Value,
    as_syntax,
    call,
    emit,
    field_names,
    operator,
    parameter_names,
    require_program,
    trace,
)
from spcf.embedding.building.recording import Binder, Block, Nested, Use, mistake
from spcf.errors import ProgramError, Source
from spcf.grammar import is_name, parse_entry, syntax
from spcf.grammar.lowering.inputs import declare_input
from spcf.grammar.mistakes import Mistake
from spcf.grammar.scope import Scope
from spcf.grammar.syntax import Syntax

InputType: TypeAlias = "str | Mapping[str, InputType]"


def term(value: Value) -> Expression:
    """A Python number, list, array, tuple, dict or function as a term."""
    return value if isinstance(value, Expression) else emit(as_syntax(value), harmless=True)


def let(value: Value, body: Callable[..., Value]) -> Expression:
    """`body` of `value`, or of a tuple's items if it has several parameters. Python's `=` does the same."""
    count = len(parameter_names(body))
    return term(body(term(value)) if count == 1 else body(*unpack(value, count)) if count else body())


def unpack(value: Value, count: int) -> tuple[Expression, ...]:
    """The items of a tuple of that size."""
    require_program("`unpack`")
    return tuple(map(Expression, recording.record(as_syntax(value), harmless=True, items=count)))


def cons(head: Value, tail: Value) -> Expression:
    """`head` before the list `tail`."""
    return operator("::", head, tail)


def if_(test: Value, /, then: Value, otherwise: Value = None) -> Expression:
    """Only the branch taken runs, so give each as `lambda: ...`. Plain arithmetic needs no lambda.

    With no `otherwise`, `then` is run for its scores, and the value is the empty tuple.
    """
    decision = decided_by("if_", test)
    branch = as_branch(then)
    if otherwise is None:
        branch = syntax.Sequence(branch, as_syntax(None))
    node = syntax.If(decision, branch, as_branch(otherwise))
    return emit(node, harmless=not (_is_delayed(then) or _is_delayed(otherwise)))


def and_(first: Value, *others: Value) -> Expression:
    """Stops at the first test that fails, if the later ones are given as `lambda: ...`."""
    return _connective("and", first, others)


def or_(first: Value, *others: Value) -> Expression:
    """Stops at the first test that holds, if the later ones are given as `lambda: ...`."""
    return _connective("or", first, others)


def match(xs: Value, /, if_empty: Value, otherwise: Callable[[Expression, Expression], Value]) -> Expression:
    """`if_empty`, a branch as in `if_`; or else `otherwise(head, tail)`."""
    subject, first_arm = decided_by("match", xs), as_branch(if_empty)
    if not callable(otherwise) or len(parameter_names(otherwise)) != 2:
        raise mistake("the last argument of `match` takes two terms", "Write `lambda head, tail: ...`.")
    (head, tail), second_arm = trace(otherwise)
    return emit(syntax.Match(subject, first_arm, head, tail, second_arm))


def fix(function: Callable[..., Value]) -> Expression:
    """A recursive function. The first parameter of `function` is the function itself."""
    return _recursion("fix", function)


def mem(function: Value) -> Expression:
    """A copy of `function` that is run once for each set of arguments, in each run of the program."""
    require_program("`mem`")
    return emit(call("mem", function), harmless=True)


def mem_fix(function: Callable[..., Value]) -> Expression:
    """As `fix`, but the function is memoised, and so are its calls of itself."""
    require_program("`mem_fix`")
    return _recursion("mem_fix", function)


def print(*values: Value) -> Expression:
    """The value, or the tuple of several, which is shown for debugging. A label may come first."""
    require_program("`print`")
    labels = [syntax.Text(label) for label in values[:1] if isinstance(label, str)]
    if any(not label.value.isprintable() or '"' in label.value for label in labels):
        raise mistake("a label is one line with no double quotes", 'Write `print("name", x)`.')
    return emit(syntax.Call(syntax.Name("print"), (*labels, *map(as_syntax, values[len(labels) :]))))


def import_(file: str | os.PathLike[str], name: str, *others: str) -> Any:
    """One definition of an SPCF file, or a tuple of several. The built program holds a copy of the file."""
    require_program("`import_`")
    node = syntax.Import(syntax.TuplePattern(()), syntax.Text(os.fspath(file)))
    wanted = syntax.Let(node, syntax.Group(tuple(map(syntax.Name, (name, *others)))))
    return tuple(map(Expression, recording.record(wanted, items=1 + len(others)))) if others else emit(wanted)


def letrec(*functions: Callable[..., Value]) -> tuple[Expression, ...]:
    """Functions that call each other. The first parameters of each are all of them, in order."""
    require_program("`letrec`")
    count = len(functions)
    if count < 2 or not all(callable(each) and len(parameter_names(each)) >= count for each in functions):
        hint = "Write `f, g = letrec(lambda f, g, x: ..., lambda f, g, y: ...)`. For one function, use `fix`."
        raise mistake("`letrec` takes two or more functions of each other", hint)
    members = []
    for binders, body in map(trace, functions):
        parameters = binders[count:] or (Binder(recording.Variable(body.block)),)
        members.append(recording.Member(binders[:count], parameters, body))
    return tuple(
        map(Expression, recording.record(recording.Group(tuple(members)), harmless=True, items=count))
    )


def input(name: str, type: InputType = "real") -> Expression:
    """A value given as `data`: a type as a program writes it, such as "vector", "factor" or
    "with_missing vector", or a dict of those for a table's columns.
    """
    if not (isinstance(name, str) and is_name(name)):
        raise mistake(f"{name!r} cannot be the name of an input", "Use letters, digits and `_`.")
    return emit(syntax.Call(syntax.Name("input"), (syntax.Text(name), _type_syntax(type))), harmless=True)


def overridden(kind: str, draws: Value) -> Expression:
    """`jump` or `smooth`, around a draw or a `lambda: ...` that draws."""
    require_program(f"`{kind}`")
    inside = as_branch(draws) if _is_delayed(draws) else as_syntax(draws)
    return emit(syntax.Call(syntax.Name(kind), (inside,)))


def _recursion(form: str, function: Callable[..., Value]) -> Expression:
    if not callable(function) or not parameter_names(function):
        raise mistake(f"`{form}` takes a function of itself", f"Write `{form}(lambda loop, x: ...)`.")
    (itself, *parameters), body = trace(function)
    unread = Binder(recording.Variable(body.block))
    recursion = recording.Recursion(itself, tuple(parameters or [unread]), body, form == "mem_fix")
    return emit(recursion, harmless=True)


def _type_syntax(type_: InputType) -> Syntax:
    if isinstance(type_, Mapping):
        return syntax.Record(field_names(type_), tuple(map(_type_syntax, type_.values())))
    try:
        written = parse_entry(Source(str(type_)))
        if not recording.declarations():  # or else it may name one of those, and is checked with them
            declare_input([written], "input", written.position, Scope())
    except (ProgramError, Mistake):
        hint = 'Write "real", "vector", "matrix", "factor", a dict of those, or a type made by `types`.'
        raise mistake(f"{type_!r} is no type of input", hint) from None
    return written


def _connective(word: str, first: Value, others: tuple[Value, ...]) -> Expression:
    tests = [decided_by(f"{word}_", first), *map(as_branch, others)]
    joined = tests.pop()
    while tests:
        joined = syntax.Operator(word, (tests.pop(), joined))
    return emit(joined, harmless=not any(map(_is_delayed, others)))


def decided_by(form: str, test: Value) -> Syntax:
    """Python has evaluated all the arguments of `form` by now. Those after the test must be harmless."""
    require_program(f"`{form}`")
    decision = as_syntax(test)
    for statement in recording.statements_in_arguments():
        if isinstance(decision, Use) and decision.variable in statement.variables:
            break
        if not statement.harmless:
            raise mistake(
                f"this would run whichever way `{form}` goes, since Python evaluates every argument",
                "Put `lambda:` in front of that argument.",
                statement.origin,
            )
    return decision


def as_branch(value: Value) -> Syntax:
    """A block of its own even for a plain value, so that no earlier statement moves into it."""
    return trace(value)[1] if _is_delayed(value) else Nested(Block(result=as_syntax(value)))


def _is_delayed(value: Value) -> bool:
    return callable(value) and not isinstance(value, Expression) and not parameter_names(value)
