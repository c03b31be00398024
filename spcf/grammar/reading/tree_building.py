"""What each rule of `spcf.lark` builds. A method gets every token and part of its rule, in order."""

from __future__ import annotations

from typing import Any, NamedTuple

from spcf.grammar import syntax
from spcf.grammar.mistakes import Mistake
from spcf.grammar.reading.scanning import Token

Parts = list[Any]


class _Arm(NamedTuple):
    bar: Token
    patterns: tuple[syntax.Pattern, ...]
    body: syntax.Syntax


class TreeBuilder:
    def _collect(self, parts: Parts) -> Parts:
        collected: Parts = parts[0] if len(parts) > 1 else []
        collected.append(parts[-1])
        return collected

    patterns = parameters = pieces = items = fields = _collect

    # Open forms.

    def sequence(self, parts: Parts) -> syntax.Syntax:
        first, _, body = parts
        return syntax.Sequence(first, body, position=syntax.start_of(first))

    def let_in(self, parts: Parts) -> syntax.Syntax:
        definition, _, body = parts
        return syntax.Let(definition, body, position=definition.position)

    def fix(self, parts: Parts) -> syntax.Syntax:
        keyword, name, parameters, _, body = parts
        return syntax.Fix(name.name, tuple(parameters), body, position=keyword.position)

    def function(self, parts: Parts) -> syntax.Syntax:
        keyword, parameters, _, body = parts
        return syntax.Function(tuple(parameters), body, position=keyword.position)

    def conditional(self, parts: Parts) -> syntax.Syntax:
        keyword, test, _, then, _, otherwise = parts
        return syntax.If(test, then, otherwise, position=keyword.position)

    def called_if(self, parts: Parts) -> syntax.Syntax:
        keyword, _, items, *_ = parts
        if len(items) != 3:
            hint = "Write `if(L <= 0, M, N)`, or `if test then M else N`."
            raise Mistake(f"`if(...)` takes 3 arguments, but has {len(items)}", keyword.position, hint)
        test, then, otherwise = items
        match test:
            case syntax.Operator("<=", (left, syntax.Number(0))):
                node = syntax.If(left, then, otherwise, on_real=True, position=keyword.position)
            case _:
                node = syntax.If(test, then, otherwise, position=keyword.position)
        return syntax.Group((node,), position=keyword.position)

    def match(self, parts: Parts) -> syntax.Syntax:
        keyword, subject, first, second = parts
        if bool(first.patterns) == bool(second.patterns):
            raise Mistake("`match` needs one arm for `[]` and one for `[head | tail]`", second.bar.position)
        empty, full = (second, first) if first.patterns else (first, second)
        head, tail = full.patterns
        return syntax.Match(subject, empty.body, head, tail, full.body, position=keyword.position)

    def empty_arm(self, parts: Parts) -> _Arm:
        return _Arm(parts[0], (), parts[-1])

    def bracketed_arm(self, parts: Parts) -> _Arm:
        return _Arm(parts[0], (parts[2], parts[4]), parts[-1])

    def cons_arm(self, parts: Parts) -> _Arm:
        return _Arm(parts[0], (parts[1], parts[3]), parts[-1])

    # Definitions and patterns.

    def define(self, parts: Parts) -> syntax.Syntax:
        keyword, pattern, _, bound = parts
        return syntax.Definition(pattern, bound, position=keyword.position)

    def define_several(self, parts: Parts) -> syntax.Syntax:
        keyword, first, _, others, _, bound = parts
        pattern = syntax.TuplePattern((first, *others), position=first.position)
        return syntax.Definition(pattern, bound, position=keyword.position)

    def define_function(self, parts: Parts) -> syntax.Syntax:
        keyword, name, parameters, _, body = parts
        function = syntax.Function(tuple(parameters), body, position=name.position)
        return syntax.Definition(name, function, position=keyword.position)

    def define_recursive(self, parts: Parts) -> syntax.Syntax:
        keyword, name, parameters, _, body = parts
        if parameters is None:
            if not isinstance(body, syntax.Function):
                hint = "Give it a parameter, as in `letrec f x = ...`, or use `let`."
                raise Mistake("`letrec` defines only functions", name.position, hint)
            parameters, body = body.parameters, body.body
        function = syntax.Fix(name.name, tuple(parameters), body, position=name.position)
        return syntax.Definition(name, function, position=keyword.position)

    def import_file(self, parts: Parts) -> syntax.Syntax:
        at = parts[0].position
        return syntax.Import(syntax.TuplePattern((), position=at), self.text(parts[1:]), position=at)

    def name(self, parts: Parts) -> syntax.Syntax:
        return syntax.NamePattern(parts[0].text, position=parts[0].position)

    def tuple_pattern(self, parts: Parts) -> syntax.Syntax:
        items: tuple[syntax.Pattern, ...] = tuple(parts[1] or ())
        return items[0] if len(items) == 1 else syntax.TuplePattern(items, position=parts[0].position)

    # Operators and phrases.

    def infix(self, parts: Parts) -> syntax.Syntax:
        left, symbol, right = parts
        return syntax.Operator(symbol.text, (left, right), position=symbol.position)

    def prefix(self, parts: Parts) -> syntax.Syntax:
        symbol, operand = parts
        return syntax.Operator(symbol.text, (operand,), position=symbol.position)

    def phrase(self, parts: Parts) -> syntax.Syntax:
        pieces: tuple[syntax.Syntax, ...] = tuple(parts[0])
        return pieces[0] if len(pieces) == 1 else syntax.Phrase(pieces, position=pieces[0].position)

    def selector(self, parts: Parts) -> syntax.Syntax:
        return syntax.Selector(parts[0].text[1:], position=parts[0].position)

    # Atoms.

    def number(self, parts: Parts) -> syntax.Syntax:
        return syntax.Number(float(parts[0].text.replace("−", "-")), position=parts[0].position)

    def variable(self, parts: Parts) -> syntax.Syntax:
        return syntax.Name(parts[0].text, position=parts[0].position)

    def builtin(self, parts: Parts) -> syntax.Syntax:
        return syntax.Name(parts[0].text[1:], builtin=True, position=parts[0].position)

    def text(self, parts: Parts) -> syntax.Text:
        return syntax.Text(parts[0].text[1:-1], position=parts[0].position)

    def group(self, parts: Parts) -> syntax.Syntax:
        bracket, items, *_ = parts
        return syntax.Group(tuple(items or ()), bracket.attached, position=bracket.position)

    def barred_tuple(self, parts: Parts) -> syntax.Syntax:
        bracket, items, *_ = parts
        if len(items) < 2:
            raise Mistake("a tuple has two or more items", bracket.position, "An absolute value is `abs(x)`.")
        return syntax.Tuple(tuple(items), position=bracket.position)

    def list_literal(self, parts: Parts) -> syntax.Syntax:
        bracket, items, *_ = parts
        tail = parts[-2] if isinstance(parts[-2], syntax.Syntax) else None
        return syntax.List(tuple(items or ()), tail, bracket.attached, position=bracket.position)

    def record(self, parts: Parts) -> syntax.Syntax:
        bracket, fields, *_ = parts
        names = tuple(name for name, _ in fields)
        return syntax.Record(names, tuple(item for _, item in fields), position=bracket.position)

    def field(self, parts: Parts) -> tuple[str, syntax.Syntax]:
        name, *_, item = parts
        return name.text, item or self.variable([name])
