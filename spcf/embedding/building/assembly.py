"""Nests recorded statements into the syntax that the parser would make of the same program.

A statement moves into the next one if that alone uses it and the user gave it no name; the rest become
`let`s. Operands are taken from last to first, as from a stack, so the order of evaluation never changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from spcf.embedding.building.recording import (
    Binder,
    Block,
    Group,
    Nested,
    Recursion,
    Statement,
    Use,
    Variable,
)
from spcf.embedding.origins import Origin
from spcf.errors import NOWHERE, Position
from spcf.grammar import builtin_names, is_name, syntax
from spcf.grammar.mistakes import NESTING_LIMIT, too_deep
from spcf.grammar.reading.memoised import Memoised, memoised_group
from spcf.grammar.syntax import Syntax

_COLUMNS_IN_A_FILE = 1 << 20


class Assembler:
    def __init__(self) -> None:
        self.origins: dict[Position, Origin] = {}
        """What the positions in the tree stand for."""
        self._names: dict[Variable, str] = {}
        self._taken = {*builtin_names(), "or", "_"}
        self._imports: set[Position] = set()
        self._numbers = count(1)
        self._depth = 0

    def block(self, block: Block, at: Position) -> Syntax:
        self._taken.update(name for types, _ in block.types for name in syntax.bound_names(types.pattern))
        pending = list(block.statements)
        body: Syntax = self._nested(block.result, pending, at, is_result=True)
        while pending:
            statement = pending.pop()
            patterns = tuple(map(self._pattern, statement.variables))
            pattern = syntax.TuplePattern(patterns) if statement.splits else patterns[0]
            if (
                isinstance(statement.operation, Recursion | syntax.Function)
                and not statement.variables[0].uses
            ):
                continue  # nothing would decide its types
            at = self.position(statement.origin)
            if isinstance(statement.operation, Group):
                bound: Syntax = self._mutual(statement.operation, statement.variables, at)
            else:
                bound = self._nested(statement.operation, pending, at)
            body = syntax.Let(syntax.Definition(pattern, bound, position=at), body, position=at)
        for types, origin in reversed(block.types):
            at = self.position(origin)
            body = syntax.Let(self._nested(types, [], at), body, position=at)
        return body

    def position(self, origin: Origin) -> Position:
        """The origin's own line and column, unless another file has taken those."""
        position = origin.position
        while self.origins.setdefault(position, origin) != origin:
            position = Position(position.line, position.column + _COLUMNS_IN_A_FILE)
        return position

    def _nested(self, node: Any, pending: list[Statement], at: Position, is_result: bool = False) -> Any:
        self._depth += 1
        if self._depth > 2 * NESTING_LIMIT:
            raise too_deep(at)
        match node:
            case Use(variable) if pending and _moves(pending[-1], variable, is_result):
                statement = pending.pop()
                node = self._nested(statement.operation, pending, self.position(statement.origin))
            case Use(variable):
                node = syntax.Name(self._name(variable), position=at)
            case Binder(variable):
                node = replace(self._pattern(variable), position=at)
            case Nested(block):
                node = self.block(block, at)
            case Recursion(itself, parameters, body, is_memoised):
                patterns = self._nested(parameters, pending, at)
                node = syntax.Fix(
                    self._name(itself.variable), patterns, self.block(body.block, at), position=at
                )
                node = memoised_group([Memoised(**vars(node))]) if is_memoised else node
            case syntax.Import(pattern, file):  # it is known by its position, which a Python loop may repeat
                while at in self._imports:
                    at, origin = Position(at.line, at.column + _COLUMNS_IN_A_FILE), self.origins[at]
                    self.origins.setdefault(at, origin)
                self._imports.add(at)
                node = syntax.Import(pattern, replace(file, position=at), position=at)
            case tuple() if node is not NOWHERE:
                node = tuple([self._nested(item, pending, at) for item in reversed(node)][::-1])
            case Syntax():
                # The fields of every node are declared in the order in which they are evaluated.
                fields = {
                    name: self._nested(part, pending, at) for name, part in reversed(vars(node).items())
                }
                node = type(node)(**fields | {"position": at})
        self._depth -= 1
        return node

    def _mutual(self, group: Group, variables: Sequence[Variable], at: Position) -> syntax.Mutual:
        for variable, binder in zip(variables, group.members[0].group, strict=True):
            variable.name = variable.name or binder.variable.name
        names, functions = list(map(self._name, variables)), []
        for name, member in zip(names, group.members, strict=True):
            self._names.update(zip([binder.variable for binder in member.group], names, strict=True))
            parameters = self._nested(member.parameters, [], at)
            functions.append(syntax.Fix(name, parameters, self.block(member.body.block, at), position=at))
        return syntax.Mutual(tuple(functions), position=at)

    def _pattern(self, variable: Variable) -> syntax.Pattern:
        return syntax.NamePattern(self._name(variable) if variable.uses else "_")

    def _name(self, variable: Variable) -> str:
        """No two variables share a name, and none hides a builtin."""
        if variable not in self._names:
            name = stem = variable.name if variable.name and is_name(variable.name) else "t"
            while name in self._taken:
                name = f"{stem}{next(self._numbers)}"
            self._names[variable] = name
            self._taken.add(name)
        return self._names[variable]


def _moves(statement: Statement, variable: Variable, is_result: bool) -> bool:
    alone = statement.variables == (variable,) and variable.uses == 1 and not statement.splits
    return alone and (variable.name is None or is_result)
