"""Nested patterns, as a tree of decisions that each look one level down.

A branch of the tree that no arm reaches is a missing case. An arm that several reach becomes a function, so
that its sample sites are not copied.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, TypeAlias

from spcf.errors import Position
from spcf.grammar import syntax, terms
from spcf.grammar.lowering.data_types import Meaning, Meanings, constructor_called, require_distinct
from spcf.grammar.mistakes import (
    NESTING_LIMIT,
    Mistake,
    OverLimit,
    Unfinished,
    counted,
    did_you_mean,
    too_deep,
)
from spcf.grammar.scope import Scope
from spcf.grammar.terms import Term
from spcf.grammar.types import Constructor, DataType

_MOST_WORK = 300_000  # arms looked at, in all the decisions of one `match`
_NESTED = "A `match` inside an arm takes in the arms after it, unless it is in brackets."
_EMPTY, _CONS = "[]", "::"


class _Test(NamedTuple):
    """A pattern that is not a variable."""

    sort: DataType | str  # what it takes apart; a string is in words
    label: object  # a constructor, a constant, `_EMPTY` or `_CONS`, or the names of fields
    parts: tuple[_Shape, ...]
    position: Position


_Shape: TypeAlias = _Test | syntax.NamePattern
_Known: TypeAlias = Mapping[str, tuple[_Test, Sequence[str]]]  # of a variable: its form, and its parts' names
_Later: TypeAlias = Callable[[], Term]  # only the whole tree tells which arms are shared


@dataclass(frozen=True)
class _Row:
    """What is left to do for one arm."""

    arm: int
    tests: Mapping[str, _Test]  # by the variable that must pass
    bindings: tuple[tuple[str, str], ...] = ()  # a name in the pattern, and the variable that it stands for

    def opened(self, variable: str, parts: Sequence[tuple[str, _Shape]]) -> _Row:
        tests = {name: shape for name, shape in parts if isinstance(shape, _Test)}
        tests |= {name: test for name, test in self.tests.items() if name != variable}
        named = [(shape.name, name) for name, shape in parts if isinstance(shape, syntax.NamePattern)]
        return _Row(self.arm, tests, (*self.bindings, *(pair for pair in named if pair[0] != "_")))


def is_plain(pattern: syntax.Pattern, scope: Scope[Meaning]) -> bool:
    """Whether it has only variables and tuples."""
    names = syntax.bound_names(pattern)
    return syntax.has_only_tuples(pattern) and not any(constructor_called(name, scope) for name in names)


def with_constructor(definition: syntax.Definition, scope: Meanings) -> syntax.Definition:
    """The parser takes `let Point(x, y) = p` for the definition of a function."""
    match definition:
        case syntax.Definition(syntax.NamePattern(name, position=at), syntax.Function(items, value) as bound):
            if constructor_called(name, scope) and bound.position == at:
                pattern = syntax.ConstructorPattern(name, items, position=at)
                return syntax.Definition(pattern, value, position=definition.position)
    return definition


class Matcher:
    """For one `match`, or the pattern of one `let` or function."""

    def __init__(self, scope: Scope[Meaning], fresh: Callable[[str], str], position: Position) -> None:
        self._scope, self._fresh, self._position = scope, fresh, position
        self._shapes: list[_Shape] = []
        self._variables: list[list[str]] = []
        self._bodies: list[Term] = []
        self._uses: Counter[int] = Counter()
        self._shared: dict[int, str] = {}
        self._reads_blank, self._root, self._work, self._depth = False, "", 0, 0
        self._subjects: dict[str, Term] = {}

    def add(self, pattern: syntax.Pattern, body: Callable[[], Term]) -> None:
        variables: list[syntax.NamePattern] = []
        self._shapes.append(self._shape(pattern, variables))
        require_distinct(variables, "variables")
        self._variables.append([each.name for each in variables])
        with self._scope.binding((each.name, None) for each in variables):
            self._bodies.append(body())
        for variable in variables:
            self._refuse_misspelling(variable)

    def on(self, subject: Term, *, reads_blank: bool) -> Term:
        """With `reads_blank`, some arm reads a variable `_` from outside, which no pattern may hide."""
        with self._scope.binding((name, None) for names in self._variables for name in names):
            self._root, self._reads_blank = self._fresh("subject"), reads_blank
            rows = [_Row(arm, {}).opened("", [(self._root, each)]) for arm, each in enumerate(self._shapes)]
            tree = self._decide(rows, {})
            self._shared = {arm: self._fresh("arm") for arm, uses in sorted(self._uses.items()) if uses > 1}
        for arm, shape in enumerate(self._shapes):
            if not self._uses[arm]:
                raise Mistake("the arms before this one leave it no value", shape.position, _NESTED)
        first = self._shapes[0]
        if isinstance(first, _Test) and first.sort not in ("a record", "a number"):
            self._subjects = {} if any(row.bindings for row in rows) else {self._root: subject}
        term, at = tree(), self._position
        for arm, name in reversed(self._shared.items()):
            function = self._bodies[arm]
            for parameter in reversed(self._variables[arm] or [self._blank()]):
                function = terms.Lambda(parameter, function, position=self._shapes[arm].position)
            term = terms.Let(name, function, term, position=at)
        return term if self._subjects else terms.Let(self._root, subject, term, position=at)

    def _blank(self) -> str:
        return self._fresh("_") if self._reads_blank else "_"

    # Reading patterns.

    def _shape(self, pattern: syntax.Pattern, variables: list[syntax.NamePattern]) -> _Shape:
        def test(sort: DataType | str, label: object, items: Sequence[syntax.Pattern] = ()) -> _Test:
            return _Test(sort, label, tuple([self._shape(item, variables) for item in items]), at)

        at = pattern.position
        match pattern:
            case syntax.NamePattern("true" | "false" as word):
                return test("a boolean", word == "true")
            case syntax.NamePattern(name) if not constructor_called(name, self._scope):
                variables += [pattern] * (name != "_")
                return pattern
            case syntax.NamePattern(name):
                return self._shape(syntax.ConstructorPattern(name, (), position=at), variables)
            case syntax.ConstructorPattern():
                constructor, items = self._fields(pattern)
                return test(constructor.type, constructor, items)
            case syntax.NumberPattern(value):
                return test("a number", value)
            case syntax.TuplePattern(items):
                return test(f"a tuple of {counted(len(items), 'item')}", None, items)
            case syntax.RecordPattern(names, items):
                require_distinct([syntax.NamePattern(name, position=at) for name in names], "fields")
                return test("a record", names, items)
        assert isinstance(pattern, syntax.ListPattern)
        heads = [self._shape(item, variables) for item in pattern.items]
        rest = self._shape(pattern.tail, variables) if pattern.tail else test("a list", _EMPTY)
        return reduce(lambda tail, head: _Test("a list", _CONS, (head, tail), at), reversed(heads), rest)

    def _fields(self, pattern: syntax.ConstructorPattern) -> tuple[Constructor, Sequence[syntax.Pattern]]:
        name, items = pattern.name, pattern.items
        if not (constructor := constructor_called(name, self._scope)):
            hint = did_you_mean(name, self._constructors()) or "Is a comma or a `type` declaration missing?"
            raise Mistake(f"no type has a case called `{name}`", pattern.position, hint)
        if len(items) == 1 != constructor.arity and isinstance(items[0], syntax.TuplePattern):
            items = items[0].items
        if len(items) != constructor.arity:
            message = f"`{name}` has {counted(constructor.arity, 'field')}, but this pattern has {len(items)}"
            hint = f"Write `{_written(name, ['_'] * constructor.arity)}`."
            hint += " A case cannot name a variable." * (not items)
            raise Mistake(message, pattern.position, hint)
        return constructor, items

    def _constructors(self) -> list[str]:
        return [name for name in self._scope if constructor_called(name, self._scope)]

    def _refuse_misspelling(self, variable: syntax.NamePattern) -> None:
        """A misspelt constructor would pass for a variable, which fits every value."""
        name = variable.name
        if not name[0].isupper() or not (known := self._constructors()):
            return
        if not any(node == terms.Variable(name) for node in terms.walk(self._bodies[-1])):
            hint = did_you_mean(name, known) or "For a variable that is not used, write `_`."
            raise Mistake(f"no type has a case called `{name}`", variable.position, hint)

    # Deciding.

    def _decide(self, rows: Sequence[_Row], known: _Known) -> _Later:
        self._work += 1 + len(rows) + len(known) // 16
        if self._work > _MOST_WORK:
            raise OverLimit("this `match` has too many cases", self._position, "Split it into several.")
        if self._depth > NESTING_LIMIT:
            raise too_deep(self._position)
        if not rows:
            raise self._incomplete(known)
        if not rows[0].tests:
            self._uses[rows[0].arm] += 1
            return lambda: self._arm(rows[0])
        variable, first = next(iter(rows[0].tests.items()))
        tests = [row.tests[variable] for row in rows if variable in row.tests]
        if other := next((test for test in tests if test.sort != first.sort), None):
            message = (
                f"this pattern is {_in_words(other.sort)}, but an earlier one is {_in_words(first.sort)}"
            )
            raise Mistake(message, other.position, _NESTED)
        forms, are_all = _forms(tests)
        self._depth += 1
        branches = [self._branch(rows, variable, form, known) for form in forms]
        if not are_all:
            untested = [row for row in rows if variable not in row.tests]
            branches.append(((), self._decide(untested, {**known, variable: (_another(forms), ())})))
        self._depth -= 1
        return lambda: _decision(
            self._subjects.get(variable) or terms.Variable(variable, position=first.position),
            forms,
            [(names, later()) for names, later in branches],
            self._position,
        )

    def _branch(
        self, rows: Sequence[_Row], variable: str, form: _Test, known: _Known
    ) -> tuple[tuple[str, ...], _Later]:
        """The names of the parts, and what follows once `variable` is known to have this form."""
        fitting = [(row, _parts(row.tests.get(variable), form)) for row in rows]
        kept = [(row, parts) for row, parts in fitting if parts is not None]
        names = tuple(self._fresh("part") for _ in form.parts)
        if kept and kept[0][0].tests.keys() <= {variable}:
            # If the first arm is now certain, its own names hide nothing that another arm reads.
            own = [part.name for part in kept[0][1] if isinstance(part, syntax.NamePattern)]
            if len(own) == len(names):
                names = tuple(self._blank() if name == "_" else name for name in own)
                kept = kept[:1]
        opened = [row.opened(variable, list(zip(names, parts, strict=True))) for row, parts in kept]
        return names, self._decide(opened, {**known, variable: (form, names)})

    def _arm(self, row: _Row) -> Term:
        at, sources = self._shapes[row.arm].position, dict(row.bindings)
        term = self._bodies[row.arm]
        if row.arm in self._shared:
            term = terms.Variable(self._shared[row.arm], position=at)
            names = self._variables[row.arm]
            arguments: list[Term] = [terms.Variable(sources[name], position=at) for name in names]
            for argument in arguments or [terms.Tuple((), position=at)]:
                term = terms.Apply(term, argument, position=at)
            return term
        for name, source in reversed(row.bindings):
            if name != source:
                term = terms.Let(name, terms.Variable(source, position=at), term, position=at)
        return term

    def _incomplete(self, known: _Known) -> Mistake:
        missing = _example(self._root, known)
        if len(self._shapes) > 1:
            hint = "Add that arm, or end with `| _ -> ...`."
            return Unfinished(f"this `match` has no arm for `{missing}`", self._position, hint)
        hint = "Take the value apart with a `match` that has an arm for each case."
        return Unfinished(f"this pattern does not fit `{missing}`", self._shapes[0].position, hint)


def _blanks(count: int) -> tuple[_Shape, ...]:
    return (syntax.NamePattern("_"),) * count


def _forms(tests: Sequence[_Test]) -> tuple[list[_Test], bool]:
    """A test for each branch of a decision, and whether every value passes one of them."""
    first = tests[0]
    forms = list({test.label: test for test in tests}.values())
    if first.sort == "a list":
        return [first._replace(label=_EMPTY, parts=()), first._replace(label=_CONS, parts=_blanks(2))], True
    if first.sort == "a boolean":
        return [first._replace(label=True), first._replace(label=False)], True
    if first.sort == "a record":
        names = tuple({name: None for test in tests for name in _names_of(test)})
        return [first._replace(label=names, parts=_blanks(len(names)))], True
    if isinstance(first.sort, DataType):
        return forms, len(forms) == len(first.sort.declaration.cases)
    return forms, first.sort != "a number"


def _names_of(record: _Test) -> tuple[str, ...]:
    assert isinstance(record.label, tuple)
    return record.label


def _parts(test: _Test | None, form: _Test) -> Sequence[_Shape] | None:
    """What `test` asks of the parts of a value of this form, unless the value fails it."""
    if test is None:
        return _blanks(len(form.parts))
    if form.sort == "a record":
        asked = dict(zip(_names_of(test), test.parts, strict=True))
        return [asked.get(name, blank) for name, blank in zip(_names_of(form), form.parts, strict=True)]
    return test.parts if test.label == form.label else None


def _decision(
    subject: Term, forms: Sequence[_Test], branches: Sequence[tuple[tuple[str, ...], Term]], at: Position
) -> Term:
    sort, (names, body), last = forms[0].sort, branches[0], branches[-1][1]
    if isinstance(sort, DataType):
        constructors = [form.label if isinstance(form.label, Constructor) else None for form in forms]
        arms = [
            terms.Arm(each, *branch, position=at)
            for each, branch in zip([*constructors, None], branches, strict=False)
        ]
        return terms.Case(subject, tuple(arms), position=at)
    if sort == "a list":
        head, tail = branches[1][0]
        return terms.Match(subject, body, head, tail, last, position=at)
    if sort == "a boolean":
        return terms.If(subject, body, last, on_boolean=True, position=at)
    if sort == "a number":
        for form, (_, then) in reversed(list(zip(forms, branches, strict=False))):
            assert isinstance(form.label, float)
            test = terms.Primitive("==", (subject, terms.Real(form.label)), position=form.position)
            last = terms.If(test, then, last, position=at)
        return last
    if sort == "a record":
        for name, field in reversed(list(zip(names, _names_of(forms[0]), strict=True))):
            body = terms.Let(name, terms.Field(subject, field, position=forms[0].position), body, position=at)
        return body
    return terms.Split(names, subject, body, position=at)


# Words.


def _in_words(sort: DataType | str) -> str:
    return f"a case of `{sort.name}`" if isinstance(sort, DataType) else sort


def _written(name: str, fields: Sequence[str]) -> str:
    return f"{name}({', '.join(fields)})" if fields else name


def _another(forms: Sequence[_Test]) -> _Test:
    """A form that is none of these."""
    sort, labels = forms[0].sort, {form.label for form in forms}
    numbers = range(len(forms) + 1)
    others = [Constructor(sort, n) for n in numbers] if isinstance(sort, DataType) else list(numbers)
    return forms[0]._replace(label=next(label for label in others if label not in labels))


def _example(variable: str, known: _Known) -> str:
    """A pattern for the values of which that is known."""
    if variable not in known:
        return "_"
    form, names = known[variable]
    parts = [_example(name, known) for name in names]
    match form.label:
        case Constructor(name=name, arity=arity):
            return _written(name, parts or ["_"] * arity)
        case "::":
            head, tail = parts
            return f"[{head}{' | _]' if tail == '_' else ']' if tail == _EMPTY else f', {tail[1:]}'}"
        case tuple(fields):
            return "{" + ", ".join(f"{name}: {part}" for name, part in zip(fields, parts, strict=True)) + "}"
        case None:
            return f"({', '.join(parts)})"
    return str(form.label).lower().removesuffix(".0")
