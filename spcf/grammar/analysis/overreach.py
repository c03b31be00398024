"""Finds an `else`, a last arm or a function that takes in text which the layout shows to be outside it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from spcf.caution import Caution
from spcf.errors import Position, Source
from spcf.grammar import syntax
from spcf.grammar.syntax import Syntax, bound_names, start_of

_TAB = 4
_EFFECTS = ("observe", "observe_all", "factor", "score", "condition", "for_each")


class _Words(NamedTuple):
    owner: str
    form: str
    effect: str
    bracketed: str


_ELSE = _Words(
    "`else`", "`else` of the `if`", "is skipped when the test holds", "`(if ... then ... else ...)`"
)
_ARM = _Words("last arm", "last arm of the `match`", "is skipped when another arm is taken", "`(match ...)`")
_FUNCTION = _Words("function", "function", "runs at each call, and only then", "the function")


def overreaches(tree: Syntax, source: Source) -> list[Caution]:
    finder = _Finder(source)
    return [caution for node in _walk(tree) if (caution := finder.visit(node))]


class _Finder:
    """Visits each node before those inside it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._chain_starts: dict[int, Position] = {}  # of each `else if`: the first `if`
        self._operands: set[int] = set()
        self._bracketed: set[int] = set()
        self._recursive: set[str] = set()

    def visit(self, node: Syntax) -> Caution | None:
        match node:
            case syntax.Operator(_, (_, right)):
                self._operands.add(id(right))
            case syntax.Group((inner,)):
                self._bracketed.add(id(inner))
            case syntax.If():
                return self._branch(node)
            case syntax.Match(_, if_empty, head, tail, otherwise):
                is_last = start_of(otherwise) > start_of(if_empty)
                body, names = (otherwise, _names(head, tail)) if is_last else (if_empty, set())
                return _caution(self._outdented(node.position, body, names), node, _ARM, self._source)
            case syntax.Cases(_, (*_, last)):
                swallowed = self._outdented(node.position, last.body, _names(last.pattern))
                return _caution(swallowed, node, _ARM, self._source)
            case syntax.Function(parameters, body) | syntax.Fix(_, parameters, body):
                own_name = {node.name} if isinstance(node, syntax.Fix) else set()
                self._recursive |= own_name
                margin = node.position._replace(column=1)
                swallowed = self._outdented(margin, body, _names(*parameters) | own_name)
                return _caution(swallowed, node, _FUNCTION, self._source)
        return None

    def _branch(self, node: syntax.If) -> Caution | None:
        start = self._chain_starts.get(id(node), node.position)
        self._chain_starts[id(node.otherwise)] = start
        swallowed = (
            self._outdented(start, node.otherwise, set())
            or self._after_effects(node, start)
            or self._later_operand(node, start)
        )
        return _caution(swallowed, node, _ELSE, self._source)

    def _outdented(self, opening: Position, body: Syntax, names: set[str]) -> Position | None:
        """The first statement of `body` that stands as far left as the form, and could be outside it."""
        if not isinstance(body, syntax.Sequence | syntax.Let):
            return None
        margin = self._margin(opening, start_of(body))
        follows_semicolon = False
        while True:
            start = start_of(body)
            if self._begins_line(start) and self._column(start) <= margin:
                # If the body's own lines are not indented, as after an early exit, the layout says nothing.
                return start if follows_semicolon and not _mentions(body, names) else None
            if not isinstance(body, syntax.Sequence | syntax.Let):
                return None
            if isinstance(body, syntax.Let):
                names |= _names(body.definition.pattern)
            body, follows_semicolon = body.body, isinstance(body, syntax.Sequence)

    def _after_effects(self, node: syntax.If, opening: Position) -> Position | None:
        """What follows the `;` of `if c then observe(..) else observe(..); x`, or of `else 0; x`."""
        if not isinstance(body := node.otherwise, syntax.Sequence):
            return None
        start = start_of(body.body)
        if isinstance(body.first, syntax.Number):
            return start
        is_indented = self._begins_line(start) and self._column(start) > self._margin(opening, body.position)
        if is_indented or id(node) in self._bracketed or not _ends_in_effect(node.then):
            return None
        return None if _ends_in_effect(body) or _mentions(body, self._recursive) else start

    def _later_operand(self, node: syntax.If, opening: Position) -> Position | None:
        """The next line of a sum or product in which the `if` is one term."""
        body, found = node.otherwise, None
        while id(node) in self._operands and isinstance(body, syntax.Operator) and len(body.operands) == 2:
            for start in (start_of(body.operands[1]), body.position):
                if self._begins_line(start) and self._column(start) <= self._column(opening):
                    found = start
            body = body.operands[0]
        return found

    def _margin(self, opening: Position, body: Position) -> int:
        """The last column that is outside a form which opens at `opening`."""
        margin = max(self._column(opening), self._indent(opening))
        if self._begins_line(body):
            return margin
        return min(max(margin, self._indent(body)), self._column(body) - 1)

    def _column(self, position: Position) -> int:
        return len(self._source.line(position)[: position.column - 1].expandtabs(_TAB))

    def _indent(self, position: Position) -> int:
        line = self._source.line(position).expandtabs(_TAB)
        return len(line) - len(line.lstrip())

    def _begins_line(self, position: Position) -> bool:
        return bool(self._source.line(position)) and self._column(position) == self._indent(position)


def _caution(swallowed: Position | None, form: Syntax, words: _Words, source: Source) -> Caution | None:
    return swallowed and Caution(
        "the layout of the program belies its meaning",
        f"this belongs to the {words.form} at {source.locate(form.position)}, so it {words.effect}",
        swallowed,
        f"To leave it outside, put brackets around {words.bracketed}. To keep it inside, put brackets "
        f"around all that belongs to the {words.owner}.",
    )


def _ends_in_effect(node: Syntax) -> bool:
    """A `score(0)` does not count: it is a way out, and its value is never seen."""
    match node:
        case syntax.Sequence(body=last) | syntax.Let(body=last) | syntax.Group((last,)):
            return _ends_in_effect(last)
        case syntax.Phrase((syntax.Name("score"), syntax.Group((syntax.Number(0),)) | syntax.Number(0))):
            return False
        case syntax.Phrase((syntax.Name(name), *_)):
            return name in _EFFECTS
    return False


def _names(*patterns: syntax.Pattern) -> set[str]:
    return {name for pattern in patterns for name in bound_names(pattern)}


def _mentions(tree: Syntax, names: set[str]) -> bool:
    return bool(names) and any(isinstance(node, syntax.Name) and node.name in names for node in _walk(tree))


def _walk(tree: Syntax) -> Iterator[Syntax]:
    pending: list[object] = [tree]
    while pending:
        if isinstance(part := pending.pop(), Syntax):
            yield part
            pending.extend(reversed(vars(part).values()))
        elif type(part) is tuple:
            pending.extend(reversed(part))
