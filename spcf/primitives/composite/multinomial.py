"""The multinomial. Each count but the last is a binomial draw from the trials that are left."""

import math

from spcf.primitives.causes import Cause
from spcf.primitives.composite.numbers import Numbers, Step, build, density, draw, if_below, sums_before
from spcf.primitives.composite.recipe import Composite
from spcf.primitives.elementary import is_finite, is_whole, log
from spcf.primitives.formula import equal, select, variable

n, x, y, weight, mass = map(variable, ("n", "x", "y", "weight", "mass"))

_TRIALS = Step("trials", n, (is_whole(n) & (n >= 0) & is_finite(n), Cause.BAD_TRIALS))
_WEIGHT = Step("weight", weight, (weight >= 0, Cause.BAD_WEIGHTS))
_MASS = Step("mass", mass, ((mass > 0) & is_finite(mass), Cause.BAD_WEIGHTS))
_LOG_ODDS = Step("log odds of a weight", select(weight > 0, log(weight) - log(mass), -math.inf))
_EXPECTED = Step("expected count", n * (weight / mass))
_DENSITY = Step("multinomial density", select(equal(mass, n), x - y, -math.inf))


def _check(trials: Numbers, weights: Numbers) -> None:
    _TRIALS(n=trials)
    _MASS(mass=_WEIGHT(weight=weights).total())


def _draw(trials: Numbers, weights: Numbers) -> Numbers:
    size = weights.length()
    odds = _LOG_ODDS(weight=weights, mass=sums_before(weights.call("reverse")).call("reverse"))

    def left_before(i: Numbers, earlier: Numbers) -> Numbers:
        def after_a_draw() -> Numbers:
            return earlier[i - 1] - draw("binomial_logit", earlier[i - 1], odds[i - 1])

        return if_below(i, 1, lambda: trials, lambda: if_below(i, size, after_a_draw, lambda: 0))

    left = build(size + 1, left_before)
    return left.part(0, size) - left.part(1, size + 1)


def _density(counts: Numbers, trials: Numbers, weights: Numbers) -> Numbers:
    """That of independent Poisson counts, given their sum, which keeps its digits however large that is."""
    expected = _EXPECTED(n=trials, weight=weights, mass=weights.total())
    apart, of_sum = density("poisson", counts, expected), density("poisson", trials, trials)
    return _DENSITY(x=apart, y=of_sum, mass=counts.total(), n=trials)


MULTINOMIAL = Composite((0, 1), 1, _check, _draw, _density)
