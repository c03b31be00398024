"""Starting values from the user, by the names that draws are bound to."""

from spcf.errors import ProgramError, SpcfError
from spcf.native.memory import allocate
from spcf.primitives import evaluate, point_rank, variable
from spcf.samplers.core.state import ChainState
from spcf.samplers.settings import Init
from spcf.seam.run import Kind
from spcf.seam.weight_function import WeightFunction

_FURTHEST = 700.0  # of a logarithm or a logit


def give(state: ChainState, function: WeightFunction, init: Init) -> None:
    """Have the search begin every run with these values."""
    if init and not function.can_hold:
        raise SpcfError("this model's draws cannot be given starting values")
    given = [
        (site, _held(function, site, value), True)
        for name, values in init
        for site in _sites_called(name, function)
        for value in values
    ]
    allocate(state.search.given, len(given))[:] = given
    state.search.insists = bool(given)


def check_all_were_read(state: ChainState, function: WeightFunction, init: Init) -> None:
    for name, values in init:
        sites = _sites_called(name, function)
        if sites and (made := sum(state.sites[site].length for site in sites)) != len(values):
            message = f"the start has {made} draws of {name}, but {len(values)} starting values were given"
            raise ProgramError(message, function.source, function.facts[sites[0]].position)


def _sites_called(name: str, function: WeightFunction) -> list[int]:
    """A free draw is no part of the chain, and so needs no start."""
    named = [site for site, facts in enumerate(function.facts) if facts.name == name]
    return [site for site in named if function.kinds[site] != Kind.FREE]


def _held(function: WeightFunction, site: int, value: float) -> float:
    """The unconstrained value at which the site's draw is `value`."""
    from scipy.optimize import brentq

    from spcf.primitives.derived import original_of
    from spcf.primitives.holding import HOLDINGS

    facts, y = function.facts[site], variable("y")
    holdings = [
        HOLDINGS.get("gamma" if family == "dirichlet" else original_of(family)) for family in facts.families
    ]
    draws = {holding.draw if holding and holding.quantile is not None else y for holding in holdings} or {y}
    if "mixture" in facts.families or len(draws) > 1:
        message = f"{facts.name} cannot be given a starting value, since it is drawn from several families"
        raise ProgramError(message, function.source, facts.position)
    if max(map(point_rank, facts.families), default=0) > 1:
        message = (
            f"{facts.name} cannot be given a starting value, since it is a correlation matrix or its factor"
        )
        raise ProgramError(message, function.source, facts.position)
    (draw,) = draws
    if draw is y:
        return value
    if not evaluate(draw, {"y": -_FURTHEST}) < value < evaluate(draw, {"y": _FURTHEST}):
        message = (
            f"the starting value {value:g} of {facts.name} is not inside the support of its distribution"
        )
        raise ProgramError(message, function.source, facts.position)
    return float(brentq(lambda held: evaluate(draw, {"y": held}) - value, -_FURTHEST, _FURTHEST, xtol=1e-14))
