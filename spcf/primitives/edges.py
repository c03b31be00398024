"""Keeps a continuous draw off the edges of its support, where rounding would otherwise put it."""

import math
import sys

from spcf.primitives.elementary import exp
from spcf.primitives.formula import Formula, Operand, select, usually, variable

TINY = sys.float_info.min
HUGE = 1 / TINY
NEARLY_ONE = math.nextafter(1, 0)


def clamp(x: Formula, least: Operand, greatest: Operand) -> Formula:
    """NaN stays."""
    x = select(x < least, least, x)
    return select(x > greatest, greatest, x)


def on_line(x: Formula) -> Formula:
    return clamp(x, -HUGE, HUGE)


def on_half_line(x: Formula) -> Formula:
    return clamp(x, TINY, HUGE)


def in_unit_interval(x: Formula) -> Formula:
    return clamp(x, TINY, NEARLY_ONE)


def between(x: Formula, lo: Formula, hi: Formula) -> Formula:
    """Strictly, if any double is. A bound may be infinite."""

    def margin(bound: Formula) -> Formula:
        step = (
            abs(bound) * (0.625 * sys.float_info.epsilon) + TINY
        )  # which rounds to one unit in the last place
        return select(step < math.inf, step, 0)

    # As a branch, since a clamp would delay every decision that waits for the draw.
    least, greatest = lo + margin(lo), hi - margin(hi)
    return usually((least <= x) & (x <= greatest), x, clamp(x, least, greatest))


_log, _log_total, _count = map(variable, ("log", "log_total", "count"))
LOG_SHARE = clamp(_log - _log_total, -math.inf, select(_count > 1, math.log(NEARLY_ONE), 0))
"""The log of an item of a Dirichlet draw, from those of its gamma draw and of the sum of all `count`."""
SHARE = clamp(exp(_log - _log_total), TINY, select(_count > 1, NEARLY_ONE, 1))
