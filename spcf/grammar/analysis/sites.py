"""Decides how the entries of each sample site are held and moved."""

from __future__ import annotations

from collections.abc import Collection

from spcf.errors import Position
from spcf.grammar import terms
from spcf.grammar.analysis.flow import Flow, TooTangled, is_discrete
from spcf.grammar.program import Site
from spcf.grammar.terms import Term
from spcf.primitives import FAMILIES
from spcf.seam.run import Kind

Draw = terms.Normal | terms.Sample


def analyse_sites(term: Term) -> tuple[Site, ...]:
    """The sites of `term`, which are numbered already."""
    draws, under_cdf = _draws(term)
    try:
        flow = Flow(term) if draws else None
    except TooTangled:
        flow = None
    return tuple(_site(draw, flow, draw.site in under_cdf) for draw in draws)


def _draws(term: Term) -> tuple[list[Draw], set[int]]:
    draws, under_cdf = [], set()
    for node in terms.walk(term):
        match node:
            case terms.Normal() | terms.Sample():
                draws.append(node)
            case terms.Primitive("cdf_normal", (terms.Normal(site),)):
                under_cdf.add(site)
    return draws, under_cdf


def _site(draw: Draw, flow: Flow | None, under_cdf: bool) -> Site:
    families = flow.families.get(draw.site, {}) if flow else {}
    jumps, reason, cause = _verdict(draw, flow, families)
    on_unit_interval = under_cdf or (bool(families) and all(map(_has_unit_quantile, families)))
    kind = Kind.SMOOTH if not jumps else Kind.UNIT_JUMP if on_unit_interval else Kind.JUMP
    return Site(draw.position, kind, reason, cause)


def _verdict(draw: Draw, flow: Flow | None, families: Collection[str]) -> tuple[bool, str, Position | None]:
    """Whether the site jumps, why, and where."""
    if draw.override:
        return draw.override == "jump", f"it is marked `{draw.override}`", None
    if flow is None:
        return True, "the program is too tangled to show that it is smooth", None
    if "mixture" in families:
        return True, "a `mixture` draw chooses a component", draw.position
    if discrete := next(filter(is_discrete, families), None):
        return True, f"`{discrete}` is discrete", draw.position
    if jump := flow.jumps.get(draw.site):
        return True, f"its value reaches {jump.words}", jump.position
    return False, "its value reaches no branch, rounding, index or discrete draw", None


def _has_unit_quantile(family: str) -> bool:
    return FAMILIES[family].unit_quantile is not None if family in FAMILIES else family == "categorical"
