"""The arguments of calls, however they were bracketed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from spcf.grammar import syntax
from spcf.grammar.mistakes import Mistake, counted
from spcf.grammar.syntax import Syntax


def spine(node: Syntax) -> tuple[Syntax, list[syntax.Call]]:
    """The function at the head of `node`, and the calls on it from first to last."""
    calls = []
    while isinstance(node, syntax.Call):
        calls.append(node)
        node = node.function
    return node, calls[::-1]


def argument_of(call: syntax.Call) -> Syntax:
    if len(call.arguments) == 1:
        return call.arguments[0]
    position = syntax.start_of(call.arguments[0]) if call.arguments else call.position
    return syntax.Tuple(call.arguments, position=position)


def all_arguments(calls: Sequence[syntax.Call]) -> list[Syntax]:
    return [argument for call in calls for argument in call.arguments]


def spread(
    head: syntax.Name, parameters: Sequence[str], calls: list[syntax.Call], *, partial: bool
) -> list[syntax.Call]:
    """`f(a, b)` on a builtin, as `f a b`. With `partial`, `f(a)` may leave arguments for later."""
    if not calls:
        return calls
    first, *later = calls
    given = len(first.arguments)
    curried = given == 1 and (partial or bool(later) or not first.complete)
    if given != len(parameters) and not (curried and parameters):
        message = f"`{head.name}` takes {counted(len(parameters), 'argument')}, but has {given}"
        hint = f"Write `{head.name}({', '.join(parameters)})`."
        if head.name in ("min", "max"):
            hint += f" Of a list, use `{head.name}imum`."
        raise Mistake(message, head.position, hint)
    return [*(replace(first, arguments=(argument,)) for argument in first.arguments), *later]
