"""Checking, sampling and the density of distributions, scalar or structured."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

from spcf.interpreter.composites import Evaluator
from spcf.interpreter.lists import broadcast, common_length, list_primitive, log_sum_exp, total, whole_number
from spcf.interpreter.reals import Reals
from spcf.interpreter.values import Items, Law, Value
from spcf.primitives import BY_FACTOR, FAMILIES, MODIFIERS, SIMPLEX_TOLERANCE, Cause, Family, variable
from spcf.primitives.composite import COMPOSITES, Numbers
from spcf.primitives.derived import derived_family
from spcf.primitives.edges import on_half_line
from spcf.primitives.elementary import exp
from spcf.primitives.holding import LOG_HUGE
from spcf.primitives.special.floats import LOG_SQRT_TAU
from spcf.seam.callback import Number

_POSITIVE_DRAW = on_half_line(exp(variable("y")))


def made(reals: Reals, written: Law) -> Law:
    """The distribution that is written so, checked."""
    law = resolved(reals, written, lambda matrix: list_primitive(reals, "cholesky", [matrix], [2]))
    validate(reals, law)
    return law


def resolved(reals: Reals, law: Law, factorise: Callable[[Value], Value]) -> Law:
    """As one of the families that the rules below know."""
    if law.family in BY_FACTOR:
        *others, matrix = law.arguments
        return replace(law, family=BY_FACTOR[law.family], arguments=(*others, factorise(matrix)))
    if law.family in MODIFIERS:
        original, *bounds = law.arguments
        family = derived_family(law.family, original.family) or reals.fail(Cause.NOT_SCALAR_FAMILY)
        return Law(family, (*original.arguments, *bounds), (*original.ranks, *law.ranks[1:]), law.rank)
    return law


def validate(reals: Reals, law: Law) -> None:
    match law.family, law.arguments:
        case "categorical", [weights]:
            _validate_weights(reals, Items(reals.rescaled(list(weights))))
        case "mixture", [weights, components]:
            common_length(reals, [weights, components], Cause.MIXTURE_LENGTHS)
            _validate_weights(reals, weights)
        case "dirichlet", [alphas]:
            if not alphas or not all(0 < alpha < math.inf for alpha in _known(reals, alphas)):
                reals.fail(Cause.BAD_CONCENTRATIONS)
        case name, _ if name in COMPOSITES:
            COMPOSITES[name].validate(Evaluator(reals).numbers(law))
        case name, arguments if name in FAMILIES:
            broadcast(reals, lambda *row: reals.validate(FAMILIES[name], row), arguments, law.ranks)


def _validate_weights(reals: Reals, weights: Items) -> None:
    mass = reals.known(total(reals, weights))
    if any(weight < 0 for weight in _known(reals, weights)) or not (mass is None or 0 < mass < math.inf):
        reals.fail(Cause.BAD_WEIGHTS)


def _known(reals: Reals, items: Items) -> Iterator[float]:
    return (known for known in map(reals.known, items) if known is not None)


def sample(reals: Reals, law: Law, site: int) -> Value:
    while law.family == "mixture":
        weights, components = law.arguments
        law = components[_choose(reals, "mixture", weights, site)]
    match law.family, law.arguments:
        case "categorical", [weights]:
            return float(_choose(reals, "categorical", Items(reals.rescaled(list(weights))), site))
        case "dirichlet", [alphas]:
            return shares_of(reals, [log_gamma_draw(reals, alpha, site) for alpha in alphas])
        case "flat", _:
            return reals.draw("flat", [], site, lambda: _flat(reals, site))
        case "half_flat", _:
            return reals.draw("half_flat", [], site, lambda: _half_flat(reals, site))
        case name, _ if name in COMPOSITES:
            evaluator = Evaluator(reals, lambda part: sample(reals, part, site))
            return COMPOSITES[name].draw(evaluator.numbers(law)).value
    family = FAMILIES[law.family]
    return broadcast(reals, lambda *row: sample_scalar(reals, family, row, site), law.arguments, law.ranks)


def sample_scalar(reals: Reals, family: Family, parameters: Sequence[Number], site: int) -> Number:
    return reals.draw(family.name, parameters, site, lambda: reals.sample(family, parameters, site))


def log_gamma_draw(reals: Reals, shape: Number, site: int) -> Number:
    return reals.draw("log_gamma", [shape], site, lambda: reals.log_gamma_draw(shape, site))


def shares_of(reals: Reals, logs: Sequence[Number]) -> Items:
    log_total = log_sum_exp(reals, logs)
    shares = [reals.log_share(item, log_total, len(logs)) for item in logs]
    return Items([reals.off_the_edges("exp", share, _POSITIVE_DRAW) for share in shares])


def _choose(reals: Reals, family: str, weights: Items, site: int) -> int:
    return reals.choose(family, list(weights), site, lambda: _search(reals, weights, site))


def _search(reals: Reals, weights: Items, site: int) -> int:
    """Φ(q) Σ w <= w[0] + ... + w[k], rearranged so that it is accurate in both tails."""
    apply = reals.apply
    if reals.context.is_unit(site):
        below = reals.context.entry(site)
        above = apply("sub", 1.0, below)
    else:
        q = reals.context.draw(site)
        below, above = apply("cdf_normal", q), apply("cdf_normal", apply("neg", q))
    *candidates, last = [k for k, weight in enumerate(weights) if reals.known(weight) != 0]
    so_far = list(accumulate(weights, lambda x, y: apply("add", x, y)))
    from_here = list(accumulate(list(weights)[::-1], lambda x, y: apply("add", x, y)))[::-1]
    for k in candidates:
        if reals.decide(apply("<=", apply("mul", below, from_here[k + 1]), apply("mul", above, so_far[k]))):
            return k
    return last


def _flat(reals: Reals, site: int) -> Number:
    q = reals.context.draw(site)
    half_square = reals.apply("mul", 0.5, reals.apply("mul", q, q))
    reals.context.flatten_prior(reals.apply("add", half_square, LOG_SQRT_TAU))
    return q


def _half_flat(reals: Reals, site: int) -> Number:
    log_draw = _flat(reals, site)
    is_too_large = (reals.known(log_draw) or 0.0) >= LOG_HUGE
    reals.context.flatten_prior(reals.apply("sub", 2 * LOG_HUGE, log_draw) if is_too_large else log_draw)
    return reals.off_the_edges("exp", log_draw, _POSITIVE_DRAW)


def log_density(reals: Reals, law: Law, point: Value, rank: int) -> Number:
    """At a `point` of that rank: one draw, or a list of them."""
    if law.family in FAMILIES:
        family, terms = FAMILIES[law.family], []
        broadcast(
            reals,
            lambda x, *row: terms.append(reals.log_density(family, row, x)),
            [point, *law.arguments],
            [rank, *law.ranks],
        )
        return terms[0] if len(terms) == 1 else total(reals, terms)
    if law.family in COMPOSITES:
        evaluator = Evaluator(reals, scalar_density=partial(log_density, reals))
        return COMPOSITES[law.family].density(Numbers(evaluator, point, rank), evaluator.numbers(law)).value
    if rank > law.rank:
        return total(reals, (log_density(reals, law, item, rank - 1) for item in point))
    match law.family, law.arguments:
        case "mixture", [weights, components]:
            parts = [
                reals.apply("add", reals.apply("log", weight), log_density(reals, component, point, rank))
                for weight, component in zip(weights, components, strict=True)
                if reals.known(weight) != 0
            ]
            return log_sum_exp(reals, parts)
        case "dirichlet", [alphas]:
            return _dirichlet_density(reals, alphas, point) if rank else reals.fail(Cause.UNEQUAL_LENGTHS)
    reals.require_number(point, Cause.NAN_POINT)
    if law.family == "categorical":
        return _categorical_density(reals, law.arguments[0], point)
    return 0.0 if law.family == "flat" or reals.decide(reals.apply(">=", point, 0.0)) else -math.inf


def _categorical_density(reals: Reals, weights: Items, point: Number) -> Number:
    k = whole_number(reals, point, 0, len(weights) - 1)
    if k is None or reals.is_zero(weights[k]):
        return -math.inf
    return reals.apply("sub", reals.apply("log", weights[k]), reals.apply("log", total(reals, weights)))


def _dirichlet_density(reals: Reals, alphas: Items, point: Items) -> Number:
    """The density of independent gamma draws of rate Σ α, given that their sum is 1."""
    common_length(reals, [alphas, point])
    gamma, rate = FAMILIES["gamma"], total(reals, alphas)
    gammas = [reals.log_density(gamma, [a, rate], x) for a, x in zip(alphas, point, strict=True)]
    known = reals.known(total(reals, point))
    if any(x < 0 for x in _known(reals, point)) or (known is not None and abs(known - 1) > SIMPLEX_TOLERANCE):
        return -math.inf
    return reals.apply("sub", total(reals, gammas), reals.log_density(gamma, [rate, rate], 1.0))
