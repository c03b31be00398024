"""Core terms as text that parses back to the same term."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum, auto

from spcf.grammar import terms
from spcf.grammar.display.layout import GAP, Block, Layout, render
from spcf.grammar.display.type_printing import TypePrinter, show_declaration
from spcf.grammar.lowering.vocabulary import ARITHMETIC, COMPARISONS, is_plainly_boolean
from spcf.grammar.scope import Scope
from spcf.grammar.terms import Term
from spcf.grammar.types import REAL, holds_cases
from spcf.primitives import SCALARS, TAILS
from spcf.recursion import deeply


class _Level(IntEnum):
    """How tightly a form holds together."""

    OPEN = auto()
    OR = auto()
    AND = auto()
    NOT = auto()
    COMPARISON = auto()
    CONS = auto()
    SUM = auto()
    PRODUCT = auto()
    SIGNED = auto()
    APPLICATION = auto()
    PREFIXED = auto()  # `sample d` and `Y f`, which cannot start a longer application
    CALL = auto()
    ATOM = auto()


_SYMBOLS = {name: symbol for symbol, name in ARITHMETIC.items()}
_LEFT_GROUPING = {"add": _Level.SUM, "sub": _Level.SUM, "mul": _Level.PRODUCT, "div": _Level.PRODUCT}
_Printed = tuple[Layout, _Level]


def show(
    term: Term, *, width: int | None = None, marked: Term | None = None, marks: tuple[str, str] = ("⟦", "⟧")
) -> str:
    """`term` on one line, or broken to fit `width`. The node that is `marked` is put between `marks`.

    A builtin whose name is shadowed is written `@name`.
    """
    return deeply(lambda: render(_Printer(term, marked, marks).layout(term), width))


class _Printer:
    def __init__(self, term: Term, marked: Term | None, marks: tuple[str, str]) -> None:
        self._marked, self._marks = marked, marks
        self._scope: Scope[None] = Scope()
        self._wildcard_reads = 0
        self._hidden_operators = _hidden_operators(term)

    def layout(self, term: Term, least: _Level = _Level.OPEN) -> Layout:
        layout, level = self._with_marks(term)
        return _bracketed(layout) if level < least else layout

    def _with_marks(self, term: Term) -> _Printed:
        layout, level = self._print(term)
        return Block(self._marks[0], layout, self._marks[1]) if term is self._marked else layout, level

    def _print(self, term: Term) -> _Printed:
        match term:
            case terms.Variable(name):
                self._wildcard_reads += name == "_"
                return name, _Level.ATOM
            case terms.Real(value):
                return self._real(float(value))
            case terms.Boolean(value):
                return self._builtin("true" if value else "false"), _Level.ATOM
            case terms.Builtin(name):
                return self._builtin(name), _Level.ATOM
            case terms.Lambda(parameter, body):
                inside = self._under([parameter], body)
                gap = " " if isinstance(body, terms.Lambda) else GAP
                return Block(f"λ{parameter}.", gap, inside, indent=0 if gap == " " else 2), _Level.OPEN
            case terms.Apply():
                return self._application(term), _Level.APPLICATION
            case terms.Fix(function):
                return Block(
                    self._builtin("Y"), " ", self._first_argument(function, _Level.ATOM)
                ), _Level.APPLICATION
            case terms.Let() | terms.Split():
                return self._binding(term), _Level.OPEN
            case terms.If():
                return self._connective(term) or self._conditional(term)
            case terms.Match(subject, if_empty, head, tail, otherwise):
                opening = Block("match ", self.layout(subject, _Level.OR))
                first = Block("| [] ->", GAP, self.layout(if_empty, _Level.OR), indent=2)
                second = Block(f"| [{head} | {tail}] ->", GAP, self._under([head, tail], otherwise), indent=2)
                return Block(opening, GAP, first, GAP, second), _Level.OPEN
            case terms.LetRec() | terms.Declare():
                return self._group(term), _Level.OPEN
            case terms.Case(subject, arms):
                parts: list[Layout] = [Block("match ", self.layout(subject, _Level.OR))]
                for arm in arms:
                    parts += [GAP, self._arm(arm, _Level.OPEN if arm is arms[-1] else _Level.OR)]
                return Block(*parts), _Level.OPEN
            case terms.Construct(constructor, fields):
                listed = _enclosed("(", [self.layout(field) for field in fields], ")")
                return (
                    (Block(constructor.name, listed), _Level.CALL)
                    if fields
                    else (constructor.name, _Level.ATOM)
                )
            case terms.Primitive():
                return self._primitive(term)
            case terms.Tuple(items):
                return _enclosed("(", [self.layout(item) for item in items], ")"), _Level.ATOM
            case terms.List(items):
                return _enclosed("[", [self.layout(item) for item in items], "]"), _Level.ATOM
            case terms.Record(names, items):
                return _enclosed("{", self._fields(names, items), "}"), _Level.ATOM
            case terms.Update(record, names, items):
                changed, *others = self._fields(names, items)
                changed = Block(self.layout(record, _Level.CALL), " with ", changed)
                return _enclosed("{", [changed, *others], "}"), _Level.ATOM
            case terms.Field(record, name):
                return Block(self._subject(record), f".{name}"), _Level.ATOM
            case terms.Cons(head, tail):
                return self._infix(head, _Level.SUM, "::", tail, _Level.CONS), _Level.CONS
            case terms.Memo(function):
                return self._call("mem_with", [function])
            case terms.Print(value, label):
                labels = [f"“{label}”" if '"' in label else f'"{label}"'] * bool(label)
                listed = _enclosed("(", [*labels, self.layout(value)], ")")
                return Block(self._builtin("print"), listed), _Level.CALL
            case terms.Input():
                return self._input(term, f'"{term.name}" '), _Level.PREFIXED
        return self._probabilistic(term)

    def _probabilistic(self, term: Term) -> _Printed:
        match term:
            case terms.Normal():
                return self._overridden(term, (self._builtin("normal"), _Level.ATOM))
            case terms.Sample(distribution):
                draw = Block(self._builtin("sample"), " ", self._first_argument(distribution, _Level.CALL))
                return self._overridden(term, (draw, _Level.PREFIXED))
            case terms.Distribution(family, arguments):
                return self._call(family, arguments)
            case terms.Score(weight):
                return self._call("score", [weight])
            case terms.LogDensity(point, terms.Distribution(tail, (original,))) if tail in TAILS:
                return self._call(tail, [point, original])
            case terms.Factor(terms.LogDensity(_, terms.Distribution(tail)) as inner) if tail in TAILS:
                return self._call("factor", [inner])
            case terms.Factor(terms.LogDensity(point, distribution) as inner) if inner is not self._marked:
                return self._call("observe", [point, distribution])
            case terms.Factor(log_weight):
                return self._call("factor", [log_weight])
            case terms.LogDensity(point, distribution):
                return self._call("logpdf", [point, distribution])
        raise TypeError(f"not a core term: {type(term).__name__}")

    def _overridden(self, draw: terms.Normal | terms.Sample, printed: _Printed) -> _Printed:
        if draw.override is None:
            return printed
        return Block(self._builtin(draw.override), _bracketed(printed[0])), _Level.CALL

    # Names and binding.

    def _builtin(self, name: str) -> str:
        return f"@{name}" if name in self._scope else name

    def _under(self, names: Sequence[str], body: Term) -> Layout:
        with self._scope.binding((name, None) for name in names):
            return self.layout(body)

    def _binding(self, term: terms.Let | terms.Split) -> Layout:
        names = term.names if isinstance(term, terms.Split) else (term.name,)
        pattern = f"({', '.join(names)})" if isinstance(term, terms.Split) else term.name
        bound, level = self._with_marks(term.bound)
        if isinstance(term.bound, terms.Input) and term.bound.name == pattern != "_":
            bound = bound if term.bound is self._marked else self._input(term.bound, "")
        reads = self._wildcard_reads
        body = self._under(names, term.body)
        if isinstance(term.body, terms.Let | terms.Split) and isinstance(body, Block):
            body.joined = True
        if pattern == "_" and reads == self._wildcard_reads:
            return Block(_bracketed(bound) if level == _Level.OPEN else bound, ";", GAP, body)
        return Block(Block(Block(f"let {pattern} =", GAP, bound, indent=2), GAP, "in"), GAP, body)

    def _group(self, term: terms.LetRec | terms.Declare) -> Layout:
        members: list[Layout]
        if isinstance(term, terms.Declare):
            keyword, names = "type", tuple(case.name for each in term.group for case in each.cases)
            members = list(map(show_declaration, term.group))
        else:
            keyword, names = "letrec", term.names
            pairs = zip(names, term.functions, strict=True)
            members = [Block(f"{name} =", GAP, self._under(names, each), indent=2) for name, each in pairs]
        others = [part for member in members[1:] for part in (GAP, Block("and ", member))]
        heading = Block(Block(f"{keyword} ", members[0]), *others, GAP, "in")
        return Block(heading, GAP, self._under(names, term.body))

    def _arm(self, arm: Term, least: _Level) -> Layout:
        if not isinstance(arm, terms.Arm):  # it has been abridged
            return Block("| ", self.layout(arm))
        pattern = arm.constructor.name if arm.constructor else "_"
        pattern += f"({', '.join(arm.names)})" if arm.names else ""
        with self._scope.binding((name, None) for name in arm.names):
            return Block(f"| {pattern} ->", GAP, self.layout(arm.body, least), indent=2)

    def _fields(self, names: Sequence[str], items: Sequence[Term]) -> list[Layout]:
        return [Block(f"{name}: ", self.layout(item)) for name, item in zip(names, items, strict=True)]

    def _input(self, term: terms.Input, name: str) -> str:
        file = "" if term.file is None else f' "{term.file}"'
        declared = TypePrinter().show(term.declared or REAL)
        if term.declared and holds_cases(term.declared) and "(" in declared:
            declared = f"({declared})"  # or else the items of a tuple would be arguments of `input`
        return f"{self._builtin('input')} {name}{declared}{file}"

    # Tests.

    def _connective_word(self, term: terms.If) -> str | None:
        if term.then is self._marked or term.otherwise is self._marked:
            return None
        match term.then, term.otherwise:
            case terms.Boolean(False), terms.Boolean(True):
                word = "not"
            case right, terms.Boolean(False) if is_plainly_boolean(right):
                word = "and"
            case terms.Boolean(True), right if is_plainly_boolean(right):
                word = "or"
            case _:
                return None
        return None if word in self._hidden_operators else word

    def _connective(self, term: terms.If) -> _Printed | None:
        match self._connective_word(term):
            case "not":
                return Block("not ", self.layout(term.test, _Level.COMPARISON)), _Level.NOT
            case "and":
                left, right = self._test(term.test, _Level.NOT), self._test(term.then, _Level.AND)
                return Block(left, " and", GAP, right, fill=True), _Level.AND
            case "or":
                return self._infix(term.test, _Level.AND, "or", term.otherwise, _Level.OR), _Level.OR
        return None

    def _conditional(self, term: terms.If) -> _Printed:
        if _is_plainly_real(term.test):
            test: Layout = Block(self.layout(term.test, _Level.CONS), " <= 0")
            arms = [self.layout(term.then), self.layout(term.otherwise)]
            return Block("if", _enclosed("(", [test, *arms], ")")), _Level.CALL
        then = Block("if ", self._test(term.test, _Level.OR), " then", GAP, self.layout(term.then), indent=2)
        return Block(then, GAP, Block("else", GAP, self.layout(term.otherwise), indent=2)), _Level.OPEN

    def _test(self, test: Term, least: _Level) -> Layout:
        """A second pair of brackets keeps an open form whole (see `dialect.py`), and a tuple a tuple."""
        layout, level = self._with_marks(test)
        layout = _bracketed(layout) if level == _Level.OPEN or isinstance(test, terms.Tuple) else layout
        return _bracketed(layout) if level < least else layout

    # Operators and calls.

    def _real(self, value: float) -> _Printed:
        if math.isnan(value):
            return self._builtin("nan"), _Level.ATOM
        digits = self._builtin("inf") if math.isinf(value) else repr(abs(value)).removesuffix(".0")
        return (f"-{digits}", _Level.SIGNED) if math.copysign(1, value) < 0 else (digits, _Level.ATOM)

    def _primitive(self, term: terms.Primitive) -> _Printed:
        match term.name, term.arguments:
            case name, (left, right) if name in _LEFT_GROUPING:
                level = _LEFT_GROUPING[name]
                return self._infix(left, level, _SYMBOLS[name], right, _Level(level + 1)), level
            case name, (left, right) if name in COMPARISONS:
                return self._infix(left, _Level.CONS, name, right, _Level.CONS), _Level.COMPARISON
            case "pow", (left, right):
                return self._infix(left, _Level.CALL, "^", right, _Level.SIGNED), _Level.SIGNED
            case "neg", (operand,) if not isinstance(operand, terms.Real):
                return Block("-", self.layout(operand, _Level.APPLICATION)), _Level.SIGNED
            case "index", (subject, index) if not isinstance(subject, terms.Builtin):
                return Block(self._subject(subject), _enclosed("[", [self.layout(index)], "]")), _Level.ATOM
        return self._call(term.name, term.arguments)

    def _infix(self, left: Term, left_level: _Level, symbol: str, right: Term, right_level: _Level) -> Layout:
        operands = self.layout(left, left_level), self.layout(right, right_level)
        return Block(operands[0], f" {symbol}", GAP, operands[1], fill=True)

    def _subject(self, term: Term) -> Layout:
        """Before a field or an index."""
        layout = self.layout(term, _Level.CALL)
        return _bracketed(layout) if isinstance(term, terms.Real | terms.Normal) else layout

    def _call(self, name: str, arguments: Sequence[Term]) -> _Printed:
        listed = _enclosed("(", [self.layout(argument) for argument in arguments], ")")
        return Block(self._builtin(name), listed), _Level.CALL

    def _first_argument(self, argument: Term, least: _Level) -> Layout:
        """Of a builtin, which would take the items of a tuple in single brackets for its arguments."""
        layout = self.layout(argument, least)
        return _bracketed(layout) if isinstance(argument, terms.Tuple) else layout

    def _application(self, call: terms.Apply) -> Layout:
        arguments, head = [call.argument], call.function
        while isinstance(head, terms.Apply) and head is not self._marked:
            arguments.append(head.argument)
            head = head.function
        arguments.reverse()
        bare = isinstance(head, terms.Fix | terms.Apply)
        parts = [self.layout(head, _Level.APPLICATION if bare else _Level.CALL)]
        if isinstance(head, terms.Normal | terms.Real):
            parts = [_bracketed(parts[0])]
        for index, argument in enumerate(arguments):
            print_it = self._first_argument if index == 0 and isinstance(head, terms.Builtin) else self.layout
            parts += [GAP, print_it(argument, _Level.CALL)]
        return Block(*parts, indent=2, fill=True)


def _is_plainly_real(term: Term) -> bool:
    if isinstance(term, terms.Primitive):
        return term.name in SCALARS and term.name not in COMPARISONS
    return isinstance(term, terms.Real | terms.Normal | terms.Score | terms.Factor | terms.LogDensity)


def _hidden_operators(term: Term) -> set[str]:
    """Those of `or` and `not` that `term` uses as variables, and so cannot use as operators."""
    names = set()
    for node in terms.walk(term):
        match node:
            case terms.Variable(name) | terms.Lambda(name) | terms.Let(name):
                names.add(name)
            case terms.Split(bound) | terms.LetRec(bound) | terms.Arm(_, bound):
                names.update(bound)
            case terms.Match(head=head, tail=tail):
                names.update((head, tail))
    return names & {"or", "not"}


def _bracketed(layout: Layout) -> Layout:
    return Block("(", layout, ")", indent=1)


def _enclosed(opener: str, items: Sequence[Layout], closer: str) -> Layout:
    parts: list[Layout] = []
    for item in items:
        parts += [",", GAP, item]
    return Block(opener, *parts[2:], closer, indent=1, fill=all(isinstance(item, str) for item in items))
