"""The families that are made from a scalar one: its truncation, and the probabilities of its tails.

Each is a hidden scalar family like any other, named as in "truncated gamma", and is made when first needed.
The "density" of a tail's family is the probability of that tail, and its draws are the original's.
"""

import math
from functools import cache
from typing import NamedTuple

from spcf.primitives import elementary as fn
from spcf.primitives.calculus import substitute
from spcf.primitives.causes import Cause, Condition
from spcf.primitives.edges import TINY, between, clamp
from spcf.primitives.elementary import exp, expm1, log, log_cdf_normal, log_sigmoid
from spcf.primitives.family import FAMILIES, Family
from spcf.primitives.formula import ZERO, Formula, select, variable
from spcf.primitives.holding import HOLDINGS, QUANTILES, Holding, Quantile
from spcf.primitives.scalars import SCALARS
from spcf.primitives.structured import TAILS, TRUNCATED

x, y, q, lower, upper = map(variable, ("x", "y", "q", "lower", "upper"))
_FAR = -math.log(TINY)  # the log odds of a draw that has rounded to a bound


def derived_family(modifier: str, name: str) -> str | None:
    """None, unless `name` is a scalar family. None is truncated twice, and a tail is no distribution."""
    if name not in FAMILIES or name.startswith((modifier, *TAILS)):
        return None
    return _define(modifier, name)


def original_of(name: str) -> str:
    """The family that has been truncated, or else the same."""
    return name.removeprefix(f"{TRUNCATED} ")


@cache
def _define(modifier: str, name: str) -> str:
    family, holding = _truncated(name) if modifier == TRUNCATED else (_tail(modifier, name), HOLDINGS[name])
    family = family._replace(name=f"{modifier} {name}", unit_quantile=None)
    HOLDINGS[family.name] = holding
    QUANTILES[family.name] = Quantile(family.parameters, family.quantile, None, family.margin)
    return FAMILIES.hide(family)


class _Split(NamedTuple):
    """The logs of the probabilities of a draw up to a point, and of one beyond it."""

    below: Formula
    above: Formula

    def log_mass_to(self, end: "_Split") -> Formula:
        """From whichever tail is the thinner. It is NaN or minus infinity if there is none."""
        is_low = end.below < self.above
        whole, part = select(is_low, end.below, self.above), select(is_low, self.below, end.above)
        return whole + log(-expm1(part - whole))


def _split(holding: Holding, at: Formula) -> _Split:
    """At a held value."""
    score = substitute(holding.score, {"y": at})
    is_odds = score.operation == "quantile_of_odds"
    level, log_tail = (score.operands[0], log_sigmoid) if is_odds else (score, log_cdf_normal)
    is_past_start = at >= holding.lowest if holding.is_discrete else at > holding.lowest

    def side(level: Formula, at_start: float, at_end: float) -> Formula:
        inside = select(fn.is_finite(level), log_tail(level), select(level > 0, 0, -math.inf))
        return select(is_past_start, select(at < holding.highest, inside, at_end), at_start)

    return _Split(side(level, -math.inf, 0), side(-level, 0, -math.inf))


def _held(holding: Holding, draw: Formula) -> Formula:
    return fn.floor(draw) if holding.is_discrete else substitute(holding.of_draw, {"x": draw})


def _tail(modifier: str, name: str) -> Family:
    split = _split(HOLDINGS[name], _held(HOLDINGS[name], x))
    return FAMILIES[name]._replace(support=(), log_kernel=split[TAILS.index(modifier)], log_normaliser=ZERO)


def _log_sum(left: Formula, right: Formula) -> Formula:
    return substitute(SCALARS["logaddexp"].value, {"x": left, "y": right})


def _truncated(name: str) -> tuple[Family, Holding]:
    family, holding = FAMILIES[name], HOLDINGS[name]
    first, last = fn.ceil(lower) if family.is_discrete else _held(holding, lower), _held(holding, upper)
    start, end = _split(holding, first - 1 if family.is_discrete else first), _split(holding, last)
    log_mass = start.log_mass_to(end)

    # The original's distribution function is the mean of its values at the bounds, weighted by Φ(±q).
    below, above = (
        _log_sum(at_start + log_cdf_normal(-q), at_end + log_cdf_normal(q))
        for at_start, at_end in zip(start, end, strict=True)
    )
    moved = {"q": fn.quantile_of_odds(below - above)}
    lowest, highest = clamp(first, holding.lowest, math.inf), clamp(last, -math.inf, holding.highest)

    def inside(draw: Formula) -> Formula:
        draw = select(draw, 1, 0) if draw.is_boolean else draw
        return clamp(draw, lowest, highest) if family.is_discrete else between(draw, lower, upper)

    here = _split(holding, y)
    log_before, log_after = start.log_mass_to(here), here.log_mass_to(end)
    odds = select(log_before > -math.inf, select(log_after > -math.inf, log_before - log_after, _FAR), -_FAR)
    cdf = select(y < highest, exp(log_before - log_mass), 1)
    score = fn.quantile_of_odds(odds)
    truncated = family._replace(
        parameters=(*family.parameters, lower.name, upper.name),
        validity=(
            *family.validity,
            Condition(lower <= upper, Cause.BAD_BOUNDS),
            Condition(log_mass > -math.inf, Cause.BAD_BOUNDS),
        ),
        support=(*family.support, x >= lower, x <= upper),
        log_normaliser=family.log_normaliser - log_mass,
        quantile=inside(substitute(family.quantile, moved)),
        cdf=substitute(cdf, {"y": x}) if family.is_discrete else None,
    )
    return truncated, holding._replace(
        draw=inside(holding.draw),
        log_density=select((y >= first) & (y <= last), holding.log_density - log_mass, -math.inf),
        score=score,
        unit_score=cdf if family.is_discrete else fn.sigmoid(odds),
        quantile=None
        if holding.quantile is None
        else clamp(substitute(holding.quantile, moved), first, last),
        lowest=lowest,
        highest=highest,
    )
