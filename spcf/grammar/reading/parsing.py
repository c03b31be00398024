"""Tokens to surface syntax, by the LALR tables of `spcf.lark`."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from functools import cache
from typing import Any, cast

import lark

from spcf.errors import NOWHERE
from spcf.grammar import syntax
from spcf.grammar.mistakes import NESTING_LIMIT, Mistake, Unfinished, too_deep
from spcf.grammar.reading.scanning import END, Token, scan
from spcf.grammar.reading.soft_words import mark_soft_words
from spcf.grammar.reading.syntax_errors import explain
from spcf.grammar.reading.tables import lalr_parser
from spcf.grammar.reading.tree_building import LacksAnArm, head_and_tail

_OPERAND_STARTS = frozenset(
    {"NAME", "NUMBER", "BUILTIN", "SIGN", "CALLED_IF", "(", "(|", "[", "{", "if", "let", "letrec", "match"}
) | {"UPDATE"}
_DEFINITION_STARTS = ("let", "letrec", "IMPORT", "TYPE")
_LONGEST_RULE = 8
_BOOLEANS = ("true", "false")


def parse_text(text: str, bound: Collection[str] = ()) -> syntax.Syntax:
    """An expression, or a `Definition` with no `in`. The names in `bound` are defined around it."""
    try:
        return _parse(text, bound)
    except Mistake:
        # GuBPI's dialect has no booleans, so there `true` may be the variable of an arm that ends a `match`.
        if "match" in text and any(word in text for word in _BOOLEANS):
            with suppress(Mistake):
                return _parse(text, bound, constants=())
        raise


def parse_definitions(text: str) -> list[syntax.Definition]:
    """Those of a file that holds nothing else. An `in` may be left out before the margin or the end."""
    tree, definitions = _parse(text, (), supplies_in=True), []
    while isinstance(tree, syntax.Let):
        definitions.append(tree.definition)
        tree = tree.body
    if tree != syntax.Group(()) or tree.position != NOWHERE:
        hint = "It is a series of `let name = value in`, with no result."
        raise Mistake("an imported file can hold only definitions", syntax.start_of(tree), hint)
    return definitions


def _parse(
    text: str, bound: Collection[str], *, supplies_in: bool = False, constants: Collection[str] = _BOOLEANS
) -> syntax.Syntax:
    tokens, fed, parser = scan(text), list[Token](), _Parser(bound, constants, supplies_in=supplies_in)
    mark_soft_words(tokens)
    for index, token in enumerate(tokens):
        if token.text in ("or", "not") and parser.is_operator(token, tokens[index + 1]):
            token = token._replace(type=token.text)
        for each in (*parser.left_out(fed[-1] if fed else None, token), token):
            fed.append(each)
            try:
                tree = parser.feed(each)
            except lark.UnexpectedToken:
                raise _unexpected(fed, _Parser(bound, constants)) from None
            except LacksAnArm as mistake:
                kind = Unfinished if token.type == END else Mistake
                raise kind(mistake.message, mistake.position) from None
    return tree


def _unexpected(tokens: list[Token], parser: _Parser) -> Mistake:
    """An LALR parser may reduce before it refuses a token, so a second one shows what could have come."""
    for token in tokens[:-1]:
        parser.feed(token)
    return explain(tokens, parser.expected(), parser.stack)


def require_expression(tree: syntax.Syntax) -> syntax.Syntax:
    if isinstance(tree, syntax.Definition):
        hint = "A program is one expression: `let name = value in result`."
        raise Mistake("this definition has no `in`", tree.position, hint)
    return tree


class _Parser:
    def __init__(
        self, bound: Collection[str], constants: Collection[str], *, supplies_in: bool = False
    ) -> None:
        self._constants, self._supplies_in = constants, supplies_in
        self._terminals = _terminal_names()
        self._parser: Any = lalr_parser().parse_interactive("")
        self._state = self._parser.parser_state
        self._bound = bound
        self._perhaps_bound: set[str] = set()
        self._last_binder: dict[str, tuple[int, object]] = {}
        self._may_know_constructors = any(name.startswith(syntax.type_key("")) for name in bound)
        self.stack: list[object] = self._state.value_stack

    def feed(self, token: Token) -> syntax.Syntax:
        """Take one token; the result means something only after the last."""
        if len(self.stack) > _LONGEST_RULE * NESTING_LIMIT:
            raise too_deep(token.position)
        if token.type == "TYPE" and "TYPE" not in self._parser.choices():
            token = token._replace(type="NAME")
        self._may_know_constructors |= token.type in ("TYPE", "IMPORT")
        typed = Token(self._terminals.get(token.type, token.type), *token[1:])
        tree = self._state.feed_token(cast(lark.Token, typed), token.type == END)
        if token.type == "->" and self._completes_a_match():
            self.feed(token._replace(type="LAST"))
        return cast(syntax.Syntax, tree)

    def expected(self) -> set[str]:
        spellings = {terminal: spelling for spelling, terminal in self._terminals.items()}
        return {spellings.get(terminal, terminal) for terminal in self._parser.accepts()}

    def left_out(self, before: Token | None, token: Token) -> list[Token]:
        """What a file of definitions need not write before `token`: an `in`, and at the end a result."""
        at_margin = token.position.column == 1 and token.type in _DEFINITION_STARTS
        if not (self._supplies_in and (at_margin or token.type == END)):
            return []
        words = ["in"] if before and before.type != "in" and "in" in self.expected() else []
        if token.type == END and (words or before is None or before.type == "in"):
            words += ["(", ")"]
        return [Token(word, word, NOWHERE) for word in words]

    def is_operator(self, token: Token, following: Token) -> bool:
        """`or` and `not` are not reserved: they are operators where they fit and nothing binds them."""
        word = token.text
        if self._terminals[word] not in self._parser.choices():
            self._perhaps_bound.add(word)
            return False
        return not self._is_bound(word) and (word == "or" or following.type in _OPERAND_STARTS)

    def _completes_a_match(self) -> bool:
        """Whether the arm that has begun is the second of two that cover every list."""
        match self.stack[-4:]:
            case [[syntax.Arm(first)], _, syntax.Pattern() as last, _] if pair := head_and_tail(first, last):
                return not any(map(self._may_be_constant, syntax.bound_names(syntax.TuplePattern(pair))))
        return False

    def _may_be_constant(self, name: str) -> bool:
        return (self._may_know_constructors and name[0].isupper()) or name in self._constants

    def _is_bound(self, word: str) -> bool:
        """The stack holds the patterns of exactly those forms that are still open."""
        if word in self._bound:
            return True
        if word in self._last_binder:
            index, entry = self._last_binder[word]
            if index < len(self.stack) and self.stack[index] is entry:
                return True
        if word in self._perhaps_bound:
            for index in reversed(range(len(self.stack))):
                if word in _names_bound_by(self.stack[index]):
                    self._last_binder[word] = index, self.stack[index]
                    return True
            self._perhaps_bound.remove(word)
        return False


def _names_bound_by(entry: object) -> list[str]:
    if isinstance(entry, syntax.Definition):
        entry = entry.pattern
    patterns = entry if isinstance(entry, list) and isinstance(entry[0], syntax.Pattern) else [entry]
    return [
        name for each in patterns if isinstance(each, syntax.Pattern) for name in syntax.bound_names(each)
    ]


@cache
def _terminal_names() -> dict[str, str]:
    """The parser's name for each keyword and symbol."""
    return {terminal.pattern.value: terminal.name for terminal in lalr_parser().terminals}
