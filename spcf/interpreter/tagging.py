"""A machine that sums a run's scores by tag, as `spcf.seam.run` describes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from spcf.grammar import terms
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.interpreter import distributions
from spcf.interpreter.choices import SeamReals
from spcf.interpreter.composites import Evaluator
from spcf.interpreter.lists import list_primitive, whole_number
from spcf.interpreter.machine import Machine
from spcf.interpreter.marks import (
    NONE,
    Marked,
    Tag,
    bare,
    each,
    items_of,
    join,
    marked,
    may_score_or_draw,
    overall,
    selected,
    stripped,
    tag_of,
)
from spcf.interpreter.memos import Recall, recall
from spcf.interpreter.sums import Sums
from spcf.interpreter.values import Built, Closure, Items, Law, Substitution, Value
from spcf.primitives import FAMILIES, MODIFIERS, SCALARS, Cause, point_rank
from spcf.primitives.composite import COMPOSITES


@dataclass(frozen=True, eq=False)
class _Decided(Term):
    """A frame round what a decision with this tag has led to."""

    tag: Tag
    outer_control: Tag


def _cons(_: Term, parts: list[Value]) -> Value:
    return marked(Items(parts[:1], bare(parts[1])), tag_of(parts[1]))


def _construct(term: terms.Construct, fields: list[Value]) -> Value:
    """One tag stands for all the fields."""
    return marked(Built(term.constructor, tuple(fields)), overall(*fields))


class TaggingMachine(Machine):
    builders: ClassVar = {**Machine.builders, terms.Cons: _cons, terms.Construct: _construct}

    def __init__(self, program: Program, inputs: Mapping[str, Value], reals: SeamReals) -> None:
        super().__init__(program, inputs, reals)
        self._reals, self._sums, self._tempered = reals, Sums(reals), reals.context.tempered
        self._control = NONE

    def contract(self, redex: Term, scope: Substitution, values: Sequence[Value]) -> Value:
        rule = partial(super().contract, redex, scope)
        match redex:
            case _Decided(tag, outer_control):
                self._control = outer_control
                return marked(values[0], tag)
            case Recall():
                return self._recall(redex, scope, values)
            case terms.If() | terms.Match() | terms.Apply() | terms.Fix():
                self._decide(redex, scope, values)
                return rule([bare(values[0]), *values[1:]])
            case terms.Case():
                self._decide(redex, scope, values)
                built = bare(values[0])
                fields = tuple(marked(field, tag_of(values[0])) for field in built.fields)
                return rule([Built(built.constructor, fields)])
            case terms.Update():
                record = {name: marked(item, tag_of(values[0])) for name, item in bare(values[0]).items()}
                return rule([record, *values[1:]])
            case terms.Split():
                return rule([items_of(values[0])])
            case terms.Field():
                return marked(rule([bare(values[0])]), tag_of(values[0]))
            case terms.Score() | terms.Factor():
                return self._score(values[0], is_log=isinstance(redex, terms.Factor))
            case terms.Normal(site):
                return self._sums.entry(site, self._control, NONE, lambda: rule([]))
            case terms.Sample(_, site):
                return self._sample(values[0], site, self._control)
            case terms.Distribution(family, arguments):
                ranks = tuple(map(self.state.rank, arguments))
                return self._validated(Law(family, tuple(values), ranks, self.state.rank(redex)))
            case terms.LogDensity(point):
                return self._density(values[0], self.state.rank(point), values[1])
            case terms.Primitive(name, arguments):
                return self._primitive(name, values, list(map(self.state.rank, arguments)), rule)
        return rule(values)

    def _decide(self, redex: Term, scope: Substitution, values: Sequence[Value]) -> None:
        if tag := tag_of(values[0]):
            is_call, control = isinstance(redex, terms.Apply | terms.Fix), join(self._control, tag)
            outcomes = [values[0], *[Closure(term, scope) for term in _outcomes(redex)]]
            if self._sums.is_too_wide(control) and (is_call or may_score_or_draw(outcomes)):
                self._sums.tangle()
            self.frames.insert(-1, (_Decided(tag, self._control, position=redex.position), None, [redex], []))
            self._control = control

    def _recall(self, redex: Recall, scope: Substitution, values: Sequence[Value]) -> Value:
        """What a table holds must not depend on a chosen entry, though which of it is read may."""
        tags, size = list[Tag](), len(self.state.memos)

        def unwrap(value: Value) -> Value:
            tags.append(tag_of(value))
            return bare(value)

        contractum = recall(self.state, redex, scope, values[0], values[1], unwrap)
        if len(self.state.memos) > size and join(self._control, *tags):
            self._sums.tangle()
        return marked(contractum, *tags)

    def _score(self, factor: Value, *, is_log: bool) -> Value:
        for term in factor.terms if is_log and isinstance(factor, Marked) and factor.terms else [factor]:
            log_term = bare(term) if is_log else self._reals.unchecked_log(bare(term))
            self._sums.add(join(self._control, tag_of(term)), self._tempered(log_term))
        return marked(float(bare(factor)), tag_of(factor))

    def _on_scalars(self, function: Callable[..., Value], fallback: Value, *row: Value) -> Value:
        tag = overall(*row)
        result = self._sums.forgiving(join(self._control, tag), lambda: function(*map(bare, row)), fallback)
        return marked(result, tag)

    def _primitive(
        self, name: str, values: Sequence[Value], ranks: list[int], rule: Callable[..., Value]
    ) -> Value:
        first, *others = values
        match name:
            case _ if name in SCALARS:
                fallback = False if SCALARS[name].is_boolean else math.nan
                return each(
                    self._reals,
                    partial(self._on_scalars, partial(self._reals.apply, name), fallback),
                    values,
                    ranks,
                )
            case "index" if ranks[1]:
                return each(self._reals, partial(self._index, first), others, ranks[1:])
            case "index":
                return self._index(first, *others)
            case "length" | "slice":
                return marked(rule(list(map(bare, values))), *map(tag_of, values))
            case "transpose":
                rows = Items(Items(items_of(row)) for row in bare(first))
                return marked(rule([rows]), tag_of(first), *map(tag_of, list(bare(first))[:1]))
            case "dot" if ranks[0] == 2:
                sums = zip(rule(list(map(stripped, values))), bare(first), strict=True)
                return marked(Items(marked(item, overall(row, *others)) for item, row in sums), tag_of(first))
            case "sum":
                return _sum([marked(0.0, tag_of(first)), *items_of(first)])
        return marked(rule(list(map(stripped, values))), overall(*values))

    def _index(self, items: Value, position: Value) -> Value:
        index = whole_number(self._reals, bare(position), 0, len(bare(items)) - 1)
        if not bare(items):
            self._reals.fail(Cause.BAD_INDEX)
        if index is None:
            self._sums.blame(join(self._control, tag_of(items), tag_of(position)))
        return selected(items, index or 0, tag_of(position))

    def _validated(self, written: Law) -> Value:
        def factorise(matrix: Value) -> Value:
            return marked(list_primitive(self._reals, "cholesky", [stripped(matrix)], [2]), overall(matrix))

        tag = NONE
        if written.family in MODIFIERS:
            original, *bounds = written.arguments
            written, tag = replace(written, arguments=(bare(original), *bounds)), tag_of(original)
        law = distributions.resolved(self._reals, written, factorise)
        if law.family in FAMILIES:
            check = partial(
                self._on_scalars, lambda *row: self._reals.validate(FAMILIES[law.family], row), None
            )
            each(self._reals, check, law.arguments, law.ranks)
        else:
            distributions.validate(self._reals, stripped(law))
        return marked(law, tag)

    def _density(self, point: Value, rank: int, distribution: Value) -> Value:
        law, reals, found = bare(distribution), self._reals, list[Value]()

        def of_family(x: Any, *row: Any) -> Any:
            return reals.log_density(FAMILIES[law.family], row, x)

        def of_structure(item: Value) -> None:
            density = distributions.log_density(reals, plain, stripped(item), min(rank, law.rank))
            found.append(marked(density, tag, overall(item)))

        if law.family in FAMILIES:
            term = partial(self._on_scalars, of_family, math.nan)
            shapes = each(
                reals, lambda *row: found.append(term(*row)), [point, *law.arguments], [rank, *law.ranks]
            )
        else:
            plain, tag = stripped(law), overall(law)
            shapes = each(reals, of_structure, [point], [max(0, rank - law.rank)])
        return _sum([marked(term, tag_of(distribution)) for term in [marked(0.0, tag_of(shapes)), *found]])

    def _sample(self, distribution: Value, site: int, control: Tag) -> Value:
        """A draw belongs to the tag that decides how many entries it reads."""
        law, reals, sums = bare(distribution), self._reals, self._sums
        rank = 0 if law.family == "mixture" else law.rank
        longest = [item for item, its in zip(law.arguments, law.ranks, strict=True) if its == rank > 0]
        if law.family in COMPOSITES:
            longest = [item for item, its in zip(law.arguments, law.ranks, strict=True) if its]
            longest += law.arguments[:1] * law.family.startswith("lkj")
        owner = join(control, tag_of(distribution), *map(tag_of, longest))
        if sums.is_too_wide(owner) and not reals.context.skips(site):
            sums.tangle()
        inner = tuple(min(its, rank - 1) for its in law.ranks)
        match law.family, law.arguments:
            case "mixture", [weights, components]:
                index = self._sample(Law("categorical", (weights,), (1,), 0), site, owner)
                return self._sample(selected(components, int(bare(index)), tag_of(index)), site, owner)
            case "dirichlet", [alphas]:
                logs = [
                    sums.entry(
                        site, owner, tag_of(a), partial(distributions.log_gamma_draw, reals, bare(a), site)
                    )
                    for a in bare(alphas)
                ]
                shares = distributions.shares_of(reals, list(map(bare, logs)))
                return marked(Items(marked(share, overall(*logs)) for share in shares), owner)
            case family, _ if family in COMPOSITES:
                return self._composite(law, site, owner)
            case family, arguments if rank:
                return each(
                    reals,
                    lambda *row: self._sample(Law(family, row, inner, rank - 1), site, owner),
                    arguments,
                    [int(its == rank) for its in law.ranks],
                )
        if owner and law.family in ("flat", "half_flat") and not reals.context.skips(site):
            sums.tangle()
        return sums.entry(site, owner, overall(law), lambda: distributions.sample(reals, stripped(law), site))

    def _composite(self, law: Law, site: int, owner: Tag) -> Value:
        """Each part may depend on those before it."""
        parameters, drawn = overall(law), NONE

        def next_part(part: Law) -> Value:
            nonlocal drawn
            draw = partial(distributions.sample, self._reals, part, site)
            value = self._sums.entry(site, owner, join(parameters, drawn), draw)
            drawn = join(drawn, tag_of(value))
            return bare(value)

        whole = COMPOSITES[law.family].draw(Evaluator(self._reals, next_part).numbers(stripped(law))).value
        return marked(
            _with_tagged_numbers(whole, drawn, parameters if point_rank(law.family) else NONE), owner
        )


def _with_tagged_numbers(value: Value, *tags: Tag) -> Value:
    if isinstance(value, Items):
        return Items(_with_tagged_numbers(item, *tags) for item in value)
    return marked(value, *tags)


def _sum(parts: Sequence[Value]) -> Marked:
    return Marked(sum(map(bare, parts)), overall(*parts), parts)


def _outcomes(decision: Term) -> list[Term]:
    match decision:
        case terms.If(_, then, otherwise):
            return [then, otherwise]
        case terms.Match(_, if_empty, _, _, otherwise):
            return [if_empty, otherwise]
        case terms.Case(_, arms):
            return list(arms)
    return []
