"""What each rule of `spcf.lark` builds. A method gets every token and part of its rule, in order."""

from __future__ import annotations

from typing import Any

from spcf.grammar import syntax
from spcf.grammar.mistakes import Mistake
from spcf.grammar.reading.memoised import Memoised, memoised_group, under_mem

Parts = list[Any]


class LacksAnArm(Mistake):
    """A `match` of a list that has only one arm."""


def head_and_tail(*patterns: syntax.Pattern) -> tuple[syntax.Pattern, syntax.Pattern] | None:
    """If the patterns are `[]` and `[head | tail]` in either order, with only names and tuples inside."""
    match patterns[::-1] if patterns[-1] == syntax.ListPattern(()) else patterns:
        case syntax.ListPattern((), None), syntax.ListPattern((head,), syntax.Pattern() as tail):
            if syntax.has_only_tuples(head) and syntax.has_only_tuples(tail):
                return head, tail
    return None


class TreeBuilder:
    def _collect(self, parts: Parts) -> Parts:
        collected: Parts = parts[0] if len(parts) > 1 else []
        collected.append(parts[-1])
        return collected

    patterns = parameters = pieces = items = fields = arms = nesteds = names = field_patterns = _collect
    recursives = declarations = alternatives = type_atoms = types = field_types = _collect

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
        keyword, subject, arms, *last = parts
        arms, at = (*arms, *last), keyword.position
        if len(arms) == 1 and isinstance(arms[0].pattern, syntax.ListPattern):
            raise LacksAnArm("`match` needs one arm for `[]` and one for `[head | tail]`", at)
        if pair := head_and_tail(*[arm.pattern for arm in arms]):
            empty, full = arms[::-1] if arms[0].pattern.items else arms
            return syntax.Match(subject, empty.body, *pair, full.body, position=at)
        return syntax.Cases(subject, arms, position=at)

    def arm(self, parts: Parts) -> syntax.Arm:
        return syntax.Arm(parts[1], parts[-1], position=parts[1].position)

    last_arm = arm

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
        keyword, functions = parts
        names = tuple(syntax.NamePattern(each.name, position=each.position) for each in functions)
        if any(isinstance(each, Memoised) for each in functions):
            pattern = names[0] if len(names) == 1 else syntax.TuplePattern(names)
            return syntax.Definition(pattern, memoised_group(functions), position=keyword.position)
        if len(functions) == 1:
            return syntax.Definition(names[0], functions[0], position=keyword.position)
        group = syntax.Mutual(tuple(functions), position=keyword.position)
        return syntax.Definition(syntax.TuplePattern(names), group, position=keyword.position)

    def recursive(self, parts: Parts) -> syntax.Syntax:
        name, parameters, _, body = parts
        if parameters is None and (kept := under_mem(body)):
            return Memoised(name.name, kept.parameters, kept.body, position=kept.position)
        if parameters is None:
            if not isinstance(body, syntax.Function):
                hint = "Give it a parameter, as in `letrec f x = ...`, or use `let`."
                raise Mistake("`letrec` defines only functions", name.position, hint)
            parameters, body = body.parameters, body.body
        return syntax.Fix(name.name, tuple(parameters), body, position=name.position)

    def define_types(self, parts: Parts) -> syntax.Syntax:
        keyword, declarations = parts
        return syntax.defining_types(declarations, keyword.position)

    def declaration(self, parts: Parts) -> syntax.Syntax:
        (name, *parameters), *_, cases = parts
        return syntax.TypeDeclaration(name.name, tuple(parameters), tuple(cases), position=name.position)

    def alternative(self, parts: Parts) -> tuple[syntax.NamePattern, tuple[syntax.Syntax, ...]]:
        match parts[1] or []:
            case [syntax.Group(fields)] if fields:
                return parts[0], fields
        return parts[0], tuple(parts[1] or ())

    def import_file(self, parts: Parts) -> syntax.Syntax:
        at = parts[0].position
        return syntax.Import(syntax.TuplePattern((), position=at), self.text(parts[1:]), position=at)

    def name(self, parts: Parts) -> syntax.Syntax:
        return syntax.NamePattern(parts[0].text, position=parts[0].position)

    def tuple_pattern(self, parts: Parts) -> syntax.Syntax:
        items: tuple[syntax.Pattern, ...] = tuple(parts[1] or ())
        return items[0] if len(items) == 1 else syntax.TuplePattern(items, position=parts[0].position)

    def record_pattern(self, parts: Parts) -> syntax.Syntax:
        names, items = zip(*parts[1], strict=True)
        return syntax.RecordPattern(names, items, position=parts[0].position)

    def field_pattern(self, parts: Parts) -> tuple[str, syntax.Pattern]:
        name, *_, item = parts
        return name.name, item or name

    def cons_pattern(self, parts: Parts) -> syntax.Syntax:
        return syntax.ListPattern((parts[0],), parts[2], position=parts[0].position)

    def list_pattern(self, parts: Parts) -> syntax.Syntax:
        tail = parts[3] if len(parts) > 3 else None
        return syntax.ListPattern(tuple(parts[1] or ()), tail, position=parts[0].position)

    def constructor_pattern(self, parts: Parts) -> syntax.Syntax:
        name, items = parts
        return syntax.ConstructorPattern(name.name, tuple(items), position=name.position)

    def number_pattern(self, parts: Parts) -> syntax.Syntax:
        sign, digits = parts
        size = self.number([digits]).value
        value = -size if sign and sign.text == "-" else size
        return syntax.NumberPattern(value, position=(sign or digits).position)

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

    def number(self, parts: Parts) -> syntax.Number:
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

    def update(self, parts: Parts) -> syntax.Syntax:
        bracket, record, _, fields, *_ = parts
        return syntax.Update(record, self.record([bracket, fields]), position=bracket.position)

    def record(self, parts: Parts) -> syntax.Record:
        bracket, fields, *_ = parts
        names = tuple(name for name, _ in fields)
        return syntax.Record(names, tuple(item for _, item in fields), position=bracket.position)

    def field(self, parts: Parts) -> tuple[str, syntax.Syntax]:
        name, *_, item = parts
        return name.text, item or self.variable([name])
