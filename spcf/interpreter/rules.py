"""The redex contractions ⟨R, w, t⟩ → ⟨Λ, w', t'⟩, one function for each.

A rule gets the redex and the values of its operands, and returns the contractum. The weight and the trace
are in `state.context`, and a rule that reduces to `fail` raises `Halt` through it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from spcf.grammar import terms
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.grammar.types import DistributionType, ListType
from spcf.interpreter import distributions, memos
from spcf.interpreter.lists import broadcast, list_primitive
from spcf.interpreter.reals import Key, Reals
from spcf.interpreter.values import FRESH, Built, Closure, Items, Law, Substitution, Value
from spcf.primitives import SCALARS
from spcf.seam.callback import Context, Number


class State(NamedTuple):
    """What the rules need besides the redex."""

    context: Context
    reals: Reals
    program: Program
    inputs: Mapping[str, Value]
    memos: dict[Key, Value]

    def rank(self, term: Term) -> int:
        """How many lists deep the value of `term`, or a draw from it, is. An empty list cannot tell."""
        inner, rank = self.program.type_of(term), 0
        if isinstance(inner, DistributionType):
            inner = inner.draw
        while isinstance(inner, ListType):
            inner, rank = inner.item, rank + 1
        return rank


# The paper's rules.


def beta(state: State, redex: terms.Apply, scope: Substitution, function: Any, argument: Value) -> Closure:
    """(λy. M) V → M[V/y]"""
    return Closure(function.term.body, (function.term.parameter, argument, function.substitution))


def primitive(state: State, redex: terms.Primitive, scope: Substitution, *arguments: Value) -> Value:
    """f(r₁, ..., rₙ) → the value of f there, or fail outside its domain"""
    reals, name = state.reals, redex.name
    if Items not in map(type, arguments):
        return reals.apply(name, *arguments)
    ranks = [state.rank(argument) for argument in redex.arguments]
    if name in SCALARS:
        return broadcast(reals, lambda *row: reals.apply(name, *row), arguments, ranks)
    return list_primitive(reals, name, arguments, ranks)


def fix(state: State, redex: terms.Fix, scope: Substitution, function: Any) -> Closure:
    """Y (λy. M) → λz. M[Y (λy. M)/y] z"""
    itself = Closure(terms.Fix(function.term, position=redex.position), function.substitution)
    call = terms.Apply(function.term.body, _FRESH_VARIABLE, position=redex.position)
    return Closure(terms.Lambda(FRESH, call), (function.term.parameter, itself, function.substitution))


def if_(state: State, redex: terms.If, scope: Substitution, test: Value) -> Closure:
    """if(r ≤ 0, M, N) → M if r ≤ 0, and otherwise N; likewise for true and false"""
    return Closure(redex.then if state.reals.decide(test) else redex.otherwise, scope)


def normal(state: State, redex: terms.Normal, scope: Substitution) -> Number:
    """⟨normal, w, t⟩ → ⟨r, w, t ++ [r]⟩"""
    return state.reals.draw("standard_normal", [], redex.site, lambda: state.context.draw(redex.site))


def score(state: State, redex: terms.Score, scope: Substitution, factor: Number) -> Number:
    """⟨score(r), w, t⟩ → ⟨r, r·w, t⟩ if r > 0, and otherwise fail"""
    return state.reals.score(_as_real(factor))


# Binding and data.


def let(state: State, redex: terms.Let, scope: Substitution, bound: Value) -> Closure:
    """let y = V in M → M[V/y]"""
    return Closure(redex.body, (redex.name, bound, scope))


def letrec(state: State, redex: terms.LetRec, scope: Substitution) -> Closure:
    """letrec f₁ = V₁ and ... in M → M[λz. (letrec f₁ = V₁ and ... in V₁) z / f₁, ...]"""
    inner, at = scope, redex.position
    for name, function in zip(redex.names, redex.functions, strict=True):
        unrolled = terms.LetRec(redex.names, redex.functions, function, position=at)
        call = terms.Apply(unrolled, _FRESH_VARIABLE, position=function.position)
        inner = (name, Closure(terms.Lambda(FRESH, call), scope), inner)
    return Closure(redex.body, inner)


def split(state: State, redex: terms.Split, scope: Substitution, items: Sequence[Value]) -> Closure:
    """let (y₁, ..., yₙ) = (V₁, ..., Vₙ) in M → M[V₁/y₁, ..., Vₙ/yₙ]"""
    for name, item in zip(redex.names, items, strict=True):
        scope = (name, item, scope)
    return Closure(redex.body, scope)


def field(state: State, redex: terms.Field, scope: Substitution, record: Mapping[str, Value]) -> Value:
    """{..., a: V, ...}.a → V"""
    return record[redex.name]


def update(
    state: State, redex: terms.Update, scope: Substitution, record: Mapping[str, Value], *items: Value
) -> Value:
    """{{..., a: V, ...} with a: W} → {..., a: W, ...}"""
    return {**record, **dict(zip(redex.names, items, strict=True))}


def type_(state: State, redex: terms.Declare, scope: Substitution) -> Closure:
    """type ... in M → M"""
    return Closure(redex.body, scope)


def case(state: State, redex: terms.Case, scope: Substitution, subject: Built) -> Closure:
    """match C(V₁, ..., Vₙ) | ... | C(y₁, ..., yₙ) -> M | ... → M[V₁/y₁, ..., Vₙ/yₙ]"""
    number = subject.constructor.number
    arm = next(arm for arm in redex.arms if not arm.constructor or arm.constructor.number == number)
    for name, item in zip(arm.names, subject.fields, strict=False):
        scope = (name, item, scope)
    return Closure(arm.body, scope)


def match(state: State, redex: terms.Match, scope: Substitution, items: Items) -> Closure:
    """match L | [] -> M | [h | t] -> N → M if L is [], and N[V/h, W/t] if L is V :: W"""
    if not items:
        return Closure(redex.if_empty, scope)
    return Closure(redex.otherwise, (redex.tail, items.tail(), (redex.head, items[0], scope)))


def input_(state: State, redex: terms.Input, scope: Substitution) -> Value:
    """an input → its data"""
    return state.inputs[redex.name]


def prelude(state: State, redex: terms.Builtin, scope: Substitution) -> Closure:
    """a name from the prelude → its definition"""
    return Closure(redex.definition)


def print_(state: State, redex: terms.Print, scope: Substitution, value: Value) -> Value:
    """print V → V"""
    return value


# Distributions.


def distribution(state: State, redex: terms.Distribution, scope: Substitution, *arguments: Value) -> Law:
    """d(V₁, ..., Vₙ) → itself as a value, or fail if the parameters are not valid"""
    law = Law(redex.family, arguments, tuple(map(state.rank, redex.arguments)), state.rank(redex))
    return distributions.made(state.reals, law)


def sample(state: State, redex: terms.Sample, scope: Substitution, law: Law) -> Value:
    """⟨sample D, w, t⟩ → ⟨the quantile of D at Φ(r), w, t ++ [r]⟩, for each scalar in a draw"""
    return distributions.sample(state.reals, law, redex.site)


def density(state: State, redex: terms.LogDensity, scope: Substitution, point: Value, law: Law) -> Number:
    """logpdf(V, D) → the log density of D at V"""
    return distributions.log_density(state.reals, law, point, state.rank(redex.point))


def factor(state: State, redex: terms.Factor, scope: Substitution, log_factor: Number) -> Number:
    """⟨factor(r), w, t⟩ → ⟨r, eʳ·w, t⟩ if that weight is positive and finite, and otherwise fail"""
    log_factor = _as_real(log_factor)
    state.context.factor(log_factor)
    return log_factor


def _as_real(value: Value) -> Number:
    return float(value) if isinstance(value, bool) else value


_FRESH_VARIABLE = terms.Variable(FRESH)

RULES: dict[type[Term], Callable[..., Value]] = {
    terms.Apply: beta,
    terms.Primitive: primitive,
    terms.Fix: fix,
    terms.If: if_,
    terms.Normal: normal,
    terms.Score: score,
    terms.Let: let,
    terms.LetRec: letrec,
    terms.Split: split,
    terms.Field: field,
    terms.Update: update,
    terms.Declare: type_,
    terms.Case: case,
    terms.Match: match,
    terms.Input: input_,
    terms.Builtin: prelude,
    terms.Memo: memos.memo,
    memos.Recall: memos.recall,
    memos.Remember: memos.remember,
    terms.Print: print_,
    terms.Distribution: distribution,
    terms.Sample: sample,
    terms.LogDensity: density,
    terms.Factor: factor,
}
