"""The multivariate normal, by the Cholesky factor of its covariance.

Each item is drawn given those before it. So a held entry is that item's value, and any choice of entries can
be centred; with none held, the draw is `mean + factor · q`.
"""

import math

from spcf.primitives.causes import Cause
from spcf.primitives.composite.numbers import Numbers, Step, add_up, build, draw
from spcf.primitives.composite.recipe import Composite
from spcf.primitives.elementary import is_finite, is_number, log
from spcf.primitives.formula import ZERO, equal, select, variable
from spcf.primitives.reparametrised import NORMAL_SCORE
from spcf.primitives.special.floats import LOG_SQRT_TAU

x, mean, sd, squares, strays, log_scale = map(variable, ("x", "mean", "sd", "squares", "strays", "log_scale"))

_FINITE = Step("finite item", ZERO, (is_finite(x), Cause.INFINITE_MATRIX))
_ABOVE_DIAGONAL = Step("above the diagonal", ZERO, (equal(x, 0), Cause.NOT_LOWER_TRIANGULAR))
_ON_DIAGONAL = Step("on the diagonal", sd, ((sd > 0) & is_finite(sd), Cause.BAD_FACTOR))
_MEAN = Step("finite mean", sd, (is_finite(mean), Cause.BAD_MEAN))

_RESIDUAL = Step("residual", select(is_finite(x - mean), x - mean, 0), (is_number(x), Cause.NAN_POINT))
_IS_STRAY = Step("infinite residual", select(is_finite(x - mean), 0, 1))
_SQUARE = Step("square", x * x)
_LOG_SCALE = Step("log scale", log(sd) + LOG_SQRT_TAU)
_DENSITY = Step(
    "multi_normal density",
    select(equal(strays, 0) & is_finite(squares), -0.5 * squares - variable("count") * log_scale, -math.inf),
)


def _check(means: Numbers, factor: Numbers) -> None:
    size, diagonal = factor.length(), factor.diagonal()
    _FINITE(x=factor)
    add_up(size, lambda i: _ABOVE_DIAGONAL(x=factor[i].part(i + 1, size)).length())
    _MEAN(mean=means, sd=_ON_DIAGONAL(sd=diagonal))


def _draw(means: Numbers, factor: Numbers) -> Numbers:
    def score(i: Numbers, earlier: Numbers) -> Numbers:
        row = factor[i]
        return draw(NORMAL_SCORE, (means[i] if means.rank else means) + row.part(0, i).dot(earlier), row[i])

    scores = build(factor.length(), score)
    return means + build(factor.length(), lambda i, _: factor[i].dot(scores))


def _density(point: Numbers, means: Numbers, factor: Numbers) -> Numbers:
    residuals = _RESIDUAL(x=point, mean=means)
    return _DENSITY(
        squares=_SQUARE(x=factor.call("solve_rows", residuals, rank=residuals.rank)).total(),
        strays=_IS_STRAY(x=point, mean=means).total(),
        count=residuals.length() if residuals.rank > 1 else point.lifted(1),
        log_scale=_LOG_SCALE(sd=factor.diagonal()).total(),
    )


MULTI_NORMAL_CHOLESKY = Composite((1, 2), 1, _check, _draw, _density, takes_batches=True)
