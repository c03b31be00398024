"""Words for types that do not fit."""

from __future__ import annotations

from spcf.errors import Position
from spcf.grammar import terms, types
from spcf.grammar.display.type_printing import describe
from spcf.grammar.lowering.vocabulary import ARITHMETIC, COMPARISONS
from spcf.grammar.mistakes import Mistake
from spcf.grammar.terms import Term
from spcf.grammar.typechecking.unification import resolve
from spcf.grammar.types import Type

_SYMBOLS = {name: symbol for symbol, name in ARITHMETIC.items()}


class FunctionIndexed(Mistake):
    """`g[1]` where `g` is a function, which the dialect reads as an application."""


def title(term: Term) -> str:
    """What a message calls `term`, or the function at its head."""
    while isinstance(term, terms.Apply):
        term = term.function
    match term:
        case terms.Primitive("index"):
            return "`[...]`"
        case terms.Primitive(name):
            return f"`{_SYMBOLS.get(name, name)}`"
        case terms.Variable(name) | terms.Builtin(name) | terms.Distribution(name):
            return f"`{name}`"
        case terms.Field(_, name):
            return f"`.{name}`"
        case terms.Score() | terms.Factor() | terms.Sample() | terms.Match():
            return f"`{type(term).__name__.lower()}`"
        case terms.LogDensity():
            return "a density"
        case terms.Fix():
            return "`Y`"
    return "this function"


def start_of(term: Term) -> Position:
    """Where the text of `term` begins. An operator, index or field is positioned at its symbol."""
    start = term.position
    while isinstance(term, terms.Primitive | terms.Field | terms.Cons | terms.Apply | terms.If):
        term = terms.children(term)[0]
        start = min(start, term.position) if term.position.line else start
    return start


def outcome(term: Term) -> Term:
    """The part of `term` that gives its value."""
    while isinstance(term, terms.Let | terms.Split | terms.LetRec | terms.Declare):
        term = term.body
    return term


def unsuitable(demand: str, term: Term, found: Type, needed: Type | None = None) -> Mistake:
    """`demand` says what is needed, with `{}` standing for the type `needed`."""
    term = outcome(term)
    described = describe(found) if needed is None else describe(found, needed)
    message = f"{demand.replace('{}', described[-1])}, but this is {described[0]}"
    return Mistake(message, start_of(term), advice(term, found, needed))


def advice(term: Term, found: Type, needed: Type | None = None) -> str:
    """What was probably meant by `term`, of type `found`."""
    match resolve(found), needed and resolve(needed):
        case types.DistributionType(), wanted if not isinstance(wanted, types.DistributionType):
            return "To draw from a distribution, put `sample` before it."
        case _, types.DistributionType() if isinstance(term, terms.Normal):
            return "`normal` alone is a draw. The distribution is `normal(mean, sd)`."
        case _, types.DistributionType() if isinstance(term, terms.Sample):
            return "Leave out `sample` to pass the distribution itself."
        case _, types.DistributionType() if isinstance(term, terms.Apply) and title(term) == "`flip`":
            return "`flip(p)` is already a draw. The distribution is `bernoulli(p)`."
        case _, types.FunctionType() if isinstance(term, terms.Normal | terms.Sample):
            return "To draw afresh at each call, pass a function: `(\\_. sample d)`."
        case types.FunctionType(), wanted if not isinstance(wanted, types.FunctionType):
            return _unapplied(term)
        case types.RecordType(names), types.RecordType(others) if names != others and {*names} == {*others}:
            return "Write the fields in the same order."
        case (types.BooleanType(), types.RealType()) | (types.RealType(), types.BooleanType()):
            return "`1 * b` makes a real of a boolean, and `x != 0` a boolean of a real."
        case types.DataType(group, name), types.DataType(other, also) if name == also and group != other:
            return f"Two different types are called `{name}`."
        case types.DataType(), wanted if not isinstance(wanted, types.DataType):
            return "Take it apart with `match`."
        case types.TupleType(), types.ListType():
            return "A list is written `[a, b]`. A tuple is taken apart by `let a, b = ... in`."
        case _, types.TupleType(items) if len(items) > 1 and not isinstance(resolve(found), types.TupleType):
            return "Several values travel as one tuple: `f (a, b)`."
    return ""


def _unapplied(term: Term) -> str:
    if isinstance(term, terms.Apply) and isinstance(term.argument, terms.Tuple):
        return _curried(term)
    if isinstance(term, terms.Variable | terms.Builtin):
        return f"Give it its arguments; inside another call, bracket them: `g ({term.name} x)`."
    if isinstance(term, terms.Apply):
        return f"{title(term)} needs more arguments."
    return "It still needs its arguments."


def _curried(call: terms.Apply) -> str:
    name = call.function.name if isinstance(call.function, terms.Variable) else "f"
    return f"{title(call)} takes its arguments one by one: write `{name} a b`, not `{name}(a, b)`."


def bad_argument(call: terms.Apply, function: Type, found: Type, inner: Mistake | None = None) -> Mistake:
    """`inner` is the demand in the function's body that the argument has failed to meet."""
    function = resolve(function)
    assert isinstance(function, types.FunctionType)
    if inner is None:
        mistake = unsuitable(f"{title(call)} needs {{}}", call.argument, found, function.parameter)
        if isinstance(call.function, terms.Variable) and _differ_in_rank(found, function.parameter):
            mistake.hint = "Only primitives broadcast; your own arithmetic has one type. Try `map`."
    else:
        line, column = inner.position
        place = "Inside it" if inner.position == call.position else f"At line {line}, column {column}"
        message = f"{title(call)} cannot take {describe(found)[0]} here"
        hint = f"{place}, {inner.message}.\n{advice(call.argument, found)}".rstrip()
        mistake = Mistake(message, start_of(call.argument), hint)
    takes_more = isinstance(resolve(function.result), types.FunctionType)
    takes_tuple = inner is None and isinstance(resolve(function.parameter), types.TupleType)
    if isinstance(call.argument, terms.Tuple) and takes_more and not takes_tuple:
        mistake.hint = _curried(call)
    elif isinstance(call.argument, terms.Tuple) and isinstance(call.function, terms.Builtin) and inner:
        mistake.hint = f"{title(call)} takes one argument."
        mistake.hint += " To count from a to b - 1, write `a + range(b - a)`." * (
            call.function.name == "range"
        )
    return mistake


def _differ_in_rank(left: Type, right: Type) -> bool:
    return {type(resolve(left)), type(resolve(right))} == {types.RealType, types.ListType}


def not_a_function(call: terms.Apply, found: Type) -> Mistake:
    argument = start_of(call.argument)
    if isinstance(call.function, terms.Apply):
        message = f"{title(call)} is given one argument too many"
    else:
        message = f"this follows {describe(found)[0]}, which is not a function and takes no argument"
    if argument.line > call.position.line:
        hint = "Is a `;` missing at the end of the line before?"
    elif isinstance(resolve(found), types.ListType):
        hint = "An index goes in square brackets, with no space before them: `xs[i]`."
    else:
        hint = "Is an operator, a comma or a pair of brackets missing?"
    return Mistake(message, argument, hint)


def circular(term: Term) -> Mistake:
    hint = "Is an argument missing from a recursive call, or a list put inside itself?"
    return Mistake("the type of this would have to contain itself", start_of(outcome(term)), hint)


def not_numeric(user: Term, operand: Term, found: Type, highest: int) -> Mistake:
    if isinstance(user, terms.If):
        demand = "a test is a boolean, or a real that is compared with 0"
    elif highest:
        demand = f"{title(user)} needs a number, a vector or a matrix"
    else:
        demand = f"{title(user)} needs a number"
    mistake = unsuitable(demand, operand, found)
    match user, resolve(found):
        case terms.Primitive(name), types.ListType() if name in COMPARISONS:
            mistake.hint = "Comparisons do not broadcast: use `map`, `any` or `all`."
        case terms.Primitive("sub", (left, _)), types.FunctionType() if left is operand:
            mistake.hint = "`f -1` is a subtraction. A negative argument is written `f (-1)`."
        case terms.LogDensity(), types.DistributionType():
            mistake.hint = "The point comes first, as in `observe(x, normal(0, 1))`."
    return mistake
