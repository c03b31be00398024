"""Decides how the entries of each sample site are held and moved."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from spcf.errors import Position
from spcf.grammar import terms
from spcf.grammar.analysis.bindings import bound_names
from spcf.grammar.analysis.flow import Discontinuity, Flow, TooTangled, is_discrete
from spcf.grammar.program import Site
from spcf.grammar.terms import Term
from spcf.primitives import FAMILIES
from spcf.seam.run import Kind
from spcf.seam.weight_function import SiteFacts

Draw = terms.Normal | terms.Sample


class Relevance(NamedTuple):
    """What the weight does and does not depend on."""

    free: frozenset[int]  # the sites that no score, condition or failure depends on
    places: frozenset[Position]  # of the terms that a score or another site does depend on


class _Verdict(NamedTuple):
    kind: Kind
    reason: str
    cause: Position | None = None


_TANGLED = _Verdict(Kind.JUMP, "the program is too tangled to show that it is smooth")
_FREE = _Verdict(Kind.FREE, "no score, condition or failure depends on it, so it stays out of the chain")


def analyse_sites(
    term: Term, *, holding: bool = False, relevance: Relevance | None = None
) -> tuple[Site, ...]:
    """The sites of `term`, which are numbered already.

    With `holding`, discrete draws keep their values while their parameters move. With `relevance`, what
    only shapes the result makes nothing jump.
    """
    draws, under_cdf = _draws(term)
    if not draws:
        return ()
    names, (free, places) = bound_names(term), relevance or (frozenset(), None)
    settled = {draw.site: _FREE if draw.site in free else _marked(draw) for draw in draws}
    try:
        flow = Flow(term)
    except TooTangled:
        anything = {node.family for node in terms.walk(term) if isinstance(node, terms.Distribution)}
        families = {draw.site: anything for draw in draws if isinstance(draw, terms.Sample)}
        verdicts = {draw.site: settled[draw.site] or _TANGLED for draw in draws}
        return _sites(draws, verdicts, families, names, under_cdf, set(), set(), set(), set())
    holdable = {draw.site for draw in draws if holding and _can_be_held(draw, flow)}
    jumps = flow.jumps(holdable | free, places)
    verdicts = {draw.site: settled[draw.site] or _verdict(draw, flow, jumps) for draw in draws}
    smooth = {site for site, verdict in verdicts.items() if verdict.kind == Kind.SMOOTH}
    held = flow.dependants(smooth, holdable | free) - free
    fixed = set(verdicts) - flow.dependants(verdicts, verdicts)
    on_unit_interval = under_cdf | {
        site for site, drawn in flow.families.items() if drawn and all(map(_has_unit_quantile, drawn))
    }
    return _sites(
        draws,
        verdicts,
        flow.families,
        names,
        on_unit_interval,
        held,
        fixed,
        flow.after_memos(verdicts) - free,
        flow.before_waves() - free,
    )


def _draws(term: Term) -> tuple[list[Draw], set[int]]:
    draws, under_cdf = [], set()
    for node in terms.walk(term):
        match node:
            case terms.Normal() | terms.Sample():
                draws.append(node)
            case terms.Primitive("cdf_normal", (terms.Normal(site),)):
                under_cdf.add(site)
    return draws, under_cdf


def _sites(
    draws: list[Draw],
    verdicts: Mapping[int, _Verdict],
    families: Mapping[int, Collection[str]],
    names: Mapping[int, str],
    on_unit_interval: set[int],
    held: set[int],
    fixed: set[int],
    after_memos: set[int],
    before_waves: set[int],
) -> tuple[Site, ...]:
    def site(draw: Draw) -> Site:
        kind, reason, cause = verdicts[draw.site]
        kind = Kind.UNIT_JUMP if kind == Kind.JUMP and draw.site in on_unit_interval else kind
        reason += ", and it keeps its value while its parameters move" * (draw.site in held)
        drawn = families.get(draw.site, ())
        discrete, improper = any(map(is_discrete, drawn)), "flat" in drawn or "half_flat" in drawn
        facts = SiteFacts(
            draw.position,
            names.get(draw.site, ""),
            discrete,
            improper,
            draw.site in held,
            tuple(drawn),
            draw.site in fixed
            and not any(name.startswith("multi_normal") for name in drawn),  # its items move
            draw.site in after_memos and bool(drawn) and all(map(_is_boolean, drawn)),
            draw.site in before_waves,
        )
        return Site(draw.position, kind, reason, cause, facts)

    return tuple(map(site, draws))


def _can_be_held(draw: Draw, flow: Flow) -> bool:
    drawn = flow.families.get(draw.site, ())
    return (
        draw.override != "smooth" and bool(drawn) and "mixture" not in drawn and all(map(is_discrete, drawn))
    )


def _marked(draw: Draw) -> _Verdict | None:
    return _Verdict(Kind[draw.override.upper()], f"it is marked `{draw.override}`") if draw.override else None


def _verdict(draw: Draw, flow: Flow, jumps: Mapping[int, Discontinuity]) -> _Verdict:
    families = flow.families.get(draw.site, ())
    if "mixture" in families:
        return _Verdict(Kind.JUMP, "a `mixture` draw chooses a component", draw.position)
    if discrete := next(filter(is_discrete, families), None):
        return _Verdict(Kind.JUMP, f"`{discrete}` is discrete", draw.position)
    if jump := jumps.get(draw.site):
        return _Verdict(Kind.JUMP, f"its value reaches {jump.words}", jump.position)
    return _Verdict(Kind.SMOOTH, "the weight has no jump that its value reaches")


def _has_unit_quantile(family: str) -> bool:
    return FAMILIES[family].unit_quantile is not None if family in FAMILIES else family == "categorical"


def _is_boolean(family: str) -> bool:
    return family in FAMILIES and FAMILIES[family].is_boolean
