"""Rewrites a program so that it logs what it observes, point by point, and is weighed by none of it.

The only thing that a run records is its draws. So a number is logged as a draw from a normal distribution
around it, whose entry is 0. That takes nothing new of the back ends.

A vector of independent draws has a term for each, but a distribution is opaque. So those of the types that
are observed become triples: the distribution, the rank of its independent parts, and a pair of functions that
list them, if they are scalars and if they are the rows of a matrix.
"""

import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from spcf.errors import Position, ProgramError
from spcf.grammar import check_term, parse_term, terms
from spcf.grammar.prior import Weight, weight_at
from spcf.grammar.program import Program
from spcf.grammar.terms import Term
from spcf.grammar.types import DistributionType, ListType, Type
from spcf.predicting.witness import STATISTICS, Role, Spot
from spcf.primitives import BY_FACTOR, FAMILIES, MODIFIERS, point_rank
from spcf.primitives.composite import COMPOSITES
from spcf.recursion import deeply

LARGEST = sys.float_info.max  # it stands for infinity, which is no mean
_NOISE = -1  # the site of a replicate's own draws, until sites are numbered; below it are those of logs


class Logging(NamedTuple):
    program: Program
    spots: list[Spot | None]  # by its sites; `None` for the draws that make a replicate
    own_sites: list[int]  # by the sites of the original


def with_logging(program: Program, *, replicates: bool, statistics: bool) -> Logging:
    rewriter = _Rewriter(program, replicates, statistics)
    term = deeply(rewriter.rewritten, program.term)
    try:
        logging = check_term(term, program.source, program.inputs)
    except ProgramError as error:
        raise ProgramError(
            "this distribution cannot be taken apart into one for each point",
            program.source,
            error.position,
            "Write the distribution in its `observe`, or make it in a function that is used at one type.",
        ) from None
    old_sites = [node.site for node in terms.walk(term) if isinstance(node, terms.Sample | terms.Normal)]
    own = [Spot(Role.DRAW, site.position, site.facts.name) for site in program.sites]
    spots = [own[old] if old >= 0 else rewriter.spots[_NOISE - old] for old in old_sites]
    for site, spot in zip(logging.sites, spots, strict=True):
        if spot is None and site.facts.improper:
            raise ProgramError("an improper distribution has no replicate", program.source, site.position)
    return Logging(logging, spots, [new for new, old in enumerate(old_sites) if old >= 0])


class _Rewriter:
    def __init__(self, program: Program, replicates: bool, statistics: bool) -> None:
        self.spots: list[Spot | None] = [None]
        self._program, self._replicates, self._statistics = program, replicates, statistics
        observed = {
            program.type_of(terms.children(node.log_factor)[1])
            for node in terms.walk(program.term)
            if isinstance(node, terms.Factor) and weight_at(node, program) is Weight.OBSERVATION
        }
        observed |= {  # the parts of a truncation are made from its original's
            program.type_of(node.arguments[0])
            for node in terms.walk(program.term)
            if isinstance(node, terms.Distribution) and node.family in MODIFIERS
        }
        self._tripled = {type_ for type_ in observed if _rank(type_)}

    def rewritten(self, term: Term) -> Term:
        weight, at = weight_at(term, self._program), term.position
        match term:
            case terms.Factor(terms.LogDensity(point, distribution)):
                return self._observation(point, distribution, at)
            case terms.Factor(argument) | terms.Score(argument) if weight is Weight.SCORE:
                log = self._logger(Spot(Role.SCORE, at))
                return _filled("note w; 1 * w", at, w=self.rewritten(argument), note=log)
            case terms.Builtin(name) if name in STATISTICS and self._statistics:
                log = self._logger(Spot(Role.STATISTIC, at, name))
                return _filled(r"\xs. note (f xs)", at, f=term, note=log)
            case terms.Distribution() if self._program.type_of(term) in self._tripled:
                return self._triple(term)
            case terms.Distribution() | terms.Sample() | terms.LogDensity():
                return terms.rebuilt(term, self._plain)
        return terms.rebuilt(term, self.rewritten)

    def _plain(self, term: Term) -> Term:
        """For what uses a distribution, or a list of them."""
        type_, inside = self._program.type_of(term), self.rewritten(term)
        if type_ in self._tripled:
            return _filled("let d, _, _ = triple in d", term.position, triple=inside)
        if isinstance(type_, ListType) and type_.item in self._tripled:
            return _filled(r"map (\(d, _, _). d) triples", term.position, triples=inside)
        return inside

    def _triple(self, term: terms.Distribution) -> Term:
        at, arguments = term.position, {f"p{i}": item for i, item in enumerate(term.arguments)}

        def maker() -> Term:
            made: Term = replace(
                term, arguments=tuple(terms.Variable(name, position=at) for name in arguments)
            )
            for name in reversed(arguments):
                made = terms.Lambda(name, made, position=at)
            return made

        names, given = " ".join(arguments), {name: self._plain(item) for name, item in arguments.items()}
        ranks = {name: _rank(self._program.type_of(item)) for name, item in arguments.items()}
        rank, whole, opening, spare = _rank(self._program.type_of(term)), f"whole {names}", "", ranks
        if term.family in MODIFIERS and ranks["p0"]:
            given["p0"] = self.rewritten(term.arguments[0])
            whole, opening = (
                f"(let p0, _, _ = p0 in {whole})",
                "let _, _, (parts, _) = p0 in let p0 = parts () in ",
            )
        if composite := COMPOSITES.get(BY_FACTOR.get(term.family, term.family)):
            spare = {
                name: max(ranks[name] - least, 0) for name, least in zip(ranks, composite.ranks, strict=True)
            }
        if not (term.family in (*FAMILIES, *MODIFIERS) or (composite and any(spare.values()))):
            return _filled(rf"({whole}, {rank}, ((\_. []), (\_. [])))", at, **given, whole=maker())
        parts, inner = opening + _across(spare, f"part {names}"), point_rank(term.family)
        listers = rf"(\_. []), (\_. {parts})" if inner else rf"(\_. {parts}), (\_. [])"
        return _filled(f"({whole}, {inner}, ({listers}))", at, **given, whole=maker(), part=maker())

    def _observation(self, point: Term, distribution: Term, at: Position) -> Term:
        """It yields the whole log density, as it did, which also checks the lengths."""
        x_rank, rank = (_rank(self._program.type_of(each)) for each in (point, distribution))

        def by_parts(inner: int) -> str:
            spare = {"x": max(x_rank - inner, 0), "d": rank - inner}
            return _across(spare, self._one_point(min(x_rank, inner), inner))

        if rank:
            text = f"({by_parts(rank)}; 0)"
            for inner, lister in enumerate(["scalars", "rows"][:rank]):
                text = f"(if inner == {inner} then (let d = {lister} () in {by_parts(inner)}; 0) else {text})"
            text = f"let d, inner, (scalars, rows) = d in let total = logpdf(x, d) in {text}; total"
        else:
            text = f"let total = logpdf(x, d) in {by_parts(0)}; total"
        roles = {"point": Role.POINT, "term": Role.TERM} | (
            {"copy": Role.REPLICATE} if self._replicates else {}
        )
        loggers = {}
        for name, role in roles.items():
            loggers[name] = self._logger(Spot(role, at, _name_of(point)))
        return _filled(text, at, x=self.rewritten(point), d=self.rewritten(distribution), **loggers)

    def _one_point(self, x_rank: int, rank: int) -> str:
        steps = [_across({"x": x_rank}, "point (1 * x)"), "term (logpdf(x, d))"]
        if self._replicates:
            steps.append(f"let y = sample d in {_across({'y': rank}, 'copy (1 * y)')}")
        return f"({'; '.join(steps)}; 0)"

    def _logger(self, spot: Spot) -> Term:
        """A function that logs a number, and yields it unless its draw is held."""
        self.spots.append(spot)
        text = rf"\number. sample normal(max(min(number, {LARGEST}), -{LARGEST}), 1)"
        return _placed(_parsed(text, ()), spot.position, _NOISE + 1 - len(self.spots))


def _across(ranks: Mapping[str, int], body: str) -> str:
    """Lists of `body` at each element of the variables, which broadcast."""
    highest = max(ranks.values())
    if not highest:
        return body
    longest = [name for name, rank in ranks.items() if rank == highest]
    items = "".join(f"let {name} = {name}[i] in " for name in longest)
    inner = _across({name: min(rank, highest - 1) for name, rank in ranks.items()}, body)
    return rf"(repeat (length({longest[0]})) (\i. {items}{inner}))"


def _filled(text: str, at: Position, /, **given: Term) -> Term:
    """`text`, with its free variables bound to terms that are evaluated in order, and cannot see them."""
    body = _placed(_parsed(text, tuple(given)), at, _NOISE)
    if len(given) == 1:
        return terms.Let(*next(iter(given.items())), body, position=at)
    return terms.Split(tuple(given), terms.Tuple(tuple(given.values()), position=at), body, position=at)


@cache
def _parsed(text: str, free: tuple[str, ...]) -> Term:
    return parse_term(text, free)


def _placed(term: Term, at: Position, site: int) -> Term:
    marks = {"site": site} if isinstance(term, terms.Sample) else {}
    return terms.rebuilt(term, lambda child: _placed(child, at, site), position=at, **marks)


def _rank(type_: Type) -> int:
    """Of numbers, or of a distribution's draws."""
    if isinstance(type_, DistributionType):
        return _rank(type_.draw)
    return 1 + _rank(type_.item) if isinstance(type_, ListType) else 0


def _name_of(point: Term) -> str:
    """The first variable or field that it is made from, if any."""
    match point:
        case terms.Variable(name) | terms.Field(_, name) | terms.Input(name):
            return name
        case terms.Primitive(_, parts) | terms.List(parts):
            return next(filter(None, map(_name_of, parts)), "")
        case terms.Apply(_, argument):
            return _name_of(argument)
    return ""
