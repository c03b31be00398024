"""The values that a chosen entry may take."""

import math

from spcf.native.jit import native
from spcf.samplers.core.forms import open_ledger
from spcf.samplers.core.randomness import below, normal
from spcf.samplers.core.state import ChainState, Random
from spcf.samplers.sweeps.state import Coordinate, Options, Route

_MOST_LISTED = 24
_UNLISTED = 3
_MOVES_WANTED = 0.5  # of entries whose options are not listed


@native
def describe(chain: ChainState, route: Route) -> None:
    ledger, lowest, highest = chain.scratch.ledger, math.inf, -math.inf
    for place in range(ledger.size if route.coordinate == Coordinate.HELD and open_ledger(chain) else 0):
        if ledger[place].site == route.site and ledger[place].discrete:
            lowest, highest = min(lowest, ledger[place].lowest), max(highest, ledger[place].highest)
    route.has_whole_numbers, route.lowest = lowest <= highest, lowest
    route.is_listed = 0 < highest - lowest < _MOST_LISTED
    route.options = int(highest - lowest) + 1 if route.is_listed else _UNLISTED


@native
def lay_out(random: Random, route: Route, options: Options) -> None:
    """The same options, and the same order of testing them, are as likely from any one of them."""
    is_whole = route.has_whole_numbers and options.value == options.value // 1
    if is_whole and route.is_listed:
        is_inside = 0 <= options.value - route.lowest < route.options
        options.stride, options.place = is_inside * 1.0, int(options.value - route.lowest) if is_inside else 0
    else:
        stride = math.exp(route.log_stride + 0.7 * normal(random))
        options.stride, options.place = stride // 1 + 1 if is_whole else stride, below(random, route.options)
    options.in_run = below(random, route.options)


@native
def value_in_run(route: Route, options: Options) -> float:
    count = route.options
    steps = options.in_run if options.place + options.in_run < count else options.in_run - count
    value = options.value + options.stride * steps
    return value - math.floor(value) if route.coordinate == Coordinate.UNIT else value


@native
def log_prior_in_run(route: Route, options: Options) -> float:
    """What the model's sums leave out."""
    return -0.5 * value_in_run(route, options) ** 2 if route.coordinate == Coordinate.NORMAL else 0.0


@native
def tune_stride(route: Route, share_moved: float) -> None:
    route.strides_tuned += 1
    log_stride = route.log_stride + 2 * (share_moved - _MOVES_WANTED) / math.sqrt(route.strides_tuned)
    route.log_stride = min(max(log_stride, -30.0), 0.0 if route.coordinate == Coordinate.UNIT else 30.0)
