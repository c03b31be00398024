"""Changes to every node of a syntax tree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from spcf.errors import Position
from spcf.grammar.syntax import Syntax
from spcf.recursion import deeply

Tree = TypeVar("Tree", bound=Syntax)


def with_parts(node: Syntax, change: Callable[[Syntax], Syntax]) -> Syntax:
    """`node` with `change` applied to the nodes directly inside it."""

    def changed(part: Any) -> Any:
        if isinstance(part, Syntax):
            return change(part)
        return tuple([changed(item) for item in part]) if type(part) is tuple else part

    return type(node)(**{name: changed(value) for name, value in vars(node).items()})


def rewritten(tree: Tree, change: Callable[[Syntax], Syntax]) -> Tree:
    """`tree` with `change` applied to every node."""

    def rewrite(node: Syntax) -> Any:
        return change(with_parts(node, rewrite))

    result: Tree = deeply(rewrite, tree)
    return result


def moved(tree: Tree, lines: int) -> Tree:
    """`tree`, as if its text stood that many lines further down."""

    def move(node: Syntax) -> Syntax:
        line, column = node.position
        return replace(node, position=Position(line + lines, column)) if line else node

    return rewritten(tree, move)
