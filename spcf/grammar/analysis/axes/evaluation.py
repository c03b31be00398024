"""Runs a term on abstract values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce

from spcf.grammar import terms
from spcf.grammar.analysis.axes.operations import Operations
from spcf.grammar.analysis.axes.values import (
    REARRANGED,
    Axis,
    Call,
    Closure,
    Fact,
    Fields,
    Listing,
    Scalar,
    Value,
    picked,
    shaped,
)
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.primitives import FAMILIES

# The loops of the prelude that are understood, with their numbers of arguments.
_LOOPS = {
    **dict.fromkeys(["range", "product", "minimum", "maximum"], 1),
    **dict.fromkeys(["repeat", "replicate", "map", "for_each", "count", "sort_by", "impute"], 2),
    **dict.fromkeys(["map2", "fold", "scan"], 3),
}


class Evaluator(Operations):
    def __init__(self, program: Program, inputs: Mapping[str, Value]) -> None:
        super().__init__()
        self._program, self._inputs = program, inputs
        self._tests: list[Scalar] = []  # of the branches around the present term

    def evaluate(self, term: Term, scope: Mapping[str, Value]) -> Value:
        self.spend()
        return shaped(self._value(term, scope), self._program.type_of(term))

    def _value(self, term: Term, scope: Mapping[str, Value]) -> Value:
        def each(*parts: Term) -> tuple[Value, ...]:
            return tuple([self.evaluate(part, scope) for part in parts])

        match term:
            case terms.Variable(name):
                return scope[name]
            case terms.Real(number):
                return Scalar(identity=float(number))
            case terms.Input(name):
                return self._inputs[name]
            case terms.Let(name, bound, body):
                return self.evaluate(body, {**scope, name: self.evaluate(bound, scope)})
            case terms.Declare(_, body) | terms.Print(body):
                return self.evaluate(body, scope)
            case terms.LetRec(names, functions, body):
                for function in functions:
                    self.forget_within(function, scope)
                return self.evaluate(body, {**scope, **dict.fromkeys(names, Scalar(is_grown=True))})
            case terms.Lambda():
                return Closure(term, scope)
            case terms.Apply(function, argument):
                return self._apply(*each(function, argument))
            case terms.Builtin(name, _) if name in (*_LOOPS, "mem"):
                return Call(name)
            case terms.Builtin(_, definition):
                return Scalar() if _loops(definition) else self.evaluate(definition, {})
            case terms.Fix():
                self.forget_within(term, scope)
                return Scalar(is_grown=True)
            case terms.Primitive(name, operands):
                return self.primitive(name, each(*operands))
            case terms.If():
                return self._branch(term, scope)
            case terms.Tuple(items):
                return Fields(dict(enumerate(each(*items))))
            case terms.Record(names, items):
                return Fields(dict(zip(names, each(*items), strict=True)))
            case terms.Split(names, bound, body):
                whole = self.evaluate(bound, scope)
                parts = {name: self._part(whole, index) for index, name in enumerate(names)}
                return self.evaluate(body, {**scope, **parts})
            case terms.Field(record, name):
                return self._part(self.evaluate(record, scope), name)
            case terms.Update(record, names, items):
                whole, *changed = each(record, *items)
                if isinstance(whole, Fields):
                    return Fields({**whole.items, **dict(zip(names, changed, strict=True))})
            case terms.List(items) if items:
                are_alike = isinstance(items[0], terms.Real) and len(set(items)) == 1
                axis = Axis(float(len(items)), Fact.NONE if are_alike else Fact.ORDERED)
                return Listing(axis, reduce(self.either, each(*items)))
            case terms.Distribution(family, arguments):
                return _distribution(family, each(*arguments))
            case terms.Sample(law):
                return self.draw(*each(law))
            case terms.LogDensity(point, law):
                return self.density(*each(point, law))
            case terms.Score(amount) | terms.Factor(amount):
                weight = self.total(*each(amount), *self._tests)
                self.weigh(weight)
                return weight
        return self.forget_within(term, scope)

    def _part(self, whole: Value, key: int | str) -> Value:
        return whole.items[key] if isinstance(whole, Fields) else self.forget(whole)

    def _branch(self, term: terms.If, scope: Mapping[str, Value]) -> Value:
        self._tests.append(self.total(self.evaluate(term.test, scope)))
        value = self.either(self.evaluate(term.then, scope), self.evaluate(term.otherwise, scope))
        return picked(value, self._tests.pop().sums)

    def _apply(self, function: Value, *arguments: Value) -> Value:
        for argument in arguments:
            match function:
                case Closure(term, scope):
                    function = self.evaluate(term.body, {**scope, term.parameter: argument})
                case Call("mem", ()):
                    function = Call("mem", (argument,))
                case Call("mem", (original,)):
                    function = self._remembered(original, argument)
                case Call(name, given):
                    given = (*given, argument)
                    function = self._loop(name, given) if len(given) == _LOOPS[name] else Call(name, given)
                case _:
                    self.forget(argument)
                    function = picked(function)
        return function

    def _remembered(self, original: Value, key: Value) -> Value:
        """Other calls share the result, and may tell its places apart, or those that the key runs over."""
        if isinstance(key, Scalar) and key.place_in:
            key.place_in.mark(Fact.ORDERED)
            self.weigh(key)
        else:
            self.forget(key)
        result = self._apply(original, key)
        if isinstance(result, Closure):
            return Call("mem", (result,))
        self.forget(result)
        return picked(result)

    def _loop(self, name: str, arguments: tuple[Value, ...]) -> Value:
        match name, arguments:
            case "range", (count,):
                return self.counting(count)
            case "repeat", (count, function):
                return self._loop("map", (function, self.counting(count)))
            case "replicate", (count, item):
                return self.along([self.counting(count)], lambda _: item)
            case ("map" | "map2", (function, Listing(), Listing()) | (function, Listing())):
                lists = [each for each in arguments if isinstance(each, Listing)]
                return self.along(lists, lambda *items: self._apply(function, *items))
            case "for_each", _:
                self._loop("map", arguments)
                return Scalar()
            case "count", _:
                return self.total(self._loop("map", arguments))
            case "product" | "minimum" | "maximum", _:
                return self.total(*arguments)
            case "sort_by", (_, Listing(_, Scalar()) as items):  # other items could tie, and keep their order
                sums = self.total(self._loop("map", arguments), items).sums
                return Listing(Axis(facts=Fact.ORDERED), Scalar(sums), REARRANGED)
            case "fold" | "scan", (function, start, Listing(axis, item)):
                axis.mark(Fact.ORDERED)
                return self.forget(start, self._apply(function, Scalar(), picked(item)))
            case "impute", (function, Fields({"values": Listing(_, present)})):
                drawn = self._apply(function, Scalar())
                self.forget(drawn)
                return Listing(Axis(facts=Fact.ORDERED), present if _is_code(present) else Scalar())
        return self.forget(*arguments)


def _distribution(family: str, arguments: tuple[Value, ...]) -> Call:
    match family, arguments:
        case "truncated", (Call(inner, parameters), *bounds) if inner in FAMILIES:
            return Call(inner, (*parameters, *bounds))  # which act item by item too
    return Call(family, arguments)


def _is_code(value: Value) -> bool:
    return isinstance(value, Scalar) and bool(value.level_of)


def _loops(term: Term) -> bool:
    """Whether `term` has a recursion of its own, beside those of the list functions that it calls."""
    return isinstance(term, terms.Fix) or (
        not isinstance(term, terms.Builtin) and any(map(_loops, terms.children(term)))
    )
