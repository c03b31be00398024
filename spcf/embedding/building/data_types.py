"""Data types and their patterns, which are written as a program's text writes them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from spcf.embedding.building import recording
from spcf.embedding.building.expressions import (
    Expression,
    Value,
    as_syntax,
    call,
    emit,
    field_names,
    parameter_names,
    require_program,
    trace,
)
from spcf.embedding.building.forms import as_branch, decided_by
from spcf.embedding.building.recording import mistake
from spcf.errors import ProgramError, Source
from spcf.grammar import parse_entry, syntax
from spcf.grammar.syntax import Syntax


class Constructors:
    """Each case of some types is an attribute: a term if it has no fields, and otherwise a function."""

    def __init__(self, arities: Mapping[str, int]) -> None:
        self._arities = arities

    def __getattr__(self, name: str) -> Any:
        if name not in self._arities:
            raise AttributeError(f"there is no case {name}; there are: {', '.join(self._arities)}")
        if self._arities[name]:
            return lambda *fields: emit(call(name, *fields), harmless=True)
        return Expression(syntax.Name(name))


def types(declarations: str) -> Constructors:
    """Declare data types for the whole program: `types("tree = Leaf | Node(tree, real, tree)")`."""
    require_program("a type")
    text = declarations.strip()
    written = _parsed(text if text.split(maxsplit=1)[:1] == ["type"] else f"type {text}")
    if not (isinstance(written, syntax.Definition) and isinstance(written.bound, syntax.Types)):
        raise mistake("these are not declarations", 'Write `types("option a = None | Some(a)")`.')
    recording.declare(written)
    cases = [case for each in written.bound.declarations for case in each.cases]
    return Constructors({name.name: len(fields) for name, fields in cases})


def cases(subject: Value, arms: Mapping[str, Value]) -> Expression:
    """The branch of the first pattern that fits. A branch's parameters are variables of its pattern."""
    decision = decided_by("cases", subject)
    if not isinstance(arms, Mapping) or not arms:
        hint = 'Write `cases(t, {"Leaf": 0, "Node(left, x, right)": lambda x: ...})`.'
        raise mistake("`cases` takes a dict from patterns to branches", hint)
    return emit(syntax.Cases(decision, tuple(_arm(str(text), branch) for text, branch in arms.items())))


def update(record: Value, /, **fields: Value) -> Expression:
    """`record`, with other values for some of its fields."""
    original = as_syntax(record)
    changes = syntax.Record(field_names(fields), tuple([as_syntax(item) for item in fields.values()]))
    return emit(syntax.Update(original, changes) if fields else original, harmless=True)


def _arm(text: str, branch: Value) -> syntax.Arm:
    written = _parsed(f"match 0 | _ -> 0 | {text} -> 0")
    if not isinstance(written, syntax.Cases) or len(written.arms) != 2:
        raise mistake(f"{text!r} is not one pattern", "Give each pattern its own key.")
    pattern = written.arms[1].pattern
    names = parameter_names(branch) if callable(branch) and not isinstance(branch, Expression) else []
    if unknown := [name for name in names if name not in syntax.bound_names(pattern)]:
        raise mistake(f"the pattern `{text}` has no variable `{unknown[0]}`", "Parameters go by their names.")
    binders, body = trace(branch) if names else ((), as_branch(branch))
    return syntax.Arm(_with_binders(pattern, dict(zip(names, binders, strict=True))), body)


def _with_binders(pattern: syntax.Pattern, binders: Mapping[str, syntax.Pattern]) -> syntax.Pattern:
    """A variable that the branch does not take is `_`."""
    match pattern:
        case syntax.NamePattern(name):
            is_constant = name[0].isupper() or name in ("true", "false")
            return binders.get(name) or (pattern if is_constant else syntax.NamePattern("_"))
        case syntax.ListPattern(items, tail):
            heads = tuple(_with_binders(item, binders) for item in items)
            return syntax.ListPattern(heads, tail and _with_binders(tail, binders))
        case syntax.TuplePattern() | syntax.RecordPattern() | syntax.ConstructorPattern():
            return replace(pattern, items=tuple(_with_binders(item, binders) for item in pattern.items))
    return pattern


def _parsed(text: str) -> Syntax:
    try:
        return parse_entry(Source(text))
    except ProgramError as error:
        raise mistake(error.message, error.hint) from None
