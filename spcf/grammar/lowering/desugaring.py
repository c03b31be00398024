"""Surface syntax to core terms. Each name is resolved here, to a variable or to a builtin."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count

from spcf.errors import Position
from spcf.grammar import syntax, terms
from spcf.grammar.lowering import prelude, vocabulary
from spcf.grammar.lowering.calls import all_arguments, argument_of, spine, spread
from spcf.grammar.lowering.data_types import (
    Meaning,
    constructor_called,
    meanings_in,
    read_group,
    require_distinct,
    require_distinct_fields,
)
from spcf.grammar.lowering.inputs import declare_input
from spcf.grammar.lowering.memos import arity, mem_of_arity
from spcf.grammar.lowering.names import builtin_names, unknown_name
from spcf.grammar.lowering.patterns import Matcher, is_plain, with_constructor
from spcf.grammar.lowering.vocabulary import (
    ARITHMETIC,
    COMPARISONS,
    CONSTANTS,
    FORMS,
    OVERRIDES,
    branch,
    primitive,
)
from spcf.grammar.mistakes import NESTING_LIMIT, TERM_LIMIT, Mistake, too_deep, too_large
from spcf.grammar.reading.dialect import regroup_test
from spcf.grammar.reading.phrases import PhraseReader
from spcf.grammar.scope import Scope
from spcf.grammar.syntax import Pattern, Syntax
from spcf.grammar.terms import Term
from spcf.grammar.types import Constructor


@dataclass(frozen=True)
class Reading:
    """How to take the two kinds of text whose meaning turns on types."""

    dialect_tests: bool = False  # see `dialect.py`
    indexing: bool = True  # `g[1]` is an index, and not `g` applied to a list,
    applied: frozenset[Position] = frozenset()  # except at these brackets


class Desugarer:
    def __init__(self, reading: Reading) -> None:
        self.regrouped_a_test = False
        self.met_an_index = False
        self._reading = reading
        self._phrases = PhraseReader(self._builtin_function, self._indexes)
        self._scope: Scope[Meaning] = Scope()
        self._being_defined: Scope[None] = Scope()
        self._numbers = count(1)
        self._override: terms.Override | None = None
        self._depth = self._copied = self._sites = self._wildcard_reads = 0

    def desugar(self, tree: Syntax, free: Collection[str] = ()) -> Term:
        """The names in `free` are variables, unless it maps them to other meanings."""
        with self._scope.binding((free if isinstance(free, Mapping) else dict.fromkeys(free)).items()):
            return self._term(tree)

    def _term(self, node: Syntax) -> Term:
        self._depth += 1
        if self._depth > NESTING_LIMIT:
            raise too_deep(node.position)
        term = self._translate(node)
        self._depth -= 1
        return term

    def _terms(self, nodes: Sequence[Syntax]) -> tuple[Term, ...]:
        return tuple([self._term(node) for node in nodes])

    def _translate(self, node: Syntax) -> Term:
        at = node.position
        match node:
            case syntax.Number(value):
                return terms.Real(float(value), position=at)
            case syntax.Name():
                return self._application(node, [])
            case syntax.Phrase():
                return self._translate(self._phrases.read(node))
            case syntax.Call():
                return self._application(*spine(node))
            case syntax.Operator():
                return self._operator(node)
            case syntax.Group((inner,)):
                return self._translate(inner)
            case syntax.Group(items) | syntax.Tuple(items):
                return terms.Tuple(self._terms(items), position=at)
            case syntax.Let(syntax.Definition(_, syntax.Types() as types), body):
                group = read_group(types, self._scope)
                with self._scope.binding(meanings_in(group).items()):
                    return terms.Declare(group, self._term(body), position=at)
            case syntax.Let(syntax.Definition(_, syntax.Mutual(functions)), body):
                return self._mutual(functions, body, at)
            case syntax.Let(definition, body):
                return self._let(definition, body)
            case syntax.Sequence(first, body):
                return self._sequence(first, body, at)
            case syntax.If():
                return self._if(node)
            case syntax.Function(parameters, body):
                return self._function(parameters, body, at)
            case syntax.Fix(_, parameters, body):
                itself = self._own_name(node)
                return terms.Fix(self._function((itself, *parameters), body, at), position=at)
            case syntax.Cases(subject, arms):
                bodies = [(arm.pattern, partial(self._term, arm.body)) for arm in arms]
                return self._cases(self._term(subject), bodies, at)
            case syntax.Match():
                return self._match(node)
            case syntax.List(items, None):
                return terms.List(self._terms(items), position=at)
            case syntax.List(items, Syntax() as tail):
                *heads, term = self._terms((*items, tail))
                for item in reversed(heads):
                    term = terms.Cons(item, term, position=at)
                return term
            case syntax.Index(subject, indices):
                term = self._term(subject)
                for index in self._terms(indices):
                    term = primitive("index", (term, index), at)
                return term
            case syntax.Record(names, items):
                require_distinct_fields(node)
                return terms.Record(names, self._terms(items), position=at)
            case syntax.Update(record, changes):
                require_distinct_fields(changes)
                return terms.Update(
                    self._term(record), changes.names, self._terms(changes.items), position=at
                )
            case syntax.Field(record, name):
                return terms.Field(self._term(record), name, position=at)
            case syntax.Text():
                raise Mistake("there are no strings; only `input`, `import` and `print` take a quotation", at)
        raise Mistake("expected an expression", at)

    # Binding.

    def _let(self, definition: syntax.Definition, body: Syntax) -> Term:
        definition = with_constructor(definition, self._scope)
        pattern, at = definition.pattern, definition.position
        functions = syntax.bound_names(pattern) if isinstance(definition.bound, syntax.Function) else []
        with self._being_defined.binding((name, None) for name in functions):
            bound = self._bound_value(definition)
        if not is_plain(pattern, self._scope):
            return self._cases(bound, [(pattern, lambda: self._term(body))], at)
        if isinstance(pattern, syntax.TuplePattern):
            names, rest = self._bind(pattern.items, lambda: self._term(body))
            return terms.Split(names, bound, rest, position=at)
        assert isinstance(pattern, syntax.NamePattern)
        with self._scope.binding([(pattern.name, arity(bound, self._scope))]):
            return terms.Let(pattern.name, bound, self._term(body), position=at)

    def _mutual(self, functions: Sequence[syntax.Fix], body: Syntax, at: Position) -> Term:
        require_distinct(map(self._own_name, functions), "functions")
        names = tuple(each.name for each in functions)
        with self._scope.binding((name, None) for name in names):
            made = [self._function(each.parameters, each.body, each.position) for each in functions]
            lambdas = tuple(each for each in made if isinstance(each, terms.Lambda))
            with self._scope.binding(zip(names, [arity(each, self._scope) for each in made], strict=True)):
                return terms.LetRec(names, lambdas, self._term(body), position=at)

    def _own_name(self, function: syntax.Fix) -> syntax.NamePattern:
        if found := constructor_called(function.name, self._scope):
            message = f"`{function.name}` is a case of `{found.type.name}`, and cannot name a function"
            raise Mistake(message, function.position)
        return syntax.NamePattern(function.name, position=function.position)

    def _cases(self, subject: Term, arms: Sequence[tuple[Pattern, Callable[[], Term]]], at: Position) -> Term:
        matcher, reads = Matcher(self._scope, self._fresh, at), self._wildcard_reads
        for pattern, body in arms:
            matcher.add(pattern, body)
        return matcher.on(subject, reads_blank=reads != self._wildcard_reads)

    def _match(self, node: syntax.Match) -> Term:
        if not is_plain(syntax.TuplePattern((node.head, node.tail)), self._scope):
            full = syntax.ListPattern((node.head,), node.tail, position=node.head.position)
            arms = syntax.Arm(syntax.ListPattern(()), node.if_empty), syntax.Arm(full, node.otherwise)
            return self._translate(syntax.Cases(node.subject, arms, position=node.position))
        subject, if_empty = self._terms((node.subject, node.if_empty))
        (head, tail), otherwise = self._bind((node.head, node.tail), lambda: self._term(node.otherwise))
        return terms.Match(subject, if_empty, head, tail, otherwise, position=node.position)

    def _bound_value(self, definition: syntax.Definition) -> Term:
        value = definition.bound
        if isinstance(value, syntax.Phrase):
            value = self._phrases.read(value)
        head, calls = spine(value)
        if self._builtin_function(head) == "input" and isinstance(definition.pattern, syntax.NamePattern):
            return declare_input(all_arguments(calls), definition.pattern.name, head.position, self._scope)
        return self._term(value)

    def _sequence(self, first: Syntax, body: Syntax, at: Position) -> Term:
        dropped = self._term(first)
        reads = self._wildcard_reads
        rest = self._term(body)
        # `_` is an ordinary name, so it will do only if nothing after the `;` reads it.
        name = "_" if reads == self._wildcard_reads else self._fresh("_")
        return terms.Let(name, dropped, rest, position=at)

    def _function(self, parameters: Sequence[Pattern], body: Syntax, at: Position) -> Term:
        if len(parameters) > NESTING_LIMIT - self._depth:
            raise too_deep(at)

        def from_parameter(index: int) -> Term:
            if index == len(parameters):
                return self._term(body)
            pattern, inside = parameters[index], partial(from_parameter, index + 1)
            if is_plain(pattern, self._scope):
                (name,), rest = self._bind((pattern,), inside)
            else:
                name = self._fresh("argument")
                rest = self._cases(terms.Variable(name, position=pattern.position), [(pattern, inside)], at)
            return terms.Lambda(name, rest, position=at)

        self._depth += len(parameters) - 1
        function = from_parameter(0)
        self._depth -= len(parameters) - 1
        return function

    def _bind(self, patterns: Sequence[Pattern], inside: Callable[[], Term]) -> tuple[tuple[str, ...], Term]:
        """A name for each pattern, and `inside` under whatever takes their tuples apart."""
        splits: list[tuple[str, syntax.TuplePattern]] = []

        def name_of(pattern: Pattern) -> str:
            if isinstance(pattern, syntax.NamePattern):
                return pattern.name
            assert isinstance(pattern, syntax.TuplePattern)
            splits.append((self._fresh("tuple"), pattern))
            return splits[-1][0]

        with self._scope.binding((name, None) for each in patterns for name in syntax.bound_names(each)):
            names = tuple(map(name_of, patterns))
            parts = [tuple(map(name_of, pattern.items)) for _, pattern in splits]  # which grows meanwhile
            body = inside()
        for (name, pattern), items in zip(reversed(splits), reversed(parts), strict=True):
            whole = terms.Variable(name, position=pattern.position)
            body = terms.Split(items, whole, body, position=pattern.position)
        return names, body

    def _fresh(self, stem: str) -> str:
        return next(name for number in self._numbers if (name := f"{stem}{number}") not in self._scope)

    # Tests and operators.

    def _if(self, node: syntax.If) -> Term:
        test = regroup_test(node.test) if self._reading.dialect_tests else node.test
        self.regrouped_a_test |= test is not node.test
        parts = self._terms((test, node.then, node.otherwise))
        return terms.If(*parts, on_real=node.on_real, position=node.position)

    def _operator(self, node: syntax.Operator) -> Term:
        symbol, at, first = node.symbol, node.position, node.operands[0]
        if symbol in COMPARISONS and isinstance(first, syntax.Operator) and first.symbol in COMPARISONS:
            raise Mistake("comparisons do not chain", at, "Write `a < x and x < b`.")
        operands = self._terms(node.operands)
        match symbol, operands:
            case "-", (terms.Real(value),):
                return terms.Real(-value, position=at)
            case "-", (_,):
                return primitive("neg", operands, at)
            case "+", (operand,):
                return operand
            case "not", _:
                return FORMS["not"].build(operands, at)
            case "and", (left, right):
                return branch(left, _as_boolean(right), False, at)
            case "or", (left, right):
                return branch(left, True, _as_boolean(right), at)
            case "::", _:
                return terms.Cons(*operands, position=at)
        return primitive(ARITHMETIC.get(symbol, symbol), operands, at)

    # Names and calls.

    def _builtin_function(self, node: Syntax) -> str | None:
        """A constructor with fields is called as a builtin is."""
        if isinstance(node, syntax.Name) and (found := constructor_called(node.name, self._scope)):
            return node.name if found.arity else None
        if not isinstance(node, syntax.Name) or (node.name in self._scope and not node.builtin):
            return None
        return node.name if node.name in builtin_names() and node.name not in CONSTANTS else None

    def _indexes(self, brackets: syntax.List) -> bool:
        self.met_an_index = True
        return self._reading.indexing and brackets.position not in self._reading.applied

    def _application(self, head: Syntax, calls: list[syntax.Call]) -> Term:
        if not isinstance(head, syntax.Name):
            return self._applied(self._term(head), calls)
        name, at = head.name, head.position
        if not head.builtin and (constructor := constructor_called(name, self._scope)):
            return self._construct(constructor, head, calls)
        if name in self._scope and not head.builtin:
            self._wildcard_reads += name == "_"
            return self._applied(terms.Variable(name, position=at), calls)
        if name in CONSTANTS:
            return self._applied(vocabulary.constant(CONSTANTS[name], at), calls)
        if name == "normal" and not calls:
            return self._site(terms.Normal(position=at))
        if name in FORMS:
            return self._form(head, calls)
        if name in prelude.sources():
            return self._prelude_call(head, calls)
        if name in OVERRIDES:
            return self._overridden(OVERRIDES[OVERRIDES.index(name)], calls, at)
        if name == "mem":
            return self._mem(head, calls)
        if name == "print":
            return self._print(calls, at)
        if name == "input":
            return declare_input(all_arguments(calls), None, at, self._scope)
        raise unknown_name(head, self._scope, self._being_defined)

    def _applied(self, function: Term, calls: Sequence[syntax.Call]) -> Term:
        for call in calls:
            function = terms.Apply(function, self._term(argument_of(call)), position=call.position)
        return function

    def _form(self, head: syntax.Name, calls: list[syntax.Call]) -> Term:
        name = head.name
        if name == "logsumexp" and calls and len(calls[0].arguments) == 2:
            name = "logaddexp"
        return self._called(FORMS[name], head, calls)

    def _construct(self, constructor: Constructor, head: syntax.Name, calls: list[syntax.Call]) -> Term:
        if calls and not constructor.arity:
            raise Mistake(f"`{head.name}` has no fields", head.position, f"Write just `{head.name}`.")
        fields = tuple(f"field{number + 1}" for number in range(constructor.arity))
        form = vocabulary.Form(fields, lambda items, at: terms.Construct(constructor, items, position=at))
        return self._called(form, head, calls)

    def _called(self, form: vocabulary.Form, head: syntax.Name, calls: list[syntax.Call]) -> Term:
        """A form with all its arguments is a term of its own; with fewer, a curried function."""
        parameters, at = form.parameters, head.position
        if not parameters:
            spread(head, parameters, calls[:1], partial=False)
            return self._applied(form.build((), at), calls[1:])
        calls = spread(head, parameters, calls, partial=False)
        if len(calls) >= len(parameters):
            arguments = self._terms([argument_of(call) for call in calls[: len(parameters)]])
            return self._applied(self._site(form.build(arguments, at)), calls[len(parameters) :])
        function = self._site(form.build(tuple(terms.Variable(each, position=at) for each in parameters), at))
        for parameter in reversed(parameters):
            function = terms.Lambda(parameter, function, position=at)
        return self._applied(function, calls)

    def _prelude_call(self, head: syntax.Name, calls: list[syntax.Call]) -> Term:
        function = self._builtin(head, _prelude_term(head.name))
        parameters = [syntax.bound_names(each)[0] for each in prelude.definition(head.name).parameters]
        if len(parameters) > 1:
            calls = spread(head, parameters, calls, partial=True)
        return self._applied(function, calls)

    def _builtin(self, head: syntax.Name, definition: Term) -> Term:
        at = head.position

        def copy(term: Term) -> Term:
            self._copied += 1
            if self._copied > TERM_LIMIT:
                raise too_large(at)
            return self._site(terms.rebuilt(term, copy, position=at))

        return terms.Builtin(head.name, copy(definition), position=at)

    def _mem(self, head: syntax.Name, calls: list[syntax.Call]) -> Term:
        if not (calls := spread(head, ["f"], calls, partial=False)):
            return self._builtin(head, _mem_term(None))
        function = self._term(argument_of(calls[0]))
        mem = self._builtin(head, _mem_term(arity(function, self._scope)))
        return self._applied(terms.Apply(mem, function, position=head.position), calls[1:])

    def _print(self, calls: list[syntax.Call], at: Position) -> Term:
        if not calls:
            return terms.Lambda("x", terms.Print(terms.Variable("x", position=at), position=at), position=at)
        (first, *later), label = calls, ""
        match first.arguments:
            case (syntax.Text(label),) if later:
                first, *later = later
            case (syntax.Text(label), *shown):
                first = replace(first, arguments=tuple(shown))
        return self._applied(terms.Print(self._term(argument_of(first)), label, position=at), later)

    # Sites.

    def _site(self, term: Term) -> Term:
        if not isinstance(term, terms.Normal | terms.Sample):
            return term
        self._sites += 1
        return replace(term, override=self._override) if self._override else term

    def _overridden(self, kind: terms.Override, calls: list[syntax.Call], at: Position) -> Term:
        hint = f"Put it around the draw itself, as in `{kind}(sample normal(0, 1))`."
        if not calls:
            raise Mistake(f"`{kind}` is not a value", at, hint)
        outer, self._override, sites = self._override, kind, self._sites
        term = self._term(argument_of(calls[0]))
        self._override = outer
        if sites == self._sites:
            raise Mistake(f"no draw is written inside this `{kind}`", at, hint)
        return self._applied(term, calls[1:])


@cache
def _prelude_term(name: str) -> Term:
    return Desugarer(Reading()).desugar(prelude.definition(name))


@cache
def _mem_term(count: int | None) -> Term:
    def marked(term: Term) -> Term:
        is_blind = count is None and isinstance(term, terms.Memo)
        return terms.rebuilt(term, marked, **({"is_blind": True} if is_blind else {}))

    return marked(Desugarer(Reading()).desugar(mem_of_arity(count or 1)))


def _as_boolean(test: Term) -> Term:
    return test if vocabulary.is_plainly_boolean(test) else branch(test, True, False, test.position)
