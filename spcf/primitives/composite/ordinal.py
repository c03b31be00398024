"""The ordered logistic: how many cutpoints lie below the predictor plus logistic noise."""

import math

from spcf.primitives.causes import Cause
from spcf.primitives.composite.numbers import Numbers, Step, build, draw, if_below
from spcf.primitives.composite.recipe import Composite
from spcf.primitives.elementary import exp, expm1, is_finite, is_number, is_whole, log, log_sigmoid
from spcf.primitives.formula import equal, select, variable

x, k, lower, upper, eta = map(variable, ("x", "k", "lower", "upper", "eta"))

_PREDICTOR = Step("predictor", eta, (is_finite(eta), Cause.BAD_PREDICTOR))
_CUTPOINT = Step("cutpoint", x, (is_finite(x), Cause.BAD_CUTPOINTS))
_IN_ORDER = Step("in order", lower, (lower <= upper, Cause.BAD_CUTPOINTS))
_OUTCOME = Step("outcome", select(is_whole(x) & (x >= 0) & (x <= k), x, 0), (is_number(x), Cause.NAN_POINT))

# The difference of two sigmoids, as a product.
_log_mass = log_sigmoid(upper - eta) + log_sigmoid(eta - lower) + log(-expm1(lower - upper))
_MASS = Step("ordered_logistic mass", select(lower < upper, exp(_log_mass), 0))
_LOG_MASS = Step("ordered_logistic density", select(equal(x, k) & (lower < upper), _log_mass, -math.inf))


def _intervals(cutpoints: Numbers) -> tuple[Numbers, Numbers]:
    """The lower and the upper end of each outcome's."""
    outcomes = cutpoints.length() + 1

    def edge(i: Numbers, _: Numbers) -> Numbers:
        return if_below(
            i, 1, lambda: -math.inf, lambda: if_below(i, outcomes, lambda: cutpoints[i - 1], lambda: math.inf)
        )

    edges = build(outcomes + 1, edge)
    return edges.part(0, outcomes), edges.part(1, outcomes + 1)


def _check(predictor: Numbers, cutpoints: Numbers) -> None:
    _PREDICTOR(eta=predictor)
    starts, ends = _intervals(_CUTPOINT(x=cutpoints))
    _IN_ORDER(lower=starts, upper=ends)


def _draw(predictor: Numbers, cutpoints: Numbers) -> Numbers:
    starts, ends = _intervals(cutpoints)
    return draw("categorical", _MASS(eta=predictor, lower=starts, upper=ends))


def _density(point: Numbers, predictor: Numbers, cutpoints: Numbers) -> Numbers:
    (starts, ends), outcome = _intervals(cutpoints), _OUTCOME(x=point, k=cutpoints.length())
    return _LOG_MASS(x=point, k=outcome, eta=predictor, lower=starts[outcome], upper=ends[outcome]).total()


ORDERED_LOGISTIC = Composite((0, 1), 0, _check, _draw, _density, takes_batches=True)
