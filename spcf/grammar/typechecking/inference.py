"""Hindley-Milner type inference on core terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from spcf.errors import NOWHERE
from spcf.grammar import terms
from spcf.grammar.declarations import as_seen
from spcf.grammar.mistakes import TYPE_LIMIT, Mistake, OverLimit, counted
from spcf.grammar.scope import Scope
from spcf.grammar.terms import Term
from spcf.grammar.typechecking import type_errors
from spcf.grammar.typechecking.memos import memo_constraints
from spcf.grammar.typechecking.overloading import (
    MATRIX_RANK,
    Broadcast,
    HasField,
    Indexing,
    Operand,
    Overload,
    Solver,
    rank_and_item,
    ranked,
)
from spcf.grammar.typechecking.type_errors import start_of, title, unsuitable
from spcf.grammar.typechecking.unification import (
    Circular,
    Mismatch,
    Scheme,
    Settler,
    TooLarge,
    Unifier,
    Unknown,
    resolve,
)
from spcf.grammar.types import (
    BOOLEAN,
    REAL,
    Constructor,
    DataType,
    DistributionType,
    FunctionType,
    ListType,
    RecordType,
    TupleType,
    Type,
    cases_of,
)
from spcf.primitives import FAMILIES, LIST_PRIMITIVES, MODIFIERS, SCALARS, STRUCTURED_FAMILIES, Structured
from spcf.primitives.structured import RANKS


def infer_types(term: Term, inputs: Mapping[str, Type]) -> dict[int, Type]:
    """The type of every node of the closed tree `term`, by the node's `id`."""
    inference = _Inference(inputs)
    try:
        try:
            return inference.run(term)
        except Mistake:
            if inference.assumed_an_index:
                with suppress(Mistake):
                    return _Inference(inputs, indices_wait=True).run(term)
            if inference.is_defaulting:  # as in a function that is never called, such as a library's
                with suppress(Mistake):
                    return _Inference(inputs).run(term, overloads_first=True)
            raise
    except TooLarge:
        hint = f"One type may have {TYPE_LIMIT:,} parts. Use a list in place of a wide or doubling tuple."
        raise OverLimit("the types here are too large", inference.position, hint) from None


class _Inference:
    """Unless `indices_wait`, an index of unknown type is a number, so that `get xs i` stays polymorphic."""

    def __init__(self, inputs: Mapping[str, Type], *, indices_wait: bool = False) -> None:
        self.position = NOWHERE
        self.assumed_an_index, self._indices_wait = False, indices_wait
        self.is_defaulting = False
        self._inputs = inputs
        self._unifier = Unifier()
        self._solver = Solver(self._unifier)
        self._scope: Scope[Scheme] = Scope()
        self._found: dict[int, tuple[Term, Type]] = {}
        self._first_indices: set[int] = set()  # the `id` of `m[i]` in `m[i, j]`

    def run(self, term: Term, *, overloads_first: bool = False) -> dict[int, Type]:
        self._infer(term)
        self.is_defaulting = True
        self._solver.finish(overloads_first=overloads_first)
        settle, settled = Settler(), {}
        for key, (node, found) in self._found.items():
            self.position = node.position
            settled[key] = settle(found)
        return settled

    def _infer(self, term: Term) -> Type:
        self.position = term.position
        found = self._rule(term)
        self._solver.propagate()
        self._found[id(term)] = term, found
        return found

    def _rule(self, term: Term) -> Type:
        fresh = self._unifier.fresh
        match term:
            case terms.Real() | terms.Normal():
                return REAL
            case terms.Variable(name):
                if name not in self._scope:
                    raise Mistake(f"`{name}` is not defined", term.position)
                return self._unifier.instantiate(self._scope[name])
            case terms.Apply():
                return self._apply(term)
            case terms.Lambda(parameter, body):
                argument = fresh()
                return FunctionType(argument, self._under([(parameter, argument)], body))
            case terms.Let(name, bound, body):
                with self._scope.binding([(name, self._scheme(bound))]):
                    return self._infer(body)
            case terms.LetRec(names, functions, body):
                with self._scope.binding(zip(names, self._mutual(names, functions), strict=True)):
                    return self._infer(body)
            case terms.Primitive("index", (subject, index)):
                return self._indexed(term, subject, index)
            case terms.Primitive(name, arguments) if name in LIST_PRIMITIVES:
                return self._structured(term, LIST_PRIMITIVES[name], arguments)
            case terms.Primitive(name, arguments) if SCALARS[name].is_boolean:
                return self._scalars(term, arguments, BOOLEAN)
            case terms.Primitive(_, arguments):
                return self._broadcast(term, arguments, REAL)
            case terms.If(test, then, otherwise):
                if term.on_real:
                    self._check(test, REAL, "`if(L <= 0, M, N)` needs {} for L")
                elif term.on_boolean:
                    self._check(test, BOOLEAN, "the patterns `true` and `false` need {}")
                else:
                    self._scalars(term, [test], BOOLEAN)
                result = self._infer(then)
                return self._check(otherwise, result, "the first branch is {}")
            case terms.Fix(function):
                return self._fix(function)
            case terms.Memo(function):
                key, result = fresh(), fresh()
                made = FunctionType(TupleType((fresh(), key)), result)
                self._check(function, made, "`mem_with` needs {}")
                for constraint in memo_constraints(term, key, result):
                    self._solver.require(constraint)
                return made
            case terms.Print(value):
                return self._infer(value)
            case terms.Score(weight) | terms.Factor(weight):
                return self._scalars(term, [weight], REAL)
            case terms.Boolean():
                return BOOLEAN
            case terms.Input(name):
                return as_seen(self._inputs[name])
            case terms.Builtin(_, definition):
                return self._infer(definition)
            case terms.Distribution(family, (original, *bounds)) if family in MODIFIERS:
                return self._modified(term, original, bounds)
            case terms.Distribution(family, arguments) if family in STRUCTURED_FAMILIES:
                return self._structured(term, STRUCTURED_FAMILIES[family], arguments)
            case terms.Distribution(family, arguments):
                item = BOOLEAN if FAMILIES[family].is_boolean else REAL
                return DistributionType(self._broadcast(term, arguments, item))
            case terms.Sample(distribution):
                return self._draw_of(term, distribution)
            case terms.LogDensity(point, distribution):
                self._broadcast(term, [point], REAL)
                self._draw_of(term, distribution)
                return REAL
        return self._data_rule(term)

    def _data_rule(self, term: Term) -> Type:
        fresh = self._unifier.fresh
        match term:
            case terms.Tuple(items):
                return TupleType(tuple([self._infer(item) for item in items]))
            case terms.Split(names, bound, body):
                parts = tuple(fresh() for _ in names)
                self._check(
                    bound, TupleType(parts), f"the pattern is a tuple of {counted(len(names), 'item')}"
                )
                return self._under(list(zip(names, parts, strict=True)), body)
            case terms.Record(names, items):
                return RecordType(names, tuple([self._infer(item) for item in items]))
            case terms.Field(record, name):
                operand = self._operand(record, f"{title(term)} needs a record")
                return self._solver.require(HasField(title(term), term.position, [operand], fresh(), name))
            case terms.Update(record, names, items):
                operand = self._operand(record, "`with` needs a record")
                for name, item in zip(names, items, strict=True):
                    old = self._solver.require(
                        HasField(f"`.{name}`", start_of(item), [operand], fresh(), name)
                    )
                    self._check(item, old, f"the field `{name}` is {{}}")
                return operand.type
            case terms.Declare(_, body):
                return self._infer(body)
            case terms.Construct(constructor, fields):
                made = self._instance(constructor)
                for field, needed in zip(fields, cases_of(made)[constructor.number].fields, strict=True):
                    self._check(field, needed, f"`{constructor.name}` needs {{}} here")
                return made
            case terms.Case():
                return self._case(term)
            case terms.List(items):
                first = self._infer(items[0]) if items else fresh()
                for item in items[1:]:
                    self._check(item, first, "the first item of the list is {}")
                return ListType(first)
            case terms.Cons(head, tail):
                return self._check(tail, ListType(self._infer(head)), "the rest of the list must be {}")
            case terms.Match(subject, if_empty, head, tail, otherwise):
                each = fresh()
                whole = self._check(subject, ListType(each), "`match` needs a list")
                result = self._infer(if_empty)
                with self._scope.binding([(head, Scheme(each)), (tail, Scheme(whole))]):
                    return self._check(otherwise, result, "the arm for `[]` is {}")
        raise TypeError(f"not a core term: {type(term).__name__}")

    def _instance(self, constructor: Constructor) -> DataType:
        parameters = constructor.type.declaration.parameters
        return replace(constructor.type, arguments=tuple(self._unifier.fresh() for _ in parameters))

    def _case(self, term: terms.Case) -> Type:
        first, result = term.arms[0].constructor, self._unifier.fresh()
        assert first
        self._check(term.subject, whole := self._instance(first), f"the pattern `{first.name}` needs {{}}")
        for arm in term.arms:
            fields = cases_of(whole)[arm.constructor.number].fields if arm.constructor else ()
            with self._scope.binding(zip(arm.names, map(Scheme, fields), strict=True)):
                self._check(arm.body, result, f"the arm for `{first.name}` is {{}}")
            self._found[id(arm)] = arm, result
        return result

    # Functions and binding.

    def _mutual(self, names: Sequence[str], functions: Sequence[terms.Lambda]) -> list[Scheme]:
        """Within the group, each function has one type."""
        fresh = self._unifier.fresh
        self._unifier.level += 1
        found = [FunctionType(fresh(), fresh()) for _ in names]
        with self._scope.binding(zip(names, map(Scheme, found), strict=True)):
            for name, function, itself in zip(names, functions, found, strict=True):
                with self._scope.binding([(function.parameter, Scheme(itself.parameter))]):
                    self._check(function.body, itself.result, f"the recursive calls of `{name}` need {{}}")
                self._found[id(function)] = function, itself
        self._unifier.level -= 1
        return [self._unifier.generalise(each) for each in found]

    def _under(self, bindings: Sequence[tuple[str, Type]], body: Term) -> Type:
        with self._scope.binding((name, Scheme(bound)) for name, bound in bindings):
            return self._infer(body)

    def _scheme(self, bound: Term) -> Scheme:
        generalising = terms.is_syntactic_value(bound)
        self._unifier.level += generalising
        found = self._infer(bound)
        self._unifier.level -= generalising
        return self._unifier.generalise(found)

    def _apply(self, call: terms.Apply) -> Type:
        function = resolve(self._infer(call.function))
        if isinstance(function, Unknown):
            unknown, function = function, FunctionType(self._unifier.fresh(), self._unifier.fresh())
            self._unifier.unify(unknown, function)
            self._solver.propagate()
        if not isinstance(function, FunctionType):
            raise type_errors.not_a_function(call, function)
        argument = self._infer(call.argument)
        try:
            self._unifier.unify(function.parameter, argument)
            self._solver.propagate()
        except Circular:
            raise type_errors.circular(call.argument) from None
        except Mismatch:
            raise type_errors.bad_argument(call, function, argument) from None
        except Mistake as inner:
            end = max(node.position for node in terms.walk(call.argument))
            if type_errors.start_of(call.argument) < inner.position <= end:
                raise
            raise type_errors.bad_argument(call, function, argument, inner) from None
        return function.result

    def _fix(self, function: Term) -> Type:
        parameter, result = self._unifier.fresh(), self._unifier.fresh()
        itself = FunctionType(parameter, result)
        match function:
            case terms.Lambda(name, terms.Lambda(inner_name, body) as inner):
                # The same rule, but a recursive call that does not fit is found where it stands.
                with self._scope.binding([(name, Scheme(itself)), (inner_name, Scheme(parameter))]):
                    self._check(body, result, f"the recursive calls of `{name}` need {{}}")
                self._found[id(inner)] = inner, itself
                self._found[id(function)] = function, FunctionType(itself, itself)
            case _:
                self._check(function, FunctionType(itself, itself), "`Y` needs {}")
        return itself

    def _check(self, term: Term, needed: Type, demand: str) -> Type:
        self._fit(term, self._infer(term), needed, demand)
        return needed

    def _fit(self, term: Term, found: Type, needed: Type, demand: str) -> None:
        try:
            self._unifier.unify(needed, found)
        except Circular:
            raise type_errors.circular(term) from None
        except Mismatch:
            raise unsuitable(demand, term, found, needed) from None
        self._solver.propagate()

    # Primitives and distributions.

    def _operand(self, term: Term, demand: str) -> Operand:
        found = self._infer(term)
        return Operand(found, partial(unsuitable, demand, term, found))

    def _numeric(self, user: Term, arguments: Sequence[Term], highest: int) -> list[Operand]:
        found = [(argument, self._infer(argument)) for argument in arguments]
        return [Operand(pair[1], partial(type_errors.not_numeric, user, *pair, highest)) for pair in found]

    def _broadcast(self, user: Term, arguments: Sequence[Term], item: Type) -> Type:
        operands = self._numeric(user, arguments, MATRIX_RANK)
        result = self._unifier.fresh()
        return self._solver.require(Broadcast(title(user), user.position, operands, result, item=item))

    def _scalars(self, user: Term, arguments: Sequence[Term], result: Type) -> Type:
        operands = self._numeric(user, arguments, 0)
        return self._solver.require(Broadcast(title(user), user.position, operands, result, 0, result))

    def _draw_of(self, user: Term, distribution: Term) -> Type:
        draw = self._unifier.fresh()
        demand = f"{title(user)} needs a distribution"
        whole = self._check(distribution, DistributionType(draw), demand)
        operand = Operand(draw, partial(unsuitable, f"{demand} of numbers", distribution, whole))
        self._solver.require(Broadcast(title(user), user.position, [operand], self._unifier.fresh()))
        return draw

    def _modified(self, user: terms.Distribution, original: Term, bounds: Sequence[Term]) -> Type:
        """Bounds broadcast against the parameters."""
        if isinstance(original, terms.Distribution) and original.family in (
            *STRUCTURED_FAMILIES,
            user.family,
        ):
            raise Mistake(
                f"{title(user)} needs a scalar family, but this is {title(original)}", original.position
            )
        draw = self._draw_of(user, original)
        drawn = Operand(draw, partial(unsuitable, f"{title(user)} needs numbers", original, draw))
        operands = [drawn, *self._numeric(user, bounds, MATRIX_RANK)]
        result = self._unifier.fresh()
        return DistributionType(self._solver.require(Broadcast(title(user), user.position, operands, result)))

    def _structured(self, user: Term, entry: Structured, arguments: Sequence[Term]) -> Type:
        if len(entry.signatures) > 1:
            return self._overloaded(user, entry, arguments)
        (signature,) = entry.signatures
        variable = self._unifier.fresh()
        for argument, text in zip(arguments, signature.arguments, strict=True):
            found = self._infer(argument)
            if text in RANKS:
                self._fit_numbers(user, argument, found, text)
            else:
                self._fit(argument, found, _read_type(text, variable), f"{title(user)} needs {{}}")
        return _read_type(signature.result, variable)

    def _indexed(self, user: Term, subject: Term, index: Term) -> Type:
        is_second = (
            isinstance(subject, terms.Primitive)
            and subject.name == "index"
            and subject.position == user.position != NOWHERE
        )
        if is_second:
            self._first_indices.add(id(subject))
        item, whole = self._unifier.fresh(), self._infer(subject)
        if isinstance(resolve(whole), FunctionType):
            hint = "To pass it a list, put a space before the bracket."
            raise type_errors.FunctionIndexed("a function cannot be indexed", user.position, hint)
        self._fit(subject, whole, ListType(item), f"{title(user)} needs {{}}")
        found, may_be_vector = self._infer(index), id(user) not in self._first_indices
        depth, number = rank_and_item(found)
        if depth and not may_be_vector:  # NumPy would take a column, and `m[rows][j]` takes a row
            hint = "For item j of the chosen rows, write `column j m[rows]`."
            raise Mistake("only the last of several indices can be a vector", index.position, hint)
        if depth or (may_be_vector and self._indices_wait):
            operand = Operand(
                found, partial(unsuitable, f"{title(user)} needs a real or a vector of reals", index, found)
            )
            if isinstance(number, Unknown) and not depth:
                self._unifier.pin(item)
            return self._solver.require(
                Indexing(title(user), user.position, [operand], self._unifier.fresh(), item)
            )
        self.assumed_an_index |= isinstance(number, Unknown)
        self._fit_numbers(user, index, found, "real")
        return item

    def _fit_numbers(self, user: Term, argument: Term, found: Type, text: str) -> None:
        """Booleans will do for the reals of a signature."""
        item, demand = self._unifier.fresh(), f"{title(user)} needs a {text}"
        self._fit(argument, found, ranked(RANKS[text], item), demand)
        operand = Operand(item, partial(unsuitable, demand, argument, found))
        self._solver.require(Broadcast(title(user), user.position, [operand], REAL, 0))

    def _overloaded(self, user: Term, entry: Structured, arguments: Sequence[Term]) -> Type:
        forms = [" and ".join(f"a {text}" for text in each.arguments) for each in entry.signatures]
        operands = [self._operand(each, f"{title(user)} needs {', or '.join(forms)}") for each in arguments]
        choices = [
            (tuple(RANKS[text] for text in each.arguments), RANKS[each.result.split()[-1]])
            for each in entry.signatures
        ]
        result = self._solver.require(
            Overload(title(user), user.position, operands, self._unifier.fresh(), choices)
        )
        return DistributionType(result) if isinstance(user, terms.Distribution) else result


def _read_type(text: str, variable: Type) -> Type:
    """A type as the table of primitives spells it."""
    first, _, rest = text.partition(" ")
    if rest:
        return (ListType if first == "list" else DistributionType)(_read_type(rest, variable))
    return ranked(RANKS[first], REAL) if first in RANKS else variable
