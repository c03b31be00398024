"""Tests as GuBPI's dialect groups them.

There, `let`, `if`, `match` and `;` stop at a comparison or `and`, so `(if c then a else b < 2)` compares
the whole `if` with 2. Where comparisons are values, the same text has the comparison in its last branch.
"""

from __future__ import annotations

from dataclasses import replace

from spcf.grammar import syntax
from spcf.grammar.syntax import Operator, Syntax

_COMPARISONS = ("<", "<=", ">", ">=")
_Cut = tuple[Syntax, Operator, Syntax]


def regroup_test(test: Syntax) -> Syntax:
    """The dialect's reading of the test of an `if`; `test` itself if that is no different."""
    cut = _cut(test, ("and",))
    if cut:
        left, operator, right = cut
        return _join(test, _regroup_comparison(left), operator, regroup_test(right))
    return _regroup_comparison(test)


def _regroup_comparison(test: Syntax) -> Syntax:
    inner = test.items[0] if isinstance(test, syntax.Group) and len(test.items) == 1 else test
    cut = None if _cut(inner, ("and",)) else _cut(inner, _COMPARISONS)
    regrouped = _join(inner, *cut) if cut else inner
    return test if regrouped is inner else regrouped


def _join(original: Syntax, left: Syntax, operator: Operator, right: Syntax) -> Syntax:
    if original is operator and left is operator.operands[0] and right is operator.operands[1]:
        return original
    return replace(operator, operands=(left, right))


def _cut(node: Syntax, symbols: tuple[str, ...]) -> _Cut | None:
    """Cut the text of `node` in two at the first of `symbols` that nothing encloses."""
    match node:
        case Operator(symbol, (left, right)) if symbol in symbols:
            return left, node, right
        case Operator(symbol, (left, right)) if symbol in _COMPARISONS and (cut := _cut(right, symbols)):
            return replace(node, operands=(left, cut[0])), cut[1], cut[2]
        case syntax.Sequence(first) if cut := _cut(first, symbols):
            return cut[0], cut[1], replace(node, first=cut[2])
        case syntax.Sequence(body=body) | syntax.Let(body=body) if cut := _cut(body, symbols):
            return replace(node, body=cut[0]), cut[1], cut[2]
        case syntax.If(otherwise=last) | syntax.Match(otherwise=last) if cut := _cut(last, symbols):
            return replace(node, otherwise=cut[0]), cut[1], cut[2]
    return None
