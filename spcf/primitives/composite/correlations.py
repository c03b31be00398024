"""The LKJ distribution of correlation matrices, and that of their Cholesky factors.

Their canonical partial correlations are independent (Lewandowski, Kurowicka and Joe, 2009). A draw reads one
entry for each place below the diagonal, row by row: that of a beta draw, whose log odds are what is held.
"""

import math

from spcf.primitives.causes import Cause
from spcf.primitives.composite.numbers import (
    SAME_LENGTH,
    Numbers,
    Step,
    add_up,
    build,
    draw,
    if_below,
    sums_before,
)
from spcf.primitives.composite.recipe import Composite
from spcf.primitives.edges import TINY, clamp
from spcf.primitives.elementary import exp, is_finite, is_number, is_whole, log, log1p, log_beta, tanh
from spcf.primitives.formula import equal, select, unequal, variable
from spcf.primitives.reparametrised import UNCONSTRAINED
from spcf.primitives.special.floats import LOG_2
from spcf.primitives.structured import MATRIX_TOLERANCE

x, y, i, j, n, eta = map(variable, ("x", "y", "i", "j", "n", "eta"))
log_left, kernel, faults = map(variable, ("log_left", "kernel", "faults"))

_VALID = Step(
    "lkj parameters",
    n,
    (is_whole(n) & (n >= 1) & is_finite(n), Cause.BAD_LKJ),
    (eta > 0, Cause.BAD_LKJ),
    (is_finite(eta), Cause.BAD_LKJ),
)

_shape = eta + 0.5 * (n - 2 - j)  # of both sides of the beta draws in column j
_SHAPE = Step("partial correlation shape", _shape)
_LOG_UNEXPLAINED = Step("log unexplained", 2 * (LOG_2 - log1p(exp(-abs(y)))) - abs(y))  # log(1 - tanh²(y/2))
_left = exp(0.5 * log_left)
_FACTOR_ITEM = Step(
    "lkj factor item", select(j < i, tanh(0.5 * y) * _left, select(equal(j, i), clamp(_left, TINY, 1), 0))
)
_CORRELATION = Step("correlation", select(equal(j, i), 1, clamp(x, -1, 1)))

_LOG_VOLUME = Step("lkj volume", (n - 1 - j) * log_beta(0.5, _shape))
_POINT = Step("lkj point", x, (is_number(x), Cause.NAN_POINT))
_IS_NOT_ONE = Step("is not 1", select(abs(x - 1) <= MATRIX_TOLERANCE, 0, 1))
_IS_NOT_ZERO = Step("is not 0", select(unequal(x, 0), 1, 0))
_KERNEL = Step("lkj kernel", select(x > 0, 2 * (eta - 1) * log(x), -math.inf))
_JACOBIAN = Step("lkj jacobian", select(x > 0, (n - 1 - i) * log(x), -math.inf))
_DENSITY = Step("lkj density", select(equal(faults, 0) & is_finite(kernel), kernel - x, -math.inf))


def _check(size: Numbers, shape: Numbers) -> None:
    _VALID(n=size, eta=shape)


def _places(size: Numbers) -> Numbers:
    return size.call("count_to", rank=1)


def _draw_factor(size: Numbers, shape: Numbers) -> Numbers:
    places = _places(size)
    shapes = _SHAPE(eta=shape, n=size, j=places)

    def partial_odds(column: Numbers) -> Numbers:
        return draw(UNCONSTRAINED["beta"].family, shapes[column], shapes[column])

    def row(index: Numbers, _: Numbers) -> Numbers:
        odds = build(size, lambda column, _: if_below(column, index, lambda: partial_odds(column), lambda: 0))
        return _FACTOR_ITEM(i=index, j=places, y=odds, log_left=sums_before(_LOG_UNEXPLAINED(y=odds)))

    return build(size, row, 2)


def _draw_matrix(size: Numbers, shape: Numbers) -> Numbers:
    factor, places = _draw_factor(size, shape), _places(size)
    return build(size, lambda index, _: _CORRELATION(i=index, j=places, x=factor.dot(factor[index])), 2)


def _diagonal_of(point: Numbers, size: Numbers) -> Numbers:
    SAME_LENGTH(x=point.length(), y=size)
    return _POINT(x=point).diagonal()


def _normalised(log_kernel: Numbers, violations: Numbers, size: Numbers, shape: Numbers) -> Numbers:
    log_volume = add_up(size - 1, lambda column: _LOG_VOLUME(n=size, eta=shape, j=column))
    return _DENSITY(kernel=log_kernel, faults=violations, x=log_volume)


def _factor_density(point: Numbers, size: Numbers, shape: Numbers) -> Numbers:
    def violations(index: Numbers) -> Numbers:
        row = point[index]
        return _IS_NOT_ONE(x=row.dot(row)) + _IS_NOT_ZERO(x=row.part(index + 1, size)).total()

    diagonal = _diagonal_of(point, size)
    terms = _KERNEL(x=diagonal, eta=shape) + _JACOBIAN(x=diagonal, n=size, i=_places(size))
    return _normalised(terms.total(), add_up(size, violations), size, shape)


def _matrix_density(point: Numbers, size: Numbers, shape: Numbers) -> Numbers:
    violations = _IS_NOT_ONE(x=_diagonal_of(point, size)).total()
    log_kernel = point.backend.unless_it_fails(
        lambda: _KERNEL(x=point.call("cholesky").diagonal(), eta=shape).total().value, -math.inf
    )
    return _normalised(point.like(log_kernel), violations, size, shape)


LKJ = Composite((0, 0), 2, _check, _draw_matrix, _matrix_density)
LKJ_CHOLESKY = Composite((0, 0), 2, _check, _draw_factor, _factor_density)
