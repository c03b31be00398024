"""What a family of scalar distributions is, and their table, which `families` and `discrete` fill.

Besides a family's parameters, its formulas use the point `x` and the trace entry: `q`, or `u` = Φ(q).
"""

from typing import NamedTuple

from spcf.primitives import elementary as fn
from spcf.primitives.causes import Condition, needs
from spcf.primitives.elementary import cdf_normal, log_cdf_normal
from spcf.primitives.formula import ZERO, Formula, Operand, as_formula, usually, variable
from spcf.primitives.table import Table


class Family(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    validity: tuple[Condition, ...]  # checked in order when the distribution is made
    support: tuple[Formula, ...]  # tests of x; the log density is -inf unless all hold
    log_kernel: Formula  # the terms of the log density that depend on x, for x in the support
    log_normaliser: Formula  # the other terms
    quantile: Formula  # of q
    unit_quantile: Formula | None  # of u, where that needs no Φ⁻¹
    cdf: Formula | None  # at x in the support, for a discrete family

    @property
    def log_density(self) -> Formula:
        """For x in the support."""
        return self.log_kernel + self.log_normaliser

    @property
    def is_discrete(self) -> bool:
        return self.cdf is not None

    @property
    def is_boolean(self) -> bool:
        return self.quantile.is_boolean

    @property
    def margin(self) -> Formula | None:
        """Of a discrete draw from q with the outcome x."""
        return None if self.cdf is None else cdf_normal(q) - self.cdf


FAMILIES: Table[Family] = Table()

q = variable("q")
LESSER_TAIL = cdf_normal(fn.minus_abs(q))  # of Φ(q) and 1 - Φ(q), which is known to full precision
LOG_ODDS = fn.log_odds_normal(q)
EXPONENTIAL_DRAW = -log_cdf_normal(-q)

Requirements = list[tuple[Formula, str]]


def define(
    name: str,
    parameters: tuple[Formula, ...],
    validity: Requirements,
    *,
    support: tuple[Formula, ...] = (),
    kernel: Formula = ZERO,
    normaliser: Operand = ZERO,
    quantile: Formula,
    unit_quantile: Formula | None = None,
    cdf: Formula | None = None,
    when_large: tuple[Formula, Formula] | None = None,
) -> None:
    """`when_large` is a test of the parameters, and the log density to use where it fails."""
    names = tuple(parameter.name for parameter in parameters)
    conditions = tuple(needs(name, holds, words) for holds, words in validity)
    if when_large is not None:
        is_small, log_density = when_large
        kernel, normaliser = usually(is_small, kernel, log_density), usually(is_small, normaliser, 0)
    FAMILIES.add(
        Family(name, names, conditions, support, kernel, as_formula(normaliser), quantile, unit_quantile, cdf)
    )


def finite(*parameters: Formula) -> Requirements:
    return [(fn.is_finite(parameter), f"a finite {parameter.name}") for parameter in parameters]


def positive(*parameters: Formula) -> Requirements:
    return [(parameter > 0, f"{parameter.name} > 0") for parameter in parameters] + finite(*parameters)
